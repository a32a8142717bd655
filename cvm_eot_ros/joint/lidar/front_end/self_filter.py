"""Finding the returns from the platform that carries a sensor: they ride along with it."""

import math

import numpy as np
from scipy import ndimage

from cvm_eot_ros.geometry import Array, Mask, rotation
from cvm_eot_ros.joint.lidar.front_end.voxels import Voxels
from cvm_eot_ros.settings.joint import Joint

_REACH = 0.7  # usual lengths: how far from its sensor a platform may extend
_CELL = 0.5  # cluster gaps
_MOST_CELLS = 64  # each way from the sensor, which bounds the cost of the map
_RIDING = 0.6  # the share of the way for which a cell must have been occupied
_LEAST_WAY = 3.0  # cluster gaps, by which the nearby scenery has moved through several cells


class SelfFilter:
    """Counts, in the sensor's own frame, for how much of its way each nearby cell was occupied.

    Nothing is forgotten, so what keeps pace for a while, such as a cyclist, is not taken for it.
    """

    def __init__(self, joint: Joint) -> None:
        self._gap, self._size = joint.cluster_gap, _CELL * joint.cluster_gap
        self._half = min(int(_REACH * joint.usual_size[0] / self._size) + 1, _MOST_CELLS)
        self._occupied = np.zeros((2 * self._half,) * 2)
        self._way = 0.0
        self._last: Array | None = None

    def update(self, cells: Voxels, origin: Array, yaw: float) -> Mask:
        """Take a scan's cells, and return those on the platform."""
        own = np.zeros(len(cells.rays), dtype=bool)
        self._last = origin[:2] if self._last is None else self._last
        step = math.hypot(*(origin[:2] - self._last).tolist())
        if step < self._size and not self._way:
            return own
        (near,) = (cells.ranges < math.sqrt(2) * self._half * self._size).nonzero()
        x, y = (
            (np.floor(cells.rays.take(near, axis=0) @ rotation(yaw) / self._size) + self._half)
            .astype(np.intp)
            .T
        )
        inside = (np.minimum(x, y) >= 0) & (np.maximum(x, y) < 2 * self._half)
        near, x, y = near[inside], x[inside], y[inside]
        if step >= self._size:
            hit = np.zeros(self._occupied.shape, dtype=bool)
            hit[x, y] = True
            step = min(step, self._gap)  # A jump of the pose is no long way.
            self._occupied += step * hit
            self._way, self._last = self._way + step, origin[:2]
        if self._way >= _LEAST_WAY * self._gap and len(near):
            # A part that lies across two cells is in each only now and then.
            shares = ndimage.uniform_filter(self._occupied, 2, mode="constant") * 4
            riding = (shares > _RIDING * self._way) & (self._occupied > _RIDING / 2 * self._way)
            own[near] = ndimage.maximum_filter(riding, 3)[x, y]
        return own
