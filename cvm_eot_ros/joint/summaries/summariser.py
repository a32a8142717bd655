"""What the front ends of all measurement models have in common."""

import math
from abc import ABC, abstractmethod
from typing import Literal

import numpy as np

from cvm_eot_ros.data import Scan
from cvm_eot_ros.errors import WarnOnce
from cvm_eot_ros.estimation.noise import PointNoise
from cvm_eot_ros.geometry import Array
from cvm_eot_ros.joint.parameters import Parameters
from cvm_eot_ros.joint.summaries.clustering import totals
from cvm_eot_ros.joint.summaries.summary import LARGEST_OFFSET, Clusters, ScanSummary
from cvm_eot_ros.settings.joint import Joint
from cvm_eot_ros.settings.sensor import Sensor

DopplerFit = Literal["unknown", "right", "reversed", "wrong"]

_SLOW_SCANS = 4  # A single late scan is no reason for a warning, but this many in a row are.
_ROUNDING = 1.001  # An interval that equals `coast` must not count as longer.


class Summariser(ABC):
    """One sensor's front end. A measurement model subclasses it, and writes `reduce`."""

    has_contours = False
    """Whether its clusters' outlines are contours, as seen from the sensor, and not samples."""

    def __init__(self, name: str, sensor: Sensor, joint: Joint) -> None:
        self.name, self.sensor, self.params = name, sensor, Parameters(joint)
        self.warn = WarnOnce()
        """Collects what the user should be told, until the caller takes it."""
        self.dropped = 0
        """How many clusters were over `joint.max_clusters`."""
        self._noise = PointNoise(sensor)
        self._last_time, self._slow_scans = math.inf, 0
        self._totals = totals(Clusters.zeros(0))  # These are of the latest summary.

    @abstractmethod
    def reduce(self, scan: Scan, origin: Array) -> ScanSummary:
        """Cluster a scan that has points, and return `self.summary_of` those clusters.

        `origin` is the sensor's position. If that is unknown, `scan.origin` is None and `origin` is
        just a place near the points.
        """

    @property
    def doppler_fit(self) -> DopplerFit:
        """How the sensor's range rates compare with the motion of its points, so far."""
        return "unknown"

    def summarise(self, scan: Scan) -> ScanSummary:
        """Return the summary of the sensor's next scan."""
        self._check_interval(scan.time)
        sensor, points = self.sensor, np.ascontiguousarray(scan.points, dtype=np.float64)
        if not len(points):
            # Nothing is learnt from it, since it may stand for a sensor that did not scan at all.
            head = scan.time, self.name, np.zeros(2), sensor.returns, self.has_contours
            return ScanSummary(*head, Clusters.zeros(0))
        known = sensor.position if scan.origin is None else scan.origin
        origin = None if known is None else np.array(known, dtype=np.float64)
        yaw = sensor.yaw if scan.yaw is None else scan.yaw
        scan = Scan(scan.time, scan.sensor, points, origin, yaw, scan.times, scan.doppler)
        return self.reduce(scan, points[0, :2].copy() if origin is None else origin)

    def summary_of(self, scan: Scan, origin: Array, clusters: Clusters) -> ScanSummary:
        """Return a summary of some clusters, with their noise, and no more than may be sent."""
        limit = self.params.joint.max_clusters
        clusters.noise = self._noise.at(scan.origin, clusters.mean)
        self._totals = totals(clusters)
        if len(clusters) > limit or self._totals.widest >= LARGEST_OFFSET / 2:
            # Garbage far from the sensor can link into a cluster larger than a neighbour accepts.
            clusters = clusters[np.abs(clusters.outline).max(axis=1) < LARGEST_OFFSET / 2]
            self.dropped += max(len(clusters) - limit, 0)
            clusters = clusters[np.sort(np.argsort(-clusters.count, kind="stable")[:limit])]
            self._totals = totals(clusters)
        model = self.sensor.returns
        return ScanSummary(scan.time, self.name, origin[:2], model, self.has_contours, clusters)

    def _check_interval(self, time: float) -> None:
        interval, self._last_time, coast = time - self._last_time, time, self.params.times.coast
        self._slow_scans = self._slow_scans + 1 if interval > coast * _ROUNDING else 0
        if self._slow_scans == _SLOW_SCANS:
            self.warn(
                f"The scans of {self.name} come further apart than joint.coast, {coast:g} s, so "
                "tracks may end between them. Raise that setting."
            )
