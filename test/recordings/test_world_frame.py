"""A robot in a room, in bags that say more or less about where it is."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from sample_bags import cloud, empty_cloud, network_of, pose, read, tf, write_mcap

from cvm_eot_ros import InputError, Tracker
from cvm_eot_ros.geometry import rotation
from cvm_eot_ros.recordings.draft import draft_network

SIDE = np.column_stack([np.linspace(-5, 5, 50), np.full(50, 5.0)])
ROOM = np.vstack([SIDE @ rotation(n * np.pi / 2) for n in range(4)]) * [1, 0.6]
FLOOR = np.column_stack([3 * np.cos(np.arange(300)), 3 * np.sin(np.arange(300)), np.full(300, -1)])


def robot(speed=1.0, root="base_link", poses=("/another", "/own"), floor=False):
    """Its lidar sits 0.5 m ahead of the root of its TF tree."""
    rows = [("/tf_static", 0, tf(0, root, "lidar", x=0.5))]
    for time in np.arange(1, 6, 0.25):
        x, yaw = 0.3 * speed * time, 0.5 * speed * time
        for topic in poses:
            rows.append((topic, time, pose(time, x, 0.0, yaw if topic == "/own" else -yaw)))
        seen = (ROOM - [x, 0]) @ rotation(yaw) - [0.5, 0]
        points = np.column_stack([seen, np.zeros(len(seen))])
        rows.append(("/scan", time, cloud(np.vstack([points, FLOOR[: 300 * floor]]), time)))
    return rows


@pytest.mark.parametrize("floor", [False, True])
def test_the_warning_names_the_pose_topic_that_holds_the_walls_still(tmp_path, floor):
    path = write_mcap(tmp_path / "robot.mcap", robot(floor=floor))
    recording, _, (warning,) = read(path)
    assert recording.network.frame == "base_link" and "add --pose-topic /own " in warning
    assert "# pose_topic: /own\n" in draft_network(recording)


def test_following_that_advice_gives_the_room_with_the_mount_from_tf(tmp_path):
    path = write_mcap(tmp_path / "robot.mcap", robot())
    recording, scans, warnings = read(path, pose_topic="own")
    assert (recording.network.frame, len(scans), warnings) == ("map", 20, [])
    assert_allclose([scan.points[:, :2] for scan in scans], [ROOM] * 20, atol=1e-5)
    assert "    pose_topic: /own\n" in draft_network(recording)
    with pytest.raises(InputError, match=r"no poses on /scan\. Usable topics: /another"):
        read(path, pose_topic="/scan")


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ({"speed": 0}, "The bag has /another, /own"),
        ({"poses": ["/another"]}, "The bag has /another"),
        ({"poses": [], "root": "hull"}, "record its pose too"),
    ],
)
def test_no_pose_topic_is_recommended_without_evidence(tmp_path, keys, expected):
    _, _, (warning,) = read(write_mcap(tmp_path / "robot.mcap", robot(**keys)))
    assert "the root of its TF tree" in warning and expected in warning
    assert "holds them still" not in warning


@pytest.mark.parametrize(
    ("root", "network"),
    [("world", "road"), ("car/odom", "road"), ("hull", network_of("hull", a={"topic": "/scan"}))],
)
def test_a_frame_on_the_ground_or_of_the_users_choice_gets_no_warning(tmp_path, root, network):
    recording, _, warnings = read(write_mcap(tmp_path / "robot.mcap", robot(root=root)), network)
    assert (recording.network.frame, warnings) == (root, [])


def test_through_fifty_empty_clouds_a_track_is_predicted_with_no_further_warning(tmp_path):
    rows = [("/a", time, empty_cloud(time, "")) for time in range(1, 51)]
    prior = {"position": [0, 0], "velocity": [2, 0], "semi_lengths": [2, 1]}
    sensors = {"a": {"topic": "/a", "position": [0, 0]}, "b": {"position": [9, 0]}}
    network = {"filter": "dwlsf", "sensors": sensors, "wls": {"prior": prior, "rounds": 1}}
    recording, scans, (warning,) = read(write_mcap(tmp_path / "empty.mcap", rows), network)
    assert "no scans of b; such a node only relays" in warning
    reports = list(Tracker(recording.network).run(scans))
    assert len(reports) == 100
    assert_allclose([report.tracks[0].position for report in reports[-2:]], [[98, 0]] * 2)
