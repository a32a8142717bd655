"""Change detection, by which a fixed lidar sends little more than what moves.

A grid holds the recent occupancy of each cell. A cluster has changed if enough of it lies in cells
that are seldom occupied, and is then sent in every scan. Any other cluster is static, and is sent
only when the refresh sector, which turns round the sensor, passes over it.
"""

import math
from typing import NamedTuple

import numpy as np

from cvm_eot_ros.geometry import Array, Mask
from cvm_eot_ros.joint.lidar.front_end import groups
from cvm_eot_ros.joint.lidar.front_end.segmentation import Segments
from cvm_eot_ros.joint.parameters import Parameters
from cvm_eot_ros.joint.summaries.clustering import OFF_GRID
from cvm_eot_ros.joint.summaries.coverage import RefreshSector
from cvm_eot_ros.kernels import _kernels

_SIDE = 512  # The grid has this many cells each way, and wraps round beyond them.
_JITTER = 0.2  # Noise moves a point by this share of a cell, so it also marks the cells that near.
_USUAL = 0.12  # A return is nothing new in a cell that is occupied for this share of the time.
_CHANGED_SHARE, _CHANGED_VOXELS = 0.15, 8  # This share or number of new voxels is a change.
_RESTART = 60  # Weights grow as exp(t / memory), and single precision holds e to this power.


class ChangedVoxels(NamedTuple):
    """What to send of a scan."""

    due: Mask
    """The voxels of the clusters that cannot wait for the refresh sector."""
    changing: Mask
    """Those of them whose clusters are not yet static."""
    refresh: RefreshSector


class ChangeDetector:
    """One sensor's memory of how often each place has had a return."""

    def __init__(self, params: Parameters) -> None:
        self._times, self._distances = params.times, params.distances
        self._origin, self._time = (math.inf, math.inf), -math.inf
        self._start, size = 0.0, params.distances.occupancy_cell
        self._grid = np.array([-OFF_GRID * size, -OFF_GRID * size, size])
        self._cells = np.zeros((0, 3), dtype=np.float32)
        """Each cell's weight, its last return, and when it last was part of a change.

        Fading every cell in every scan would be slow, so each new return weighs more instead.
        """

    def update(self, time: float, origin: Array, segments: Segments) -> ChangedVoxels:
        """Take the clusters of the next scan. For a sensor that moves, they have all changed."""
        times, (rays, _, labels, sizes) = self._times, segments
        interval, self._time = time - self._time, time
        x, y = origin[:2].tolist()
        if max(abs(x - self._origin[0]), abs(y - self._origin[1])) > self._distances.pose_jitter:
            self._origin, self._start, self._cells = (x, y), time, self._cells[:0]
            everything = np.ones(len(rays), dtype=bool)
            return ChangedVoxels(everything, everything, RefreshSector())
        if not len(self._cells):
            self._cells = np.zeros((_SIDE**2, 3), dtype=np.float32)
        now, memory = self._clock(time), times.occupancy_memory
        whole = math.exp(now / memory)  # the weight of a cell that has always been occupied
        weights, last_change = _kernels.recall(self._cells, self._grid, rays)
        fresh = groups.how_many(labels, weights < _USUAL * whole, len(sizes))
        changed = (fresh > _CHANGED_SHARE * sizes + (sizes > 1)) | (fresh >= _CHANGED_VOXELS)

        def changed_within(age: float) -> Mask:
            lately = groups.how_many(labels, last_change > now - age, len(sizes))
            return groups.members(labels, changed | (2 * lately > sizes))

        # For its last few scans before it is held back, a cluster is sent marked as static.
        hold = times.settling
        sent, active = changed_within(hold), changed_within(hold - max(hold / 4, 2 * interval))

        marks = groups.members(labels, changed)
        gain = -whole * math.expm1(-max(interval, 0) / memory)
        _kernels.occupy(self._cells, self._grid, rays, marks, _JITTER, now, gain)
        rate = 2 * np.pi / times.refresh
        start, angle = (time - interval) * rate % (2 * np.pi), min(interval * rate, 2 * np.pi)
        return ChangedVoxels(sent, active, RefreshSector(start, angle))

    def _clock(self, time: float) -> float:
        """Return a time that stays small enough for the cells' single precision."""
        elapsed, memory = time - self._start, self._times.occupancy_memory
        if abs(elapsed) > _RESTART * memory:
            self._cells[:, 0] *= math.exp(-max(elapsed, 0) / memory)
            self._cells[:, 1:] -= elapsed
            self._start = time
        return time - self._start
