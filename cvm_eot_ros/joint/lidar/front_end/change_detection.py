"""Choosing what is worth sending: what has changed, and of all that stands a share in turn.

Most of what a fixed lidar sees is the same in every scan. A pointer goes round the sensor once in
`REFRESH` coast times, and a settled cluster is sent when it passes.
"""

import math
from typing import NamedTuple

import numpy as np

from cvm_eot_ros.geometry import Array, Mask
from cvm_eot_ros.joint.lidar.front_end import groups
from cvm_eot_ros.joint.lidar.front_end.segmentation import Segments
from cvm_eot_ros.joint.summaries.clustering import OFF_GRID
from cvm_eot_ros.joint.summaries.coverage import REFRESH, RefreshSector
from cvm_eot_ros.kernels import _kernels
from cvm_eot_ros.settings.joint import Joint

_SIDE = 512  # cells; a place beyond these shares its cell with one far off on the other side
_CELL = 0.5  # cluster gaps
_JITTER = 0.2  # cells by which noise moves a point
_MEMORY = 3.0  # coasts over which a cell's occupancy is averaged
_USUAL = 0.12  # the occupancy from which a return is no news
_NEWS_SHARE, _NEWS_CELLS = 0.15, 8  # of a cluster: with either, it has changed
_SETTLING = 2.0  # coasts for which what has changed is still sent, so that its track comes to rest
_RESTART = 60  # memories: a weight of e to this power still fits single precision
_STAYED = 0.05  # cluster gaps by which a fixed sensor's pose may wobble


class ChangedVoxels(NamedTuple):
    """What to send of a scan."""

    due: Mask
    """The cells of the clusters that cannot wait for their turn."""
    changing: Mask
    """Those of them that have not settled."""
    turn: RefreshSector


class ChangeDetector:
    """One sensor's memory of how often each place has had a return."""

    def __init__(self, joint: Joint) -> None:
        self._joint = joint
        self._origin, self._time = (math.inf, math.inf), -math.inf
        self._start, size = 0.0, _CELL * joint.cluster_gap
        self._grid = np.array([-OFF_GRID * size, -OFF_GRID * size, size])
        self._cells = np.zeros((0, 3), dtype=np.float32)
        """Each one's weight, its last return, and when it last was part of a change.

        In place of old returns fading, each new one weighs more than the last.
        """

    def update(self, time: float, origin: Array, segments: Segments) -> ChangedVoxels:
        """Take the cells of the next scan. From a sensor that moves, every view is new."""
        joint, (rays, _, labels, sizes) = self._joint, segments
        interval, self._time = time - self._time, time
        x, y = origin[:2].tolist()
        if max(abs(x - self._origin[0]), abs(y - self._origin[1])) > _STAYED * joint.cluster_gap:
            self._origin, self._start, self._cells = (x, y), time, self._cells[:0]
            return ChangedVoxels(
                everything := np.ones(len(rays), dtype=bool), everything, RefreshSector()
            )
        if not len(self._cells):
            self._cells = np.zeros((_SIDE**2, 3), dtype=np.float32)
        now, memory = self._clock(time), _MEMORY * joint.coast
        whole = math.exp(now / memory)  # the weight of a cell that has always been occupied
        weights, last_change = _kernels.recall(self._cells, self._grid, rays)
        fresh = groups.how_many(labels, weights < _USUAL * whole, len(sizes))
        changed = (fresh > _NEWS_SHARE * sizes + (sizes > 1)) | (fresh >= _NEWS_CELLS)

        def changed_within(age: float) -> Mask:
            lately = groups.how_many(labels, last_change > now - age, len(sizes))
            return groups.members(labels, changed | (2 * lately > sizes))

        # For its last few scans before it goes quiet, a cluster is sent as settled.
        hold = _SETTLING * joint.coast
        sent, active = changed_within(hold), changed_within(hold - max(hold / 4, 2 * interval))

        marks, gain = (
            groups.members(labels, changed),
            -whole * math.expm1(-max(interval, 0) / memory),
        )
        _kernels.occupy(self._cells, self._grid, rays, marks, _JITTER, now, gain)
        angle = 2 * np.pi / (REFRESH * joint.coast)
        turn = RefreshSector(
            (time - interval) * angle % (2 * np.pi), min(interval * angle, 2 * np.pi)
        )
        return ChangedVoxels(sent, active, turn)

    def _clock(self, time: float) -> float:
        """Return a time that stays small enough for the cells' single precision."""
        elapsed, memory = time - self._start, _MEMORY * self._joint.coast
        if abs(elapsed) > _RESTART * memory:
            self._cells[:, 0] *= math.exp(-max(elapsed, 0) / memory)
            self._cells[:, 1:] -= elapsed
            self._start = time
        return time - self._start
