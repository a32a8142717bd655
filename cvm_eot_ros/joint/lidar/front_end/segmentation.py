"""Cutting a lidar's scan into clusters, and telling which of them are too large to be objects."""

from typing import NamedTuple

import numpy as np

from cvm_eot_ros.geometry import Array, Indices, Mask
from cvm_eot_ros.joint.lidar.front_end import groups
from cvm_eot_ros.joint.lidar.front_end.voxels import Voxels
from cvm_eot_ros.joint.summaries.clustering import bin_points, link
from cvm_eot_ros.settings.joint import Joint

_NEAR_GAP = 0.6  # cluster gaps: how far cells link next to the sensor
_LONE_GAP = 0.3  # the same for a lone point of a cloud, which may be ground between two objects
_GAP_PER_RANGE = 0.02  # along the ray, for faces that are seen aslant
_STEPS_ALONG, _STEPS_ACROSS = 3.0, 1.5  # the ray steps that a link may span
_LENGTH_SLACK, _WIDTH_SLACK = 1.05, 1.25  # of the greatest sizes: noise, mirrors and open doors
_TRAIL_CELLS = 3  # the most in a piece of a wall that runs away from the sensor
_TRAIL_GAP = 2.5  # times the usual gaps, between such pieces


class Segments(NamedTuple):
    """The small cells that a scan's points fall into, and their clusters."""

    rays: Array
    """(n, 2): the cells, from the sensor."""
    gaps: Array
    """(n, 2): how far each links, along its ray and across it."""
    labels: Indices
    """-1 for a cell that is left out."""
    sizes: Array
    """The number of cells in each cluster."""


def segment(cells: Voxels, cloud: bool, ray_step: float, joint: Joint) -> Segments:
    """Cluster cells, with gaps that grow with range. A `cloud` has points at several heights."""
    by_loneness = np.array([_NEAR_GAP, _LONE_GAP if cloud else _NEAR_GAP]) * joint.cluster_gap
    least = by_loneness.take(cells.points == 1)
    rays, ranges, gaps = cells.rays, cells.ranges, np.empty_like(cells.rays)
    gaps[:, 0] = least + ranges * max(_GAP_PER_RANGE, _STEPS_ALONG * ray_step)
    gaps[:, 1] = least + ranges * (_STEPS_ACROSS * ray_step)
    labels, count = link(rays, gaps)
    return Segments(rays, gaps, labels, groups.sizes(labels, count))


def oversized_cells(segments: Segments, joint: Joint) -> Mask:
    """Return which cells are in a cluster that fits the largest object in no orientation."""
    rays, gaps, labels, sizes = segments
    largest = _LENGTH_SLACK * joint.length[1], _WIDTH_SLACK * joint.width[1]
    near, far = groups.bounds(labels, rays, len(sizes))
    oversized = groups.members(labels, ~groups.fit_within(far - near, *largest))

    # A wall that runs away from the sensor ends in a trail of lone points.
    (walls,) = oversized.nonzero()
    if len(walls) and len(lone := groups.members(labels, sizes <= _TRAIL_CELLS).nonzero()[0]):
        coarse, _ = bin_points(rays.take(walls, axis=0), np.zeros(2), joint.cluster_gap)
        chain = np.concatenate([lone, walls[coarse]])
        links, count = link(rays.take(chain, axis=0), _TRAIL_GAP * gaps.take(chain, axis=0))
        oversized[lone] = (groups.sizes(links[len(lone) :], count) > 0)[links[: len(lone)]]
    return oversized


def relabelled(segments: Segments, labels: Indices) -> Segments:
    """Return the segments with these labels, numbered again from 0 without gaps."""
    return Segments(segments.rays, segments.gaps, *groups.renumbered(labels))


def only(segments: Segments, cells: Indices) -> Segments:
    """Return the segments of some of the cells."""
    rays, gaps = segments.rays.take(cells, axis=0), segments.gaps.take(cells, axis=0)
    return Segments(rays, gaps, *groups.renumbered(segments.labels[cells]))


def with_any(segments: Segments, cells: Mask) -> Mask:
    """Return the cells of all the clusters that have one of these."""
    chosen = groups.how_many(segments.labels, cells, len(segments.sizes)) > 0
    return groups.members(segments.labels, chosen)


def without(segments: Segments, gone: Mask) -> tuple[Segments, Array]:
    """Return the clusters less some cells, and the share that each cell's cluster has lost."""
    rays, gaps, labels, sizes = segments
    if not np.count_nonzero(gone):
        return segments, np.zeros(len(labels))
    shares = np.zeros(len(sizes) + 1)  # The last is for the cells in no cluster.
    shares[:-1] = groups.how_many(labels, gone, len(sizes)) / sizes
    lost, labels = shares[labels], labels.copy()
    (rest,) = ((lost > 0) & ~gone).nonzero()
    labels[rest] = len(sizes) + link(rays.take(rest, axis=0), gaps.take(rest, axis=0))[0]
    labels[gone] = -1
    return relabelled(segments, labels), lost
