"""Telling what has arrived from what was there before, by what earlier scans saw of its place."""

from collections import deque

import numpy as np

from cvm_eot_ros.geometry import Array, Mask
from cvm_eot_ros.joint.summaries.view import Sight, View
from cvm_eot_ros.settings.joint import Joint

_VIEWS = 5  # one for each `joint.coast`
_NO_RETURN = 0.4  # of a proof: a ray that never came back may have met something dark
_MARGIN, _SLACK, _ASIDE = 0.7, 0.3, 0.3  # cluster gaps: they cover noise and a drifting pose
_AGED = 0.9  # coasts: a younger view still shows a slow walker where it is now
_PROOF = np.eye(len(Sight))
_PROOF_OF_OCCUPIED = _PROOF[Sight.OCCUPIED]
_PROOF_OF_FREE = _PROOF[Sight.FREE], _PROOF[Sight.FREE] + _NO_RETURN * _PROOF[Sight.NO_RETURN]
"""For each sight: in a cloud, and in a flat view."""


class FreeSpace:
    """One sensor's views of the last few seconds."""

    def __init__(self, joint: Joint) -> None:
        self._gap, self._coast = joint.cluster_gap, joint.coast
        self._views: deque[tuple[float, View]] = deque(maxlen=_VIEWS)

    def remember(self, time: float, view: View) -> None:
        """Keep a view, if the last is old enough."""
        if self.recent(time) is None:
            self._views.append((time, view))

    def recent(self, time: float) -> View | None:
        """Return the last view, unless it is time for the next."""
        fresh = self._views and time - self._views[-1][0] <= _AGED * self._coast
        return self._views[-1][1] if fresh else None

    def judge(self, time: float, places: Array) -> tuple[Mask, Mask]:
        """Return which places (n, 3) were seen to be free, and which to be occupied."""
        free, occupied = np.zeros(len(places)), np.zeros(len(places))
        margin, slack, aside = _MARGIN * self._gap, _SLACK * self._gap, _ASIDE * self._gap
        for then, view in self._views:
            sights = view.look(places, margin, slack, aside)
            free += _PROOF_OF_FREE[view.flat].take(sights)
            if time - then > _AGED * self._coast:
                occupied += _PROOF_OF_OCCUPIED.take(sights)
        arrived = free >= np.maximum(occupied, 1)
        return arrived, (occupied > 0) & ~arrived
