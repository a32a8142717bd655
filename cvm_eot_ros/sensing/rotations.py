"""Converts between Euler angles, matrices and quaternions in ROS's order: x, y, z, w."""

import math
from collections.abc import Sequence

import numpy as np

from cvm_eot_ros.geometry import Array

Quaternion = tuple[float, float, float, float]

try:
    from tf_transformations import quaternion_from_euler as _from_euler
    from tf_transformations import quaternion_from_matrix as _from_matrix
    from tf_transformations import quaternion_matrix as _matrix
except (ImportError, AttributeError):  # Ubuntu's copy raises the second under NumPy 2.
    # tf_transformations has no wheel, but all that it does is reorder transforms3d's quaternions.
    try:
        from transforms3d.euler import euler2quat
        from transforms3d.quaternions import mat2quat, quat2mat
    except AttributeError:
        raise ImportError(
            "this transforms3d is too old for NumPy 2: pip install 'transforms3d>=0.4.2'"
        ) from None

    def _from_euler(roll: float, pitch: float, yaw: float) -> Quaternion:
        w, x, y, z = euler2quat(roll, pitch, yaw)
        return x, y, z, w

    def _from_matrix(matrix: Array) -> Quaternion:
        w, x, y, z = mat2quat(matrix[:3, :3])
        return x, y, z, w

    def _matrix(quaternion: Quaternion) -> Array:
        matrix = np.eye(4)
        matrix[:3, :3] = quat2mat((quaternion[3], *quaternion[:3]))
        return matrix


def quaternion_from_euler(roll: float, pitch: float, yaw: float) -> Quaternion:
    """Return the rotation about the fixed x, y and z axes, in that order."""
    x, y, z, w = map(float, _from_euler(roll, pitch, yaw))
    return x, y, z, w


def pose_matrix(translation: Sequence[float], quaternion: Sequence[float]) -> Array:
    """Return the homogeneous (4, 4) matrix. A translation without z is at height zero."""
    matrix: Array = _matrix(quaternion)
    matrix[: len(translation), 3] = translation
    return matrix


def euler_pose(translation: Sequence[float], angles: Sequence[float]) -> Array:
    """Return the (4, 4) matrix of a translation and of a roll, pitch and yaw."""
    return pose_matrix(translation, quaternion_from_euler(*angles))


def platform_pose(
    position: Sequence[float], yaw: float, mount: Sequence[float]
) -> tuple[list[float], list[float]]:
    """Return the position and quaternion of the platform whose mounted sensor has this pose."""
    platform = euler_pose(position, (0, 0, yaw)) @ np.linalg.inv(euler_pose(mount[:3], mount[3:]))
    return platform[:3, 3].tolist(), [float(part) for part in _from_matrix(platform)]


def slerp(start: Array, end: Array, share: float) -> Array:
    """Interpolate spherically between two unit quaternions, along the shorter way."""
    cosine = float(start @ end)
    angle = math.acos(min(abs(cosine), 1.0))
    # sinc keeps the weights right as the angle vanishes.
    first, second = (part * np.sinc(part * angle / math.pi) for part in (1 - share, share))
    between: Array = first * start + math.copysign(second, cosine) * end
    return between / math.hypot(*between)
