"""Euclidean clustering of a lidar's voxels, with a link distance that grows with range."""

from typing import NamedTuple

import numpy as np

from cvm_eot_ros.geometry import Array, Indices, Mask
from cvm_eot_ros.joint.lidar.front_end import groups
from cvm_eot_ros.joint.lidar.front_end.voxels import Voxels
from cvm_eot_ros.joint.parameters import Parameters
from cvm_eot_ros.joint.summaries.clustering import bin_points, link

_GAP_PER_RANGE = 0.02  # Along the ray a link grows by this share of the range, for slanting faces.
_STEPS_ALONG, _STEPS_ACROSS = 3.0, 1.5  # A link spans this many ray steps along and across.
_LENGTH_MARGIN, _WIDTH_MARGIN = 1.05, 1.25  # Noise, mirrors and doors enlarge a vehicle this much.
_TRAIL_VOXELS = 3  # A wall that runs away from the sensor breaks into pieces of up to this size.
_TRAIL_GAP = 2.5  # Such pieces lie up to this many times the usual link distance apart.


class Segments(NamedTuple):
    """Some voxels, and their clusters."""

    rays: Array
    """(n, 2): the voxels' offsets from the sensor."""
    gaps: Array
    """(n, 2): how far each links, along its ray and across it."""
    labels: Indices
    """Each voxel's cluster, or -1 if it is left out."""
    sizes: Array
    """The number of voxels in each cluster."""


def segment(voxels: Voxels, cloud: bool, ray_step: float, params: Parameters) -> Segments:
    """Cluster voxels, with gaps that grow with range. A `cloud` has points at several heights."""
    near, lone = params.distances.near_link, params.distances.lone_link
    least = np.array([near, lone if cloud else near]).take(voxels.points == 1)
    rays, ranges, gaps = voxels.rays, voxels.ranges, np.empty_like(voxels.rays)
    gaps[:, 0] = least + ranges * max(_GAP_PER_RANGE, _STEPS_ALONG * ray_step)
    gaps[:, 1] = least + ranges * (_STEPS_ACROSS * ray_step)
    labels, count = link(rays, gaps)
    return Segments(rays, gaps, labels, groups.sizes(labels, count))


def oversized_voxels(segments: Segments, params: Parameters) -> Mask:
    """Return which voxels are in a cluster that fits the largest object in no orientation."""
    rays, gaps, labels, sizes = segments
    largest = _LENGTH_MARGIN * params.length.greatest, _WIDTH_MARGIN * params.width.greatest
    near, far = groups.bounds(labels, rays, len(sizes))
    oversized = groups.members(labels, ~groups.fit_within(far - near, *largest))

    # A wall that runs away from the sensor ends in a trail of lone points.
    (walls,) = oversized.nonzero()
    if len(walls) and len(lone := groups.members(labels, sizes <= _TRAIL_VOXELS).nonzero()[0]):
        coarse, _ = bin_points(rays.take(walls, axis=0), np.zeros(2), params.distances.gap)
        chain = np.concatenate([lone, walls[coarse]])
        links, count = link(rays.take(chain, axis=0), _TRAIL_GAP * gaps.take(chain, axis=0))
        oversized[lone] = (groups.sizes(links[len(lone) :], count) > 0)[links[: len(lone)]]
    return oversized


def relabelled(segments: Segments, labels: Indices) -> Segments:
    """Return the segments with these labels, numbered again from 0 without gaps."""
    return Segments(segments.rays, segments.gaps, *groups.renumbered(labels))


def only(segments: Segments, voxels: Indices) -> Segments:
    """Return the segments of some of the voxels."""
    rays, gaps = segments.rays.take(voxels, axis=0), segments.gaps.take(voxels, axis=0)
    return Segments(rays, gaps, *groups.renumbered(segments.labels[voxels]))


def with_any(segments: Segments, voxels: Mask) -> Mask:
    """Return the voxels of all the clusters that have one of these."""
    chosen = groups.how_many(segments.labels, voxels, len(segments.sizes)) > 0
    return groups.members(segments.labels, chosen)


def without(segments: Segments, gone: Mask) -> tuple[Segments, Array]:
    """Return the clusters less some voxels, and the share that each voxel's cluster has lost."""
    rays, gaps, labels, sizes = segments
    if not np.count_nonzero(gone):
        return segments, np.zeros(len(labels))
    shares = np.zeros(len(sizes) + 1)  # The last is for the voxels in no cluster.
    shares[:-1] = groups.how_many(labels, gone, len(sizes)) / sizes
    lost, labels = shares[labels], labels.copy()
    (rest,) = ((lost > 0) & ~gone).nonzero()
    labels[rest] = len(sizes) + link(rays.take(rest, axis=0), gaps.take(rest, axis=0))[0]
    labels[gone] = -1
    return relabelled(segments, labels), lost
