"""Group-by reductions, done in the kernels. An item's label is its group, or -1 if it has none."""

import numpy as np

from cvm_eot_ros.geometry import Array, Indices, Mask
from cvm_eot_ros.kernels import _kernels

_DIRECTIONS = 16  # A group is measured along this many directions.
_AXES = np.array([f(np.arange(_DIRECTIONS) * np.pi / _DIRECTIONS) for f in (np.cos, np.sin)])
_ASKEW = 0.1  # Along the nearest of them, a body looks wider by up to this share of its length.


def sizes(labels: Indices, count: int) -> Array:
    """Return how many items are in each of `count` groups."""
    return _kernels.group_sizes(labels, count)


def how_many(labels: Indices, chosen: Mask, count: int) -> Array:
    """Return how many of the chosen items are in each group."""
    return _kernels.group_counts(labels, chosen, count)


def total(labels: Indices, values: Array, count: int) -> Array:
    """Return the sum of the values in each group."""
    return _kernels.group_totals(labels, values, count)


def highest(labels: Indices, values: Array, count: int) -> Array:
    """Return the greatest of the values in each group."""
    return _kernels.group_highest(labels, values, count)


def lowest(labels: Indices, values: Array, count: int) -> Array:
    """Return the least of the values in each group."""
    return _kernels.group_lowest(labels, values, count)


def nearly_highest(labels: Indices, values: Array, count: int, share: float) -> Array:
    """Return the value in each group that has this share of the group's values above it."""
    return _kernels.group_nearly_highest(labels, values, count, share)


def centres(labels: Indices, points: Array, count: int) -> Array:
    """Return the mean of the points (n, 2) in each group."""
    return _kernels.group_centres(labels, points, count)


def bounds(labels: Indices, points: Array, count: int) -> tuple[Array, Array]:
    """Return how near and how far each group lies along each direction: (count, directions)."""
    return _kernels.group_bounds(labels, points, count, _AXES)


def longest(near: Array, far: Array) -> tuple[Array, Array]:
    """Return each group's length and its direction (count, 2), given its bounds."""
    return _kernels.group_longest(near, far, _AXES)


def fit_within(spans: Array, length: float, width: float) -> Mask:
    """Return which groups fit a box in some orientation, given their spans in each direction."""
    return _kernels.fit_within(spans, length, width, _ASKEW)


def spans_along(labels: Indices, points: Array, directions: Array) -> Array:
    """Return each group's span along its own of the directions (count, 2)."""
    return _kernels.group_spans(labels, points, directions)


def behind(
    labels: Indices, points: Array, fronts: Mask, backs: Mask, reach: float
) -> tuple[Indices, Indices]:
    """Return the pairs of one of the `fronts` and one of the `backs` that lies behind it.

    As seen from (0, 0), the back's centre is then farther off and within the front's breadth. The
    two centres are within `reach` of each other.
    """
    return _kernels.group_behind(labels, points, fronts, backs, reach)


def nearest(
    labels: Indices, points: Array, groups: Indices, places: Array, reach: float
) -> tuple[Indices, Array]:
    """Return each point's nearest of the places that are in its group, and its distance.

    Those are -1 and infinity where none is within `reach`.
    """
    return _kernels.group_nearest(labels, points, groups, places, reach)


def members(labels: Indices, chosen: Mask) -> Mask:
    """Return which items are in the chosen groups."""
    return _kernels.group_members(labels, chosen)


def regrouped(labels: Indices, parents: Indices) -> Indices:
    """Return the items' labels, once each group has taken that of its parent."""
    return _kernels.regroup(labels, parents)


def renumbered(labels: Indices) -> tuple[Indices, Array]:
    """Return the labels numbered from 0 without gaps, in the same order, and the groups' sizes."""
    return _kernels.renumbered(labels)
