"""The published messages, against what their definitions say."""

import math

import numpy as np
import pytest
from live_graph import report_from_ros
from rclpy.serialization import deserialize_message, serialize_message

from cvm_eot_ros.data import Report, Scan, Track
from cvm_eot_ros.msg import ExtendedTrackArray, TrackedObjectArray
from cvm_eot_ros.ros.messages.conversion import (
    make_header,
    objects_from_ros,
    odometry,
    scan_from_ros,
    scan_to_ros,
    tracks_of,
)
from cvm_eot_ros.ros.messages.serialised import serialised

HEADER = make_header(1.5, "map")
NORTHBOUND = np.array([1.0, 2, -1, 3, math.pi / 2, 4, 2])
COVARIANCE = np.diag([1.0, 2, 3, 4, 0.01, 6, 7])


def test_a_report_survives_the_wire():
    track = Track(2**31 - 1, NORTHBOUND, COVARIANCE, 0.2, -0.1, "rectangle", moved=False)
    data, _ = serialised(Report(1.5, "a", (track,)), "map")
    msg = deserialize_message(data, ExtendedTrackArray)
    assert msg.tracks[0].sideslip == pytest.approx(math.atan(1 / 3))
    pose, velocity = msg.tracks[0].pose, msg.tracks[0].velocity
    assert (pose.position.z, pose.orientation.x, pose.orientation.y, velocity.z) == (0, 0, 0, 0)
    report = report_from_ros(msg)
    assert (report.time, report.node) == (1.5, "a")
    np.testing.assert_allclose(report.tracks[0].state, track.state)
    for name in ("id", "covariance", "sideslip_variance", "turn_rate", "shape", "moved"):
        np.testing.assert_equal(getattr(report.tracks[0], name), getattr(track, name))


@pytest.mark.parametrize("more", [(), ("bicycle", 1.7, -0.35, 0.8)])
def test_objects_arrive_with_their_class_and_every_digit(more):
    track = Track(7, NORTHBOUND / 7, COVARIANCE, 0.2, -0.1, "rectangle", True, *more)
    _, data = serialised(Report(1.5, "a", (track,)), "map")
    (arrived,) = objects_from_ros(deserialize_message(data, TrackedObjectArray)).tracks
    np.testing.assert_equal(vars(arrived), vars(track))


@pytest.mark.parametrize("count", [0, 1, 9])
@pytest.mark.parametrize("letters", range(9))
def test_the_bytes_are_what_rclpy_reads_and_writes_whatever_the_padding(count, letters):
    tracks = tuple(
        Track(n + 1, NORTHBOUND + n, COVARIANCE + n, n, -n, "ellipse", n > 4, "c" * n, n, -n, n / 9)
        for n in range(count)
    )
    report, frame = Report(-1.25, "ö" * letters, tracks), "f" * letters
    objects = deserialize_message(serialised(report, frame)[1], TrackedObjectArray)
    assert objects.header == make_header(-1.25, frame)
    arrived = objects_from_ros(objects)
    assert arrived.node == report.node
    np.testing.assert_equal([vars(t) for t in arrived.tracks], [vars(t) for t in tracks])
    for data, msg in zip(serialised(report, frame), (tracks_of(objects), objects), strict=True):
        assert deserialize_message(data, type(msg)) == msg
        # rclpy leaves its padding unset, and may add some at the end.
        ours = np.frombuffer(data, np.uint8)
        theirs = np.frombuffer(serialize_message(msg), np.uint8, len(ours))
        assert ((ours == theirs) | (ours == 0)).all()


def test_odometry_has_its_pose_in_the_world_and_its_twist_forward_and_left():
    msg = odometry(Track(1, NORTHBOUND, COVARIANCE, 0.2), HEADER, "a/object")
    linear = msg.twist.twist.linear
    assert (linear.x, linear.y) == pytest.approx((3, 1))
    assert msg.pose.covariance[::7].tolist() == [1, 2, 1e6, 1e6, 1e6, 0.01]
    # The axes change places, and the yaw's variance turns each speed into the other.
    assert msg.twist.covariance[::7][:2] == pytest.approx([4 + 0.01 * 1, 3 + 0.01 * 9])


@pytest.mark.parametrize("axes", [2, 3])
@pytest.mark.parametrize("east", [0, 500_000])
def test_a_fed_scan_arrives_with_every_digit_of_its_points_and_times(axes, east):
    points = np.arange(3 * axes).reshape(3, axes) / 7 * [[0], [1], [1]] + east
    scan = Scan(1.5, "a", points, points[1], 0.25, np.arange(3) / 70)
    sent = scan_to_ros(scan, HEADER)
    arrived = scan_from_ros(
        "a", *(deserialize_message(serialize_message(m), type(m)) for m in sent)
    )
    np.testing.assert_equal(vars(arrived), vars(scan))
