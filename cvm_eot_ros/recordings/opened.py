"""What every kind of recording gives once it is open."""

from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from cvm_eot_ros.data import Scan, TrueObject
from cvm_eot_ros.settings.network import Network


class RecordedAs(NamedTuple):
    """How one sensor's scans were recorded."""

    frame: str
    """That of its messages. Empty for a CSV file."""
    in_world: bool
    """Whether its points were in the world frame already."""
    clock_shift: float = 0.0
    """The seconds that are added to its first stamps to mend them."""


@dataclass(frozen=True)
class Recording:
    """An opened recording."""

    network: Network
    """With the world frame that the scans are in."""
    scans: Callable[[], Iterator[Scan]]
    """Yields the scans in time order. A bag is streamed."""
    count: int
    """How many scans to expect, at most."""
    files: list[Path]
    """All that is read, and so must not be overwritten."""
    truth: list[TrueObject] = field(default_factory=list)
    """From the truth file beside a detections file. It is for scoring and drawing alone."""
    counts: Counter[str] = field(default_factory=Counter)
    """What `scans` has refused or dropped, by kind."""
    pose_topics: list[str] = field(default_factory=list)
    """Those of a bag that could place a sensor, the likeliest first."""
    doppler_fields: dict[str, str] = field(default_factory=dict)
    """By sensor, the field in which `scans` has found Doppler so far."""
    sources: dict[str, RecordedAs] = field(default_factory=dict)
    """For each sensor that it has."""
