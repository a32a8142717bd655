"""The voxel grid that thins a cloud for clustering. Each voxel is a column of full height."""

from typing import NamedTuple

import numpy as np

from cvm_eot_ros.geometry import Array, Indices
from cvm_eot_ros.joint.summaries.clustering import OFF_GRID
from cvm_eot_ros.kernels import _kernels

_NO_HEIGHTS = np.empty(0)


class Voxels(NamedTuple):
    """The occupied voxels."""

    rays: Array
    """(n, 2): the offset from the sensor of the first point in each."""
    ranges: Array
    points: Array
    """The number of points in each."""
    places: Array
    """(n, 3): the highest point of each or, without heights, the first."""
    peaks: Array
    bottoms: Array
    """The heights over the ground of the highest and the lowest point, or zeros."""

    def take(self, which: Indices) -> "Voxels":
        """Return some of them."""
        return Voxels(*[values.take(which, axis=0) for values in self])


def voxelise(
    points: Array, heights: Array | None, origin: Array, size: float
) -> tuple[Voxels, Indices]:
    """Return the voxels of points (n, 3), and each point's voxel."""
    x, y = origin[0] - OFF_GRID * size, origin[1] - OFF_GRID * size
    known = _NO_HEIGHTS if heights is None else heights
    voxel_of, *fields = _kernels.voxelise(points, known, origin, x, y, size)
    return Voxels(*fields), voxel_of
