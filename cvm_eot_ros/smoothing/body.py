"""What holds for an object's whole life: its class and its size."""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from cvm_eot_ros.geometry import Array
from cvm_eot_ros.joint.filtering.state import SIZES
from cvm_eot_ros.joint.parameters import Parameters
from cvm_eot_ros.settings.joint import Joint
from cvm_eot_ros.smoothing.looks import Looks

_FULLEST = 0.85  # quantile of a box's sizes: a lidar often sees less than a body, and seldom more
_SIZE_BLUR = 0.01  # of a size: no look is surer, so that no single look decides


class Body(NamedTuple):
    """One object."""

    kind: int
    """A row of `Parameters.classes`."""
    size: Array
    size_variance: Array
    surface: bool
    walks: bool
    height: float
    """NaN if it was never measured."""
    existence: float
    """The highest probability that the filter gave it."""


def quantile(values: Array, weights: Array, share: float = 0.5) -> float:
    """Return the least of the values at or below which lies that share of the weight."""
    order = np.argsort(values)
    below = np.cumsum(weights[order])
    return float(values[order[np.searchsorted(below, share * below[-1])]])


def describe(looks: Looks, joint: Joint, params: Parameters) -> Body:
    """Return the body that looks from all over a life show. Nearer and longer views count more."""
    seconds, surface = looks.durations(2 * joint.coast), bool(looks.surface.any())
    votes = np.bincount(looks.kind.astype(np.intp), seconds * looks.points, len(params.classes))
    heights = seconds * looks.height_weight
    if looks.moved.any() or not heights.any():  # Scenery cannot move, and is told by its height.
        votes[-1] = 0
    kind = int(votes.argmax()) if votes.any() else params.unknown.number
    walks = params.classes[kind].walks and surface

    sizes = looks.state[:, SIZES]
    variances = looks.variances[:, SIZES] + (_SIZE_BLUR * sizes) ** 2
    weights = (seconds * looks.points)[:, None] / variances
    # While the filter took it for a walker, its size was not measured but given.
    walking = np.array([each.walks for each in params.classes])
    alike = walking[looks.kind.astype(np.intp)] == walking[kind]
    weights *= alike[:, None] if alike.any() else 1
    share = _FULLEST if surface and not walks else 0.5
    size, spread = (
        np.array([quantile(values[:, axis], weights[:, axis], at) for axis in range(2)])
        for values, at in ((sizes, share), (variances, 0.5))
    )
    height = quantile(looks.height, heights) if heights.any() else math.nan
    return Body(kind, size, spread, surface, walks, height, float(expit(looks.existence.max())))
