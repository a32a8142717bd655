"""Bringing a node's tracks into line with a neighbour's, without counting anything twice.

A digest has one row a track: its life, its modes' weights, and its combined mean and covariance.
Those travel as moments, because an information vector loses digits at UTM coordinates; they are
fused as information pairs, with weights that sum to one.
"""

from collections.abc import Collection

import numpy as np

from cvm_eot_ros.errors import InputError
from cvm_eot_ros.estimation.belief import (
    LENGTH,
    MODES,
    POSITION,
    SIZES,
    STATE,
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
from cvm_eot_ros.geometry import Array, Indices, wrap
from cvm_eot_ros.tracking.duplicates import same_object
from cvm_eot_ros.tracking.life import alive
from cvm_eot_ros.tracking.summary import FARTHEST
from cvm_eot_ros.tracking.table import (
    BORN,
    CONFIRMED,
    FORWARD,
    HITS,
    ID,
    LIFE_WIDTH,
    MOVED,
    RATE,
    SCORE,
    SEEN,
    SOURCE,
    SURFACE,
    TrackTable,
)
from cvm_eot_ros.tracking.tracker import JointTracker

_ROWS, _COLUMNS = np.triu_indices(STATE)
_ENDS = np.cumsum([LIFE_WIDTH, MODES, STATE])
DIGEST_WIDTH = int(_ENDS[-1]) + len(_ROWS)


def _pack(table: TrackTable) -> Array:
    triangles = covariance_of(table.beliefs)[:, _ROWS, _COLUMNS]
    return np.hstack([table.life, weights_of(table.beliefs), mean_of(table.beliefs), triangles])


def _unpack(rows: Array, time: float) -> TrackTable:
    life, weights, mean, triangles = np.split(rows, _ENDS, axis=1)
    covariance = np.empty((len(rows), STATE, STATE))
    covariance[:, _ROWS, _COLUMNS] = covariance[:, _COLUMNS, _ROWS] = triangles
    return TrackTable(time, make_beliefs(mean, covariance, weights), life.copy())


def digest(
    tracker: JointTracker, table: TrackTable, time: float, sources: Collection[str] | None = None
) -> Array:
    """Return the rows of the confirmed tracks at `time`, or of those last seen by `sources`."""
    chosen = table.life[:, CONFIRMED] > 0
    if sources is not None:
        chosen &= np.isin(table.life[:, SOURCE], [tracker.sources[name] for name in sources])
    return _pack(tracker.predict(table.select(chosen), time))


def check_digest(tracker: JointTracker, rows: Array) -> None:
    """Refuse rows that no node of this network could have made."""
    if rows.ndim != 2 or rows.shape[1] != DIGEST_WIDTH or len(rows) > tracker.joint.max_tracks:
        raise InputError(f"tracks must have {DIGEST_WIDTH} numbers each, and fit joint.max_tracks")
    if not (np.abs(rows) < 1e20).all():
        raise InputError("a track holds NaN or an infinite number")
    table = _unpack(rows, 0.0)
    life, mean, weights = table.life, mean_of(table.beliefs), weights_of(table.beliefs)
    ids = life[:, ID]
    if ((ids < 1) | (ids >= 2**31) | (ids % 1 != 0)).any() or len(set(ids)) < len(ids):
        raise InputError("a track's id is impossible, or repeated")
    if not np.isin(life[:, SOURCE], range(len(tracker.sources))).all():
        raise InputError("a track was seen by an unknown sensor")
    if (life[:, [HITS, RATE, CONFIRMED]] <= 0).any() or (life[:, BORN] > life[:, SEEN]).any():
        raise InputError("a track's history is impossible")
    if (weights < 0).any() or (np.abs(weights.sum(axis=1) - 1) > 1e-6).any():
        raise InputError("a track's weights do not sum to one")
    largest = 10 * tracker.joint.length[1]
    if (np.abs(mean) > FARTHEST).any() or (
        (mean[:, SIZES] <= 0) | (mean[:, SIZES] > largest)
    ).any():
        raise InputError("a track's position or size is impossible")
    if (np.linalg.eigvalsh(covariance_of(table.beliefs)) <= 0).any():
        raise InputError("a track's covariance is not positive definite")


def repair(tracker: JointTracker, table: TrackTable, time: float, rows: Array) -> TrackTable:
    """Return the table after a neighbour's digest of `time`: the same object if that is no news."""
    ours = tracker.predict(table, time)
    own_rows = dict(zip(ours.life[:, ID], _pack(ours), strict=True))
    news = [
        row[SEEN] <= time
        and not (row[ID] in own_rows and np.allclose(row, own_rows[row[ID]], rtol=0, atol=1e-9))
        for row in rows
    ]
    theirs = _unpack(rows[np.array(news, dtype=bool)], time)
    theirs = theirs.select(alive(theirs, time, tracker.joint))
    if not len(theirs):
        return table

    both = ours.extend(theirs.beliefs, theirs.life, len(ours) + len(theirs))
    mine, yours = _match(tracker, both, len(ours), set(rows[:, ID]))
    _fuse(both, mine, yours)
    unknown = np.setdiff1d(np.arange(len(ours), len(both)), yours)
    repaired = both.select(np.arange(len(ours))).extend(
        both.beliefs[unknown], both.life[unknown], tracker.joint.max_tracks
    )
    return repaired.select(np.lexsort((repaired.life[:, ID], repaired.life[:, BORN])))


def _match(
    tracker: JointTracker, both: TrackTable, count: int, their_ids: set[float]
) -> tuple[Indices, Indices]:
    """Pair our `count` tracks with the neighbour's after them: by id, and the rest by place."""
    ids = both.life[:, ID]
    own = {number: row for row, number in enumerate(ids[:count])}
    pairs = {own[ids[row]]: row for row in range(count, len(both)) if ids[row] in own}
    i, j = same_object(both, tracker.joint)
    mean = mean_of(both.beliefs)
    nearest_first = np.argsort(np.hypot(*(mean[i, POSITION] - mean[j, POSITION]).T))
    taken = set(pairs.values())
    for mine, yours in zip(i[nearest_first], j[nearest_first], strict=True):
        if (
            mine < count <= yours
            and mine not in pairs
            and yours not in taken
            and ids[mine] not in their_ids
        ):
            pairs[mine] = yours
            taken.add(yours)
    return np.array(list(pairs), dtype=np.intp), np.array(list(pairs.values()), dtype=np.intp)


def _fuse(both: TrackTable, mine: Indices, yours: Indices) -> None:
    """Fuse the tracks `yours` into `mine`, in place."""
    beliefs, life = both.beliefs, both.life
    a, b = mean_of(beliefs)[mine], mean_of(beliefs)[yours]
    crosswise = np.abs(wrap(a[:, YAW] - b[:, YAW], np.pi)) > np.pi / 4
    crosswise &= (a[:, LENGTH] - a[:, WIDTH]) * (b[:, LENGTH] - b[:, WIDTH]) < 0
    swap_axes(beliefs, yours[crosswise])
    difference = mean_of(beliefs)[yours] - a
    facing = np.sign(np.cos(difference[:, YAW])) * ~crosswise
    difference[:, YAW] = wrap(difference[:, YAW], np.pi)

    own, other = (invert(covariance_of(beliefs)[rows]) for rows in (mine, yours))
    # The better informed estimate weighs more; equals weigh the same.
    advantage = np.linalg.slogdet(other)[1] - np.linalg.slogdet(own)[1]
    weight = ((1 + np.tanh(advantage / 2)) / 2)[:, None, None]
    covariance = positive_definite(invert((1 - weight) * own + weight * other))
    step = apply(covariance @ (weight * other), difference)
    step[:, SIZES] = np.clip(
        step[:, SIZES], -np.abs(difference[:, SIZES]), np.abs(difference[:, SIZES])
    )
    step[:, SIZES] = np.maximum(step[:, SIZES], np.minimum(difference[:, SIZES], 0))
    # Our modes are moved, not merged, unless the neighbour knows far more than they do.
    shift(beliefs, mine, step)
    behind = weight[:, 0, 0] > 0.9
    beliefs[mine[behind]] = make_beliefs(
        (a + step)[behind], covariance[behind], weights_of(beliefs)[yours[behind]]
    )

    ours, theirs = life[mine], life[yours]
    older = (theirs[:, BORN] < ours[:, BORN]) | (
        (theirs[:, BORN] == ours[:, BORN]) & (theirs[:, ID] < ours[:, ID])
    )
    renamed = older | (ours[:, CONFIRMED] == 0)
    for columns, newer in ([ID, BORN], renamed), ([SEEN, SOURCE], theirs[:, SEEN] > ours[:, SEEN]):
        ours[:, columns] = np.where(newer[:, None], theirs[:, columns], ours[:, columns])
    surer = np.abs(theirs[:, FORWARD] * facing) > np.abs(ours[:, FORWARD])
    ours[surer, FORWARD] = (theirs[:, FORWARD] * facing)[surer]
    growing = [HITS, SCORE, CONFIRMED, SURFACE, MOVED]
    ours[:, growing] = np.maximum(ours[:, growing], theirs[:, growing])
    life[mine] = ours
