"""The message types that bags are read and written with. A bag's own definitions are not needed."""

from functools import cache

from rosbags.typesys import Stores, get_types_from_msg, get_typestore
from rosbags.typesys.store import Typestore

from cvm_eot_ros.settings.share import share_folder

CLOUD = "sensor_msgs/msg/PointCloud2"
SCAN_TYPES = (CLOUD, "sensor_msgs/msg/LaserScan")
POSE_TYPES = (
    "geometry_msgs/msg/PoseStamped",
    "geometry_msgs/msg/PoseWithCovarianceStamped",
    "nav_msgs/msg/Odometry",
)
TF = "tf2_msgs/msg/TFMessage"


def type_name(recorded: str) -> str:
    """Return a type's name as ROS 2 spells it."""
    package, *_, name = ("", recorded) if "/" not in recorded else recorded.split("/")
    return TF if (package, name) == ("tf", "tfMessage") else f"{package}/msg/{name}"


@cache
def ros1_types() -> Typestore:
    """Return the standard types of ROS 1."""
    store = get_typestore(Stores.ROS1_NOETIC)
    store.register(get_types_from_msg("geometry_msgs/TransformStamped[] transforms", TF))
    return store


@cache
def ros2_types() -> Typestore:
    """Return the standard types of ROS 2, and this package's own."""
    store = get_typestore(Stores.ROS2_JAZZY)
    own = {}
    for path in (share_folder() / "msg").glob("*.msg"):
        own.update(get_types_from_msg(path.read_text("utf-8"), f"cvm_eot_ros/msg/{path.stem}"))
    store.register(own)
    return store
