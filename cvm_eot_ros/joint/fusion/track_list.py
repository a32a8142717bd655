"""The wire format of a node's tracks, which is called a track list, and the checks on it.

A track's row holds its fields, its modes' weights, and then means and covariances, since an
information vector would lose digits at UTM coordinates. A brief list has only the combination of
the IMM's modes. A full list has every mode before that, with its mean relative to the
combination's.
"""

import sys
from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np

from cvm_eot_ros.errors import InputError
from cvm_eot_ros.geometry import Array, Mask
from cvm_eot_ros.joint.filtering.state import MODES, SIZES, STATE, weights_of
from cvm_eot_ros.joint.fusion.rounding import (
    PRECISION,
    covariance_from,
    deflate_rows,
    factors_of,
    inflate_rows,
)
from cvm_eot_ros.joint.summaries.summary import FARTHEST
from cvm_eot_ros.joint.tracker import JointTracker
from cvm_eot_ros.joint.tracks.arrays import TrackArrays, TrackFields, arrays_of
from cvm_eot_ros.joint.tracks.classification import is_plausible
from cvm_eot_ros.joint.tracks.table import LARGEST_ID, TrackTable
from cvm_eot_ros.settings.network import is_sensor_id, sensor_id

_ROWS, _COLUMNS = np.tril_indices(STATE)
_GAUSSIAN = STATE + len(_ROWS)  # A Gaussian is a mean, and the factors of its covariance.
_HUGE = 1e20  # Its square is still finite.
_HEAD = 2  # The values begin with the number of Gaussians in a track, and the number of tracks.
_SIZE_SLACK = 10  # A size is refused beyond this multiple of the greatest `joint.length`.


class TrackList(NamedTuple):
    """A neighbour's tracks."""

    table: TrackArrays
    full: bool  # The modes are the neighbour's own, and not copies of their combination.


def write_track_list(
    tracker: JointTracker,
    table: TrackTable,
    time: float,
    sources: Collection[str],
    full: bool,
    room: int = sys.maxsize,
) -> list[Array]:
    """Return the values, at `time`, of the established tracks that one of `sources` saw last.

    They come in parts of at most `room` values, or else of one track. A static track has only one
    mode that matters, so it is always brief.
    """
    near = {sensor_id(name) for name in sources}
    wanted = [t for t in table.targets if t.last_sensor in near and t.confirmed and t.established]
    stack = arrays_of(time, tracker.predict(TrackTable(table.time, wanted), time).targets)
    whole = full & ~stack.fields.static
    parts = []
    for count, chosen in (MODES + 1, whole), (1, ~whole):
        if chosen.any():
            exact = _exact(tracker.field_count, count)
            parts += _parts(_rows(stack.select(chosen), count), exact, count, room)
    return parts


def _exact(width: int, count: int) -> Mask:
    """Return the columns that must not be rounded."""
    fields, gaussians = TrackFields(np.zeros((1, width))), np.zeros((count, _GAUSSIAN))
    fields.id = fields.first_seen = fields.last_seen = fields.last_sensor = fields.hits = 1
    gaussians[-1, :STATE] = 1
    return np.concatenate([fields.rows[0], np.zeros(MODES), gaussians.ravel()]) > 0


def _parts(rows: Array, exact: Mask, count: int, room: int) -> list[Array]:
    values = np.concatenate([[count, len(rows)], deflate_rows(rows, exact)])
    if len(values) <= room or len(rows) == 1:
        return [values]
    shares = np.array_split(rows, min(len(values) // room + 1, len(rows)))
    return [part for share in shares for part in _parts(share, exact, count, room)]


def _rows(table: TrackArrays, count: int) -> Array:
    sent = table.beliefs[:, -count:]
    covariance = sent[..., 1 + STATE :].reshape(len(table), count, STATE, STATE)
    factors = factors_of(covariance)[..., _ROWS, _COLUMNS]
    gaussians = np.concatenate([sent[..., 1 : 1 + STATE], factors], axis=-1)
    gaussians[:, :-1, :STATE] -= gaussians[:, -1:, :STATE]
    weights = weights_of(table.beliefs)
    return np.hstack([table.fields.rows, weights, gaussians.reshape(len(table), -1)])


def joined(parts: Sequence[TrackList]) -> list[TrackList]:
    """Join the parts of a list into at most one full list and one brief one.

    A track that is in several parts is taken from the last.
    """
    last = {number: k for k, part in enumerate(parts) for number in part.table.fields.id.tolist()}
    wholes = []
    for full in True, False:
        tables = [
            part.table.select(np.array([last[n] == k for n in part.table.fields.id.tolist()]))
            for k, part in enumerate(parts)
            if part.full == full
        ]
        if any(map(len, tables)):
            fields = TrackFields.joined([table.fields for table in tables])
            beliefs = np.concatenate([table.beliefs for table in tables])
            wholes.append(TrackList(TrackArrays(tables[0].time, beliefs, fields), full))
    return wholes


def read_track_list(tracker: JointTracker, values: Array, time: float) -> TrackList:
    """Undo `write_track_list`, refusing what no node of this network could have made."""
    if len(values) <= _HEAD or values[0] not in (1, MODES + 1) or not values[1] >= 1:
        raise InputError("its values are no table of tracks")
    if values[1] > tracker.joint.max_tracks:
        raise InputError("it has more tracks than joint.max_tracks")
    count, tracks, width = int(values[0]), int(values[1]), tracker.field_count
    rows = inflate_rows(values[_HEAD:], tracks, width + MODES + count * _GAUSSIAN)
    if not (np.abs(rows) < _HUGE).all():
        raise InputError("a track holds NaN or an infinite number")

    own, weights, gaussians = np.split(rows, [width, width + MODES], axis=1)
    mean, triangles = np.split(gaussians.reshape(tracks, count, -1), [STATE], axis=-1)
    mean[:, :-1] += mean[:, -1:]
    factors = np.zeros((tracks, count, STATE, STATE))
    factors[..., _ROWS, _COLUMNS] = triangles
    covariance = covariance_from(factors)
    fields = TrackFields(own.copy())
    _check_fields(fields, time, tracker)
    _check_beliefs(weights, mean, covariance, largest_size=_SIZE_SLACK * tracker.joint.length[1])

    beliefs = np.ones((tracks, MODES + 1, 1 + STATE + STATE**2))
    beliefs[:, :MODES, 0] = weights / weights.sum(axis=1, keepdims=True)
    beliefs[..., 1:] = np.concatenate([mean, covariance.reshape(tracks, count, -1)], axis=-1)
    stack = TrackArrays(time, beliefs, fields)
    if not all(is_plausible(target, tracker.params) for target in stack.targets()):
        raise InputError("a track's probabilities are impossible")
    return TrackList(stack, full=count > 1)


def _check_fields(fields: TrackFields, time: float, tracker: JointTracker) -> None:
    ids = fields.id
    if ((ids < 1) | (ids > LARGEST_ID) | (ids % 1 != 0)).any() or len(set(ids)) < len(ids):
        raise InputError("a track's id is impossible, or repeated")
    if not all(map(is_sensor_id, fields.last_sensor.tolist())):
        raise InputError("the id of a track's sensor is impossible")
    in_order = (fields.first_seen <= fields.last_seen) & (fields.last_seen <= time)
    if not (in_order & fields.confirmed & (fields.hits > 0) & (fields.mean_points > 0)).all():
        raise InputError("a track's history is impossible")
    if not set(fields.class_index.tolist()) <= set(range(len(tracker.params.classes))):
        raise InputError("a track is of an unknown class")


def _check_beliefs(weights: Array, mean: Array, covariance: Array, largest_size: float) -> None:
    if (weights < 0).any() or (np.abs(weights.sum(axis=1) - 1) > 2 * PRECISION).any():
        raise InputError("a track's weights do not sum to one")
    sizes = mean[..., SIZES]
    if (np.abs(mean) > FARTHEST).any() or (sizes <= 0).any() or (sizes > largest_size).any():
        raise InputError("a track's position or size is impossible")
    if not (np.abs(covariance) < _HUGE).all() or (np.linalg.eigvalsh(covariance) <= 0).any():
        raise InputError("a track's covariance is not positive definite")
