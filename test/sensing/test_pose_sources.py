"""The contract of `PoseSource`. Each case tells a source, in its own way, of the same poses."""

import math
from types import SimpleNamespace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from cvm_eot_ros.data import Scan
from cvm_eot_ros.sensing.placing import place_scan
from cvm_eot_ros.sensing.poses.choice import choose_pose_source
from cvm_eot_ros.sensing.poses.history import NoPose
from cvm_eot_ros.sensing.poses.source import PoseContext, PoseSource, RawScan
from cvm_eot_ros.settings.load import build_network

POINTS = np.array([[2.0, 0.0, 1.0], [0.0, -3.0, 0.5]])
DRIVE = {10.0: (1.0, 2.0, 3.0, 0.5), 11.0: (4.0, 2.5, 3.0, 0.7), 12.0: (7.0, 3.0, 3.0, 0.9)}
STAND = dict.fromkeys(DRIVE, DRIVE[10.0])


def context_of(**keys):
    return PoseContext(build_network({"frame": "map", "sensors": {"lidar": keys}}), "lidar")


def message_parts(time, x, y, z, yaw):
    header = SimpleNamespace(stamp=SimpleNamespace(sec=int(time), nanosec=0), frame_id="map")
    turn = SimpleNamespace(x=0.0, y=0.0, z=math.sin(yaw / 2), w=math.cos(yaw / 2))
    return header, SimpleNamespace(x=x, y=y, z=z), turn


def fixed():
    *position, yaw = STAND[10.0]
    context = context_of(position=position, yaw=yaw)
    return choose_pose_source(context), context, STAND


def tf():
    context = context_of()
    for time, pose in DRIVE.items():
        header, position, turn = message_parts(time, *pose)
        move = SimpleNamespace(translation=position, rotation=turn)
        context.tree.add(SimpleNamespace(header=header, child_frame_id="lidar", transform=move))
    return choose_pose_source(context), context, DRIVE


def topic():
    context = context_of(pose_topic="pose")
    source = choose_pose_source(context)
    for time, pose in DRIVE.items():
        header, position, turn = message_parts(time, *pose)
        where = SimpleNamespace(position=position, orientation=turn)
        source.add(source.inputs[0].topic, SimpleNamespace(header=header, pose=where), time)
    return source, context, DRIVE


def table():
    context = context_of()
    rows = {time: (np.array(pose[:3]), pose[3]) for time, pose in DRIVE.items()}
    return choose_pose_source(context, rows), context, DRIVE


CASES = [fixed, tf, topic, table]
each_source = pytest.mark.parametrize("case", CASES)


def raw(time, frame="lidar", points=POINTS, times=None):
    return RawScan(Scan(time, "lidar", points, times=times), frame)


def in_world(points, x, y, z, yaw):
    cos, sin = math.cos(yaw), math.sin(yaw)
    return points @ np.array([[cos, sin, 0], [-sin, cos, 0], [0, 0, 1]]) + [x, y, z]


def test_every_source_has_a_case():
    assert {type(case()[0]) for case in CASES} == set(PoseSource.__subclasses__())


@each_source
def test_a_scan_is_placed_with_the_pose_of_its_time_in_any_order(case):
    source, context, poses = case()
    for time in (11.0, 12.0, 10.0, 11.0):
        scan, _ = place_scan(raw(time), source, context)
        assert_allclose(scan.points, in_world(POINTS, *poses[time]), atol=1e-9)
        assert_allclose([scan.time, *scan.origin, scan.yaw], [time, *poses[time]], atol=1e-9)
    assert context.warn.take() == []


@each_source
def test_a_flat_scan_stays_flat_and_an_empty_one_has_a_pose(case):
    source, context, poses = case()
    for points in (POINTS, POINTS[:0]):
        scan, _ = place_scan(raw(11.0, points=points[:, :2].copy()), source, context)
        assert_allclose(scan.points, in_world(points, *poses[11.0])[:, :2], atol=1e-9)
        assert_allclose(scan.origin[:2], poses[11.0][:2])


@each_source
def test_points_in_the_world_frame_are_not_moved(case):
    source, context, poses = case()
    scan, _ = place_scan(raw(11.0, "map"), source, context)
    assert_array_equal(scan.points, POINTS)
    assert_allclose(
        context.sensor.position if scan.origin is None else scan.origin, poses[11.0][:3]
    )


@each_source
def test_between_two_known_poses_the_pose_is_rigid_and_lies_between_them(case):
    source, _, poses = case()
    pose = source.pose(raw(10.5))
    assert_allclose(pose.matrix[:3, :3] @ pose.matrix[:3, :3].T, np.eye(3), atol=1e-9)
    found = np.array([*pose.origin, pose.yaw])
    assert_allclose(found, np.clip(found, poses[10.0], poses[11.0]), atol=1e-9)
    assert_array_equal(source.pose(raw(10.0), 0.5).matrix, pose.matrix)


@each_source
def test_a_pose_is_never_extrapolated(case):
    source, _, poses = case()
    assert_allclose(source.pose(raw(20.0), nearest=True).origin, poses[12.0][:3])
    try:
        assert_allclose(source.pose(raw(20.0)).origin, poses[12.0][:3])
    except NoPose as why:
        assert "20.000 s" in str(why) and "12.000 s" in str(why)


@each_source
def test_a_sweep_is_deskewed_just_if_the_source_says_that_it_moves(case):
    source, context, poses = case()
    scan, _ = place_scan(raw(10.0, times=np.array([0.0, 1.0])), source, context)
    end = 11.0 if source.moves_during_scan("lidar") else 10.0
    expected = in_world(POINTS[0], *poses[10.0]), in_world(POINTS[1], *poses[end])
    assert_allclose(scan.points, expected, atol=1e-9)


@each_source
def test_the_tf_frame_reaches_the_world_and_the_inputs_name_their_keys(case):
    source, context, _ = case()
    tf_frame = source.tf_frame("lidar")
    assert tf_frame is None or context.tree.root(tf_frame) == context.world
    for item in source.inputs:
        assert getattr(context.sensor, item.key) == item.configured
        assert item.topic == f"/lidar/{item.configured}" and item.types
