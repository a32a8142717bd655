"""Calibration of poses and clocks from a recording, and its warnings where that fails."""

import math
import warnings

import numpy as np
import pytest
import yaml
from sample_bags import cloud, tf, write_ros2
from streets import scans_of, street

from cvm_eot_ros import InputError, calibrate, open_recording
from cvm_eot_ros.cli.main import main
from cvm_eot_ros.recordings.csv_files import SceneWriter
from cvm_eot_ros.sensing.placing import placed
from cvm_eot_ros.sensing.rotations import euler_pose
from cvm_eot_ros.settings.load import load_network

EPOCH = 1.7e9
FILE = """\
# Our street.
preset: road
sensors:
  s0: &lidar  # by the bakery
    topic: /s0
    position: {position}  # taped
    yaw: {yaw}
  # Nobody has measured these.
  s1: {{topic: /s1}}
  s2:
    topic: /s2
links: [[s0, s1], [s1, s2]]
"""


def pose_of(keys, height=0.0, roll=0.0, pitch=0.0):
    return euler_pose((*keys["position"], height), (roll, pitch, keys["yaw"]))


def write_bag(folder, content, frames, ahead=None, mounts=None, more=()):
    """Write each sensor's clouds in its own frame. With `mounts`, they are 3-D and show ground."""
    rows, random = list(more), np.random.default_rng(0)
    for scan in scans_of(frames):
        name, points = scan.sensor, np.pad(scan.points, ((0, 0), (0, 1)))
        if mounts:
            ground = np.pad(random.uniform(-22, 22, (2500, 2)) + scan.origin, ((0, 0), (0, 1)))
            points = np.vstack([ground, *(points + np.array([0, 0, z]) for z in (0.5, 1.0, 1.4))])
        pose = pose_of(content["sensors"][name], *(mounts or {}).get(name, ()))
        stamp = EPOCH + scan.time + (ahead or {}).get(name, 0)
        message = cloud(placed(points, np.linalg.inv(pose)), stamp, name)
        rows.append((f"/{name}", EPOCH + scan.time + 0.02, message))
    return write_ros2(folder / "bag", rows)


def only_first_pose(content, **first):
    """Return a network that gives the pose of s0 alone."""
    sensors = {name: {"topic": f"/{name}"} for name in content["sensors"]}
    for name, keys in content["sensors"].items():
        sensors[name] |= {key: keys[key] for key in ("returns", "noise") if key in keys}
    sensors["s0"] |= {key: content["sensors"]["s0"][key] for key in ("position", "yaw")} | first
    return {"preset": "road", "sensors": sensors}


def assert_accurate(found, keys, ahead=0.0, metres=0.1, degrees=0.2, seconds=0.01):
    """Assert that the errors are small, and within the stated bounds."""
    assert math.dist(found.position[:2], keys["position"]) < min(found.position_bound, metres)
    turn = abs(math.remainder(found.yaw - keys["yaw"], math.tau))
    assert turn < min(found.yaw_bound, math.radians(degrees))
    assert abs(found.clock_offset - ahead) < min(found.clock_bound, seconds)


def run_calibrate(*arguments, **keywords):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        return calibrate(*arguments, **keywords), [str(warning.message) for warning in caught]


def test_the_command_places_a_chain_and_keeps_the_file_s_comments(tmp_path, capsys):
    content, frames = street(3, spacing=30)
    ahead = {"s1": 0.13, "s2": 500 - EPOCH}  # The clock of s2 counts from its boot.
    bag, file = write_bag(tmp_path, content, frames, ahead), tmp_path / "site.yaml"
    file.write_text(FILE.format(**content["sensors"]["s0"]))
    with pytest.raises(SystemExit, match="0"):
        main(["calibrate", str(bag), "--network", str(file), "--out", str(tmp_path)])
    network, text = load_network(tmp_path / "network.yaml"), (tmp_path / "network.yaml").read_text()
    for name, keys in content["sensors"].items():
        sensor = network.sensors[name]
        assert math.dist(sensor.position[:2], keys["position"]) < 0.1
        assert abs(math.remainder(sensor.yaw - keys["yaw"], math.tau)) < math.radians(0.2)
        assert abs(sensor.clock_offset - ahead.get(name, 0)) < 0.01
    for comment in "Our street.", "by the bakery", "taped", "Nobody has measured these.":
        assert f"# {comment}" in text
    assert "z not measured" in text
    assert (network.links, network.publish_rate) == ((("s0", "s1"), ("s1", "s2")), 10)
    assert "--frame-id map --child-frame-id s2" in capsys.readouterr().out
    assert (tmp_path / "calibration.png").stat().st_size > 10_000


def test_the_ground_gives_height_and_tilt_even_upside_down(tmp_path):
    content, frames = street(3)
    mounts = {"s0": (3.0, 0.0, 0.0), "s1": (4.0, 0.05, 0.3), "s2": (2.5, 3.1, -0.04)}
    bag = write_bag(tmp_path, content, frames[:50], mounts=mounts)
    result, warned = run_calibrate(bag, only_first_pose(content, position=[0, 6, 3.0]))
    assert warned == []
    for name in "s1", "s2":
        found, (height, roll, pitch) = result.sensors[name], mounts[name]
        assert_accurate(found, content["sensors"][name])
        assert abs(found.position[2] - height) < found.height_bound < 0.1
        assert math.hypot(found.roll - roll, found.pitch - pitch) < found.tilt_bound < 0.005


def test_a_radar_is_calibrated_against_a_lidar(tmp_path):
    content, frames = street(2, radar=True)
    result, _ = run_calibrate(
        write_bag(tmp_path, content, frames, {"s1": -0.2}), only_first_pose(content)
    )
    assert_accurate(result.sensors["s1"], content["sensors"]["s1"], -0.2, 0.5, 1, 0.05)


def test_a_preset_takes_the_reference_from_tf(tmp_path):
    content, frames = street(3)
    keys = content["sensors"]["s1"]
    static = "/tf_static", EPOCH, tf(EPOCH, "map", "s1", *keys["position"], keys["yaw"])
    result, _ = run_calibrate(
        write_bag(tmp_path, content, frames[:50], more=[static]), preset="road"
    )
    assert [found.reference for found in result.sensors.values()] == [False, True, False]
    assert_accurate(result.sensors["s2"], content["sensors"]["s2"])
    assert yaml.safe_load(result.text)["sensors"]["s1"]["surveyed"]


def test_points_in_the_world_frame_are_moved_by_the_new_file(tmp_path):
    _, frames = street(3)
    with SceneWriter(tmp_path) as writer:
        for scan in scans_of(frames[:50], s1=(3, -1, 25, 0.3)):
            writer.add([scan], [])
    run_calibrate(tmp_path, preset="road")[0].save(tmp_path)
    scans = open_recording(tmp_path, tmp_path / "network.yaml").scans()
    moved, true = next(scan for scan in scans if scan.sensor == "s1"), frames[0].scans[1]
    assert abs(moved.time - true.time) < 0.01
    assert np.abs(moved.points - true.points).max() < 0.15


@pytest.mark.parametrize(
    ("scene", "count", "advice"),
    [
        ({"spacing": 60}, 80, "do not overlap"),
        ({"scenery": False, "one_way": True}, 80, "one velocity"),
        ({"scenery": False}, 3, "too little traffic"),
    ],
)
def test_a_pose_that_is_not_determined_is_warned_of_and_not_written(scene, count, advice, tmp_path):
    content, frames = street(2, **scene)
    result, (warning,) = run_calibrate(
        write_bag(tmp_path, content, frames[:count]), only_first_pose(content)
    )
    assert warning.startswith("s1: it could not be placed")
    assert advice in warning
    assert advice in result.text
    assert result.sensors["s1"].position is None
    assert yaml.safe_load(result.text)["sensors"]["s1"] == {"topic": "/s1"}


def test_one_sensor_is_refused(tmp_path):
    content, frames = street(3)
    with pytest.raises(InputError, match="only one"):
        calibrate(write_bag(tmp_path, content, frames[:3]), preset="road", topics=["/s0"])
