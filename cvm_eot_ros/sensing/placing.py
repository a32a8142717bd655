"""Moving points into the world frame, each with the pose at its own time."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from cvm_eot_ros.data import Scan
from cvm_eot_ros.geometry import Array
from cvm_eot_ros.kernels import _kernels
from cvm_eot_ros.sensing.rotations import euler_pose
from cvm_eot_ros.settings.sensor import Sensor

_KNOT_SPACING = 0.02
"""Seconds between the poses that are looked up. At 1 rad/s, a chord is then 5 mm off at 100 m."""
_MOST_KNOTS = 64
"""Enough for the seconds that a ship's radar takes, as a ship turns slowly."""


def placed(points: Array, pose: Array) -> Array:
    """Return (n, 2) or (n, 3) points under one (4, 4) pose. A flat scan stays flat."""
    return _kernels.placed(points, pose)


def placed_anew(scan: Scan, sensor: Sensor) -> Scan:
    """Return a scan that came in the world frame, moved from `placed_at` to the sensor's pose."""
    if sensor.placed_at is None or sensor.position is None:
        return scan
    pose = euler_pose(sensor.position, (sensor.roll, sensor.pitch, sensor.yaw))
    change = pose @ np.linalg.inv(euler_pose(sensor.placed_at[:3], sensor.placed_at[3:]))
    return replace(scan, points=placed(scan.points, change), origin=None, yaw=None)


def deskewed(points: Array, times: Array, pose_at: Callable[[float], Array]) -> Array:
    """Return the points, each under the pose at its time."""
    first, last = float(times.min()), float(times.max())
    count = min(math.ceil((last - first) / _KNOT_SPACING) + 1, _MOST_KNOTS)
    poses = np.array([pose_at(time) for time in np.linspace(first, last, count).tolist()])
    if (poses == poses[0]).all():
        return placed(points, poses[0])
    return _kernels.deskewed(points, (times - first) * ((count - 1) / (last - first)), poses)
