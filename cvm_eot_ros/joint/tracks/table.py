"""The tracks that a node holds."""

from dataclasses import dataclass
from functools import cached_property
from itertools import compress

from cvm_eot_ros.geometry import Array, Mask
from cvm_eot_ros.joint.tracks.arrays import (
    TrackArrays,
    TrackFields,
    arrays_of,
    beliefs_of,
    fields_of,
)
from cvm_eot_ros.joint.tracks.target import Target

LARGEST_ID = 2**31 - 1


@dataclass(frozen=True, eq=False)
class TrackTable:
    """Tentative and confirmed tracks, oldest first. A table that is handed out never changes."""

    time: float
    """The time for which the beliefs hold."""
    targets: list[Target]
    refused: int = 0
    """How many tracks were not initiated because the table was full."""

    def __len__(self) -> int:
        return len(self.targets)

    def __reduce__(self) -> tuple[object, ...]:
        return table_of, (arrays_of(self.time, self.targets), self.refused)

    def select(self, chosen: Mask) -> "TrackTable":
        """Return a table of some of the tracks."""
        return TrackTable(self.time, list(compress(self.targets, chosen.tolist())), self.refused)

    @cached_property
    def fields(self) -> TrackFields:
        """The targets' fields as arrays, to be read only."""
        return fields_of(self.targets)

    @property
    def beliefs(self) -> Array:
        """A copy of their beliefs as one array."""
        return beliefs_of(self.targets)


def table_of(arrays: TrackArrays, refused: int = 0) -> TrackTable:
    """Return the table of these tracks."""
    return TrackTable(arrays.time, arrays.targets(), refused)
