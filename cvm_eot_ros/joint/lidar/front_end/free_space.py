"""Motion detection by free space: an object has moved if earlier rays passed through its place.

A few range images of the last seconds vote on each place. This works from a moving sensor too, and
is several times as quick as an occupancy map such as DUFOMap, with more of the moving points found.
"""

from collections import deque
from functools import cache

import numpy as np

from cvm_eot_ros.geometry import Array, Mask
from cvm_eot_ros.joint.lidar.front_end.range_image import RangeImage, Visibility
from cvm_eot_ros.joint.parameters import Parameters

_NO_RETURN = 0.4  # A lost ray in a 2-D scan is a weak vote for free, as it may have met dark paint.


@cache
def _vote_weights(flat: bool, old_enough: bool) -> Array:
    """Return, for each visibility, its vote for free and its vote for occupied."""
    weights = np.zeros((len(Visibility), 2))
    weights[Visibility.FREE, 0], weights[Visibility.NO_RETURN, 0] = 1, _NO_RETURN * flat
    weights[Visibility.OCCUPIED, 1] = old_enough
    return weights


class FreeSpace:
    """One sensor's range images of the last few seconds."""

    def __init__(self, params: Parameters) -> None:
        times, distances = params.times, params.distances
        self._interval = times.free_space_interval
        self._margins = distances.free_offset, distances.free_margin, distances.free_offset
        count = int(times.free_space_memory / self._interval)
        self._images: deque[tuple[float, RangeImage]] = deque(maxlen=count)

    def remember(self, time: float, image: RangeImage) -> None:
        """Keep an image, if the last is old enough."""
        if self.recent(time) is None:
            self._images.append((time, image))

    def recent(self, time: float) -> RangeImage | None:
        """Return the last image, unless it is time for the next."""
        fresh = self._images and time - self._images[-1][0] <= self._interval
        return self._images[-1][1] if fresh else None

    def occupancy(self, time: float, places: Array) -> tuple[Mask, Mask]:
        """Return which of some occupied places (n, 3) are newly so, and which have long been."""
        votes, left = np.zeros((len(places), 2)), len(self._images)
        for then, image in self._images:
            weights = _vote_weights(image.flat, time - then > self._interval)
            image.vote(votes, places, weights, left, self._margins)  # A larger lead is decisive.
            left -= 1
        free, occupied = votes[:, 0], votes[:, 1]
        newly_occupied = free >= np.maximum(occupied, 1)
        return newly_occupied, (occupied > 0) & ~newly_occupied
