"""Tracks as arrays, for sending them and for working on many at once."""

from collections.abc import Sequence
from dataclasses import dataclass
from operator import attrgetter

import numpy as np

from cvm_eot_ros.geometry import Array, Indices, Mask
from cvm_eot_ros.joint.filtering.belief import MODES, STATE
from cvm_eot_ros.joint.filtering.mixture import belief_from
from cvm_eot_ros.joint.records import Field, Flag, Records
from cvm_eot_ros.joint.tracking.target import Target


class Lives(Records):
    """The fields of `Target`s, and then their `appearance`. These travel between nodes."""

    id = Field()
    born = Field()
    seen = Field()
    source = Field()
    hits = Field()
    rate = Field()
    surface = Flag()
    resting = Flag()
    existence = Field()
    confirmed = Flag()
    motion = Field()
    moved = Flag()
    kind = Field()
    established = Flag()
    shown_length = Field()
    shown_width = Field()
    height = Field()
    height_weight = Field()
    ground = Field()
    forward = Field()
    travel_x = Field()
    travel_y = Field()
    hollow = Field()
    crookedness = Field()


FIELDS = [name for name, field in vars(Lives).items() if isinstance(field, Field | Flag)]
_WHOLE_NUMBERS = "id", "source", "kind"
_values_of = attrgetter(*FIELDS)


def lives_of(targets: Sequence[Target], width: int = Lives.WIDTH) -> Lives:
    """Return the targets' fields, and as much of their appearance as makes up `width`."""
    rows = [(*_values_of(target), *target.appearance[: width - Lives.WIDTH]) for target in targets]
    return Lives(np.array(rows, dtype=np.float64).reshape(len(rows), width))


def beliefs_of(targets: Sequence[Target]) -> Array:
    """Return the targets' beliefs, as `filtering.belief` lays them out."""
    data = bytearray().join(target.belief.data for target in targets)
    return np.frombuffer(data).reshape(len(targets), MODES + 1, 1 + STATE + STATE**2)


@dataclass(frozen=True, eq=False)
class Stack:
    """Some tracks."""

    time: float
    """The time for which the beliefs hold."""
    beliefs: Array
    lives: Lives

    def __len__(self) -> int:
        return len(self.beliefs)

    def select(self, rows: Mask | Indices) -> "Stack":
        """Return a copy of some of the tracks."""
        return Stack(self.time, self.beliefs[rows], self.lives[rows])

    def targets(self) -> list[Target]:
        """Return the same tracks one by one."""
        targets = [Target(belief_from(belief.tobytes())) for belief in self.beliefs]
        for name in FIELDS:
            column = getattr(self.lives, name)
            column = column.astype(int) if name in _WHOLE_NUMBERS else column
            for target, value in zip(targets, column.tolist(), strict=True):
                setattr(target, name, value)
        for target, row in zip(targets, self.lives.rows[:, Lives.WIDTH :].tolist(), strict=True):
            target.appearance = tuple(row)
        return targets


def stack_of(time: float, targets: Sequence[Target]) -> Stack:
    """Undo `Stack.targets`."""
    width = Lives.WIDTH + (len(targets[0].appearance) if targets else 0)
    return Stack(time, beliefs_of(targets), lives_of(targets, width))
