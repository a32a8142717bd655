"""The pose of a sensor that stands at the `position` in its network file."""

from collections.abc import Sequence

from cvm_eot_ros.sensing.frames import with_optical_turn
from cvm_eot_ros.sensing.poses.source import PoseContext, PoseSource, RawScan, SensorPose
from cvm_eot_ros.sensing.rotations import euler_pose


class FixedPose(PoseSource):
    """The same pose at all times."""

    def __init__(self, context: PoseContext, position: Sequence[float]) -> None:
        self._context, sensor = context, context.sensor
        self._matrix = euler_pose(position, (sensor.roll, sensor.pitch, sensor.yaw))

    def pose(self, raw: RawScan, delay: float = 0.0, *, nearest: bool = False) -> SensorPose | None:
        """Return the configured pose. A scan that came in the world frame needs none."""
        if raw.frame == self._context.world:
            return None
        return self._context.sensor_pose(raw, with_optical_turn(self._matrix, raw.frame))
