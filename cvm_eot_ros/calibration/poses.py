"""Poses in space as (4, 4) matrices, and how they relate to a network file and to corrections."""

import math

import numpy as np
from scipy.spatial.transform import Rotation

from cvm_eot_ros.geometry import Array
from cvm_eot_ros.joint.alignment.correction import Correction
from cvm_eot_ros.sensing.rotations import euler_pose
from cvm_eot_ros.settings.sensor import Sensor


def configured(sensor: Sensor) -> Array:
    """Return the pose that a sensor's keys give, at the origin if they give no position."""
    return euler_pose(sensor.position or (0, 0, 0), (sensor.roll, sensor.pitch, sensor.yaw))


def angles_of(pose: Array) -> tuple[float, float, float]:
    """Return the roll, pitch and yaw."""
    pitch = math.atan2(-pose[2, 0], math.hypot(pose[0, 0], pose[1, 0]))
    return math.atan2(pose[2, 1], pose[2, 2]), pitch, math.atan2(pose[1, 0], pose[0, 0])


def above(normal: Array, height: float) -> Array:
    """Return the pose, with no yaw, of a sensor over the origin that sees the ground's normal."""
    x, y, z = normal / np.linalg.norm(normal)
    return euler_pose((0, 0, height), (math.atan2(y, z), -math.asin(x), 0))


def pose_of(correction: Correction) -> Array:
    """Return what a correction does to space, for a sensor that stands over the origin."""
    rise_x, rise_y = correction.rise_x, correction.rise_y
    # The shortest turn from the vertical to the ground's normal. SciPy 1.11's `align_vectors`
    # would add any turn about that normal.
    tilt = Rotation.from_quat([rise_y, -rise_x, 0, 1 + math.hypot(rise_x, rise_y, 1)])
    pose = euler_pose((correction.x, correction.y, correction.z), (0, 0, correction.yaw))
    pose[:3, :3] = tilt.as_matrix() @ pose[:3, :3]
    return pose


def correction_of(pose: Array) -> Correction:
    """Undo `pose_of`, for a pose that is nearly upright."""
    (x, y, z), (rise_x, rise_y) = pose[:3, 3].tolist(), (-pose[:2, 2] / pose[2, 2]).tolist()
    return Correction(x, y, angles_of(pose)[2], 0, z, rise_x, rise_y)


def rigid_fit(points: Array, placed: Array) -> Array:
    """Return the pose under which some points, (n, 2) or (n, 3), became others."""
    points, placed = (np.pad(p, ((0, 0), (0, 3 - p.shape[1]))) for p in (points, placed))
    middle, target, pose = points.mean(axis=0), placed.mean(axis=0), np.eye(4)
    pose[:3, :3] = Rotation.align_vectors(placed - target, points - middle)[0].as_matrix()
    pose[:3, 3] = target - pose[:3, :3] @ middle
    return pose
