"""The small cells that a lidar's points fall into, each of which is clustered as one."""

from typing import NamedTuple

import numpy as np

from cvm_eot_ros.geometry import Array, Indices
from cvm_eot_ros.joint.summaries.clustering import OFF_GRID
from cvm_eot_ros.kernels import _kernels

_NO_HEIGHTS = np.empty(0)


class Voxels(NamedTuple):
    """The occupied cells of a grid."""

    rays: Array
    """(n, 2): from the sensor to the first point in each."""
    ranges: Array
    points: Array
    """How many are in each."""
    places: Array
    """(n, 3): its highest point or, without heights, its first."""
    peaks: Array
    bottoms: Array
    """The heights of its highest and its lowest point, or zeros."""

    def take(self, which: Indices) -> "Voxels":
        """Return some of them."""
        return Voxels(*[values.take(which, axis=0) for values in self])


def voxelise(
    points: Array, heights: Array | None, origin: Array, size: float
) -> tuple[Voxels, Indices]:
    """Return the cells of points (n, 3), and each point's cell."""
    x, y = origin[0] - OFF_GRID * size, origin[1] - OFF_GRID * size
    known = _NO_HEIGHTS if heights is None else heights
    cell_of, *fields = _kernels.gather_cells(points, known, origin, x, y, size)
    return Voxels(*fields), cell_of
