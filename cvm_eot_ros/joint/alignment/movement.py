"""Detecting that a sensor has moved, from its given poses or from its own view of the scenery."""

import math

import numpy as np
from scipy.spatial import KDTree

from cvm_eot_ros.data import Scan
from cvm_eot_ros.geometry import Mask
from cvm_eot_ros.joint.alignment.correction import Correction
from cvm_eot_ros.joint.alignment.observations import Observations
from cvm_eot_ros.joint.alignment.scales import AlignmentScales
from cvm_eot_ros.joint.alignment.search import SearchScope, register
from cvm_eot_ros.settings.sensor import Sensor

_YAW_ROUNDING = 1e-3  # rad: a smaller change in a given yaw is only rounding.
_STEADY_SHARE = 0.5  # This much of the scenery must stay in place. Traffic may hide the rest.
_KEPT_BATCHES = 2  # The scenery from before an unexplained change is remembered this long.
# Few inliers will do, since the point of view is the same and there is no clock offset to find.
_SCOPE = SearchScope(yaw=np.pi / 4, clock=0.0, candidates=1, min_inliers=6)


class PoseMonitor:
    """Tells a fixed sensor from one on a moving platform, by the poses that its scans come with."""

    def __init__(self, sensor: Sensor, scales: AlignmentScales) -> None:
        self._tolerance, self._on_platform = scales.pose_rounding, sensor.pose_topic is not None
        self._pose: tuple[float, float, float] | None = None
        self._changes, self._unplaced = 0, False

    @property
    def fixed(self) -> bool:
        """Whether it stands in a known place. One change is allowed, as when a TF is corrected."""
        return not (self._on_platform or self._unplaced) and self._changes < 2

    def pose_changed(self, scan: Scan) -> bool:
        """Take the next scan, and tell whether its pose differs from the one before."""
        if not len(scan.points):
            return False
        self._unplaced = scan.origin is None
        if scan.origin is None:
            return False
        pose = float(scan.origin[0]), float(scan.origin[1]), scan.yaw or 0.0
        last = self._pose = self._pose or pose
        turn = math.remainder(pose[2] - last[2], math.tau)
        if math.dist(pose[:2], last[:2]) <= self._tolerance and abs(turn) <= _YAW_ROUNDING:
            return False
        self._pose, self._changes = pose, self._changes + 1
        return True


class SceneryMonitor:
    """Detects a jolt to a lidar's mount, by registering its static objects to those of before."""

    def __init__(self, scales: AlignmentScales) -> None:
        self.steady = False  # The scenery shows that the sensor did not move in the last batch.
        self._scales, self._age = scales, 0
        self._last = self._scenery = Observations.zeros(0)

    def detect_jolt(self, now: Observations) -> Correction | None:
        """Take a batch's uncorrected scenery. If the sensor has moved, return what undoes that."""
        before, undo = self._scenery, None
        known = len(before) >= _SCOPE.min_inliers
        self.steady = known and self._in_place(before, now).mean() >= _STEADY_SHARE
        if known and not self.steady:
            found = register(now, before, Correction(), _SCOPE, self._scales)
            if found and found.unique:
                # If the correction leaves most objects where they are, the scenery was only hidden.
                unmoved = self._in_place(found.correction.apply(now), now).mean()
                undo = found.correction if unmoved < _STEADY_SHARE else None
        self._age += 1
        if undo:
            self._scenery = Observations.zeros(0)
        elif self.steady or not known or self._age > _KEPT_BATCHES:
            self._scenery, self._age = now[self._in_place(now, self._last)], 0
        self._last = now
        return undo

    def _in_place(self, seen: Observations, others: Observations) -> Mask:
        """Return which observations have one of the others in the same place."""
        if not len(seen) or not len(others):
            return np.zeros(len(seen), dtype=bool)
        tolerance = self._scales.scenery_jitter + np.sqrt(seen.variance)
        return np.asarray(KDTree(others.centre).query(seen.centre)[0] < tolerance)
