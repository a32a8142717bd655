"""A node's tracks as they travel to its neighbours, and the checks on them.

A digest has one row a track: its life, its modes' weights, and its combined mean and covariance.
Those travel as moments, because an information vector loses digits at UTM coordinates.
"""

from collections.abc import Collection

import numpy as np

from cvm_eot_ros.errors import InputError
from cvm_eot_ros.estimation.belief import (
    MODES,
    SIZES,
    STATE,
    covariance_of,
    make_beliefs,
    mean_of,
    weights_of,
)
from cvm_eot_ros.geometry import Array
from cvm_eot_ros.tracking.summary import FARTHEST
from cvm_eot_ros.tracking.table import (
    BORN,
    CONFIRMED,
    HITS,
    ID,
    LIFE_WIDTH,
    RATE,
    SEEN,
    SOURCE,
    TrackTable,
)
from cvm_eot_ros.tracking.tracker import JointTracker

LARGEST_ID = 2**31 - 1
_ROWS, _COLUMNS = np.triu_indices(STATE)
_ENDS = np.cumsum([LIFE_WIDTH, MODES, STATE])
DIGEST_WIDTH = int(_ENDS[-1]) + len(_ROWS)


def _pack(table: TrackTable) -> Array:
    triangles = covariance_of(table.beliefs)[:, _ROWS, _COLUMNS]
    return np.hstack([table.life, weights_of(table.beliefs), mean_of(table.beliefs), triangles])


def unpack(rows: Array, time: float) -> TrackTable:
    """Return the table of a digest, in which every mode is the modes' combination."""
    life, weights, mean, triangles = np.split(rows, _ENDS, axis=1)
    covariance = np.empty((len(rows), STATE, STATE))
    covariance[:, _ROWS, _COLUMNS] = covariance[:, _COLUMNS, _ROWS] = triangles
    return TrackTable(time, make_beliefs(mean, covariance, weights), life.copy())


def digest(
    tracker: JointTracker, table: TrackTable, time: float, sources: Collection[str]
) -> Array:
    """Return the rows, at `time`, of the confirmed tracks that one of `sources` saw last."""
    near = np.isin(table.life[:, SOURCE], [tracker.sources[name] for name in sources])
    return _pack(tracker.predict(table.select(near & (table.life[:, CONFIRMED] > 0)), time))


def read_digest(tracker: JointTracker, values: Array, time: float) -> Array:
    """Return flat values as rows, refusing any that no node of this network could have made."""
    count, rest = divmod(values.size, DIGEST_WIDTH)
    if rest:
        raise InputError(f"its {values.size} values are no table of tracks")
    if count > tracker.joint.max_tracks:
        raise InputError("it has more tracks than joint.max_tracks")
    if not (np.abs(values) < 1e20).all():
        raise InputError("a track holds NaN or an infinite number")
    rows = values.reshape(count, DIGEST_WIDTH)
    table = unpack(rows, time)
    _check_lives(table.life, time, len(tracker.sources))
    _check_beliefs(table.beliefs, largest_size=10 * tracker.joint.length[1])
    return rows


def _check_lives(life: Array, time: float, sensors: int) -> None:
    ids = life[:, ID]
    if ((ids < 1) | (ids > LARGEST_ID) | (ids % 1 != 0)).any() or len(set(ids)) < len(ids):
        raise InputError("a track's id is impossible, or repeated")
    if not set(life[:, SOURCE].tolist()) <= set(range(sensors)):
        raise InputError("a track was seen by an unknown sensor")
    in_order = (life[:, BORN] <= life[:, SEEN]) & (life[:, SEEN] <= time)
    if (life[:, [HITS, RATE, CONFIRMED]] <= 0).any() or not in_order.all():
        raise InputError("a track's history is impossible")


def _check_beliefs(beliefs: Array, largest_size: float) -> None:
    mean, weights = mean_of(beliefs), weights_of(beliefs)
    if (weights < 0).any() or (np.abs(weights.sum(axis=1) - 1) > 1e-6).any():
        raise InputError("a track's weights do not sum to one")
    sizes = mean[:, SIZES]
    if (np.abs(mean) > FARTHEST).any() or (sizes <= 0).any() or (sizes > largest_size).any():
        raise InputError("a track's position or size is impossible")
    if (np.linalg.eigvalsh(covariance_of(beliefs)) <= 0).any():
        raise InputError("a track's covariance is not positive definite")
