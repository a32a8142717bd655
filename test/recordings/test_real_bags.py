import numpy as np
import pytest
from rosbags.rosbag1 import Reader
from sample_bags import network_of, read
from scipy.spatial import KDTree

from cvm_eot_ros.recordings.bags.ros1_file import Ros1File


@pytest.mark.parametrize(
    ("name", "frame", "sensors", "count", "axes"),
    [
        ("model_car", "laser", ["scan"], 339, 2),
        ("two_robots", "base_link", ["scan"], 388, 2),
        ("sick", "cloud", ["sick_lms_1xx_scan", "cloud_radar_rawtarget"], 104, 2),
        ("rplidar", "laser", ["scan"], 136, 2),
        ("ouster", "os1_sensor", ["os1_cloud_node_points"], 2, 3),
    ],
)
def test_a_preset_is_all_that_a_real_bag_needs(shared_data, name, frame, sensors, count, axes):
    recording, scans, warnings = read(shared_data / "bags" / name)
    assert (recording.network.frame, list(recording.network.sensors)) == (frame, sensors)
    assert (len(scans), scans[0].points.shape[1]) == (count, axes)
    assert all(len(scan.points) and np.isfinite(scan.points).all() for scan in scans)
    assert any("nothing places the sensor" in text for text in warnings) == (name != "sick")


@pytest.mark.parametrize(
    ("name", "topic"), [("model_car", "/ego_pose"), ("two_robots", "/mocap_pose")]
)
def test_the_pose_topic_of_a_real_robot_is_told_from_those_of_others(shared_data, name, topic):
    _, _, (warning,) = read(shared_data / "bags" / name, "indoor")
    assert f"add --pose-topic {topic} " in warning
    recording, _, warnings = read(shared_data / "bags" / name, "indoor", pose_topic=topic)
    assert (recording.network.frame, warnings) == ("map", [])


@pytest.mark.parametrize("name", ["model_car", "two_robots", "sick"])
def test_a_ros1_bag_gives_the_messages_that_rosbags_finds(shared_data, name):
    (path,) = (shared_data / "bags" / name).glob("*.bag")
    file = Ros1File(path)
    ours = list(file.records(file.topics))
    with Reader(path) as reader:
        assert sorted(ours) == sorted((t, link.topic, data) for link, t, data in reader.messages())
    assert [time for time, _, _ in ours] == sorted(time for time, _, _ in ours)
    assert file.whole and sum(topic.count for topic in file.topics.values()) == len(ours)


def test_the_model_cars_bag_gives_the_points_of_its_sequence(shared_data):
    keys = {"topic": "/scan", "pose_topic": "/ego_pose", "mount": [-0.12, 0, 0, 0, 0, 0]}
    _, scans, warnings = read(shared_data / "bags/model_car", network_of(lidar=keys))
    _, expected, _ = read(shared_data / "sequences/model_car")
    assert (len(scans), warnings) == (len(expected), [])
    assert np.ptp([a.time - b.time for a, b in zip(scans, expected, strict=True)]) < 0.002
    for ours, theirs in ((scans, expected), (expected, scans)):
        pairs = zip(ours, theirs, strict=True)
        gaps = np.hstack([KDTree(b.points[:, :2]).query(a.points[:, :2])[0] for a, b in pairs])
        print(f"{np.mean(gaps < 0.02):.3%} of {len(gaps)} points within 2 cm")
        assert np.mean(gaps < 0.02) >= 0.99
