"""The `PoseSource` protocol, and the values that it takes and returns."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple, Protocol

import numpy as np

from cvm_eot_ros.data import Scan
from cvm_eot_ros.errors import WarnOnce
from cvm_eot_ros.geometry import Array
from cvm_eot_ros.sensing.frames import frame_name, looks_along_z
from cvm_eot_ros.sensing.transforms import TransformBuffer
from cvm_eot_ros.settings.network import Network

_MAP_COORDINATES = 1e5  # Metres. No sensor measures a point this far from itself.

PoseRows = dict[float, tuple[Array | None, float | None]]
"""The origin and the yaw that a file lists at each time. None means the network file's value."""


class RawScan(NamedTuple):
    """A scan whose points are still in the frame in which they came."""

    scan: Scan
    frame: str
    bearing: float | None = None
    """For a LaserScan, the bearing of its middle ray. The rays start at the origin of `frame`."""


class SensorPose(NamedTuple):
    """A sensor's pose in the world frame."""

    matrix: Array  # (4, 4). It takes points from the sensor's frame to the world frame.
    origin: Array | None  # This and `yaw` become the fields of the same names in `Scan`.
    yaw: float | None
    up: Array | None = None
    """The world's z axis in the frame of the points, if that frame is the sensor's own."""


class PoseInput(NamedTuple):
    """A topic whose messages a source needs."""

    key: str  # The sensor's key that names the topic, for error messages.
    configured: str  # The name as it is written there, which may be relative.
    topic: str  # The absolute name.
    types: Sequence[str]


class PoseContext:
    """What every source is given: a sensor's settings, the TF tree and the world frame."""

    def __init__(self, network: Network, name: str, tree: TransformBuffer | None = None) -> None:
        self.network, self.name, self.sensor = network, name, network.sensors[name]
        self.tree = tree or TransformBuffer()
        self.warn = WarnOnce()
        self.own_frame = frame_name(self.sensor.frame or name)
        self.world = network.world
        """If no frame is configured, a lone sensor's may change until its first scan is placed."""

    def sensor_pose(self, raw: RawScan, matrix: Array) -> SensorPose | None:
        """Return the pose that has this matrix, or None if the points show that it is wrong."""
        points, in_world = raw.scan.points, raw.frame == self.world
        at_origin = in_world and not matrix[:3, 3].any()
        if at_origin and len(points) and np.abs(points[0]).max() > _MAP_COORDINATES:
            return None
        own = not in_world or np.array_equal(matrix, np.eye(4))
        if own and looks_along_z(matrix, raw.frame, points):
            ahead = matrix[:2, 2]
        else:
            ahead = matrix[:2, :2] @ (math.cos(raw.bearing or 0), math.sin(raw.bearing or 0))
        origin, yaw = matrix[: points.shape[1], 3], math.atan2(ahead[1], ahead[0])
        return SensorPose(matrix, origin, yaw, matrix[2, :3] if own else None)


class PoseSource(Protocol):
    """Gives one sensor's pose in the world frame. A subclass inherits the defaults below."""

    inputs: Sequence[PoseInput] = ()
    """The topics whose messages the node or the bag reader must pass to `add`."""

    def add(self, topic: str, message: Any, time: float) -> None:
        """Take a message of `inputs` with its corrected stamp. Raise `InputError` to refuse it."""
        return None

    def tf_frame(self, frame: str) -> str | None:
        """Return the frame from which TF must lead to the world, for scans in `frame`.

        It is None if the source needs no TF, and empty if the source cannot name it yet.
        """
        return None

    def moves_during_scan(self, frame: str) -> bool:
        """Tell whether the points of one scan in `frame` may need different poses."""
        return False

    def pose(self, raw: RawScan, delay: float = 0.0, *, nearest: bool = False) -> SensorPose | None:
        """Return the pose at `delay` seconds after the scan's time, or raise `history.NoPose`.

        Poses are never extrapolated, but `nearest` accepts the closest known one. The result is
        None if the points are in the world frame already and nothing says where the sensor was.
        The whole scan is passed, so that a source may find the pose from the points themselves.
        """
