"""Real nodes that are fed as a driver or a bag player would feed them."""

import itertools
import math
import signal
import subprocess
import sys
import time
from importlib.util import find_spec

import numpy as np
import pytest
from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import Point32, PoseStamped, TransformStamped
from live_graph import BODY, CVM_EOT, LATCHED, cloud, report_from_ros, write_chain, write_network
from nav_msgs.msg import Odometry
from rcl_interfaces.srv import GetParameters, ListParameters, SetParameters
from rclpy.parameter import Parameter
from rclpy.qos import ReliabilityPolicy, qos_profile_sensor_data
from rosbags.highlevel import AnyReader
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import (
    LaserEcho,
    LaserScan,
    MultiEchoLaserScan,
    PointCloud,
    PointCloud2,
    PointField,
)
from std_msgs.msg import String
from visualization_msgs.msg import MarkerArray

from cvm_eot_ros.cli.main import app
from cvm_eot_ros.ros.messages.conversion import make_header, make_pose
from cvm_eot_ros.sensing.locate import MAX_WAIT

needs_tf2 = pytest.mark.skipif(not find_spec("tf2_ros"), reason="tf2_ros is not installed")


def lone_node(graph, *ros_arguments, **keys):
    process = graph.start_node(write_network(graph.folder, {"a": keys}), "a", *ros_arguments)
    return process, graph.tracks("a")


def watch_points(graph):
    """Return a function that gives the world points of the node's latest scan."""
    drawn = graph.collect(MarkerArray, "/a/markers")

    def latest():
        graph.until(lambda: drawn)
        (dots,) = (marker for marker in drawn.pop().markers if marker.ns == "a/points")
        return [[point.x, point.y] for point in dots.points]

    return latest


def test_the_defaults_hear_a_best_effort_publisher_and_a_reliable_one_of_large_clouds(graph):
    process, tracks = lone_node(graph, position=[0, 0])
    odometry = graph.collect(Odometry, "/a/odometry")
    publisher = graph.publisher(PointCloud2, "/a/detections", qos_profile_sensor_data)
    publisher.publish(cloud(1.0, BODY))
    graph.until(lambda: tracks and odometry)
    assert odometry[0].pose.pose == tracks[0].tracks[0].pose
    assert (tracks[0].header.frame_id, tracks[0].node) == ("map", "a")

    graph.node.destroy_publisher(publisher)
    publisher, stamps = graph.publisher(PointCloud2, "/a/detections"), itertools.count(2, 0.1)

    def send_large(count):
        for _ in range(count):
            publisher.publish(cloud(next(stamps), np.tile(BODY, (32_768, 1))))

    def reliabilities():
        found = graph.node.get_subscriptions_info_by_topic("/a/detections")
        return [item.qos_profile.reliability for item in found]

    # A suspended node loses some clouds. It then subscribes reliably, until a best-effort
    # publisher appears.
    graph.until(lambda: send_large(1) or len(tracks) > 1)
    process.suspend()
    send_large(10)
    process.resume()
    graph.until(lambda: send_large(1) or ReliabilityPolicy.RELIABLE in reliabilities())
    graph.until(lambda: publisher.get_subscription_count() == 2)
    graph.until_heard(publisher)
    heard = len(tracks)
    send_large(10)
    graph.until(lambda: len(tracks) >= heard + 10)
    best_effort = graph.node.create_publisher(PointCloud2, "/a/detections", qos_profile_sensor_data)
    later = next(stamps)
    graph.until(
        lambda: (
            best_effort.publish(cloud(next(stamps), BODY))
            or report_from_ros(tracks[-1]).time > later
        )
    )
    assert sum("were lost" in line for line in process.warnings) == 1


def test_a_reliable_node_counts_all_of_100_large_clouds(graph):
    _, tracks = lone_node(graph, position=[0, 0], reliable=True)
    publisher = graph.publisher(PointCloud2, "/a/detections")
    for scan in range(100):
        message = cloud(1 + scan / 10, np.tile(BODY + np.array([scan / 10, 0]), (32_768, 1)))
        publisher.publish(message)
    assert len(message.data) > 2e6
    graph.until(lambda: graph.count("a", "scans") == 100)
    graph.until(lambda: tracks and report_from_ros(tracks[-1]).time == 10.9)


def test_each_cause_of_silence_gets_one_warning_with_the_topic(graph):
    sensors = {"absent": {}, "mute": {}, "text": {}, "lossy": {"reliable": True}}
    graph.node.create_publisher(PointCloud2, "/mute/detections", 1)
    graph.node.create_publisher(String, "/text/detections", 1)
    graph.node.create_publisher(PointCloud2, "/lossy/detections", qos_profile_sensor_data)
    centre = graph.start_node(write_network(graph.folder, sensors, filter="cwlsf"), "centre")
    graph.until(lambda: "centre" in graph.health and len(graph.health["centre"].problems) >= 4)
    graph.spin(0.5)
    causes = ["nothing publishes it", "has sent nothing", "std_msgs/msg/String", "best-effort"]
    assert len(centre.warnings) == 4
    for name, cause in zip(sensors, causes, strict=True):
        (warning,) = (line for line in centre.warnings if f"on /{name}/detections:" in line)
        assert cause in warning


def test_empty_and_short_clouds_stop_neither_the_node_nor_its_neighbour(graph):
    network = write_chain(graph.folder, "ab")
    blind, _ = (graph.start_node(network, name) for name in "ab")
    tracks = {name: graph.tracks(name) for name in "ab"}
    empty, full = (graph.publisher(PointCloud2, f"/{name}/detections") for name in "ab")
    graph.until_ready("ab")
    short = cloud(0.5, BODY)
    short.data = short.data[:-1]
    empty.publish(short)
    for scan in range(50):
        empty.publish(PointCloud2(header=make_header(1 + scan / 10, "")))
        full.publish(cloud(1 + scan / 10, BODY + np.array([scan / 10, 1])))
        graph.until(lambda: all(len(found) > scan for found in tracks.values()))  # noqa: B023
    for found in tracks.values():
        np.testing.assert_allclose(report_from_ros(found[-1]).tracks[0].position, [15, 1], atol=0.5)
    graph.until(lambda: graph.count("a", "refused_scans") == 1)
    assert any("refused_scans" in text for text in graph.health["a"].problems)
    assert len(blind.warnings) == 1


def laid_out(points, fields, step, order="<", rows=1, row_padding=0):
    """Return a cloud with these (name, NumPy type, offset) fields, and `step` bytes a point."""
    names, kinds, offsets = zip(*fields, strict=True)
    layout = {"names": names, "formats": [order + kind for kind in kinds], "offsets": offsets}
    records = np.zeros(len(points), np.dtype(layout | {"itemsize": step}))
    records["x"], records["y"] = np.transpose(points)
    data = np.pad(np.frombuffer(records, np.uint8).reshape(rows, -1), [(0, 0), (0, row_padding)])
    types = {"u2": PointField.UINT16, "f4": PointField.FLOAT32, "f8": PointField.FLOAT64}
    return PointCloud2(
        height=rows,
        width=len(points) // rows,
        fields=[PointField(name=n, offset=at, datatype=types[k], count=1) for n, k, at in fields],
        is_bigendian=order == ">",
        point_step=step,
        row_step=data.shape[1],
        data=data.tobytes(),
        is_dense=True,
    )


def test_every_layout_and_frame_name_gives_the_plain_cloud_s_points(graph):
    process, _ = lone_node(graph, position=[100, 0], frame="lidar")
    points, scans = watch_points(graph), graph.publisher(PointCloud2, "/a/detections")
    plain = [("x", "f4", 0), ("y", "f4", 4), ("z", "f4", 8)]
    shuffled = [("ring", "u2", 0), ("z", "f4", 2), ("y", "f4", 7), ("x", "f4", 11)]
    invalid = [[math.nan, math.nan]] * 3 + [[math.inf, 1]]
    clouds = [
        laid_out(BODY, plain, 12),
        laid_out(BODY, plain, 32),
        laid_out(BODY, shuffled, 15),
        laid_out(BODY, [("x", "f8", 0), ("y", "f8", 8)], 16),
        laid_out(BODY, plain, 12, order=">"),
        laid_out(BODY, plain, 16, rows=2, row_padding=5),
        laid_out([*BODY[:2], *invalid, *BODY[2:]], plain, 12, rows=2),
    ]
    for index, message in enumerate(clouds):
        message.header = make_header(1 + index, ("lidar", "/lidar", "")[index % 3])
        scans.publish(message)
        np.testing.assert_array_equal(points(), BODY + np.array([100, 0]))
    assert not any("refused" in line for line in process.warnings)


def test_a_laser_scan_waits_for_odometry_and_is_placed_at_its_own_stamp(graph):
    lone_node(graph, topic="/scan", pose_topic="/odom", mount=[1, 0, 0, 0, 0, 0])
    points = watch_points(graph)
    scans, poses = graph.publisher(LaserScan, "/scan"), graph.publisher(Odometry, "/odom")

    def drive(stamp, y):
        message = Odometry(header=make_header(stamp, "/map"))
        message.pose.pose = make_pose(10, y, math.pi / 2)
        poses.publish(message)

    drive(1.0, -6)
    scan = LaserScan(header=make_header(1.5, "/laser"), angle_increment=-0.1, range_max=20.0)
    scan.ranges = [4.0, 0.0, math.nan, math.inf]
    scans.publish(scan)
    graph.spin(0.1)
    drive(2.0, -4)
    np.testing.assert_allclose(points(), [[10, 0]], atol=1e-6)


def test_poses_on_another_clock_get_one_message_with_both_times(graph):
    process, tracks = lone_node(graph, pose_topic="pose")
    scans = graph.publisher(PointCloud2, "/a/detections")
    graph.publisher(PoseStamped, "/a/pose").publish(PoseStamped(header=make_header(3, "map")))
    for scan in range(3):
        scans.publish(cloud(1.57e9 + scan, BODY, "lidar"))
    graph.until(lambda: graph.count("a", "dropped_without_pose") == 3)
    (warning,) = (line for line in process.warnings if "dropped" in line)
    assert all(part in warning for part in ("1570000000", "3.000", "use_sim_time"))
    assert not tracks


def test_an_unknown_frame_under_a_frozen_clock_is_named_and_never_the_identity(graph):
    process, tracks = lone_node(graph, "-p", "use_sim_time:=true")
    scans = graph.publisher(PointCloud2, "/a/detections")
    scans.publish(cloud(1, BODY, "nowhere"))
    graph.until(lambda: process.warnings)
    assert "'nowhere'" in process.warnings[0]
    assert "'map'" in process.warnings[0]
    assert not tracks
    scans.publish(cloud(2, BODY))
    graph.until(lambda: tracks)


@needs_tf2
def test_static_transforms_from_before_the_start_and_late_moving_ones_apply(graph):
    from tf2_msgs.msg import TFMessage

    def transform(stamp, parent, child, x):
        message = TransformStamped(header=make_header(stamp, parent), child_frame_id=child)
        message.transform.translation.x = x
        return TFMessage(transforms=[message])

    static = graph.node.create_publisher(TFMessage, "/tf_static", LATCHED)
    static.publish(transform(0, "base", "lidar", 1.0))
    lone_node(graph)
    points = watch_points(graph)
    scans, moving = graph.publisher(PointCloud2, "/a/detections"), graph.publisher(TFMessage, "/tf")
    moving.publish(transform(100.0, "map", "base", 2.0))
    scans.publish(cloud(100.5, [[5, 1]], "/lidar"))
    graph.spin(0.1)
    moving.publish(transform(101.0, "map", "base", 6.0))
    np.testing.assert_allclose(points(), [[10, 1]])


@pytest.mark.parametrize("name", ["dwlsf", "joint"])
def test_a_bag_looped_from_an_offset_resets_once_and_its_passes_are_equal(name, graph):
    network = write_chain(graph.folder, "ab", filter=name)
    processes = [graph.start_node(network, name, "-p", "use_sim_time:=true") for name in "ab"]
    app(
        ["simulate", str(network), "--scans", "20", "--out", str(graph.folder)],
        standalone_mode=False,
    )
    tracks = graph.tracks("a")
    scans = {
        topic: graph.publisher(PointCloud2, topic) for topic in ("/a/detections", "/b/detections")
    }
    clock = graph.publisher(Clock, "/clock", qos_profile_sensor_data)
    graph.until_ready("ab")
    with AnyReader([graph.folder / "bag"]) as bag:
        wanted = [connection for connection in bag.connections if connection.topic in scans]
        recorded = list(bag.messages(wanted, start=500_000_000))
    # What `ros2 bag play --clock --loop --start-offset 0.5` does: bytes as recorded, and /clock.
    for count, (connection, nanoseconds, data) in enumerate(2 * recorded, 1):
        clock.publish(Clock(clock=make_header(nanoseconds / 1e9, "").stamp))
        scans[connection.topic].publish(bytes(data))
        if count % 2 == 0:
            graph.spin(0.05)
            graph.until(lambda: len(tracks) >= count // 2)  # noqa: B023
    assert tracks[14].tracks
    assert tracks[:15] == tracks[15:]
    assert [sum("jumped back" in line for line in p.warnings) for p in processes] == [1, 1]


@pytest.mark.parametrize("name", ["dwlsf", "joint"])
def test_zero_stamps_take_the_player_s_clock_with_one_warning(name, graph):
    network = write_network(graph.folder, {"a": {}}, filter=name)
    process, tracks = graph.start_node(network, "a", "-p", "use_sim_time:=true"), graph.tracks("a")
    scans, clock = graph.publisher(PointCloud2, "/a/detections"), graph.publisher(Clock, "/clock")
    for scan in range(21):
        clock.publish(Clock(clock=make_header(1.7e9 + scan / 10, "").stamp))
        graph.call(ListParameters, "/a/tracker/list_parameters")  # The clock has been read.
        scans.publish(cloud(0, BODY + np.array([scan / 10, 0])))
        graph.until(lambda: len(tracks) > scan)  # noqa: B023
    last = report_from_ros(tracks[-1])
    assert last.time == pytest.approx(1.7e9 + 2, abs=1e-6)
    np.testing.assert_allclose(last.tracks[0].state[:4], [12, 0, 1, 0], atol=0.5)
    assert sum("zero" in line for line in process.warnings) == 1


def test_a_scan_waits_for_its_pose_by_the_player_s_clock_and_across_a_pause(graph):
    keys = {"pose_topic": "pose", "clock_offset": 1e9}
    process, tracks = lone_node(graph, "-p", "use_sim_time:=true", **keys)
    scans, clock = graph.publisher(PointCloud, "/a/detections"), graph.publisher(Clock, "/clock")
    poses = graph.publisher(PoseStamped, "/a/pose")
    for now in (100.0, 100.5):
        clock.publish(Clock(clock=make_header(now, "").stamp))
        graph.spin(0.25)
    poses.publish(PoseStamped(header=make_header(100, "map")))
    corners = [Point32(x=x, y=y) for x, y in BODY]
    scans.publish(PointCloud(header=make_header(1e9 + 100.5, "lidar"), points=corners))
    graph.spin(MAX_WAIT + 0.3)
    poses.publish(PoseStamped(header=make_header(101, "map")))
    graph.until(lambda: tracks or process.warnings)
    assert ([report_from_ros(item).time for item in tracks], process.warnings) == ([100.5], [])


def test_sectors_stamped_since_boot_become_turns_on_the_clock_of_the_poses(graph):
    process, tracks = lone_node(graph, topic="/scan", pose_topic="/odom")
    points = watch_points(graph)
    scans = graph.publisher(MultiEchoLaserScan, "/scan")
    poses, start = graph.publisher(Odometry, "/odom"), time.time()
    for piece in range(8 * 14):
        time.sleep(max(start + piece / 40 - time.time(), 0))
        poses.publish(Odometry(header=make_header(time.time(), "map")))
        sector = MultiEchoLaserScan(header=make_header(3484 + piece / 40, "laser"), range_max=20.0)
        sector.angle_min, sector.angle_increment = piece * math.pi / 4, math.pi / 20
        sector.ranges = [LaserEcho(echoes=[1.0, 10.0])] * 5
        scans.publish(sector)
    graph.spin(0.3)
    assert start + 2 < report_from_ros(tracks[-1]).time < time.time()
    np.testing.assert_allclose(np.linalg.norm(points(), axis=1), [10] * 40, atol=1e-5)
    (warning,) = (line for line in process.warnings if "stamps" in line)
    assert "/scan are" in warning and "`clock_offset`" in warning


def test_a_renamed_node_keeps_its_settings_and_they_are_read_only(graph):
    remaps = ["-r", "__ns:=/site/left", "-r", "__node:=other", "-r", "detections:=/cloud"]
    remaps += ["-p", "modle:=mem"]
    network = write_network(graph.folder, {"a": {}})
    process = graph.start(*CVM_EOT, "node", network, "a", "--rounds", 7, "--ros-args", *remaps)
    tracks = graph.tracks("site/left")
    graph.publisher(PointCloud2, "/cloud").publish(cloud(1, BODY))
    graph.until(lambda: tracks)
    assert "filter dwlsf, model cvm, rounds 7" in process.output
    assert "no parameter `modle`: did you mean 'model'?" in process.output
    assert graph.node.count_publishers("/site/a/consensus") == 1

    def call(service, name, **request):
        return graph.call(service, f"/site/left/other/{name}", **request)

    change = Parameter("rounds", value=3).to_parameter_msg()
    (result,) = call(SetParameters, "set_parameters", parameters=[change]).results
    assert not result.successful
    assert "read-only" in result.reason
    rounds, model = call(GetParameters, "get_parameters", names=["rounds", "model"]).values
    assert (rounds.integer_value, model.string_value) == (7, "cvm")

    for _ in range(2):
        process.send_signal(signal.SIGINT)
        time.sleep(0.02)
    assert process.wait(10) == 0
    assert "Traceback" not in process.output


def test_a_node_sleeps_and_keeps_its_own_pace_under_a_fast_clock(graph):
    process, tracks = lone_node(graph, "-p", "use_sim_time:=true", position=[0, 0])
    scans, clock = graph.publisher(PointCloud2, "/a/detections"), graph.publisher(Clock, "/clock")
    start, memory = time.monotonic(), process.memory_info().rss
    diagnostics = graph.collect(DiagnosticArray, "/diagnostics", 1000)
    for tick in range(1, 201):
        clock.publish(Clock(clock=make_header(60 * tick, "").stamp))
        graph.spin(0.01)
    graph.until(lambda: diagnostics and diagnostics[-1].header.stamp.sec == 60 * 200)
    # A timer on /clock would have fired at every tick. A slower machine only widens this bound.
    assert len(diagnostics) <= 2 * (time.monotonic() - start) + 3
    assert process.memory_info().rss - memory < 2e6
    # A node that polled in a loop would always be running, or waiting to run.
    graph.until(lambda: all(graph.spin(0.002) or process.status() == "sleeping" for _ in range(10)))
    scans.publish(cloud(60 * 200, BODY))
    graph.until(lambda: tracks)


def test_an_overloaded_node_drops_its_oldest_scans_and_says_so(graph):
    prior = {"position": [10, 0], "semi_lengths": [2, 1]}
    wls = {"prior": prior, "max_points": 200, "rounds": 1}
    network = write_network(graph.folder, {"a": {}}, wls=wls, exchange={"backlog": 3})
    process, tracks = graph.start_node(network, "a"), graph.tracks("a")
    scans = graph.publisher(PointCloud2, "/a/detections")
    messages = [cloud(1 + scan, np.tile(BODY, (50, 1))) for scan in range(60)]
    for message in messages:
        scans.publish(message)
    graph.until(lambda: tracks and tracks[-1].header == messages[-1].header)
    graph.until(lambda: graph.says("a", "overloaded"))
    assert len(tracks) < 60
    assert sum("overloaded" in line for line in process.warnings) == 1


def test_ctrl_c_during_a_node_s_imports_is_a_normal_exit(graph):
    process = graph.start(*CVM_EOT, "node", "s3", "sensor_1")
    graph.until(lambda: any("librcl" in part.path for part in process.memory_maps()))
    process.send_signal(signal.SIGINT)
    assert process.wait(60) == 0
    assert "Traceback" not in process.output


def test_arguments_that_ros_refuses_get_a_message_and_status_2(graph):
    process = graph.start_node("s3", "sensor_1", "--params-file", "absent.yaml")
    assert process.wait(60) == 2
    assert "absent.yaml" in process.output
    assert "Traceback" not in process.output


def test_a_node_needs_none_of_the_command_s_libraries():
    code = "import sys, cvm_eot_ros.ros.nodes.sensor_node; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert "rclpy" in loaded
    assert not {"matplotlib", "rosbags", "mcap", "typer", "rich", "pypcd4", "trimesh"} & set(loaded)
