"""What a filter believed of a track just after each scan that showed it: the smoother's input."""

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
"""The numbers in a `Track`'s state, which are the first of a belief's."""

_UPPER = np.triu_indices(STATE)
_SQUARE = np.zeros((STATE, STATE), dtype=np.intp)
_SQUARE[_UPPER] = _SQUARE[_UPPER[::-1]] = np.arange(len(_UPPER[0]))
_REST = (
    "mean_points",
    "has_box",
    "confirmed",
    "moved",
    "class_index",
    "existence",
    "height",
    "height_weight",
    "ground",
)
"""The fields of a `Target` that make up a look from `points` on."""
_rest_of = attrgetter(*_REST)


class Looks(Records):
    """A record for each track and time."""

    time = Field()
    state = Field(STATE)
    """Its yaw is the front, as far as the filter knew."""
    triangle = Field(len(_UPPER[0]))
    """The upper half of the state's covariance."""
    points = Field()
    """How many a scan usually had on it, about then."""
    surface = Flag()
    proved = Flag()
    """Whether the filter was then sure that it exists."""
    moved = Flag()
    kind = Field()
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
        """Return the seconds for which each of one track's looks speaks, up to `longest`."""
        if len(self) < 2:
            return np.full(len(self), longest)
        return np.minimum(np.gradient(self.time), longest)


def of_targets(time: float, targets: Sequence[Target]) -> Looks:
    """Return a look at each of some tracks, whose beliefs hold for a time."""
    looks, beliefs = Looks.zeros(len(targets)), beliefs_of(targets)
    looks.time, looks.state = time, mean_of(beliefs)[:, :STATE]
    looks.state[:, YAW] += [np.pi * (t.front_evidence < 0) for t in targets]
    looks.triangle = covariance_of(beliefs)[:, _UPPER[0], _UPPER[1]]
    rest = np.fromiter(chain.from_iterable(map(_rest_of, targets)), np.float64)
    looks.rows[:, -len(_REST) :] = rest.reshape(-1, len(_REST))
    return looks


def of_tracks(time: float, tracks: Sequence[Track], kind: int) -> Looks:
    """Return a look at each track of a one-object filter, which takes its object as given."""
    looks = Looks.zeros(len(tracks))
    looks.time, looks.state = time, [track.state for track in tracks]
    looks.triangle = [track.covariance[_UPPER] for track in tracks]
    looks.points, looks.kind, looks.existence = 1, kind, np.inf
    looks.proved = looks.moved = True
    return looks
