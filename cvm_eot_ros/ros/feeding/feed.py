"""Gives a feeder its scans and truth, from the simulator's scene or from a recording."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from itertools import groupby, islice
from pathlib import Path
from typing import NamedTuple

from cvm_eot_ros.data import Scan, TrueObject
from cvm_eot_ros.errors import InputError
from cvm_eot_ros.settings.network import Network
from cvm_eot_ros.simulation.scene import scan_count, simulate
from cvm_eot_ros.simulation.trajectory import TIME_TOLERANCE


class Moment(NamedTuple):
    """The scans of the sensors that scanned at one time, and the truth at that time."""

    time: float
    scans: tuple[Scan, ...]
    truth: tuple[TrueObject, ...]


@dataclass(frozen=True)
class Feed:
    """A stream of scan times."""

    network: Network
    """Its world frame is the one that the scans are in."""
    moments: Iterator[Moment]
    count: int
    """How many scans to expect, at most."""
    files: tuple[Path, ...] = ()
    counts: Counter[str] = field(default_factory=Counter)
    """What the reader has refused or dropped, by kind."""


def simulated(network: Network, seed: int, scans: int | None) -> Feed:
    """Return the network's scene, or its first `scans` times."""
    moments = (Moment(f.time, f.scans, f.truth) for f in simulate(network, seed, scans))
    return Feed(network, moments, scan_count(network, scans))


def replayed(network: Network, path: Path, scans: int | None, start_offset: float = 0) -> Feed:
    """Return a bag or a detections file from `start_offset` seconds on, or `scans` times of it."""
    if not start_offset >= 0:
        raise InputError(f"the start offset must not be negative, but is {start_offset}")
    # This is imported late, so that the simulator runs in a colcon install without bag libraries.
    from cvm_eot_ros.recordings.recording import open_recording

    recording = open_recording(path, network)
    wanted = _after(start_offset, recording.scans())
    moments = islice(_moments(wanted, recording.truth), scans)
    count = min(recording.count, scans * len(network.sensors)) if scans else recording.count
    return Feed(recording.network, moments, count, tuple(recording.files), recording.counts)


def _after(offset: float, scans: Iterator[Scan]) -> Iterator[Scan]:
    """Skip by reading, not by seeking, so that the transforms before the offset still apply."""
    first, elapsed = None, 0.0
    for scan in scans:
        first = first or scan
        elapsed = scan.time - first.time + TIME_TOLERANCE
        if elapsed >= offset:
            yield scan
    if elapsed < offset:
        raise InputError(f"the start offset is {offset:g} s, but the scans last {elapsed:.1f} s")


def _moments(scans: Iterable[Scan], truth: Iterable[TrueObject]) -> Iterator[Moment]:
    objects = defaultdict(list)
    for item in truth:
        objects[item.time].append(item)
    for time, group in groupby(scans, lambda scan: scan.time):
        yield Moment(time, tuple(group), tuple(objects.get(time, ())))
