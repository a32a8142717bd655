"""Writes a standard rosbag2 folder: MCAP, with metadata.yaml and the message definitions."""

from contextlib import ExitStack
from pathlib import Path
from typing import Any, Final

import numpy as np
from rosbags.interfaces import Connection
from rosbags.rosbag2 import CompressionFormat, CompressionMode, StoragePlugin, Writer

from cvm_eot_ros.data import FORMAT, Scan
from cvm_eot_ros.errors import InputError
from cvm_eot_ros.recordings.atomic import atomic
from cvm_eot_ros.recordings.message_types import CLOUD, TF, ros2_types
from cvm_eot_ros.sensing.cloud_writing import cloud_fields
from cvm_eot_ros.sensing.clouds import split_time
from cvm_eot_ros.sensing.frames import frame_name
from cvm_eot_ros.sensing.rotations import platform_pose, quaternion_from_euler
from cvm_eot_ros.settings.network import Network

BAG = "bag"
"""The folder of the bag among the outputs of a command."""
_METADATA_VERSION: Final = 8
"""Humble and Jazzy both open it. Version 9 has the QoS profiles as a list, which Humble refuses."""


def _check_replaceable(folder: Path) -> None:
    """Allow an earlier output to be replaced, but not a user's own folder of the same name."""
    own = {"metadata.yaml", f"{folder.name}.mcap"}
    if folder.is_file() or (folder.is_dir() and not {f.name for f in folder.iterdir()} <= own):
        raise InputError(f"{folder} exists, and is not a bag that cvm-eot wrote; change --out")


class BagWriter(ExitStack):
    """Writes a bag in a `with` block. The folder appears if the block ends without an error."""

    def __init__(self, folder: Path) -> None:
        super().__init__()
        _check_replaceable(folder)
        self._store = ros2_types()
        stage = self.enter_context(atomic(folder))
        self._writer = Writer(stage, version=_METADATA_VERSION, storage_plugin=StoragePlugin.MCAP)
        # Only the chunks are compressed, so that any reader of MCAP can open the file.
        self._writer.set_compression(CompressionMode.STORAGE, CompressionFormat.ZSTD)
        self._writer.set_custom_data("cvm_eot_ros.format", str(FORMAT))
        self.enter_context(self._writer)
        self._connections: dict[str, Connection] = {}

    def write(self, topic: str, kind: str, data: bytes | memoryview, time: float) -> None:
        """Add a message serialised as CDR. `kind` is like "sensor_msgs/msg/PointCloud2"."""
        if topic not in self._connections:
            added = self._writer.add_connection(topic, kind, typestore=self._store)
            self._connections[topic] = added
        sec, nanosec = split_time(max(time, 0))  # MCAP's times have no sign.
        self._writer.write(self._connections[topic], sec * 10**9 + nanosec, data)

    def write_scan(self, scan: Scan, network: Network) -> None:
        """Add a scan as a cloud in the world frame and, before it, its sensor's pose."""
        stamp = self._store.types["builtin_interfaces/msg/Time"](*split_time(scan.time))
        header = self._store.types["std_msgs/msg/Header"](stamp, network.world)
        if scan.origin is not None:
            self._write_pose(scan, [*scan.origin.tolist(), 0.0][:3], header, network)
        point_field = self._store.types["sensor_msgs/msg/PointField"]
        fields = cloud_fields(scan.points, point_field, scan.times, scan.doppler)
        fields["data"] = np.frombuffer(fields["data"], np.uint8)
        cloud = self._store.types[CLOUD](header=header, **fields)
        self._add(network.scan_topic(scan.sensor), cloud, scan.time)

    def _write_pose(self, scan: Scan, position: list[float], header: Any, network: Network) -> None:
        new, sensor = self._geometry, network.sensors[scan.sensor]
        yaw = sensor.yaw if scan.yaw is None else scan.yaw
        turn = new("Quaternion", *quaternion_from_euler(0, 0, yaw))
        if topic := network.pose_topic(scan.sensor):
            point, attitude = platform_pose(position, yaw, sensor.mount or (0.0,) * 6)
            pose = new("Pose", new("Point", *point), new("Quaternion", *attitude))
            self._add(topic, new("PoseStamped", header, pose), scan.time)
        child = frame_name(sensor.frame or scan.sensor)
        if child != network.world:
            transform = new("Transform", new("Vector3", *position), turn)
            stamped = new("TransformStamped", header, child, transform)
            self._add("/tf", self._store.types[TF]([stamped]), scan.time)

    def _geometry(self, kind: str, *fields: Any) -> Any:
        return self._store.types[f"geometry_msgs/msg/{kind}"](*fields)

    def _add(self, topic: str, message: Any, time: float) -> None:
        kind = message.__msgtype__
        self.write(topic, kind, self._store.serialize_cdr(message, kind), time)
