"""Group-by reductions, done in the kernels, whose stub gives the arguments of each.

An item's label is the number of its group, or -1 if it has none. Most functions take the labels,
some values or points, and the number of groups, and return one result for each group.
"""

import numpy as np

from cvm_eot_ros.geometry import Array, Indices, Mask
from cvm_eot_ros.kernels import _kernels

_DIRECTIONS = 16  # A group is measured along this many directions.
_AXES = np.array([f(np.arange(_DIRECTIONS) * np.pi / _DIRECTIONS) for f in (np.cos, np.sin)])
_ASKEW = 0.1  # Along the nearest of them, a body looks wider by up to this share of its length.

sizes = _kernels.group_sizes
how_many = _kernels.group_counts  # This counts only the items that a mask chooses.
total = _kernels.group_totals
highest = _kernels.group_highest
lowest = _kernels.group_lowest
nearly_highest = _kernels.group_nearly_highest  # A given share of the values lies above this one.
centres = _kernels.group_centres
spans_along = _kernels.group_spans  # Each group is measured along a direction of its own.
members = _kernels.group_members  # This tells which items are in the groups that a mask chooses.
regrouped = _kernels.regroup  # This gives the items' labels once each group has joined its parent.
renumbered = _kernels.renumbered  # This closes the gaps in the labels, and also gives the sizes.
behind = _kernels.group_behind
"""Pairs each of the `fronts` with those `backs` whose centres lie in its shadow, within `reach`."""
nearest = _kernels.group_nearest
"""Gives each point's nearest centre of its own group and its distance, or else -1 and infinity."""


def bounds(labels: Indices, points: Array, count: int) -> tuple[Array, Array]:
    """Return how near and how far each group lies along each direction: (count, directions)."""
    return _kernels.group_bounds(labels, points, count, _AXES)


def longest(near: Array, far: Array) -> tuple[Array, Array]:
    """Return each group's length and its direction (count, 2), given its bounds."""
    return _kernels.group_longest(near, far, _AXES)


def fit_within(spans: Array, length: float, width: float) -> Mask:
    """Return which groups fit a box in some orientation, given their spans in each direction."""
    return _kernels.fit_within(spans, length, width, _ASKEW)
