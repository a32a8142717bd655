"""A self filter, which learns the returns from a sensor's own platform as that moves."""

import math

import numpy as np
from scipy import ndimage

from cvm_eot_ros.geometry import Array, Mask, rotation
from cvm_eot_ros.joint.lidar.front_end.voxels import Voxels
from cvm_eot_ros.joint.parameters import Parameters

_REACH = 0.7  # A platform extends up to this many usual lengths from its sensor.
_MOST_CELLS = 64  # The map has at most this many cells each way, which bounds its cost.
_RIDING = 0.6  # A cell is on the platform if it was occupied over this share of the travel.


class SelfFilter:
    """Counts, in the sensor's own frame, over how much of its travel each nearby cell was occupied.

    Nothing is forgotten, so what keeps pace for a while, such as a cyclist, is not taken for it.
    """

    def __init__(self, params: Parameters) -> None:
        self._distances, self._size = params.distances, params.distances.occupancy_cell
        self._half = min(int(_REACH * params.length.usual / self._size) + 1, _MOST_CELLS)
        self._occupied = np.zeros((2 * self._half,) * 2)
        self._travel = 0.0
        self._last: Array | None = None

    def update(self, voxels: Voxels, origin: Array, yaw: float) -> Mask:
        """Take a scan's voxels, and return those on the platform."""
        own = np.zeros(len(voxels.rays), dtype=bool)
        self._last = origin[:2] if self._last is None else self._last
        step = math.hypot(*(origin[:2] - self._last).tolist())
        if step < self._size and not self._travel:
            return own
        (near,) = (voxels.ranges < math.sqrt(2) * self._half * self._size).nonzero()
        local = voxels.rays.take(near, axis=0) @ rotation(yaw)
        x, y = (np.floor(local / self._size) + self._half).astype(np.intp).T
        inside = (np.minimum(x, y) >= 0) & (np.maximum(x, y) < 2 * self._half)
        near, x, y = near[inside], x[inside], y[inside]
        if step >= self._size:
            hit = np.zeros(self._occupied.shape, dtype=bool)
            hit[x, y] = True
            step = min(step, self._distances.gap)  # A jump of the pose must not count as travel.
            self._occupied += step * hit
            self._travel, self._last = self._travel + step, origin[:2]
        if self._travel >= self._distances.self_filter_travel and len(near):
            # A part that lies across two cells is in each only now and then.
            shares = ndimage.uniform_filter(self._occupied, 2, mode="constant") * 4
            least = _RIDING * self._travel
            riding = (shares > least) & (self._occupied > least / 2)
            own[near] = ndimage.maximum_filter(riding, 3)[x, y]
        return own
