"""The smoother's input: a filter's estimate of a track after each scan that detected it."""

from collections.abc import Sequence
from itertools import chain
from operator import attrgetter

import numpy as np

from cvm_eot_ros.data import Track
from cvm_eot_ros.geometry import Array
from cvm_eot_ros.joint.filtering.state import TURN_RATE, YAW, covariance_of, mean_of
from cvm_eot_ros.joint.records import Field, Flag, Records
from cvm_eot_ros.joint.tracks.arrays import beliefs_of
from cvm_eot_ros.joint.tracks.target import Target

STATE = TURN_RATE
"""The length of a `Track`'s state, which is the first part of `joint`'s state."""

_UPPER = np.triu_indices(STATE)
_SQUARE = np.zeros((STATE, STATE), dtype=np.intp)
_SQUARE[_UPPER] = _SQUARE[_UPPER[::-1]] = np.arange(len(_UPPER[0]))


class FilteredStates(Records):
    """Filtered estimates, with one record for each track and time."""

    time = Field()
    state = Field(STATE)
    """Its yaw points to the front, as far as the filter knew."""
    triangle = Field(len(_UPPER[0]))
    """The upper half of the state's covariance."""
    # The remaining fields are copied from those of a `Target` with the same names.
    mean_points = Field()
    has_box = Flag()
    confirmed = Flag()
    moved = Flag()
    class_index = Field()
    existence = Field()
    """As log-odds."""
    height = Field()
    height_weight = Field()
    ground = Field()

    @property
    def covariance(self) -> Array:
        """(n, 7, 7)."""
        return self.triangle[:, _SQUARE]

    @property
    def variances(self) -> Array:
        """(n, 7)."""
        return self.triangle[:, _SQUARE.diagonal()]

    def set_variances(self, variances: Array) -> None:
        """Replace the covariances by diagonal ones."""
        self.triangle = 0
        self.triangle[:, _SQUARE.diagonal()] = variances

    def durations(self, longest: float) -> Array:
        """Return the seconds that each estimate of one track stands for, up to `longest`."""
        if len(self) < 2:
            return np.full(len(self), longest)
        return np.minimum(np.gradient(self.time), longest)


_FIELDS = [name for name, value in vars(FilteredStates).items() if isinstance(value, Field | Flag)]
_COPIED = _FIELDS[_FIELDS.index("mean_points") :]


def of_targets(time: float, targets: Sequence[Target]) -> FilteredStates:
    """Return the estimates of some of `joint`'s tracks at one time."""
    filtered, beliefs = FilteredStates.zeros(len(targets)), beliefs_of(targets)
    filtered.time, filtered.state = time, mean_of(beliefs)[:, :STATE]
    filtered.state[:, YAW] += [np.pi * (t.front_evidence < 0) for t in targets]
    filtered.triangle = covariance_of(beliefs)[:, _UPPER[0], _UPPER[1]]
    rest = np.fromiter(chain.from_iterable(map(attrgetter(*_COPIED), targets)), np.float64)
    filtered.rows[:, -len(_COPIED) :] = rest.reshape(-1, len(_COPIED))
    return filtered


def of_tracks(time: float, tracks: Sequence[Track], kind: int) -> FilteredStates:
    """Return the estimates of a one-object filter, whose object is known to exist and to move."""
    filtered = FilteredStates.zeros(len(tracks))
    filtered.time, filtered.state = time, [track.state for track in tracks]
    filtered.triangle = [track.covariance[_UPPER] for track in tracks]
    filtered.mean_points, filtered.class_index, filtered.existence = 1, kind, np.inf
    filtered.confirmed = filtered.moved = True
    return filtered
