"""Learning which places hold walls, hedges and other things too large to be objects.

A place becomes background once it has long been part of an oversized cluster, unless the sensor
has seen through it before: whatever stands there now has arrived, as a car at a light has.
"""

import numpy as np

from cvm_eot_ros.geometry import Array, Indices, Mask
from cvm_eot_ros.joint.lidar.front_end import groups
from cvm_eot_ros.joint.lidar.front_end.free_space import FreeSpace
from cvm_eot_ros.joint.summaries.clustering import OFF_GRID
from cvm_eot_ros.kernels import _kernels
from cvm_eot_ros.settings.joint import Joint

_SIDE = 512  # cells; the grid wraps around, so it follows a moving sensor in fixed memory
_SETTLING = 3  # scans in an oversized cluster
_ARRIVED = -1  # in place of a cell's votes
_JUDGED = 3  # Every so many of the places in a cell are looked up in the free space.
_MEMORY = 120  # coast times for which a place is remembered while hidden


class BackgroundModel:
    """One sensor's memory of the static structure around it."""

    def __init__(self, joint: Joint, free_space: FreeSpace) -> None:
        self._size, self._coast, self._free_space = joint.cluster_gap, joint.coast, free_space
        self._grid: Array | None = None
        """Its corner, and the size of a cell."""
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
        votes[idle > _MEMORY * self._coast] = 0
        undecided = (votes >= 0) & (votes < _SETTLING)
        self._votes[slots] = votes + (oversized & undecided)
        if len(entered := ((idle > self._coast) & undecided).nonzero()[0]):
            self._note_arrivals(time, places, slots, entered)
        votes = self._votes[slots]

        # Noise and a drifting pose scatter a wall's points into the cells beside it.
        since = time - _MEMORY * self._coast
        beside = _kernels.beside(self._keys, self._seen, self._votes, slots, _SETTLING, since)
        walls: Mask = (votes >= _SETTLING) | (oversized & (votes > 0)) | (beside & (votes >= 0))
        return walls

    def _note_arrivals(self, time: float, places: Array, slots: Indices, entered: Indices) -> None:
        """Mark the newly entered cells in which most places were seen to be free."""
        entered = entered[slots[entered].argsort(kind="stable")]
        slots = slots[entered]
        first = slots.searchsorted(slots)
        (judged,) = ((np.arange(len(slots)) - first) % _JUDGED == 0).nonzero()
        newly_occupied, _ = self._free_space.judge(time, places.take(entered[judged], axis=0))
        majority = groups.total(first[judged], np.where(newly_occupied, 1.0, -1.0), len(slots)) > 0
        self._votes[slots[majority]] = _ARRIVED
