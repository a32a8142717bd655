"""Making one cluster of each person: parting those who stand close, and pairing legs."""

import numpy as np

from cvm_eot_ros.geometry import Array, Indices, Mask
from cvm_eot_ros.joint.classes import Classes
from cvm_eot_ros.joint.lidar.front_end import groups
from cvm_eot_ros.joint.lidar.front_end.segmentation import Segments, relabelled
from cvm_eot_ros.joint.summaries.clustering import highest_near, link
from cvm_eot_ros.pairs import least_of, near_pairs

_CHEST = 0.7  # of the tallest of a group: the others' heads are above this
_NECK = 0.9  # of a person's height: above this, not even shoulders join two people
_SHOULDER = 0.7  # of a person's width: how far a head is sought
_TORSO_GAP = 0.35  # of a person's width: the most between two cells of one torso, nearby
_TORSO_STEPS = 1.2  # ray steps, which that gap is at least
_LEG = 0.65  # of a person's width: the widest leg, in loose trousers
_STEP = 0.85  # of a stride, between the middles of two legs
_STRAYS = 0.1  # the share of a group's cells that may be no one's


def split_pedestrians(
    segments: Segments, bounds: Array, ray_step: float, classes: Classes
) -> Segments:
    """Split each cluster that consists of several people, given its cells' heights (n, 2)."""
    rays, _, labels, sizes = segments
    if not (count := len(sizes)) or (kind := classes.pedestrian) is None:
        return segments
    (_, width, _), (stride, _, tallest) = (
        classes.usual[kind].tolist(),
        classes.greatest[kind].tolist(),
    )
    tops = bounds[:, 0]
    top = groups.highest(labels, tops, count)
    candidate = (top > _NECK * classes.least[kind, 2]) & (top < tallest + width / 2)
    (upper,) = (groups.members(labels, candidate) & (tops > (_CHEST * top)[labels])).nonzero()
    if not len(upper):
        return segments
    centres, cells = _people(
        rays.take(upper, axis=0), bounds.take(upper, axis=0), ray_step, classes, kind
    )
    group = labels[upper[cells]]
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


def _people(
    rays: Array, bounds: Array, ray_step: float, classes: Classes, kind: int
) -> tuple[Array, Indices]:
    """Return the centres of the people's heads among some high cells, and a cell of each."""
    _, width, usual = classes.usual[kind].tolist()
    tops = bounds[:, 0]
    (heads,) = (tops > _NECK * highest_near(rays, tops, _SHOULDER * width)).nonzero()
    rays, bounds = rays.take(heads, axis=0), bounds.take(heads, axis=0)
    gaps = np.empty_like(rays)
    gaps[:, 1] = np.maximum(
        _TORSO_GAP * width, _TORSO_STEPS * ray_step * np.hypot(rays[:, 0], rays[:, 1])
    )
    gaps[:, 0] = np.maximum(gaps[:, 1], width / 2)
    torso, torsos = link(rays, gaps)
    centres = groups.centres(torso, rays, torsos)
    offsets = rays - centres.take(torso, axis=0)
    (person_like,) = (
        (groups.highest(torso, np.hypot(offsets[:, 0], offsets[:, 1]), torsos) < _SHOULDER * width)
        & (groups.highest(torso, bounds[:, 0], torsos) > _NECK * classes.least[kind, 2])
        & (groups.highest(torso, bounds[:, 1], torsos) > _NECK * usual)
    ).nonzero()
    cells = np.empty(torsos, dtype=np.intp)
    cells[torso] = heads
    return centres.take(person_like, axis=0), cells[person_like]


def pair_legs(segments: Segments, long_occupied: Mask, classes: Classes) -> tuple[Segments, Array]:
    """Join the leg-sized clusters of a flat scan that are each other's nearest, within a step.

    `long_occupied` marks the cells on old ground. Also returns how many legs each cell's cluster has.
    """
    rays, _, labels, sizes = segments
    if not (count := len(sizes)) or classes.pedestrian is None:
        return segments, np.zeros(len(rays))
    near, far = groups.bounds(labels, rays, count)
    (legs,) = ((far - near).max(axis=1) < _LEG * classes.usual[classes.pedestrian, 1]).nonzero()
    centres = groups.centres(labels, rays, count).take(legs, axis=0)
    stands = (2 * groups.how_many(labels, long_occupied, count) > sizes)[legs]
    i, j = near_pairs(
        centres, np.full(len(legs), _STEP * classes.strides[classes.pedestrian]), centres
    )
    alike = (i != j) & (stands[i] == stands[j])  # A passer-by makes no pair with a post.
    i, j = i[alike], j[alike]
    nearest, partner = least_of(i, np.hypot(*(centres[i] - centres[j]).T)), np.arange(len(legs))
    partner[i[nearest]] = j[nearest]
    (paired,) = (
        (partner[partner] == np.arange(len(legs))) & (partner != np.arange(len(legs)))
    ).nonzero()

    parents, counts = np.arange(count), np.zeros(count + 1)  # The last is for the label -1.
    parents[legs[paired]] = legs[np.minimum(paired, partner[paired])]
    counts[legs], counts[legs[paired]] = 1, 2
    return relabelled(segments, groups.regrouped(labels, parents)), counts[labels]
