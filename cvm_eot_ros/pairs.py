"""Neighbour search between two sets of points, and the choice of the best pair in each group."""

from itertools import chain

import numpy as np
from scipy.spatial import KDTree

from cvm_eot_ros.geometry import Array, Indices
from cvm_eot_ros.kernels import _kernels

_FEW_PAIRS = 2_000_000  # Below this, testing every pair is faster than building a k-d tree.


def near_pairs(centres: Array, reach: Array, points: Array) -> tuple[Indices, Indices]:
    """Return the sorted indices (i, j) of all points j within `reach[i]` of `centres[i]`."""
    if len(centres) * len(points) <= _FEW_PAIRS:
        discs = np.empty((len(centres), 3))
        discs[:, :2], discs[:, 2] = centres, reach
        pairs, count = _kernels.near_pairs(discs, points)
        return pairs[0, :count], pairs[1, :count]
    tree = KDTree(points, balanced_tree=False, compact_nodes=False)
    found = tree.query_ball_point(centres, reach, return_sorted=True)
    i = np.repeat(np.arange(len(centres)), [len(some) for some in found])
    return i, np.fromiter(chain.from_iterable(found), dtype=np.intp, count=len(i))


def starts_of(groups: Indices) -> Indices:
    """Return where each run of equal values begins."""
    begins = np.ones(len(groups), dtype=bool)
    begins[1:] = groups[1:] != groups[:-1]
    return begins.nonzero()[0]


def least_of(groups: Indices, costs: Array) -> Indices:
    """Return the index of each group's least cost, in the order of the groups."""
    order = np.lexsort((costs, groups))
    return order[starts_of(groups[order])]
