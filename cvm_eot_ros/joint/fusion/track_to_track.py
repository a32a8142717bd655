"""Track-to-track association and fusion, by covariance intersection.

Two nodes may have fused the same scans, or none in common. So their information is averaged, with
weights that sum to one, and never added. Only the mean is taken from that average. The modes and
their covariances stay those of one of the two, so certainty never grows.
"""

import math
from dataclasses import replace
from operator import attrgetter

import numpy as np

from cvm_eot_ros.estimation.gaussian import apply, invert
from cvm_eot_ros.geometry import Array, Indices, Mask, wrap
from cvm_eot_ros.joint.filtering.state import (
    LENGTH,
    POSITION,
    SIZES,
    WIDTH,
    YAW,
    covariance_of,
    mean_of,
    shift,
    swap_axes,
    variance_of,
)
from cvm_eot_ros.joint.fusion.track_list import TrackList
from cvm_eot_ros.joint.tracker import JointTracker
from cvm_eot_ros.joint.tracks.arrays import TrackArrays, TrackFields, arrays_of
from cvm_eot_ros.joint.tracks.management import is_alive
from cvm_eot_ros.joint.tracks.merging import duplicate_pairs
from cvm_eot_ros.joint.tracks.table import LARGEST_ID, TrackTable
from cvm_eot_ros.joint.tracks.target import Target
from cvm_eot_ros.pairs import near_pairs

_NEGLIGIBLE = 0.1  # A difference below this many standard deviations is not worth fusing.
_GATE = 4.0  # Estimates of one object lie within this many standard deviations.
_BRIEF_WEIGHT = 0.9  # A brief list replaces our modes only if its weight is above this.


def fuse_track_list(tracker: JointTracker, table: TrackTable, track_list: TrackList) -> TrackTable:
    """Return the table fused with a neighbour's tracks, or the same object if they add nothing."""
    params, theirs, time = tracker.params, track_list.table, track_list.table.time
    targets = tracker.predict(table, time).targets
    ours = arrays_of(time, targets)
    agreed, known = _already_known(ours, theirs)
    theirs = theirs.select(~known)
    theirs = theirs.select(np.array([is_alive(t, time, params) for t in theirs.targets()], bool))
    if not len(theirs):
        return table

    offered = theirs.targets()
    duplicates = duplicate_pairs(targets + offered, -math.inf, params)
    mine, yours = _match(ours, theirs, ~agreed, duplicates)
    if len(mine):
        fused = _fuse(ours.select(mine), theirs.select(yours), track_list.full)
        for row, target in zip(mine.tolist(), fused.targets(), strict=True):
            targets[row] = target
    new = [offered[row] for row in np.delete(np.arange(len(theirs)), yours)]
    room = max(params.max_tracks - len(targets), 0)
    targets += new[:room]
    _separate_ids(targets)
    for target in targets:
        target.belief = target.belief.confined(params.loose_limits)
    targets.sort(key=attrgetter("first_seen", "id"))
    return TrackTable(time, targets, table.refused + len(new[room:]))


def _same_id(ours: TrackArrays, theirs: TrackArrays) -> tuple[Indices, Indices]:
    rows = {number: row for row, number in enumerate(ours.fields.id.tolist())}
    i = np.array([rows.get(number, -1) for number in theirs.fields.id.tolist()], dtype=np.intp)
    return i[i >= 0], (i >= 0).nonzero()[0]


def _already_known(ours: TrackArrays, theirs: TrackArrays) -> tuple[Mask, Mask]:
    """Return the tracks, ours and theirs, of which the neighbour knows no more than we do."""
    i, j = _same_id(ours, theirs)
    own, other = (covariance_of(b).diagonal(0, 1, 2) for b in (ours.beliefs[i], theirs.beliefs[j]))
    # An estimate from fewer scans differs from ours by about what it lacks in certainty.
    allowed = _NEGLIGIBLE**2 * own + _GATE**2 * np.maximum(other - own, 0)
    offsets = mean_of(theirs.beliefs)[j] - mean_of(ours.beliefs)[i]
    redundant = ((offsets**2 <= allowed) & (other >= (1 - _NEGLIGIBLE) ** 2 * own)).all(axis=1)
    redundant &= (_progress(theirs.fields[j]) <= _progress(ours.fields[i])).all(axis=0)
    redundant &= theirs.fields.front_evidence[j] * ours.fields.front_evidence[i] >= 0
    agreed, known = np.zeros(len(ours), dtype=bool), np.zeros(len(theirs), dtype=bool)
    agreed[i], known[j] = redundant, redundant
    return agreed, known


def _progress(fields: TrackFields) -> Array:
    return np.array([fields.last_seen, fields.established, fields.has_box, fields.moved])


def _match(
    ours: TrackArrays, theirs: TrackArrays, free: Mask, same: list[tuple[int, int]]
) -> tuple[Indices, Indices]:
    """Pair our `free` tracks with the neighbour's, greedily by distance.

    `same` lists the pairs that track merging takes for duplicates, with theirs numbered after ours.
    """
    i, j = _overlapping(ours, theirs, same)
    by_place = zip(_distances(ours, theirs, i, j), i, j, strict=True)

    # An id alone proves nothing: while apart, two nodes may have followed different objects by it.
    i, j = _same_id(ours, theirs)
    distances = _distances(ours, theirs, i, j)
    near = distances < _radius(ours.beliefs[i]) + _radius(theirs.beliefs[j])
    # A shared id decides a close call.
    by_id = zip(distances[near] / 2, i[near], j[near], strict=True)

    pairs: dict[int, int] = {}
    taken = set()
    for _, mine, yours in sorted([*by_id, *by_place]):
        if free[mine] and mine not in pairs and yours not in taken:
            pairs[mine] = yours
            taken.add(yours)
    return np.array(list(pairs), dtype=np.intp), np.array(list(pairs.values()), dtype=np.intp)


def _overlapping(
    ours: TrackArrays, theirs: TrackArrays, same: list[tuple[int, int]]
) -> tuple[Indices, Indices]:
    """Return the pairs of one of our tracks and one of theirs that lie on one object."""
    mean = np.concatenate([mean_of(ours.beliefs), mean_of(theirs.beliefs)])
    # A centre deep inside the other body is enough, even if a young track's velocity is wrong.
    inside = near_pairs(mean[:, POSITION], mean[:, SIZES].min(axis=1) / 2, mean[:, POSITION])
    i, j = np.sort(np.hstack([np.array(same, np.intp).reshape(-1, 2).T, inside]), axis=0)
    across = (i < len(ours)) & (j >= len(ours))
    return i[across], j[across] - len(ours)


def _distances(ours: TrackArrays, theirs: TrackArrays, i: Indices, j: Indices) -> Array:
    offsets = mean_of(ours.beliefs)[i, POSITION] - mean_of(theirs.beliefs)[j, POSITION]
    distances: Array = np.linalg.norm(offsets, axis=1)
    return distances


def _radius(beliefs: Array) -> Array:
    """Return how far from each track's centre a part of its object may be."""
    variance = variance_of(beliefs, POSITION)
    radius: Array = mean_of(beliefs)[:, SIZES].max(axis=1) / 2 + _GATE * np.sqrt(variance)
    return radius


def _fuse(ours: TrackArrays, theirs: TrackArrays, full: bool) -> TrackArrays:
    """Fuse tracks row by row. The better informed of each pair gives its axes and its modes."""
    # A brief list has no modes of its own, so ours are kept unless they know far less.
    better = _weight(theirs.beliefs, ours.beliefs) > (1 / 2 if full else _BRIEF_WEIGHT)
    first, second = _choose(better, theirs, ours), _choose(better, ours, theirs)
    _align_axes(second, mean_of(first.beliefs))
    shift(first.beliefs, np.arange(len(first)), _mean_shift(first.beliefs, second.beliefs))
    return replace(first, fields=_fuse_fields(first.fields, second.fields))


def _weight(beliefs: Array, others: Array) -> Array:
    """Return the weights of `beliefs`, in proportion to the determinants of their information."""
    own, other = (np.linalg.slogdet(covariance_of(each))[1] for each in (beliefs, others))
    weight: Array = (1 + np.tanh((other - own) / 2)) / 2
    return weight


def _choose(condition: Mask, yes: TrackArrays, no: TrackArrays) -> TrackArrays:
    beliefs = np.where(condition[:, None, None], yes.beliefs, no.beliefs)
    rows = np.where(condition[:, None], yes.fields.rows, no.fields.rows)
    return TrackArrays(yes.time, beliefs, TrackFields(rows))


def _align_axes(tracks: TrackArrays, reference: Array) -> None:
    """Swap and turn the tracks' axes in place, to describe each body most like `reference`."""
    mean = mean_of(tracks.beliefs)  # This is a view, so it follows the changes below.
    crosswise = np.abs(wrap(mean[:, YAW] - reference[:, YAW], np.pi)) > np.pi / 4
    elongation = reference[:, LENGTH] - reference[:, WIDTH]
    crosswise &= elongation * (mean[:, LENGTH] - mean[:, WIDTH]) < 0
    swap_axes(tracks.beliefs, crosswise.nonzero()[0])
    tracks.fields.front_evidence[crosswise] = 0

    half_turns = np.round((reference[:, YAW] - mean[:, YAW]) / np.pi)
    turns = np.zeros_like(mean)
    turns[:, YAW] = half_turns * np.pi
    shift(tracks.beliefs, np.arange(len(tracks)), turns)
    tracks.fields.front_evidence[half_turns % 2 == 1] *= -1


def _mean_shift(first: Array, second: Array) -> Array:
    """Return the step from the first beliefs' means to those of the covariance intersection."""
    weight = _weight(second, first)[:, None, None]
    own = (1 - weight) * invert(covariance_of(first))
    other = weight * invert(covariance_of(second))
    difference = mean_of(second) - mean_of(first)
    step = apply(invert(own + other) @ other, difference)
    # Correlations can carry a size past both estimates of it, and so below zero.
    gap = difference[:, SIZES]
    step[:, SIZES] = np.clip(step[:, SIZES], np.minimum(gap, 0), np.maximum(gap, 0))
    return step


def _fuse_fields(first: TrackFields, second: TrackFields) -> TrackFields:
    """Return the fields with the older published id, the later detection and the more evidence."""
    lead = first.first_seen - second.first_seen
    older = (lead > 0) | ((lead == 0) & (second.id < first.id))
    alike = first.established == second.established
    renamed, later = np.where(alike, older, second.established), second.last_seen > first.last_seen
    fused = first.copy()
    fused.id[renamed], fused.first_seen[renamed] = second.id[renamed], second.first_seen[renamed]
    fused.last_seen[later] = second.last_seen[later]
    fused.last_sensor[later] = second.last_sensor[later]
    surer = np.abs(second.front_evidence) > np.abs(first.front_evidence)
    fused.front_evidence[surer] = second.front_evidence[surer]
    fused.hits = np.maximum(first.hits, second.hits)
    fused.existence = np.maximum(first.existence, second.existence)
    fused.confirmed |= second.confirmed
    fused.established |= second.established
    fused.has_box |= second.has_box
    fused.moved |= second.moved
    return fused


def _separate_ids(targets: list[Target]) -> None:
    """Where two objects have one id, rename the one with fewer hits, as the neighbour will too."""
    taken = {target.id for target in targets}
    if len(taken) == len(targets):
        return
    kept = set()
    for target in sorted(targets, key=lambda target: (-target.hits, target.belief.x)):
        if target.id in kept:
            while target.id in taken:
                target.id = (target.id + LARGEST_ID // 2) % LARGEST_ID + 1
            taken.add(target.id)
        kept.add(target.id)
