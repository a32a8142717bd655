"""A radar's clutter map and detection probability, learnt from its own scans.

The sensor joins its clusters from scan to scan into constant-velocity tracklets. A tracklet that
clutter is unlikely to have made is *persistent*, whether it moves or stands, so a boat that waits
is never taken for clutter. The density of all other clusters over the latest scans, in the world
frame, is the clutter map. How often persistent tracklets are hit, by range, is the detection
probability. Clutter that gathers behind them shows that the sensor makes multipath ghosts. The work
is done in the kernels.
"""

import numpy as np

from cvm_eot_ros.geometry import Array
from cvm_eot_ros.joint.filtering.scatter import POINTS_FOR_EXTENT
from cvm_eot_ros.joint.records import Field, Flag, Records
from cvm_eot_ros.joint.summaries.sensor_profile import MANY_POINTS
from cvm_eot_ros.joint.summaries.summary import Clusters
from cvm_eot_ros.kernels import _kernels
from cvm_eot_ros.settings.joint import Joint
from cvm_eot_ros.settings.sensor import Sensor

_FEW_POINTS_WEIGHT = 0.5  # Objects of a few points are weaker evidence of resolution than of many.
_MEMORY = 200  # Resolution is averaged over this many scans, so that a wake cannot change it.


class ClutterEstimates(Records):
    """What the map says of each cluster. The kernels mirror this layout."""

    clutter = Field()
    ghost = Field()
    persistent = Flag()
    """`Clusters` explains these three."""
    range_rate = Field()
    """The range rate of its tracklet, from positions alone."""
    range_rate_variance = Field()
    """This is infinite unless the tracklet is persistent."""


class ClutterMap:
    """One sensor's tracklets, and what it has learnt from them."""

    def __init__(self, sensor: Sensor, joint: Joint) -> None:
        sizes = joint.usual_size[0], joint.length[1]
        scales = *sizes, joint.max_speed, joint.max_acceleration, joint.coast, sensor.field_of_view
        self._map = _kernels.ClutterTracker(np.array([scales], dtype=np.float64))
        self._scans = 0
        self.resolving = 0.0
        """As `SensorProfile` explains it."""

    def add(
        self, time: float, origin: Array, clusters: Clusters, most: float
    ) -> tuple[ClutterEstimates, Array]:
        """Take a scan, whose largest cluster has `most` points.

        Returns the estimates for its clusters, and the detection probability by range.
        """
        rows, probabilities = self._map.add(time, origin, clusters.rows)
        estimates = ClutterEstimates(rows)
        if most >= MANY_POINTS:
            self._note(1.0)
        elif len(persistent := clusters.count[estimates.persistent]):
            self._note(
                _FEW_POINTS_WEIGHT
                * np.count_nonzero(persistent > POINTS_FOR_EXTENT)
                / len(persistent)
            )
        return estimates, probabilities

    def _note(self, resolving: float) -> None:
        self._scans = min(self._scans + 1, _MEMORY)
        self.resolving += (resolving - self.resolving) / self._scans
