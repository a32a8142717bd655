"""Euclidean clustering (single linkage), and the moments and outline of each cluster."""

from typing import NamedTuple

import numpy as np

from cvm_eot_ros.geometry import Array, Indices
from cvm_eot_ros.joint.summaries.summary import Clusters, Moments
from cvm_eot_ros.kernels import _kernels

OFF_GRID = 0.3819660112501051
"""Grids are shifted by this irrational share of a cell. Coordinates that were rounded to
centimetres then never lie on a border, where the last bit would choose their cell."""
_ROUNDING = 1 + 1e-6  # Rounded points that are exactly a gap apart must link wherever they lie.


class ClusterTotals(NamedTuple):
    """Some figures over all the clusters of a scan."""

    widest: float  # m: the largest offset in an outline
    most: float  # The largest cluster has this many points.
    freedom: float  # This sums the degrees of freedom, which are one less than the points.
    spread: float  # This sums the scatters, each in units of its noise, for a `NoiseCheck`.


def bin_points(points: Array, anchor: Array, size: float) -> tuple[Indices, Indices]:
    """Return the first point in each occupied cell of a grid, and each point's cell."""
    x, y = anchor[0] - OFF_GRID * size, anchor[1] - OFF_GRID * size
    return _kernels.bin_points(points, x, y, size)


def link_within(points: Array, gap: float) -> tuple[Indices, int]:
    """Return each point's cluster, and their number. Points link within `gap` in x and y."""
    return _kernels.link_within(points, gap * _ROUNDING)


def link(points: Array, gaps: Array) -> tuple[Indices, int]:
    """Cluster points (n, 2) that each have their own gap. Two link if they are within both gaps.

    Gaps are (n,), or else (n, 2): one along the ray from (0, 0), and a narrower one across it.
    """
    gaps = gaps if gaps.ndim == 2 else gaps[:, None].repeat(2, 1)
    return _kernels.link(points, gaps * _ROUNDING)


def describe(
    points: Array, labels: Indices, count: int, origin: Array, contours: bool = False
) -> tuple[Clusters, Indices]:
    """Return the moments and outlines of `count` clusters, leaving out the points labelled -1.

    An outline is a sample of the cluster or, with `contours`, its side that faces `origin`. The
    second result says which points make up each outline, with -1 in the unused places.
    """
    rows, chosen = _kernels.describe(points, labels, count, origin, contours)
    return Clusters(rows), chosen


def totals(clusters: Clusters) -> ClusterTotals:
    """Return the figures of `ClusterTotals`, which one pass over the clusters gives."""
    return ClusterTotals(*_kernels.totals(clusters.rows))


def pool(parts: Moments, groups: Indices, count: int, shares: Array | None = None) -> Moments:
    """Return the moments of `count` groups, from those of their parts, weighted by `shares`."""
    shares = np.ones(len(parts)) if shares is None else shares
    return Moments(_kernels.pool(parts.rows, shares, groups, count))
