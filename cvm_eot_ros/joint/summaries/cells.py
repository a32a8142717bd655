"""The small cells that a lidar's points fall into, each of which is clustered as one."""

import numpy as np

from cvm_eot_ros.geometry import Array, Indices
from cvm_eot_ros.joint.records import Field, Records
from cvm_eot_ros.joint.summaries.clusters import OFF_GRID
from cvm_eot_ros.kernels import _kernels

_NO_HEIGHTS = np.empty(0)


class Cells(Records):
    """The occupied cells of a grid. kernels/cells.h mirrors the layout."""

    ray = Field(2)
    """From the sensor to the first point in it."""
    range = Field()
    bearing = Field()
    """Those of that ray."""
    points = Field()
    place = Field(3)
    """Its highest point or, without heights, its first."""
    peak = Field()
    bottom = Field()
    """The heights of its highest and its lowest point, or zeros."""


def cells_of(
    points: Array, heights: Array | None, origin: Array, size: float
) -> tuple[Cells, Indices]:
    """Return the cells of points (n, 3), and each point's cell."""
    x, y = origin[0] - OFF_GRID * size, origin[1] - OFF_GRID * size
    known = _NO_HEIGHTS if heights is None else heights
    rows, cell_of = _kernels.gather_cells(points, known, origin, x, y, size)
    return Cells(rows), cell_of
