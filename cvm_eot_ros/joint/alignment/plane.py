"""Points in the plane as complex numbers x + iy, which a product rotates, and grids over them."""

import numpy as np
from numpy.typing import NDArray

from cvm_eot_ros.geometry import Array, Indices

Plane = NDArray[np.complex128]


def complex_rows(xy: Array) -> Plane:
    """Return (n, 2m) coordinates as (n, m) points."""
    return np.ascontiguousarray(xy).view(np.complex128)


def to_complex(xy: Array) -> Plane:
    """Return (n, 2) coordinates as (n,) points."""
    return complex_rows(xy)[:, 0]


def to_xy(points: Plane) -> Array:
    """Undo `to_complex` or `complex_rows`."""
    return np.ascontiguousarray(points[:, None] if points.ndim == 1 else points).view(np.float64)


def cell_ids(xy: Array, size: float) -> Array:
    """Return a number for the square grid cell in which each point lies."""
    return np.asarray(np.floor(xy[:, 0] / size) * 2**20 + np.floor(xy[:, 1] / size))


def one_per_cell(xy: Array, size: float) -> Indices:
    """Return the index of the first point in each occupied cell."""
    return np.unique(cell_ids(xy, size), return_index=True)[1]


def cell_weights(cells: Array) -> Array:
    """Return weights that sum to 1 in each cell, so that a parked car counts only once."""
    ordered = np.sort(cells)
    return np.asarray(1 / (ordered.searchsorted(cells, "right") - ordered.searchsorted(cells)))
