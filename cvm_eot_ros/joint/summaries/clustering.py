"""Grouping points that lie near each other."""

from typing import NamedTuple

import numpy as np

from cvm_eot_ros.geometry import Array, Indices
from cvm_eot_ros.joint.summaries.summary import Clusters, Moments
from cvm_eot_ros.kernels import _kernels

OFF_GRID = 0.3819660112501051
"""The share of a cell by which grids are moved off their anchor, so that coordinates rounded to
centimetres never lie on a border, where the last bit would choose their cell."""
_HAIR = 1 + 1e-6  # Rounded coordinates exactly a gap apart link wherever the scene lies.


class ClusterTotals(NamedTuple):
    """Some figures over all the clusters of a scan."""

    widest: float
    """The largest offset in an outline."""
    most: float
    """The most points in one cluster."""
    freedom: float
    spread: float
    """As for a `NoiseCheck`."""


def bin_points(points: Array, anchor: Array, size: float) -> tuple[Indices, Indices]:
    """Return the first point in each occupied cell of a grid, and each point's cell."""
    x, y = anchor[0] - OFF_GRID * size, anchor[1] - OFF_GRID * size
    return _kernels.bin_points(points, x, y, size)


def link(points: Array, gaps: Array) -> tuple[Indices, int]:
    """Return the cluster of each point (n, 2) and their number. Two link within both their gaps.

    Gaps are (n,), or (n, 2) with a narrower second that holds across the ray from (0, 0).
    """
    return _kernels.link(points, (gaps if gaps.ndim == 2 else gaps[:, None].repeat(2, 1)) * _HAIR)


def link_within(points: Array, gap: float) -> tuple[Indices, int]:
    """Return the same for one gap, and points (n, 2) or (n, 3) whose heights do not count."""
    return _kernels.link_within(points, gap * _HAIR)


def describe(
    points: Array, labels: Indices, count: int, origin: Array, surface: bool
) -> tuple[Clusters, Indices]:
    """Return the moments and outlines of `count` clusters. Points labelled -1 are left out.

    Also returns which of the points make up each outline, with -1 in its unused places.
    """
    rows, chosen = _kernels.describe(points, labels, count, origin, surface)
    return Clusters(rows), chosen


def tally(clusters: Clusters) -> ClusterTotals:
    """Return what the clusters come to."""
    return ClusterTotals(*_kernels.tally(clusters.rows))


def pool(parts: Moments, groups: Indices, count: int, shares: Array | None = None) -> Moments:
    """Return the moments of `count` groups, from their parts, or from shares of those."""
    shares = np.ones(len(parts)) if shares is None else shares
    return Moments(_kernels.pool(parts.rows, shares, groups, count))


def highest_near(points: Array, values: Array, reach: float) -> Array:
    """Return, for each point (n, 2), the greatest value of those within `reach` of it."""
    return _kernels.highest_near(points, values, reach)
