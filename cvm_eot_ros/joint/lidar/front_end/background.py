"""A background model: a grid of the places that hold walls, hedges and other large scenery.

A cell becomes background once it has several times been part of a cluster too large for any object.
The exception is a cell that the sensor has seen to be free, since what stands there now has driven
there, like a queue of cars at a light.
"""

import numpy as np

from cvm_eot_ros.geometry import Array, Indices, Mask
from cvm_eot_ros.joint.lidar.front_end import groups
from cvm_eot_ros.joint.lidar.front_end.free_space import FreeSpace
from cvm_eot_ros.joint.parameters import Parameters
from cvm_eot_ros.joint.summaries.clustering import OFF_GRID
from cvm_eot_ros.kernels import _kernels

_SIDE = 512  # The grid wraps round after this many cells, to follow a sensor in fixed memory.
_VOTES = 3  # A cell is background after this many scans in an oversized cluster.
_WAS_FREE = -1  # This takes the place of the votes of a cell that can never be background.
_STRIDE = 3  # To save time, only every third place of a cell is looked up in the free space.


class BackgroundModel:
    """One sensor's memory of the static structure around it."""

    def __init__(self, params: Parameters, free_space: FreeSpace) -> None:
        self._size, self._times, self._free_space = params.distances.gap, params.times, free_space
        self._grid: Array | None = None
        """The grid's corner, and the size of a cell."""
        self._keys = np.zeros(_SIDE**2, dtype=np.int64)
        """Which cell has each slot."""
        self._seen = np.full(_SIDE**2, -np.inf)
        self._votes = np.zeros(_SIDE**2, dtype=np.int8)

    def update(self, time: float, origin: Array, places: Array, oversized: Mask) -> Mask:
        """Take a scan's places (n, 3), flagged if their cluster is oversized. Return the walls."""
        if self._grid is None:
            self._grid = np.append(origin[:2] - OFF_GRID * self._size, self._size)
        slots, idle = _kernels.visit(self._keys, self._seen, self._grid, places, time)
        votes = self._votes[slots]
        votes[idle > self._times.background_memory] = 0
        undecided = (votes >= 0) & (votes < _VOTES)
        self._votes[slots] = votes + (oversized & undecided)
        if len(entered := ((idle > self._times.coast) & undecided).nonzero()[0]):
            self._mark_free(time, places, slots, entered)
        votes = self._votes[slots]

        # Noise and a drifting pose scatter a wall's points into the cells beside it.
        since = time - self._times.background_memory
        beside = _kernels.beside(self._keys, self._seen, self._votes, slots, _VOTES, since)
        walls: Mask = (votes >= _VOTES) | (oversized & (votes > 0)) | (beside & (votes >= 0))
        return walls

    def _mark_free(self, time: float, places: Array, slots: Indices, entered: Indices) -> None:
        """Mark the newly entered cells in which most places were seen to be free."""
        entered = entered[slots[entered].argsort(kind="stable")]
        slots = slots[entered]
        first = slots.searchsorted(slots)
        (judged,) = ((np.arange(len(slots)) - first) % _STRIDE == 0).nonzero()
        newly_occupied, _ = self._free_space.occupancy(time, places.take(entered[judged], axis=0))
        majority = groups.total(first[judged], np.where(newly_occupied, 1.0, -1.0), len(slots)) > 0
        self._votes[slots[majority]] = _WAS_FREE
