"""Angles, rotations and outlines in the plane, on arrays with leading batch axes."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array = NDArray[np.float64]
Mask = NDArray[np.bool_]
Indices = NDArray[np.intp]


def wrap(angle: ArrayLike, period: float = 2 * np.pi) -> Array:
    """Return the equivalent angle in [-period / 2, period / 2]."""
    values = np.asarray(angle, dtype=np.float64)
    return values - period * np.rint(values / period)


def rotation(angle: ArrayLike) -> Array:
    """Return the counter-clockwise rotation matrices (..., 2, 2) of angles (...)."""
    cos, sin = np.cos(angle), np.sin(angle)
    matrix = np.empty((*np.shape(angle), 2, 2))
    matrix[..., 0, 0] = matrix[..., 1, 1] = cos
    matrix[..., 1, 0] = sin
    matrix[..., 0, 1] = -sin
    return matrix


def _place(unit: Array, centre: ArrayLike, yaw: ArrayLike, size: ArrayLike) -> Array:
    body = unit * (np.asarray(size, dtype=np.float64)[..., None, :] / 2)
    placed: Array = np.asarray(centre)[..., None, :] + body @ rotation(yaw).swapaxes(-1, -2)
    return placed


def box_corners(centre: ArrayLike, yaw: ArrayLike, size: ArrayLike) -> Array:
    """Return corners (..., 4, 2), counter-clockwise from front left, of boxes of full `size`."""
    return _place(np.array([[1.0, 1], [-1, 1], [-1, -1], [1, -1]]), centre, yaw, size)


def ellipse_outline(centre: ArrayLike, yaw: ArrayLike, size: ArrayLike, count: int = 48) -> Array:
    """Return points (..., count, 2) at equal parameter angles on ellipses of full `size`."""
    angles = np.arange(count) * (2 * np.pi / count)
    return _place(np.column_stack([np.cos(angles), np.sin(angles)]), centre, yaw, size)
