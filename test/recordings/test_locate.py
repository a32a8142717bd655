from itertools import pairwise

import numpy as np
import pytest
from numpy.testing import assert_allclose
from sample_bags import cloud, empty_cloud, laser, network_of, pose, transform
from scipy.spatial.transform import Rotation, Slerp

from cvm_eot_ros.sensing import locate, rotations, transforms
from cvm_eot_ros.sensing.locate import MAX_WAIT, Locator
from cvm_eot_ros.sensing.poses import history
from cvm_eot_ros.sensing.poses.history import NoPose
from cvm_eot_ros.sensing.transforms import TransformBuffer

AHEAD = [[2.0, 0.0, 1.0]]
ODOMETRY = "/front/odom"


def locator(frame="map", **keys):
    buffer = TransformBuffer()
    return Locator(network_of(frame, front=keys), "front", buffer), buffer


def test_a_fixed_pose_turns_and_moves_the_points():
    sensor, _ = locator(position=[1, 2, 5], yaw=0.7, pitch=0.2, roll=-0.1)
    (scan,) = sensor.add_scan(cloud(AHEAD), 0)
    expected = Rotation.from_euler("xyz", [-0.1, 0.2, 0.7]).apply(AHEAD) + np.array([1, 2, 5])
    assert_allclose(scan.points, expected)
    assert_allclose([*scan.origin, scan.yaw], [1, 2, 5, 0.7])


def test_a_cloud_in_the_world_frame_is_left_alone():
    sensor, _ = locator(position=[1, 2], yaw=0.7)
    assert sensor.add_scan(cloud(AHEAD, frame="/map"), 0)[0].points.tolist() == AHEAD


def test_an_upside_down_laser_stays_flat_and_points_at_the_middle_of_its_fan():
    sensor, _ = locator(position=[0, 0, 1], roll=np.pi)
    (scan,) = sensor.add_scan(laser([1, 2, 3]), 0)
    assert_allclose(scan.points, [[1, 0], [0, -2], [-3, 0]], atol=1e-9)
    assert scan.yaw == pytest.approx(-np.pi / 2)


@pytest.mark.parametrize("kind", ["PoseStamped", "PoseWithCovarianceStamped", "Odometry"])
def test_a_pose_topic_is_interpolated_and_the_mount_applied(kind):
    sensor, _ = locator(pose_topic="odom", mount=[1, 0, 0, 0, 0, np.pi / 2])
    assert sensor.add_pose(ODOMETRY, pose(1, x=0, yaw=3 * np.pi / 4, kind=kind), 0) == []
    assert sensor.add_scan(cloud(AHEAD, 1.5), 0) == []
    (scan,) = sensor.add_pose(ODOMETRY, pose(2, x=10, yaw=-3 * np.pi / 4, kind=kind), 0)
    assert_allclose(scan.points, [[4, -2, 1]], atol=1e-9)


@pytest.mark.parametrize(
    ("kind", "parents", "keys", "x"),
    [
        ("Odometry", ["base_link", "footprint"], {}, 1),
        ("PoseStamped", ["base_link", "odom"], {}, 1),
        ("PoseStamped", ["mast", "hull"], {}, 2),
        ("PoseStamped", ["map"], {}, 0),
        ("PoseStamped", [], {}, 0),
        ("Odometry", ["base_link"], {"mount": [0] * 6}, 0),
    ],
)
def test_the_mount_comes_from_tf_unless_it_is_given(kind, parents, keys, x):
    sensor, buffer = locator(pose_topic="odom", **keys)
    for child, parent in pairwise(["lidar", *parents]):
        buffer.add(transform(0, parent, child, x=1), static=True)
    sensor.add_pose(ODOMETRY, pose(1, y=5, kind=kind), 0)
    assert_allclose(sensor.add_scan(cloud(AHEAD), 0)[0].origin, [x, 5, 0])


def test_a_pose_in_another_frame_goes_through_tf():
    sensor, buffer = locator(pose_topic="odom")
    buffer.add(transform(0, "map", "odom", y=100), static=True)
    sensor.add_pose(ODOMETRY, pose(1, x=5, frame="odom"), 0)
    assert_allclose(sensor.add_scan(cloud(AHEAD), 0)[0].points, [[7, 100, 1]])


@pytest.mark.parametrize("frame", ["/lidar", "lidar", ""])
def test_a_slash_is_ignored_and_no_frame_means_the_configured_one(frame):
    buffer = TransformBuffer()
    buffer.add(transform(0, "/map", "/lidar", x=3), static=True)
    sensor = Locator(network_of("/map", front={"frame": "lidar"}), "front", buffer)
    assert_allclose(sensor.add_scan(cloud(AHEAD, frame=frame), 0)[0].points, [[5, 0, 1]])


def test_a_cloud_waits_for_a_late_transform_and_takes_it_at_its_own_stamp():
    sensor, buffer = locator()
    buffer.add(transform(0.9, "map", "lidar", x=9))
    assert sensor.add_scan(cloud(AHEAD, 1.0), 0.0) == []
    buffer.add(transform(1.3, "map", "lidar", x=13))
    (scan,) = sensor.poll(0.1)
    assert_allclose(scan.points, [[12, 0, 1]])
    assert (scan.time, sensor.poll(100), sensor.counts, sensor.take_warnings()) == (1.0, [], {}, [])


def test_an_unknown_frame_is_named_once_and_never_taken_for_the_world():
    sensor, _ = locator()
    scans = [scan for n in range(50) for scan in sensor.add_scan(cloud(AHEAD, n), n)]
    assert scans + sensor.poll(100) == []
    (warning,) = sensor.take_warnings()
    assert "'lidar'" in warning and "'map'" in warning
    assert sensor.counts["dropped_without_pose"] == 50


def test_the_queue_is_bounded_even_if_no_time_passes():
    sensor, _ = locator()
    for time in range(locate.MAX_QUEUE + 7):
        sensor.add_scan(empty_cloud(time), 0)
    assert sensor.counts["dropped_without_pose"] == 7


def test_two_clocks_get_one_message_with_both_times():
    sensor, buffer = locator()
    buffer.add(transform(3, "map", "lidar"))
    for n in range(5):
        assert sensor.add_scan(cloud(AHEAD, 1.57e9 + n), n * MAX_WAIT) == []
    (warning,) = sensor.take_warnings()
    assert all(part in warning for part in ("1570000000.000 s", " 3.000 s", "use_sim_time"))


def test_a_short_buffer_is_counted_and_the_next_cloud_works():
    sensor, _ = locator(position=[0, 0])
    short = cloud(AHEAD)
    short.data = short.data[:5]
    assert sensor.add_scan(short, 0) == []
    assert len(sensor.add_scan(cloud(AHEAD, 2), 0)) == 1
    assert sensor.counts == {"refused_scans": 1}
    assert "/front/detections: refused a scan: its buffer" in sensor.take_warnings()[0]


def test_fifty_empty_clouds_are_fifty_scans_and_no_warning():
    sensor, _ = locator(position=[0, 0])
    scans = [scan for n in range(50) for scan in sensor.add_scan(empty_cloud(n, ""), n)]
    assert [len(scan.points) for scan in scans] == [0] * 50 and sensor.take_warnings() == []


def test_a_lone_sensor_with_no_pose_is_tracked_in_its_own_frame():
    sensor, _ = locator(frame=None)
    assert sensor.add_scan(cloud(AHEAD), 0) == []
    (scan,) = sensor.poll(MAX_WAIT)
    assert (scan.points.tolist(), scan.origin.tolist()) == (AHEAD, [0, 0, 0])
    assert sensor.context.world == "lidar"
    assert "its own frame, 'lidar'" in sensor.take_warnings()[0]


def test_a_lone_fixed_sensor_keeps_its_position_if_its_first_scan_ends_by_a_timeout():
    sensor, _ = locator(frame=None, position=[10, 0], scan_period=0.1)
    assert sensor.add_scan(cloud(AHEAD), 0) == []
    (scan,) = sensor.poll(MAX_WAIT)
    assert (scan.points.tolist(), sensor.context.world) == ([[12, 0, 1]], "map")
    assert sensor.take_warnings() == []


def test_a_zero_quaternion_is_not_taken_for_no_rotation():
    sensor, _ = locator(pose_topic="odom")
    message = pose(1)
    message.pose.orientation.w = 0.0
    sensor.add_pose(ODOMETRY, message, 0)
    assert sensor.add_scan(cloud(AHEAD), 0) == [] and sensor.counts["refused_poses"] == 1


@pytest.mark.parametrize("seconds", [3, 40])
def test_the_second_pass_of_a_loop_equals_the_first(seconds):
    sensor, buffer = locator()
    buffer.add(transform(0, "base", "lidar", y=1), static=True)  # Sent once, long before.

    def play():
        for time in range(100, 100 + seconds):
            yield from sensor.add_scan(cloud(AHEAD, time), 0)
            buffer.add(transform(time, "map", "base", x=time, yaw=time))
            yield from sensor.poll(0)

    first, second = ([(scan.time, scan.points.tolist()) for scan in play()] for _ in range(2))
    assert first == second and len(first) == seconds


def test_a_lookup_climbs_one_branch_and_descends_another():
    buffer = TransformBuffer()
    buffer.add(transform(50, "earth", "base"))  # It is not on the way, so its time is irrelevant.
    buffer.add(transform(0, "base", "left", y=1, yaw=np.pi / 2), static=True)
    buffer.add(transform(0, "base", "arm", x=2), static=True)
    buffer.add(transform(0, "arm", "right", y=-1), static=True)
    assert_allclose(buffer.lookup("left", "right", 1) @ [0, 0, 0, 1], [-2, -2, 0, 1], atol=1e-9)


def test_the_buffer_is_bounded_and_refuses_loops(monkeypatch):
    monkeypatch.setattr(history, "MAX_SAMPLES", 10)
    monkeypatch.setattr(transforms, "MAX_FRAMES", 2)
    buffer = TransformBuffer()
    for time in range(30):
        buffer.add(transform(time, "map", "a"))
    with pytest.raises(NoPose, match=r"20\.000 s"):
        buffer.lookup("map", "a", 19.5)
    for parent, child in (("a", "map"), ("a", "a"), ("a", "b"), ("a", "c")):
        buffer.add(transform(29, parent, child))
    assert (buffer.refused, buffer.root("b"), buffer.knows("c")) == (3, "map", False)


def test_rotations_agree_with_scipy():
    for ends in np.random.default_rng(0).uniform(-3, 3, (20, 2, 3)):
        first, last = (np.array(rotations.quaternion_from_euler(*angles)) for angles in ends)
        matrix = rotations.pose_matrix([0, 0, 0], rotations.slerp(first, last, 0.3))
        expected = Slerp([0, 1], Rotation.from_euler("xyz", ends))(0.3).as_matrix()
        assert_allclose(matrix[:3, :3], expected, atol=1e-9)
