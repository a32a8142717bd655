"""Telling what has arrived from what was there before, by what earlier scans saw of its place."""

from collections import deque
from functools import cache

import numpy as np

from cvm_eot_ros.geometry import Array, Mask
from cvm_eot_ros.joint.lidar.front_end.range_image import RangeImage, Visibility
from cvm_eot_ros.settings.joint import Joint

_VIEWS = 5  # one for each `joint.coast`
_NO_RETURN = 0.4  # of a proof: a ray that never came back may have met something dark
_MARGIN, _SLACK, _ASIDE = 0.7, 0.3, 0.3  # cluster gaps: they cover noise and a drifting pose
_AGED = 0.9  # coasts: a younger view still shows a slow walker where it is now


@cache
def _worth(flat: bool, aged: bool) -> Array:
    """Return how far each sight proves a place free, and how far occupied."""
    worth = np.zeros((len(Visibility), 2))
    worth[Visibility.FREE, 0], worth[Visibility.NO_RETURN, 0] = 1, _NO_RETURN * flat
    worth[Visibility.OCCUPIED, 1] = aged
    return worth


class FreeSpace:
    """One sensor's views of the last few seconds."""

    def __init__(self, joint: Joint) -> None:
        gap, self._coast = joint.cluster_gap, joint.coast
        self._leeway = _ASIDE * gap, _MARGIN * gap, _SLACK * gap
        self._views: deque[tuple[float, RangeImage]] = deque(maxlen=_VIEWS)

    def remember(self, time: float, view: RangeImage) -> None:
        """Keep a view, if the last is old enough."""
        if self.recent(time) is None:
            self._views.append((time, view))

    def recent(self, time: float) -> RangeImage | None:
        """Return the last view, unless it is time for the next."""
        fresh = self._views and time - self._views[-1][0] <= _AGED * self._coast
        return self._views[-1][1] if fresh else None

    def judge(self, time: float, places: Array) -> tuple[Mask, Mask]:
        """Return which places (n, 3) were seen to be free, and which to be occupied."""
        votes, left = np.zeros((len(places), 2)), len(self._views)
        for then, view in self._views:
            worth = _worth(view.flat, time - then > _AGED * self._coast)
            view.vote(votes, places, worth, left, self._leeway)  # A larger lead cannot be lost.
            left -= 1
        free, occupied = votes[:, 0], votes[:, 1]
        newly_occupied = free >= np.maximum(occupied, 1)
        return newly_occupied, (occupied > 0) & ~newly_occupied
