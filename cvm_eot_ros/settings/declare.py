"""Declaring a key of the network file: once, with its type, default, unit, bounds and meaning."""

from dataclasses import MISSING, dataclass, field
from typing import Any, NewType

import numpy as np

from cvm_eot_ros.geometry import Array

Covariance = NewType("Covariance", tuple[tuple[float, ...], ...])
"""A square matrix. A file may also give its diagonal, or one variance for every axis."""


@dataclass(frozen=True)
class Key:
    """What the validation and the reference page know about a key, besides its type."""

    meaning: str
    unit: str = ""
    above: float | None = None
    least: float | None = None
    most: float | None = None


def key(
    meaning: str,
    default: Any = MISSING,
    unit: str = "",
    *,
    above: float | None = None,
    least: float | None = None,
    most: float | None = None,
) -> Any:
    """Declare a dataclass field as a key. The bounds hold for each number in its value."""
    return field(default=default, metadata={"key": Key(meaning, unit, above, least, most)})


def diagonal(*variances: float) -> Covariance:
    """Return the covariance with these variances and no correlation."""
    return Covariance(tuple(map(tuple, np.diag(np.array(variances, dtype=float)).tolist())))


def as_matrix(covariance: Covariance, size: int) -> Array:
    """Return the (size, size) array, repeating a lone variance along the diagonal."""
    matrix = np.array(covariance, dtype=np.float64)
    return matrix[0, 0] * np.eye(size) if matrix.shape == (1, 1) else matrix
