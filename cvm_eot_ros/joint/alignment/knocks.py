"""Noticing that a lidar has been knocked, by its own scenery. That needs no other sensor."""

import numpy as np
from scipy.spatial import KDTree

from cvm_eot_ros.geometry import Mask
from cvm_eot_ros.joint.alignment.bodies import Bodies
from cvm_eot_ros.joint.alignment.correction import Correction
from cvm_eot_ros.joint.alignment.search import Scope, search
from cvm_eot_ros.settings.joint import Joint

_STILL = 0.4  # cluster gaps: the middle of a standing body wavers less
_STEADY = 0.5  # of the scenery must be where it was; traffic may hide the rest
_KEPT = 2  # rounds for which the scenery from before a change is remembered
# Few places will do: the point of view is the same, and there is no clock to find.
_SCOPE = Scope(turn=np.pi / 4, delay=0.0, candidates=1, places=6)


class Scenery:
    """One sensor's memory of the bodies that stand around it, uncorrected."""

    def __init__(self, joint: Joint) -> None:
        self.steady = False
        """Whether they show that the sensor has not moved in the last round."""
        self._joint = joint
        self._last = self._standing = Bodies.zeros(0)
        self._age = 0

    def knock(self, now: Bodies) -> Correction | None:
        """Take the bodies of a round's scan. If the sensor has moved, return what undoes that."""
        before, undoing = self._standing, None
        known = len(before) >= _SCOPE.places
        self.steady = known and self._stayed(before, now).mean() >= _STEADY
        if known and not self.steady:
            match, alone = search(now, before, Correction(), _SCOPE, self._joint)
            # If undoing it moves nothing, the scenery was only hidden.
            if match and alone and self._stayed(match.correction.moved(now), now).mean() < _STEADY:
                undoing = match.correction
        self._age += 1
        if undoing:
            self._standing = Bodies.zeros(0)
        elif self.steady or not known or self._age > _KEPT:
            self._standing, self._age = now[self._stayed(now, self._last)], 0
        self._last = now
        return undoing

    def _stayed(self, bodies: Bodies, others: Bodies) -> Mask:
        """Return which bodies have one of some others in their place."""
        if not len(bodies) or not len(others):
            return np.zeros(len(bodies), dtype=bool)
        tolerance = _STILL * self._joint.cluster_gap + np.sqrt(bodies.variance)
        stayed: Mask = KDTree(others.middle).query(bodies.middle)[0] < tolerance
        return stayed
