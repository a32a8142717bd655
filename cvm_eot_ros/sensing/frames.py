"""What the name of a coordinate frame says about it, by the conventions of REP 103, 105 and 120.

A camera's optical frame has z ahead, x to the right and y down. A body frame has x ahead and z up.
"""

import re

import numpy as np

from cvm_eot_ros.geometry import Array
from cvm_eot_ros.sensing.rotations import pose_matrix

GROUND_FRAMES = ("earth", "map", "odom", "utm", "world")  # These stand still.
PLATFORM_FRAMES = ("base_link", "base_footprint")  # These move with a robot or vehicle.
OPTICAL = (-0.5, 0.5, -0.5, 0.5)  # The quaternion of an optical frame in its body frame.
_FROM_OPTICAL = pose_matrix((0, 0, 0), OPTICAL)
_OPTICAL_NAME = re.compile(r"_?optical", re.IGNORECASE)
_COS_45_DEGREES = 0.7


def frame_name(frame_id: str) -> str:
    """Return a frame's name without the leading slash of ROS 1."""
    return frame_id.strip().lstrip("/")


def is_ground(frame: str) -> bool:
    """Tell whether a frame's name, with or without a robot's prefix, says that it stands still."""
    return frame.rpartition("/")[2] in GROUND_FRAMES


def is_optical(frame: str) -> bool:
    """Tell whether a frame's name says that it is optical."""
    return bool(_OPTICAL_NAME.search(frame))


def body_frame(optical: str) -> str:
    """Return the name that camera drivers give to the body frame of an optical frame."""
    return _OPTICAL_NAME.sub("", optical).strip("_") or "camera"


def with_optical_turn(pose: Array, frame: str) -> Array:
    """Turn a body's pose into that of `frame` if it is optical, unless y already points down."""
    return pose @ _FROM_OPTICAL if is_optical(frame) and pose[2, 1] > -_COS_45_DEGREES else pose


def looks_along_z(pose: Array, frame: str, points: Array) -> bool:
    """Recognise an optical frame by its name, or by y pointing down with all points ahead in z."""
    if is_optical(frame):
        return True
    return pose[2, 1] < -_COS_45_DEGREES and points.shape[1] == 3 and bool(np.all(points[:, 2] > 0))


def unplaced_warning(sensor: str, own_frame: str, root: str) -> str:
    """Return the warning for a sensor whose frame nothing ties to the ground."""
    where = "its own frame" if root == own_frame else "the root of its TF tree"
    cause = f"nothing places the sensor {sensor!r} in the world"
    return f"{cause}, so it is tracked in {where}, {root!r}"
