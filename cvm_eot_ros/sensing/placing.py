"""Moves a scan's points into the world frame, deskewing them if the sensor moves."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from cvm_eot_ros.data import Scan
from cvm_eot_ros.geometry import Array
from cvm_eot_ros.kernels import _kernels
from cvm_eot_ros.sensing.poses.history import NoPose
from cvm_eot_ros.sensing.poses.source import PoseContext, PoseSource, RawScan, SensorPose
from cvm_eot_ros.sensing.rotations import euler_pose
from cvm_eot_ros.settings.sensor import Sensor

_POSE_SPACING = 0.02
"""Seconds between the poses of one scan. At 1 rad/s, interpolating them errs by 5 mm at 100 m."""
_MAX_POSES = 64  # In one scan. A ship's radar takes seconds to turn, but a ship turns slowly.


def place_scan(
    raw: RawScan, source: PoseSource, context: PoseContext, *, wait: bool = False
) -> tuple[Scan, SensorPose | None]:
    """Return the scan in the world frame, and the sensor's pose at its time, or raise `NoPose`.

    With `wait`, a scan that is deskewed also needs the pose at the time of its last point.
    """
    scan, pose = raw.scan, source.pose(raw)
    if pose is None:
        return _moved_from_placed_at(replace(scan, origin=None), context.sensor), None

    def matrix_at(delay: float) -> Array:
        try:
            return (source.pose(raw, delay, nearest=True) or pose).matrix
        except NoPose:  # TF did not join the frames at that time.
            return pose.matrix

    if raw.frame == context.world:
        scan = replace(scan, origin=pose.origin, yaw=pose.yaw)
        return _moved_from_placed_at(scan, context.sensor), pose
    if scan.times is not None and context.sensor.deskew and source.moves_during_scan(raw.frame):
        if wait and (last := float(scan.times.max())) > 0:
            source.pose(raw, last)
        points = deskewed(scan.points, scan.times, matrix_at)
    else:
        points = placed(scan.points, pose.matrix)
    return replace(scan, points=points, origin=pose.origin, yaw=pose.yaw), pose


def placed(points: Array, pose: Array) -> Array:
    """Return (n, 2) or (n, 3) points transformed by one (4, 4) pose. A flat scan stays flat."""
    return _kernels.placed(points, pose)


def deskewed(points: Array, times: Array, pose_at: Callable[[float], Array]) -> Array:
    """Return the points, each transformed by the pose at its own time."""
    first, last = float(times.min()), float(times.max())
    count = min(math.ceil((last - first) / _POSE_SPACING) + 1, _MAX_POSES)
    poses = np.array([pose_at(time) for time in np.linspace(first, last, count).tolist()])
    if (poses == poses[0]).all():
        return placed(points, poses[0])
    return _kernels.deskewed(points, (times - first) * ((count - 1) / (last - first)), poses)


def _moved_from_placed_at(scan: Scan, sensor: Sensor) -> Scan:
    """Move a scan that came in the world frame from the sensor's `placed_at` to its real pose."""
    if sensor.placed_at is None or sensor.position is None:
        return scan
    pose = euler_pose(sensor.position, (sensor.roll, sensor.pitch, sensor.yaw))
    change = pose @ np.linalg.inv(euler_pose(sensor.placed_at[:3], sensor.placed_at[3:]))
    return replace(scan, points=placed(scan.points, change), origin=None, yaw=None)
