"""The `Recording` that every kind of input becomes once it is open."""

import math
import warnings
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from cvm_eot_ros.data import Scan, TrueObject
from cvm_eot_ros.errors import InputError, InputWarning
from cvm_eot_ros.sensing.timing.units import usual_step
from cvm_eot_ros.settings.network import Network

_RATE_SCANS = 12  # This many scans of each sensor give a median that a lost scan cannot move.


class RecordedAs(NamedTuple):
    """How one sensor's scans were recorded."""

    frame: str  # The frame of its messages. It is empty for a CSV file.
    in_world: bool  # Its points were in the world frame already.
    clock_shift: float = 0.0  # The seconds that are added to its first stamps to correct them.


@dataclass(frozen=True)
class Recording:
    """An opened recording."""

    network: Network
    """The network, with `frame` set to the world frame of a bag's scans."""
    scans: Callable[[], Iterator[Scan]]
    """Yields the scans in time order. A bag is streamed."""
    count: int
    """The most scans to expect."""
    files: list[Path]
    """Every file that is read, and so must not be overwritten."""
    truth: list[TrueObject] = field(default_factory=list)
    """The rows of the truth file beside a detections file. They serve to score and to draw."""
    counts: Counter[str] = field(default_factory=Counter)
    """What `scans` has refused or dropped, by kind."""
    pose_topics: list[str] = field(default_factory=list)
    """The topics of a bag that could place a sensor, the likeliest first."""
    doppler_fields: dict[str, str] = field(default_factory=dict)
    """For each sensor, the field in which `scans` has found Doppler so far."""
    sources: dict[str, RecordedAs] = field(default_factory=dict)
    """How each sensor that has scans was recorded."""


def scan_rate(recording: Recording) -> float | None:
    """Return the fastest sensor's rate in Hz, to two digits, or None if there are too few scans."""
    times = defaultdict(list)
    # Faults in the scans are reported when the recording is tracked.
    with suppress(InputError), warnings.catch_warnings():
        warnings.simplefilter("ignore", InputWarning)
        for scan in islice(recording.scans(), _RATE_SCANS * len(recording.network.sensors)):
            times[scan.sensor].append(scan.time)
    periods = list(filter(math.isfinite, map(usual_step, times.values())))
    return float(f"{1 / min(periods):.2g}") if periods else None
