"""Estimates one class and one size for an object, and fits its estimated boxes to that size."""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from cvm_eot_ros.geometry import Array, rotation, wrap
from cvm_eot_ros.joint.filtering.state import POSITION, SIZES, YAW
from cvm_eot_ros.joint.parameters import ClassPrior
from cvm_eot_ros.smoothing.context import SmoothingContext
from cvm_eot_ros.smoothing.filtered import FilteredStates

_SIZE_QUANTILE = 0.85  # of a box's estimated sizes, since a lidar often sees only a part
_SIZE_NOISE = 0.01  # of a size; the least standard deviation, so that no one estimate decides
_BOX_NOISE = 0.02  # of a body's width, since no body is exactly a box
_MISFIT = 0.1  # of the error in an estimate's size: the error of even its best-measured edge


class RigidBody(NamedTuple):
    """The properties of an object that do not change."""

    prior: ClassPrior
    """Its class."""
    size: Array
    size_variance: Array
    has_box: bool
    """Whether a lidar measured its outline. Otherwise it is known from scattered returns."""
    walks: bool
    height: float
    """NaN if it was never measured."""
    existence: float
    """The highest probability that the filter gave it."""


def quantile(values: Array, weights: Array, share: float = 0.5) -> float:
    """Return a weighted quantile: the least value at or below which lies that share of weight."""
    order = np.argsort(values)
    below = np.cumsum(weights[order])
    return float(values[order[np.searchsorted(below, share * below[-1])]])


def estimate_body(filtered: FilteredStates, context: SmoothingContext) -> RigidBody:
    """Return an object's body. Each estimate is weighted by its points and its duration."""
    params = context.params
    seconds, has_box = filtered.durations(context.longest_estimate), bool(filtered.has_box.any())
    classes = filtered.class_index.astype(np.intp)
    votes = np.bincount(classes, seconds * filtered.mean_points, len(params.classes))
    heights = seconds * filtered.height_weight
    if filtered.moved.any() or not heights.any():
        votes[-1] = 0  # The last class is scenery, which never moves and is known by its height.
    kind = int(votes.argmax()) if votes.any() else params.unknown.number
    walks = params.classes[kind].walks and has_box

    sizes = filtered.state[:, SIZES]
    variances = filtered.variances[:, SIZES] + (_SIZE_NOISE * sizes) ** 2
    weights = (seconds * filtered.mean_points)[:, None] / variances
    # While the filter took it for a pedestrian, its size was the class's and not a measurement.
    walking = np.array([each.walks for each in params.classes])
    alike = walking[classes] == walking[kind]
    weights *= alike[:, None] if alike.any() else 1
    share = _SIZE_QUANTILE if has_box and not walks else 0.5
    size, spread = (
        np.array([quantile(values[:, axis], weights[:, axis], at) for axis in range(2)])
        for values, at in ((sizes, share), (variances, 0.5))
    )
    height = quantile(filtered.height, heights) if heights.any() else math.nan
    existence = float(expit(filtered.existence.max()))
    return RigidBody(params.classes[kind], size, spread, has_box, walks, height, existence)


def resized_centres(filtered: FilteredStates, body: RigidBody, yaws: Array) -> tuple[Array, Array]:
    """Return the centres (n, 2) of boxes of the body's size, and their covariances (n, 2, 2).

    The edges that a lidar measured stay where they are. The covariance of position and size tells
    which those are: if only the back was seen, the centre moves by half of any change in length.
    """
    state, covariance = filtered.state, filtered.covariance
    axes = rotation(state[:, YAW])
    variances = filtered.variances[:, SIZES]
    leans = (axes * covariance[:, POSITION, SIZES]).sum(axis=1) / variances
    leans = leans.clip(-1 / 2, 1 / 2)
    crosswise = np.abs(wrap(state[:, YAW] - yaws, np.pi)) > np.pi / 4
    change = np.where(crosswise[:, None], body.size[::-1], body.size) - state[:, SIZES]
    centres = state[:, POSITION] + (axes @ (leans * change)[..., None])[..., 0]

    spread = axes.swapaxes(1, 2) @ covariance[:, POSITION, POSITION] @ axes
    left = np.maximum(spread.diagonal(0, 1, 2) - leans**2 * variances, 0)
    # If no edge was clearly measured, a box of the wrong size may cover either end of the body.
    left += (change * (_MISFIT + 1 / 2 - np.abs(leans))) ** 2 + (_BOX_NOISE * body.size.min()) ** 2
    return centres, (axes * left[:, None]) @ axes.swapaxes(1, 2)
