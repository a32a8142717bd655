"""What a `volume` sensor learns from its own scans: its clutter, its ghosts and its reach.

The sensor joins its clusters from scan to scan into *trails*, at constant velocity. A trail that
clutter could not have laid is *proved*, whether it moves or stands, so a boat that waits is never
taken for clutter. The clusters of the other trails are *strays*. Their density in the world frame,
over the latest scans, is the clutter map. How often proved trails are hit, by range, is the chance
of detection. Strays that gather behind proved trails show that the sensor makes ghosts.
kernels/clutter.cpp does the work.
"""

import numpy as np

from cvm_eot_ros.geometry import Array
from cvm_eot_ros.joint.filtering.scatter import FOR_EXTENT
from cvm_eot_ros.joint.records import Field, Flag, Records
from cvm_eot_ros.joint.summaries.sensor_profile import CROWD
from cvm_eot_ros.joint.summaries.summary import Clusters
from cvm_eot_ros.kernels import _kernels
from cvm_eot_ros.settings.joint import Joint
from cvm_eot_ros.settings.sensor import Sensor

_WEAKER = 0.5  # what bodies with a few points each count for, against one with a crowd
_MEMORY = 200  # scans: a passing wake must not change what kind of sensor it is


class ClutterEstimates(Records):
    """What the map says of each cluster. kernels/radar.h mirrors the layout."""

    clutter = Field()
    ghost = Field()
    persistent = Flag()
    """As for a cluster."""
    range_rate = Field()
    """That of its trail, from positions alone."""
    range_rate_variance = Field()
    """Infinite unless the trail is proved."""


class ClutterMap:
    """One sensor's memory."""

    def __init__(self, sensor: Sensor, joint: Joint) -> None:
        sizes = joint.usual_size[0], joint.length[1]
        scales = *sizes, joint.max_speed, joint.max_acceleration, joint.coast, sensor.field_of_view
        self._map = _kernels.ClutterMap(np.array([scales], dtype=np.float64))
        self._scans = 0
        self.resolving = 0.0
        """From 0 to 1: how far its latest scans have shown bodies by several points each."""

    def add(
        self, time: float, origin: Array, clusters: Clusters, most: float
    ) -> tuple[ClutterEstimates, Array]:
        """Take a scan, whose largest cluster has `most` points.

        Return the verdicts on its clusters, and each ring's chance of detection.
        """
        rows, chances = self._map.add(time, origin, clusters.rows)
        estimates = ClutterEstimates(rows)
        if most >= CROWD:
            self._note(1.0)
        elif len(persistent := clusters.count[estimates.persistent]):
            self._note(_WEAKER * np.count_nonzero(persistent > FOR_EXTENT) / len(persistent))
        return estimates, chances

    def _note(self, resolving: float) -> None:
        self._scans = min(self._scans + 1, _MEMORY)
        self.resolving += (resolving - self.resolving) / self._scans
