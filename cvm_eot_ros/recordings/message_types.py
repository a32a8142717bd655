"""The message types with which bags are read and written, so that a bag needs no definitions."""

from functools import cache

from rosbags.typesys import Stores, get_types_from_msg, get_typestore
from rosbags.typesys.store import Typestore

from cvm_eot_ros.sensing.layouts import CLOUD, RADAR
from cvm_eot_ros.settings.share import share_folder

__all__ = ["CLOUD", "TF", "ros1_types", "ros2_types", "type_name"]

TF = "tf2_msgs/msg/TFMessage"


def type_name(recorded: str) -> str:
    """Return a type's name as ROS 2 spells it."""
    package, *_, name = ("", recorded) if "/" not in recorded else recorded.split("/")
    return TF if (package, name) == ("tf", "tfMessage") else f"{package}/msg/{name}"


def _store(standard: Stores) -> Typestore:
    store = get_typestore(standard)
    names = "range", "azimuth", "elevation", "doppler_velocity", "amplitude"
    fields = "\n".join(f"float32 {name}" for name in names)
    store.register(get_types_from_msg(fields, "radar_msgs/msg/RadarReturn"))
    store.register(get_types_from_msg("std_msgs/Header header\nRadarReturn[] returns", RADAR))
    return store


@cache
def ros1_types() -> Typestore:
    """Return the standard types of ROS 1."""
    store = _store(Stores.ROS1_NOETIC)
    store.register(get_types_from_msg("geometry_msgs/TransformStamped[] transforms", TF))
    return store


@cache
def ros2_types() -> Typestore:
    """Return the standard types of ROS 2, and this package's own."""
    store = _store(Stores.ROS2_JAZZY)
    own = {}
    for path in (share_folder() / "msg").glob("*.msg"):
        own.update(get_types_from_msg(path.read_text("utf-8"), f"cvm_eot_ros/msg/{path.stem}"))
    store.register(own)
    return store
