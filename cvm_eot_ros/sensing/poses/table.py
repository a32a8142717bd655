"""The pose of a sensor whose positions are listed in a table, such as sensors.csv."""

from bisect import bisect_right

import numpy as np

from cvm_eot_ros.geometry import rotation
from cvm_eot_ros.sensing.poses.source import PoseContext, PoseRows, PoseSource, RawScan, SensorPose


class TablePose(PoseSource):
    """Holds each row's pose until the next row. Before the first, the network file's pose holds."""

    def __init__(self, context: PoseContext, rows: PoseRows) -> None:
        self._sensor, self._times = context.sensor, sorted(rows)
        self._rows = [(None, None), *(rows[time] for time in self._times)]

    def pose(self, raw: RawScan, delay: float = 0.0, *, nearest: bool = False) -> SensorPose:
        """Return the pose of the latest row."""
        index = bisect_right(self._times, raw.scan.time + delay)
        if raw.scan.times is not None and self._times:
            index = max(index, 1)  # The first row may have been written during the first sweep.
        origin, yaw = self._rows[index]
        position = (self._sensor.position or (0.0, 0.0)) if origin is None else origin
        matrix = np.eye(4)
        matrix[:2, :2] = rotation(self._sensor.yaw if yaw is None else yaw)
        matrix[: len(position), 3] = position
        return SensorPose(matrix, origin, yaw)
