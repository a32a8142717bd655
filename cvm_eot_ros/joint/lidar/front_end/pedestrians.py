"""Making one cluster of each person.

In a 3-D cloud, people who stand close are split by finding their heads. In a 2-D scan, which sees
their legs, those are paired.
"""

import numpy as np

from cvm_eot_ros.geometry import Array, Indices, Mask
from cvm_eot_ros.joint.lidar.front_end import groups
from cvm_eot_ros.joint.lidar.front_end.segmentation import Segments, relabelled
from cvm_eot_ros.joint.parameters import ClassPrior
from cvm_eot_ros.joint.summaries.clustering import link
from cvm_eot_ros.kernels import _kernels
from cvm_eot_ros.pairs import least_of, near_pairs

_CHEST = 0.7  # All heads in a group are above this share of the height of the tallest.
_NECK = 0.9  # Above this share of their height, not even shoulders join two people.
_SHOULDER = 0.7  # A head is the highest point within this share of a person's width.
_HEAD_GAP = 0.35  # The voxels of one head lie within this share of a person's width of each other,
_HEAD_STEPS = 1.2  # or within this many ray steps if that is more.
_LEG = 0.65  # A leg in loose trousers is at most this share of a person's width.
_STEP = 0.85  # The middles of two legs are at most this share of a person's length apart.
_STRAYS = 0.1  # A group is split even if this share of its voxels belongs to nobody.


def split_pedestrians(
    segments: Segments, bounds: Array, ray_step: float, prior: ClassPrior | None
) -> Segments:
    """Split each cluster that consists of several people, given its voxels' heights (n, 2)."""
    rays, _, labels, sizes = segments
    if not (count := len(sizes)) or prior is None:
        return segments
    width, stride, tallest = prior.width.usual, prior.length.greatest, prior.height.greatest
    tops = bounds[:, 0]
    top = groups.highest(labels, tops, count)
    candidate = (top > _NECK * prior.height.least) & (top < tallest + width / 2)
    (upper,) = (groups.members(labels, candidate) & (tops > (_CHEST * top)[labels])).nonzero()
    if not len(upper):
        return segments
    centres, voxels = _heads(rays.take(upper, axis=0), bounds.take(upper, axis=0), ray_step, prior)
    group = labels[upper[voxels]]
    crowded = groups.sizes(group, count) >= 2
    (members,) = groups.members(labels, crowded).nonzero()
    if not len(members):
        return segments

    own = labels[members]
    person, distance = groups.nearest(own, rays.take(members, axis=0), group, centres, stride)
    explained = groups.how_many(own, distance < (stride + width) / 3, count)
    parted = (explained >= (1 - _STRAYS) * sizes)[own] & (person >= 0)
    labels = labels.copy()
    labels[members] = np.where(parted, count + person, own)
    return relabelled(segments, labels)


def _heads(rays: Array, bounds: Array, ray_step: float, prior: ClassPrior) -> tuple[Array, Indices]:
    """Return the centres of the people's heads among some high voxels, and a voxel of each."""
    width, usual = prior.width.usual, prior.height.usual
    tops = bounds[:, 0]
    (high,) = (tops > _NECK * _kernels.highest_near(rays, tops, _SHOULDER * width)).nonzero()
    rays, bounds = rays.take(high, axis=0), bounds.take(high, axis=0)
    gaps, ranges = np.empty_like(rays), np.hypot(rays[:, 0], rays[:, 1])
    gaps[:, 1] = np.maximum(_HEAD_GAP * width, _HEAD_STEPS * ray_step * ranges)
    gaps[:, 0] = np.maximum(gaps[:, 1], width / 2)
    labels, count = link(rays, gaps)
    centres = groups.centres(labels, rays, count)
    offsets = rays - centres.take(labels, axis=0)
    (heads,) = (
        (groups.highest(labels, np.hypot(offsets[:, 0], offsets[:, 1]), count) < _SHOULDER * width)
        & (groups.highest(labels, bounds[:, 0], count) > _NECK * prior.height.least)
        & (groups.highest(labels, bounds[:, 1], count) > _NECK * usual)
    ).nonzero()
    voxels = np.empty(count, dtype=np.intp)
    voxels[labels] = high
    return centres.take(heads, axis=0), voxels[heads]


def pair_legs(
    segments: Segments, long_occupied: Mask, prior: ClassPrior | None
) -> tuple[Segments, Array]:
    """Join the leg-sized clusters of a 2-D scan that are each other's nearest, within a step.

    The second result says, for each voxel, how many legs its cluster has.
    """
    rays, _, labels, sizes = segments
    if not (count := len(sizes)) or prior is None:
        return segments, np.zeros(len(rays))
    near, far = groups.bounds(labels, rays, count)
    (legs,) = ((far - near).max(axis=1) < _LEG * prior.width.usual).nonzero()
    centres = groups.centres(labels, rays, count).take(legs, axis=0)
    stands = (2 * groups.how_many(labels, long_occupied, count) > sizes)[legs]
    i, j = near_pairs(centres, np.full(len(legs), _STEP * prior.length.greatest), centres)
    alike = (i != j) & (stands[i] == stands[j])  # A passer-by makes no pair with a post.
    i, j = i[alike], j[alike]
    nearest, partner = least_of(i, np.hypot(*(centres[i] - centres[j]).T)), np.arange(len(legs))
    partner[i[nearest]] = j[nearest]
    itself = np.arange(len(legs))
    (paired,) = ((partner[partner] == itself) & (partner != itself)).nonzero()

    parents, counts = np.arange(count), np.zeros(count + 1)  # The last is for the label -1.
    parents[legs[paired]] = legs[np.minimum(paired, partner[paired])]
    counts[legs], counts[legs[paired]] = 1, 2
    return relabelled(segments, groups.regrouped(labels, parents)), counts[labels]
