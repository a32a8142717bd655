"""Poses in space as (4, 4) matrices, and their conversion from and to angles and corrections."""

import math

import numpy as np
from scipy.spatial.transform import Rotation

from cvm_eot_ros.geometry import Array
from cvm_eot_ros.joint.alignment.correction import Correction
from cvm_eot_ros.sensing.rotations import euler_pose


def in_3d(points: Array) -> Array:
    """Return (n, 2) or (n, 3) points as (n, 3), with a height of zero if they have none."""
    return np.pad(points, ((0, 0), (0, 3 - points.shape[1])))


def rounded(value: float, decimals: int = 6) -> float:
    """Round a number for the network file. Adding zero turns -0.0 into 0.0."""
    return round(value, decimals) + 0.0


def angles_of(pose: Array) -> tuple[float, float, float]:
    """Return the roll, pitch and yaw."""
    pitch = math.atan2(-pose[2, 0], math.hypot(pose[0, 0], pose[1, 0]))
    return math.atan2(pose[2, 1], pose[2, 2]), pitch, math.atan2(pose[1, 0], pose[0, 0])


def tilt_of(pose: Array) -> Array:
    """Return a pose at the origin with the same roll and pitch, and no yaw."""
    return euler_pose((0, 0, 0), (*angles_of(pose)[:2], 0))


def pose_above(normal: Array, height: float) -> Array:
    """Return the pose over the origin, with no yaw, in which the ground has this normal."""
    x, y, z = normal / np.linalg.norm(normal)
    return euler_pose((0, 0, height), (math.atan2(y, z), -math.asin(x), 0))


def pose_of(correction: Correction) -> Array:
    """Return a correction as a rigid transform, for a sensor that stands over the origin."""
    slope_x, slope_y = correction.slope_x, correction.slope_y
    # This is the shortest rotation from the vertical to the ground's normal. SciPy 1.11's
    # `align_vectors` would add an arbitrary rotation about that normal.
    tilt = Rotation.from_quat([slope_y, -slope_x, 0, 1 + math.hypot(slope_x, slope_y, 1)])
    pose = euler_pose((correction.x, correction.y, correction.z), (0, 0, correction.yaw))
    pose[:3, :3] = tilt.as_matrix() @ pose[:3, :3]
    return pose


def correction_of(pose: Array) -> Correction:
    """Undo `pose_of`, for a pose that is nearly upright."""
    (x, y, z), (slope_x, slope_y) = pose[:3, 3].tolist(), (-pose[:2, 2] / pose[2, 2]).tolist()
    return Correction(x, y, angles_of(pose)[2], 0, z, slope_x, slope_y)


def rigid_fit(points: Array, placed: Array) -> Array:
    """Return the pose that takes points to the `placed` ones, by the Kabsch algorithm."""
    points, placed = in_3d(points), in_3d(placed)
    middle, target, pose = points.mean(axis=0), placed.mean(axis=0), np.eye(4)
    pose[:3, :3] = Rotation.align_vectors(placed - target, points - middle)[0].as_matrix()
    pose[:3, 3] = target - pose[:3, :3] @ middle
    return pose
