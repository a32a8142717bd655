"""Messages and bags of every format, written by rosbags and mcap rather than by the package."""

import warnings
from dataclasses import fields

import numpy as np
from mcap.writer import Writer as McapWriter
from rosbags import rosbag1, rosbag2

from cvm_eot_ros.recordings.message_types import ros1_types, ros2_types
from cvm_eot_ros.recordings.recording import open_recording
from cvm_eot_ros.settings.load import build_network

DATATYPES = {"i1": 1, "u1": 2, "i2": 3, "u2": 4, "i4": 5, "u4": 6, "f4": 7, "f8": 8}
PLAIN = np.dtype([("x", "<f4"), ("y", "<f4"), ("z", "<f4")])


def new(kind, *values):
    return ros2_types().types[kind.replace("/", "/msg/")](*values)


def header(time, frame):
    stamp = new("builtin_interfaces/Time", *divmod(round(time * 1e9), 10**9))
    return new("std_msgs/Header", stamp, frame)


def cloud(points, time=1.0, frame="lidar", layout=PLAIN, height=1, row_padding=0):
    points = np.array(points, dtype=float)
    records = np.zeros(len(points), layout)
    for axis, name in enumerate("xyz"):
        if name in layout.names:
            records[name] = points[:, axis]
    data = b"".join(row.tobytes() + b"\xff" * row_padding for row in np.split(records, height))
    point_fields = [
        new("sensor_msgs/PointField", name, offset, DATATYPES[kind.str[1:]], 1)
        for name, (kind, offset) in layout.fields.items()
    ]
    big, width = layout["x"].str[0] == ">", len(points) // height
    steps, buffer = (layout.itemsize, len(data) // height), np.frombuffer(data, np.uint8)
    parts = header(time, frame), height, width, point_fields, big, *steps, buffer, True
    return new("sensor_msgs/PointCloud2", *parts)


def empty_cloud(time, frame="lidar"):
    parts = header(time, frame), 0, 0, [], False, 0, 0, np.empty(0, np.uint8), False
    return new("sensor_msgs/PointCloud2", *parts)


def laser(ranges, time=1.0, frame="lidar", start=0.0, step=np.pi / 2):
    angles = start, start + step * (len(ranges) - 1), step
    arrays = np.array(ranges, np.float32), np.empty(0, np.float32)
    return new("sensor_msgs/LaserScan", header(time, frame), *angles, 0.0, 0.0, 0.1, 30.0, *arrays)


def turn(yaw):
    return new("geometry_msgs/Quaternion", 0.0, 0.0, np.sin(yaw / 2), np.cos(yaw / 2))


def transform(time, parent, child, x=0.0, y=0.0, yaw=0.0):
    move = new("geometry_msgs/Transform", new("geometry_msgs/Vector3", x, y, 0.0), turn(yaw))
    return new("geometry_msgs/TransformStamped", header(time, parent), child, move)


def tf(*arguments, **keywords):
    return new("tf2_msgs/TFMessage", [transform(*arguments, **keywords)])


def pose(time, x=0.0, y=0.0, yaw=0.0, frame="map", kind="PoseStamped"):
    where = new("geometry_msgs/Pose", new("geometry_msgs/Point", x, y, 0.0), turn(yaw))
    if kind == "PoseStamped":
        return new("geometry_msgs/PoseStamped", header(time, frame), where)
    where = new("geometry_msgs/PoseWithCovariance", where, np.zeros(36))
    if kind == "PoseWithCovarianceStamped":
        return new("geometry_msgs/PoseWithCovarianceStamped", header(time, frame), where)
    zero = new("geometry_msgs/Vector3", 0.0, 0.0, 0.0)
    twist = new("geometry_msgs/Twist", zero, zero)
    twist = new("geometry_msgs/TwistWithCovariance", twist, np.zeros(36))
    return new("nav_msgs/Odometry", header(time, frame), "base_link", where, twist)


def as_ros1(value):
    if isinstance(value, list):
        return [as_ros1(item) for item in value]
    if not hasattr(value, "__msgtype__"):
        return value
    kind = ros1_types().types[value.__msgtype__]
    return kind(**{f.name: as_ros1(getattr(value, f.name, 0)) for f in fields(kind)})


def _ros1_bytes(message):
    return bytes(ros1_types().serialize_ros1(as_ros1(message), message.__msgtype__))


def _cdr(message):
    return bytes(ros2_types().serialize_cdr(message, message.__msgtype__))


def _write(writer, rows, store, serialise):
    links = {}
    with writer:
        for topic, time, message in rows:
            if topic not in links:
                links[topic] = writer.add_connection(topic, message.__msgtype__, typestore=store)
            writer.write(links[topic], round(time * 1e9), serialise(message))


def write_ros2(folder, rows, storage="MCAP", compression="NONE"):
    """Write rows of (topic, recorder's time, message)."""
    writer = rosbag2.Writer(folder, version=8, storage_plugin=rosbag2.StoragePlugin[storage])
    writer.set_compression(rosbag2.CompressionMode[compression], rosbag2.CompressionFormat.ZSTD)
    _write(writer, rows, ros2_types(), _cdr)
    return folder


def write_ros1(path, rows, compression=None):
    writer = rosbag1.Writer(path)
    writer.chunk_threshold = 4096
    if compression:
        writer.set_compression(writer.CompressionFormat[compression])
    _write(writer, rows, ros1_types(), _ros1_bytes)
    return path


def write_mcap(path, rows, profile="ros2", **options):
    """Write a bare MCAP file with no message definitions. A message may be (type, bytes)."""
    encoding, serialise = ("ros1", _ros1_bytes) if profile == "ros1" else ("cdr", _cdr)
    with path.open("wb") as file:
        writer, channels = McapWriter(file, chunk_size=4096, **options), {}
        writer.start(profile)
        for topic, time, message in rows:
            raw = isinstance(message, tuple)
            kind, data = message if raw else (message.__msgtype__, serialise(message))
            if topic not in channels:
                name = kind.replace("/msg/", "/") if profile == "ros1" else kind
                schema = writer.register_schema(name, f"{profile}msg", b"")
                channels[topic] = writer.register_channel(topic, encoding, schema)
            writer.add_message(channels[topic], round(time * 1e9), data, round(time * 1e9))
        writer.finish()
    return path


def network_of(frame=None, **sensors):
    return build_network({"frame": frame, "sensors": sensors})


def read(path, network="road", topics=(), pose_topic=None):
    """Return the recording, its scans and the texts of all warnings. A name is a preset's."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        given = {"preset" if isinstance(network, str) else "network": network}
        recording = open_recording(path, **given, topics=topics, pose_topic=pose_topic)
        scans = list(recording.scans())
    return recording, scans, [str(warning.message) for warning in caught]
