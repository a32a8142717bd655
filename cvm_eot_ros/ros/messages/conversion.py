"""Converts between the tracker's plain data and ROS messages."""

import math
from collections.abc import Iterable

import numpy as np
from builtin_interfaces.msg import Time
from diagnostic_msgs.msg import DiagnosticStatus, KeyValue
from geometry_msgs.msg import (
    Point,
    Pose,
    PoseStamped,
    PoseWithCovariance,
    Quaternion,
    TwistWithCovariance,
)
from nav_msgs.msg import Odometry
from rclpy.serialization import deserialize_message
from sensor_msgs.msg import PointCloud2, PointField
from std_msgs.msg import Header

from cvm_eot_ros.data import Report, Scan, Shape, Track, TrueObject
from cvm_eot_ros.geometry import Array, rotation
from cvm_eot_ros.msg import ExtendedTrack, ExtendedTrackArray, TrackedObject, TrackedObjectArray
from cvm_eot_ros.network.agent import Health
from cvm_eot_ros.ros.messages.serialised import serialised
from cvm_eot_ros.sensing import cloud_writing
from cvm_eot_ros.sensing.clouds import decode, seconds, split_time
from cvm_eot_ros.sensing.rotations import quaternion_from_euler

UNKNOWN_VARIANCE = 1e6
"""The variance of what is not estimated. Zero would tell a consumer that the value is exact."""

_ALIGNMENT = "alignment_"  # the prefix of the diagnostics' keys for a sensor's correction


def make_header(time: float, frame: str) -> Header:
    """Return the header of a message about `time`."""
    sec, nanosec = split_time(time)
    return Header(stamp=Time(sec=sec, nanosec=nanosec), frame_id=frame)


def make_pose(x: float, y: float, yaw: float, z: float = 0.0) -> Pose:
    """Return a level pose."""
    qx, qy, qz, qw = map(float, quaternion_from_euler(0.0, 0.0, yaw))
    return Pose(
        position=Point(x=float(x), y=float(y), z=float(z)),
        orientation=Quaternion(x=qx, y=qy, z=qz, w=qw),
    )


def _track_from_ros(item: TrackedObject) -> Track:
    msg = item.track
    centre, velocity = msg.pose.position, msg.velocity
    state = [centre.x, centre.y, velocity.x, velocity.y, item.yaw, msg.length, msg.width]
    return Track(
        id=msg.id,
        state=np.array(state),
        covariance=msg.covariance.reshape(7, 7),
        sideslip_variance=msg.sideslip_variance,
        turn_rate=msg.turn_rate,
        shape="rectangle" if msg.shape == ExtendedTrack.RECTANGLE else "ellipse",
        moved=msg.moved,
        **{name: getattr(item, name) for name in ("class_name", "height", "z", "existence")},
    )


def objects_from_ros(msg: TrackedObjectArray) -> Report:
    """Return the report in a message from the `objects` topic. No precision is lost."""
    return Report(seconds(msg.header.stamp), msg.node, tuple(map(_track_from_ros, msg.objects)))


def tracks_of(msg: TrackedObjectArray) -> ExtendedTrackArray:
    """Return the message for the `tracks` topic that goes with one for `objects`."""
    tracks = [item.track for item in msg.objects]
    return ExtendedTrackArray(header=msg.header, node=msg.node, tracks=tracks)


def truth_to_ros(
    objects: Iterable[tuple[int, TrueObject]], shape: Shape, header: Header
) -> ExtendedTrackArray:
    """Return numbered true objects as tracks. The truth has no velocity, so that is NaN."""
    tracks = []
    for number, item in objects:
        state = np.array([item.x, item.y, np.nan, np.nan, item.yaw, item.length, item.width])
        tracks.append(Track(number, state, np.zeros((7, 7)), 0.0, shape=shape))
    data, _ = serialised(Report(0.0, "truth", tuple(tracks)), "")
    msg = deserialize_message(data, ExtendedTrackArray)
    msg.header = header
    return msg


def pose_with_covariance(track: Track) -> PoseWithCovariance:
    """Return a track's centre and orientation in the world frame, at z = 0."""
    covariance = UNKNOWN_VARIANCE * np.eye(6)
    covariance[np.ix_([0, 1, 5], [0, 1, 5])] = track.covariance[np.ix_([0, 1, 4], [0, 1, 4])]
    pose = make_pose(track.position[0], track.position[1], track.yaw)
    return PoseWithCovariance(pose=pose, covariance=covariance.ravel())


def twist_with_covariance(track: Track) -> TwistWithCovariance:
    """Return a track's velocity in its own frame: x is forward, and y is left."""
    to_body = rotation(-track.yaw)
    forward, left = (to_body @ track.velocity).tolist()
    jacobian = np.column_stack([to_body, [left, -forward]])  # with respect to vx, vy and yaw
    covariance = UNKNOWN_VARIANCE * np.eye(6)
    covariance[:2, :2] = jacobian @ track.covariance[2:5, 2:5] @ jacobian.T
    msg = TwistWithCovariance(covariance=covariance.ravel())
    msg.twist.linear.x, msg.twist.linear.y = forward, left
    msg.twist.angular.z = float(track.turn_rate)
    return msg


def odometry(track: Track, header: Header, child_frame: str) -> Odometry:
    """Return a track as odometry: the pose in the world frame, the twist in the object's."""
    pose, twist = pose_with_covariance(track), twist_with_covariance(track)
    return Odometry(header=header, child_frame_id=child_frame, pose=pose, twist=twist)


def sensor_pose(scan: Scan, header: Header) -> PoseStamped:
    """Return the pose of a scan's sensor, with NaN for what is unknown."""
    x, y, z = [*([] if scan.origin is None else scan.origin), *[math.nan] * 3][:3]
    yaw = math.nan if scan.yaw is None else scan.yaw
    return PoseStamped(header=header, pose=make_pose(x, y, yaw, z))


def scan_to_ros(scan: Scan, header: Header) -> tuple[PointCloud2, PoseStamped]:
    """Return a scan as a cloud that loses no precision, and its sensor's pose."""
    fields = cloud_writing.cloud_fields(scan.points, PointField, scan.times, scan.doppler)
    return PointCloud2(header=header, **fields), sensor_pose(scan, header)


def compact_cloud(points: Array, header: Header) -> PointCloud2:
    """Return points as a cloud of x, y and z alone, in float32 unless that is too coarse."""
    far = (np.abs(points) > cloud_writing.FLOAT32_REACH).any()
    kind, size = (PointField.FLOAT64, 8) if far else (PointField.FLOAT32, 4)
    xyz = np.zeros((len(points), 3), f"<f{size}")
    xyz[:, : points.shape[1]] = points
    fields = [PointField(name="xyz"[i], offset=size * i, datatype=kind, count=1) for i in range(3)]
    cloud = PointCloud2(header=header, height=1, width=len(xyz), fields=fields)
    cloud.point_step, cloud.row_step = 3 * size, xyz.nbytes
    cloud.data.frombytes(xyz.tobytes())
    return cloud


def scan_from_ros(sensor: str, cloud: PointCloud2, pose: PoseStamped) -> Scan:
    """Return the scan that `scan_to_ros` was given."""
    position, turn = pose.pose.position, pose.pose.orientation
    yaw = 2 * math.atan2(turn.z, turn.w)
    origin = [value for value in (position.x, position.y, position.z) if math.isfinite(value)]
    points, times = cloud_writing.written_points(cloud) or (decode(cloud), None)
    return Scan(
        seconds(cloud.header.stamp),
        sensor,
        points,
        np.array(origin) if len(origin) > 1 else None,
        yaw if math.isfinite(yaw) else None,
        times,
        cloud_writing.written_doppler(cloud),
    )


def health_to_ros(health: Health, name: str, node: str) -> DiagnosticStatus:
    """Return a node's health as the status called `name`."""
    problems = [("problem", problem) for problem in health.problems]
    alignment = [(_ALIGNMENT + key, value) for key, value in health.alignment.items()]
    values = [("ready", health.ready), *health.counts.items(), *alignment, *problems]
    return DiagnosticStatus(
        level=DiagnosticStatus.WARN if health.problems else DiagnosticStatus.OK,
        name=name,
        message=" | ".join(health.problems) or "OK",
        hardware_id=node,
        values=[KeyValue(key=key, value=str(value)) for key, value in values],
    )


def health_from_ros(status: DiagnosticStatus) -> Health:
    """Return the health that `health_to_ros` was given."""
    values = [(item.key, item.value) for item in status.values]
    return Health(
        problems=tuple(value for key, value in values if key == "problem"),
        counts={key: int(value) for key, value in values if value.isdecimal()},
        ready=("ready", "True") in values,
        alignment={
            key.removeprefix(_ALIGNMENT): value if value.isidentifier() else float(value)
            for key, value in values
            if key.startswith(_ALIGNMENT)
        },
    )
