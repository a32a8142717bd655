"""Tracks as arrays, for sending them and for working on many at once."""

from collections.abc import Sequence
from dataclasses import dataclass
from operator import attrgetter

import numpy as np

from cvm_eot_ros.geometry import Array, Indices, Mask
from cvm_eot_ros.joint.filtering.imm import belief_from
from cvm_eot_ros.joint.filtering.state import MODES, STATE
from cvm_eot_ros.joint.records import Field, Flag, Records
from cvm_eot_ros.joint.tracks.target import Target


class TrackFields(Records):
    """The attributes of `Target`s, as they travel between nodes. Their `class_evidence` follows."""

    id = Field()
    first_seen = Field()
    last_seen = Field()
    last_sensor = Field()
    hits = Field()
    mean_points = Field()
    has_box = Flag()
    static = Flag()
    existence = Field()
    confirmed = Flag()
    motion = Field()
    moved = Flag()
    class_index = Field()
    established = Flag()
    observed_length = Field()
    observed_width = Field()
    height = Field()
    height_weight = Field()
    ground = Field()
    front_evidence = Field()
    displacement_x = Field()
    displacement_y = Field()
    split_evidence = Field()
    irregularity = Field()


FIELDS = [name for name, field in vars(TrackFields).items() if isinstance(field, Field | Flag)]
_WHOLE_NUMBERS = "id", "last_sensor", "class_index"
_values_of = attrgetter(*FIELDS)


def fields_of(targets: Sequence[Target], width: int = TrackFields.WIDTH) -> TrackFields:
    """Return the targets' fields, and as much of their class evidence as makes up `width`."""
    evidence = width - TrackFields.WIDTH
    rows = [(*_values_of(target), *target.class_evidence[:evidence]) for target in targets]
    return TrackFields(np.array(rows, dtype=np.float64).reshape(len(rows), width))


def beliefs_of(targets: Sequence[Target]) -> Array:
    """Return the targets' beliefs, as filtering/state.py lays them out."""
    data = bytearray().join(target.belief.data for target in targets)
    return np.frombuffer(data).reshape(len(targets), MODES + 1, 1 + STATE + STATE**2)


@dataclass(frozen=True, eq=False)
class TrackArrays:
    """The beliefs and the other attributes of some tracks."""

    time: float
    """The time for which the beliefs hold."""
    beliefs: Array
    fields: TrackFields

    def __len__(self) -> int:
        return len(self.beliefs)

    def select(self, rows: Mask | Indices) -> "TrackArrays":
        """Return a copy of some of the tracks."""
        return TrackArrays(self.time, self.beliefs[rows], self.fields[rows])

    def targets(self) -> list[Target]:
        """Return the same tracks one by one."""
        targets = [Target(belief_from(belief.tobytes())) for belief in self.beliefs]
        for name in FIELDS:
            column = getattr(self.fields, name)
            column = column.astype(int) if name in _WHOLE_NUMBERS else column
            for target, value in zip(targets, column.tolist(), strict=True):
                setattr(target, name, value)
        evidence = self.fields.rows[:, TrackFields.WIDTH :].tolist()
        for target, row in zip(targets, evidence, strict=True):
            target.class_evidence = tuple(row)
        return targets


def arrays_of(time: float, targets: Sequence[Target]) -> TrackArrays:
    """Undo `TrackArrays.targets`."""
    width = TrackFields.WIDTH + (len(targets[0].class_evidence) if targets else 0)
    return TrackArrays(time, beliefs_of(targets), fields_of(targets, width))
