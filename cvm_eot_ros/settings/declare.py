"""Declares a key of the network file, with its type, default, unit, bounds and meaning."""

from collections.abc import Iterable
from dataclasses import MISSING, field
from difflib import get_close_matches
from typing import Any, NamedTuple, NewType

import numpy as np

from cvm_eot_ros.errors import InputError
from cvm_eot_ros.geometry import Array

Covariance = NewType("Covariance", tuple[tuple[float, ...], ...])
"""A square matrix. A file may also give its diagonal, or one variance for every axis."""

BOUNDS = {"exclusiveMinimum": "above", "minimum": "at least", "maximum": "at most"}

KeyPath = tuple[str | int, ...]
"""The keys and list indices that lead from the top of a file to a value."""


class SettingError(InputError):
    """The value of one key is wrong."""

    def __init__(self, path: KeyPath, why: str) -> None:
        self.path = path
        steps = "".join(f"[{step}]" if isinstance(step, int) else f".{step}" for step in path)
        super().__init__(f"{steps[1:]}: {why}" if path else why)


def nearest(word: str, choices: Iterable[str]) -> str:
    """Return a hint that names the choice most like a wrong `word`, or else lists the choices."""
    names = list(choices)
    if close := get_close_matches(word.lower(), names, 1):
        return f"did you mean {close[0]!r}?"
    return "choose from " + ", ".join(names[:30]) + (", ..." if len(names) > 30 else "")


class Key(NamedTuple):
    """What the validation and the reference page know about a key, besides its type."""

    meaning: str
    unit: str
    bounds: tuple[tuple[str, float], ...]
    """Each bound with its keyword in JSON Schema, which is one of `BOUNDS`."""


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
    limits = zip(BOUNDS, (above, least, most), strict=True)
    bounds = tuple((word, limit) for word, limit in limits if limit is not None)
    return field(default=default, metadata={"key": Key(meaning, unit, bounds)})


def diagonal(*variances: float) -> Covariance:
    """Return the covariance with these variances and no correlation."""
    return Covariance(tuple(map(tuple, np.diag(np.array(variances, dtype=float)).tolist())))


def as_matrix(covariance: Covariance, size: int) -> Array:
    """Return the (size, size) array, repeating a lone variance along the diagonal."""
    matrix = np.array(covariance, dtype=np.float64)
    return matrix[0, 0] * np.eye(size) if matrix.shape == (1, 1) else matrix
