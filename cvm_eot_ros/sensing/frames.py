"""A camera's optical frame, in which z is ahead, x to the right and y down (REP 103)."""

import re

import numpy as np

from cvm_eot_ros.geometry import Array
from cvm_eot_ros.sensing.rotations import pose_matrix

OPTICAL = (-0.5, 0.5, -0.5, 0.5)
"""The quaternion of an optical frame in the body's frame, which has x ahead and z up."""
FROM_OPTICAL = pose_matrix((0, 0, 0), OPTICAL)

_NAME = re.compile(r"_?optical", re.IGNORECASE)
_MOSTLY = 0.7
"""The cosine of 45 degrees."""


def is_optical(frame: str) -> bool:
    """Tell whether a frame's name says that it is optical."""
    return bool(_NAME.search(frame))


def upright_name(frame: str) -> str:
    """Return the name of the body's frame, as camera drivers form it."""
    return _NAME.sub("", frame).strip("_") or "camera"


def with_optical_turn(pose: Array, frame: str) -> Array:
    """Return a configured pose for points in `frame`, unless its roll already makes that turn."""
    return pose @ FROM_OPTICAL if is_optical(frame) and pose[2, 1] > -_MOSTLY else pose


def looks_along_z(pose: Array, frame: str, points: Array) -> bool:
    """Tell an optical frame by its name, or by y pointing down with all points ahead in z."""
    if is_optical(frame):
        return True
    return pose[2, 1] < -_MOSTLY and points.shape[1] == 3 and bool(np.all(points[:, 2] > 0))
