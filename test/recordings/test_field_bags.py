"""Bags as users have them: rare types, scans in pieces, unusual TF, and several recorders."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from rosbags.typesys import Stores, get_types_from_msg, get_typestore
from sample_bags import (
    cloud,
    header,
    laser,
    network_of,
    new,
    pose,
    read,
    tf,
    write_mcap,
    write_ros1,
    write_ros2,
)

from cvm_eot_ros.geometry import rotation
from cvm_eot_ros.recordings.bags import bag, storage
from cvm_eot_ros.sensing import transforms
from cvm_eot_ros.sensing.frames import OPTICAL

POINTS = np.array([[4.0, 1, -1], [5, -2, 0.5], [6, 3, 2]])
STEPS = 100 + np.arange(30) / 10
BEARINGS = np.radians(np.arange(-179.5, 180))
RING = 10 * np.column_stack([np.cos(BEARINGS), np.sin(BEARINGS), 0 * BEARINGS])


def scans_of(points=POINTS, frame="lidar", topic="/points"):
    return [(topic, time, cloud(points, time, frame)) for time in STEPS]


def timed(points, time, name, values):
    layout = np.dtype([*((axis, "<f4") for axis in "xyz"), (name, values.dtype)])
    message = cloud(points, time, layout=layout)
    records = message.data.copy().view(layout)
    records[name] = values
    message.data = records.view(np.uint8)
    return message


def test_a_lone_sensor_stands_at_the_origin_of_its_frame_but_not_of_a_map(tmp_path):
    for frame, origin in (("lidar", [0, 0, 0]), ("map", None)):
        _, scans, _ = read(write_mcap(tmp_path / "lone.mcap", scans_of(frame=frame)))
        assert_array_equal(scans[0].origin, origin)
        assert_array_equal(scans[0].points, POINTS)


def test_millimetres_are_tracked_with_the_key_that_the_warning_names(tmp_path):
    path = write_mcap(tmp_path / "mm.mcap", scans_of(RING * 1000))
    assert any("`unit: mm`" in text for text in read(path)[2])
    _, scans, warnings = read(
        path, network_of(a={"topic": "/points", "unit": "mm", "position": [0, 0]})
    )
    assert_allclose(scans[0].points, RING, atol=1e-5)
    assert warnings == []


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("t", lambda _, delays: (delays * 1e9).astype("<u4")),
        ("time", lambda _, delays: delays.astype("<f4")),
        ("timestamp", lambda stamp, delays: stamp + delays),
        ("timestamp", lambda stamp, delays: (stamp + delays) * 1e9),
        ("time_stamp", lambda _, delays: (delays * 1e6).astype("<u4")),
    ],
)
def test_each_point_is_placed_with_the_pose_at_its_own_time(name, values, tmp_path):
    delays = np.arange(360) / 3600
    rows = [("/odom", t, pose(t, 5 * (t - 100), 0, t - 100)) for t in 100 + np.arange(20) / 50]
    for time in STEPS[:3]:
        seen = RING.copy()
        for point, since in zip(seen, time - 100 + delays, strict=True):
            point[:2] = (point[:2] - [5 * since, 0]) @ rotation(since)
        rows.append(("/points", time, timed(seen, time, name, values(time, delays))))
    path = write_mcap(tmp_path / "swing.mcap", rows)
    _, scans, warnings = read(path, pose_topic="/odom")
    assert ([scan.time for scan in scans], warnings) == (STEPS[:3].tolist(), [])
    assert_allclose([scan.points for scan in scans], [RING] * 3, atol=2e-3)
    assert_allclose([scan.times for scan in scans], [delays] * 3, atol=2e-6)
    keys = {"topic": "/points", "pose_topic": "/odom", "deskew": False}
    assert np.abs(read(path, network_of(a=keys))[1][0].points - RING).max() > 0.5


def test_unusable_times_get_a_warning_and_the_points_are_kept(tmp_path):
    rows = [("/a", 1, timed(POINTS, 1, "time", np.array([0, np.nan, 1])))]
    _, (scan,), warnings = read(write_mcap(tmp_path / "nan.mcap", rows))
    assert (len(scan.points), scan.times) == (3, None) and "field `time`" in warnings[-1]


def test_a_laser_in_sectors_gives_whole_turns_and_no_field_of_view(tmp_path):
    rows = [
        ("/scan", time, laser([5] * 45, time, start=n * np.pi / 4, step=np.pi / 180))
        for n, time in enumerate(100 + np.arange(48) / 80)
    ]
    path = write_mcap(tmp_path / "sectors.mcap", rows)
    recording, scans, _ = read(path)
    assert [len(scan.points) for scan in scans] == [360] * 6
    assert recording.network.sensors["scan"].field_of_view == 2 * np.pi
    for period, count in ((0, 48), (0.2, 3)):
        assert len(read(path, network_of(a={"topic": "/scan", "scan_period": period}))[1]) == count


@pytest.mark.parametrize("placing", ["nothing", "position", "tf"])
def test_an_optical_frame_gives_the_same_scans_as_the_bodys(placing, tmp_path):
    rows = scans_of(POINTS[:, [1, 2, 0]] * [-1, -1, 1], "depth_optical_frame")
    if placing == "tf":
        mount = tf(0, "map", "depth_optical_frame")
        mount.transforms[0].transform.rotation = new("geometry_msgs/Quaternion", *OPTICAL)
        rows.append(("/tf_static", 0, mount))
    keys = {"topic": "/points", "position": [0, 0] if placing == "position" else None}
    recording, scans, _ = read(write_mcap(tmp_path / "camera.mcap", rows), network_of(a=keys))
    assert_allclose(scans[0].points, POINTS, atol=1e-9)
    assert scans[0].yaw == pytest.approx(0)
    assert recording.network.frame == ("depth_frame" if placing == "nothing" else "map")


@pytest.mark.parametrize("profile", ["ros1", "ros2"])
@pytest.mark.parametrize("package", ["livox_ros_driver", "livox_ros_driver2"])
@pytest.mark.parametrize("frame", ["livox_frame", "livox"])
def test_livox_messages_give_points_and_times(profile, package, frame, tmp_path):
    store = get_typestore(Stores.ROS1_NOETIC if profile == "ros1" else Stores.ROS2_JAZZY)
    point, kind = f"{package}/msg/CustomPoint", f"{package}/msg/CustomMsg"
    for name, fields in {
        point: "uint32 offset_time,float32 x,float32 y,float32 z,uint8 a,uint8 tag,uint8 line",
        kind: "std_msgs/Header header,uint64 timebase,uint32 n,uint8[4] a,CustomPoint[] points",
    }.items():
        store.register(get_types_from_msg(fields.replace(",", "\n"), name))
    head = [7] * (profile == "ros1") + [header(5, frame).stamp, frame]
    points = [store.types[point](n * 40_000_000, *xyz, 1, 2, 3) for n, xyz in enumerate(POINTS)]
    parts = store.types["std_msgs/msg/Header"](*head), 5 * 10**9, 3, np.zeros(4, "u1"), points
    serialise = store.serialize_ros1 if profile == "ros1" else store.serialize_cdr
    rows = [("/livox", 5, (kind, bytes(serialise(store.types[kind](*parts), kind))))]
    recording, (scan,), _ = read(write_mcap(tmp_path / "livox.mcap", rows, profile))
    assert (recording.network.frame, scan.time) == (frame, 5)
    assert_allclose(np.column_stack([scan.points, scan.times]), np.c_[POINTS, [0, 0.04, 0.08]])


@pytest.mark.parametrize("write", [write_ros1, write_ros2])
def test_the_other_types_are_read_and_a_radar_has_volume_returns(write, tmp_path):
    returns = [new("radar_msgs/RadarReturn", 2, np.pi / 2, np.pi / 6, 0, 9)]
    corners = [new("geometry_msgs/Point32", *point) for point in POINTS]
    fan = laser([0, 0, 0], frame="map")
    echoes = [new("sensor_msgs/LaserEcho", np.array(e, "f4")) for e in ([1, 3, 99], [], [2])]
    angles = fan.angle_min, fan.angle_max, fan.angle_increment, 0.01, 0.1, 0.1, 30
    messages = {
        "/radar": new("radar_msgs/RadarScan", fan.header, returns),
        "/old": new("sensor_msgs/PointCloud", fan.header, corners, []),
        "/echoes": new("sensor_msgs/MultiEchoLaserScan", fan.header, *angles, echoes, []),
    }
    recording, scans, _ = read(write(tmp_path / "bag", [(k, 1, m) for k, m in messages.items()]))
    assert_allclose(scans[0].points, [[3, 0], [-2, 0]], atol=1e-6)
    assert_allclose(scans[0].times, [0, 0.02])
    assert_allclose(scans[1].points, POINTS)
    assert_allclose(scans[2].points, [[0, 3**0.5, 1]], atol=1e-6)
    assert [s.returns for s in recording.network.sensors.values()] == ["surface"] * 2 + ["volume"]


def test_a_sensor_topic_that_cannot_be_read_is_named_with_its_type(tmp_path):
    rows = [*scans_of(frame="map"), ("/packets", 100, ("velodyne_msgs/msg/VelodyneScan", b"\0"))]
    _, _, (warning,) = read(write_mcap(tmp_path / "packets.mcap", rows))
    assert "/packets (velodyne_msgs/msg/VelodyneScan)" in warning


def driving(parent, times, x=0.0):
    return [("/tf", time, tf(time, parent, "lidar", x=x + time - 100)) for time in times]


@pytest.mark.parametrize("delay", [0.04, -0.04])
def test_of_two_parents_one_is_used_and_both_are_named(delay, tmp_path):
    rows = scans_of() + driving("odom", STEPS) + driving("visual", STEPS + delay, 50)
    path = write_mcap(tmp_path / "parents.mcap", rows)
    recording, scans, (warning,) = read(path)
    assert_allclose([scan.origin[0] for scan in scans], STEPS - 100, atol=1e-6)
    assert recording.network.frame == "odom" and "'lidar' two parents" in warning
    _, scans, _ = read(path, network_of("visual", a={"topic": "/points"}))
    assert_allclose([s.origin[0] - s.time for s in scans], [-50] * 29, atol=1e-6)


def test_a_frame_that_changes_its_parent_has_the_parent_of_each_scans_time(tmp_path):
    rows = [("/tf_static", 0, tf(0, "map", name, y=y)) for name, y in (("a", 1.0), ("b", 2.0))]
    rows += driving("a", STEPS[:14]) + driving("b", STEPS[15:])
    rows += [(topic, time + 0.5, message) for topic, time, message in scans_of()]
    _, scans, warnings = read(write_mcap(tmp_path / "handed.mcap", rows))
    assert ([scan.origin[1] for scan in scans], warnings) == ([1] * 15 + [2] * 15, [])


def test_scans_before_the_first_static_transform_take_its_first_value(tmp_path):
    rows = [
        ("/tf_static", t, tf(0, "map", "lidar", x=x)) for t, x in ((100.55, 1.0), (101.95, 2.0))
    ]
    _, scans, _ = read(write_mcap(tmp_path / "static.mcap", rows + scans_of()))
    assert [scan.origin[0] for scan in scans] == [1] * 20 + [2] * 10


def test_a_jump_of_the_map_is_named_with_the_frame_that_avoids_it(tmp_path):
    rows = scans_of() + driving("odom", STEPS)
    rows += [("/tf", time, tf(time, "map", "odom", y=2.0 * (time > 101))) for time in STEPS]
    path = write_mcap(tmp_path / "jump.mcap", rows)
    (warning,) = read(path)[2]
    assert "jumps by 2.00 m" in warning and "`frame: odom`" in warning
    assert read(path, network_of("odom", a={"topic": "/points"}))[2] == []


@pytest.mark.parametrize(("write", "suffix"), [(write_ros1, ".bag"), (write_ros2, "")])
def test_bags_recorded_side_by_side_are_merged(write, suffix, tmp_path):
    write(tmp_path / f"a{suffix}", scans_of(topic="/a", frame="map"))
    write(tmp_path / f"b{suffix}", scans_of(topic="/b"))
    write_ros2(tmp_path / "c", driving("map", STEPS))
    if suffix:
        (tmp_path / "c" / "c.mcap").rename(tmp_path / "c.mcap")
    recording, scans, (warning,) = read(tmp_path)
    assert [scan.sensor for scan in scans] == ["a", "b"] * 30 and not recording.counts
    assert "overlap in time" in warning


def test_the_limits_on_frames_and_on_a_message_are_named(tmp_path, monkeypatch):
    monkeypatch.setattr(transforms, "MAX_FRAMES", 2)
    for module in (bag, storage):
        monkeypatch.setattr(module, "MAX_MESSAGE_BYTES", 2**11)
    rows = [("/tf_static", 0, tf(0, "map", name)) for name in ("lidar", "b", "c")]
    rows += [*scans_of(), ("/points", 200, cloud(RING, 200))]
    _, scans, warnings = read(write_ros2(tmp_path / "large", rows, "SQLITE3", "MESSAGE"))
    assert len(scans) == 30 and len(warnings) == 2
    assert "limit of 2, so 'c'" in "".join(warnings) and " GiB; skipping" in "".join(warnings)
