"""Bringing a node's tracks into line with a neighbour's, without counting anything twice.

The two may have heard the same scans, or none in common. So their information pairs are averaged,
with weights that sum to one (covariance intersection), and never added.
"""

import numpy as np

from cvm_eot_ros.estimation.belief import (
    LENGTH,
    POSITION,
    SIZES,
    WIDTH,
    YAW,
    covariance_of,
    make_beliefs,
    mean_of,
    shift,
    swap_axes,
    weights_of,
)
from cvm_eot_ros.estimation.gaussian import apply, invert, positive_definite
from cvm_eot_ros.geometry import Array, Indices, Mask, wrap
from cvm_eot_ros.settings.joint import Joint
from cvm_eot_ros.tracking.digest import LARGEST_ID, unpack
from cvm_eot_ros.tracking.duplicates import same_object
from cvm_eot_ros.tracking.life import alive
from cvm_eot_ros.tracking.pairs import near_pairs
from cvm_eot_ros.tracking.table import (
    BORN,
    CONFIRMED,
    FORWARD,
    HITS,
    ID,
    MOVED,
    SCORE,
    SEEN,
    SOURCE,
    SURFACE,
    TrackTable,
)
from cvm_eot_ros.tracking.tracker import JointTracker

_NEGLIGIBLE = 0.1  # of a standard deviation
_GATE = 4.0  # standard deviations
_OUTWEIGHED = 0.9  # the weight of a neighbour's track from which it replaces our modes
_GROWING = [HITS, SCORE, CONFIRMED, SURFACE, MOVED]


def repair(tracker: JointTracker, table: TrackTable, time: float, rows: Array) -> TrackTable:
    """Return the table after a neighbour's digest of `time`: the same object if that is no news."""
    joint, ours = tracker.joint, tracker.predict(table, time)
    theirs = unpack(rows, time)
    agreed, known = _without_news(ours, theirs)
    news = ~known & alive(theirs, time, joint)
    if not news.any():
        return table

    theirs = theirs.select(news)
    mine, yours = _match(ours, theirs, ~agreed, joint)
    matched = theirs.select(yours)
    _align(matched, mean_of(ours.beliefs)[mine])
    ours.beliefs[mine] = _fuse_beliefs(ours.beliefs[mine], matched.beliefs)
    ours.life[mine] = _fuse_lives(ours.life[mine], matched.life)

    new = np.delete(np.arange(len(theirs)), yours)
    repaired = ours.extend(theirs.beliefs[new], theirs.life[new], joint.max_tracks)
    _separate_ids(repaired)
    return repaired.select(np.lexsort((repaired.life[:, ID], repaired.life[:, BORN])))


def _same_id(ours: TrackTable, theirs: TrackTable) -> tuple[Indices, Indices]:
    rows = {number: row for row, number in enumerate(ours.life[:, ID].tolist())}
    i = np.array([rows.get(number, -1) for number in theirs.life[:, ID].tolist()], dtype=np.intp)
    return i[i >= 0], (i >= 0).nonzero()[0]


def _without_news(ours: TrackTable, theirs: TrackTable) -> tuple[Mask, Mask]:
    """Return the tracks, ours and theirs, of which the neighbour knows no more than we do."""
    i, j = _same_id(ours, theirs)
    own, other = (covariance_of(b).diagonal(0, 1, 2) for b in (ours.beliefs[i], theirs.beliefs[j]))
    # An estimate from fewer scans differs from ours by about what it lacks in certainty.
    allowed = _NEGLIGIBLE**2 * own + _GATE**2 * np.maximum(other - own, 0)
    offsets = mean_of(theirs.beliefs)[j] - mean_of(ours.beliefs)[i]
    stale = ((offsets**2 <= allowed) & (other >= (1 - _NEGLIGIBLE) ** 2 * own)).all(axis=1)
    flags = [SEEN, CONFIRMED, SURFACE, MOVED]
    stale &= (theirs.life[j][:, flags] <= ours.life[i][:, flags]).all(axis=1)
    stale &= theirs.life[j, FORWARD] * ours.life[i, FORWARD] >= 0
    agreed, known = np.zeros(len(ours), dtype=bool), np.zeros(len(theirs), dtype=bool)
    agreed[i], known[j] = stale, stale
    return agreed, known


def _match(
    ours: TrackTable, theirs: TrackTable, free: Mask, joint: Joint
) -> tuple[Indices, Indices]:
    """Pair our `free` tracks one to one with those of the neighbour's that follow their objects."""
    i, j = _coinciding(ours, theirs, joint)
    by_place = zip(_distances(ours, theirs, i, j), i, j, strict=True)

    # An id alone proves nothing: while apart, two nodes may have followed different objects by it.
    i, j = _same_id(ours, theirs)
    distances = _distances(ours, theirs, i, j)
    near = distances < _reach(ours.beliefs[i]) + _reach(theirs.beliefs[j])
    by_id = zip(distances[near] / 2, i[near], j[near], strict=True)  # It does settle a close call.

    pairs: dict[int, int] = {}
    taken = set()
    for _, mine, yours in sorted([*by_id, *by_place]):
        if free[mine] and mine not in pairs and yours not in taken:
            pairs[mine] = yours
            taken.add(yours)
    return np.array(list(pairs), dtype=np.intp), np.array(list(pairs.values()), dtype=np.intp)


def _coinciding(ours: TrackTable, theirs: TrackTable, joint: Joint) -> tuple[Indices, Indices]:
    """Return the pairs of one of our tracks and one of theirs that lie on one object."""
    both = ours.extend(theirs.beliefs, theirs.life, len(ours) + len(theirs))
    mean = mean_of(both.beliefs)
    # A centre deep inside the other body settles it, even if a young track's velocity is wrong.
    inside = near_pairs(mean[:, POSITION], mean[:, SIZES].min(axis=1) / 2, mean[:, POSITION])
    i, j = np.sort(np.hstack([same_object(both, joint), inside]), axis=0)
    across = (i < len(ours)) & (j >= len(ours))
    return i[across], j[across] - len(ours)


def _distances(ours: TrackTable, theirs: TrackTable, i: Indices, j: Indices) -> Array:
    offsets = mean_of(ours.beliefs)[i, POSITION] - mean_of(theirs.beliefs)[j, POSITION]
    distances: Array = np.linalg.norm(offsets, axis=1)
    return distances


def _reach(beliefs: Array) -> Array:
    """Return how far from each track's centre a part of its object may be."""
    variance = np.trace(covariance_of(beliefs)[:, POSITION, POSITION], axis1=1, axis2=2)
    reach: Array = mean_of(beliefs)[:, SIZES].max(axis=1) / 2 + _GATE * np.sqrt(variance)
    return reach


def _align(theirs: TrackTable, own: Array) -> None:
    """Describe the neighbour's bodies, in place, by the axes and angles nearest our means."""
    mean = mean_of(theirs.beliefs)  # A view, which follows the changes.
    crosswise = np.abs(wrap(mean[:, YAW] - own[:, YAW], np.pi)) > np.pi / 4
    crosswise &= (own[:, LENGTH] - own[:, WIDTH]) * (mean[:, LENGTH] - mean[:, WIDTH]) < 0
    swap_axes(theirs.beliefs, crosswise.nonzero()[0])
    theirs.life[crosswise, FORWARD] = 0

    half_turns = np.round((own[:, YAW] - mean[:, YAW]) / np.pi)
    turns = np.zeros_like(mean)
    turns[:, YAW] = half_turns * np.pi
    shift(theirs.beliefs, np.arange(len(theirs)), turns)
    theirs.life[half_turns % 2 == 1, FORWARD] *= -1


def _fuse_beliefs(ours: Array, theirs: Array) -> Array:
    """Return the covariance intersection of aligned beliefs."""
    own, other = invert(covariance_of(ours)), invert(covariance_of(theirs))
    # Each weighs as much as its information matrix's determinant, so equals weigh the same.
    advantage = np.linalg.slogdet(other)[1] - np.linalg.slogdet(own)[1]
    weight = (1 + np.tanh(advantage / 2)) / 2
    own, other = (1 - weight)[:, None, None] * own, weight[:, None, None] * other
    covariance = positive_definite(invert(own + other))
    difference = mean_of(theirs) - mean_of(ours)
    step = apply(covariance @ other, difference)
    # Correlations can carry a size past both estimates of it, and so below zero.
    gap = difference[:, SIZES]
    step[:, SIZES] = np.clip(step[:, SIZES], np.minimum(gap, 0), np.maximum(gap, 0))

    # A digest has no modes of its own. Ours are worth keeping, unless they know far less than it.
    fused = ours.copy()
    shift(fused, np.arange(len(fused)), step)
    replaced = weight > _OUTWEIGHED
    fused[replaced] = make_beliefs(mean_of(fused), covariance, weights_of(theirs))[replaced]
    return fused


def _fuse_lives(ours: Array, theirs: Array) -> Array:
    """Return the lives with the older id, the later sighting and the stronger evidence."""
    fused = ours.copy()
    lead = ours[:, BORN] - theirs[:, BORN]
    older = (lead > 0) | ((lead == 0) & (theirs[:, ID] < ours[:, ID]))
    for columns, taken in (
        ([ID, BORN], older | (ours[:, CONFIRMED] == 0)),
        ([SEEN, SOURCE], theirs[:, SEEN] > ours[:, SEEN]),
        ([FORWARD], np.abs(theirs[:, FORWARD]) > np.abs(ours[:, FORWARD])),
    ):
        fused[:, columns] = np.where(taken[:, None], theirs[:, columns], ours[:, columns])
    fused[:, _GROWING] = np.maximum(ours[:, _GROWING], theirs[:, _GROWING])
    return fused


def _separate_ids(table: TrackTable) -> None:
    """Where two objects have one id, rename the less seen in place, as the neighbour will too."""
    life = table.life
    taken = set(life[:, ID])
    if len(taken) == len(life):
        return
    kept = set()
    for row in np.lexsort((mean_of(table.beliefs)[:, 0], -life[:, HITS])):
        if life[row, ID] in kept:
            while life[row, ID] in taken:
                life[row, ID] = (life[row, ID] + LARGEST_ID // 2) % LARGEST_ID + 1
            taken.add(life[row, ID])
        kept.add(life[row, ID])
