"""The protocol of everything that takes a tracker's output: files, topics, the view, and so on.

To add an output, subclass `Sink` in a new file here, and override the methods that it needs. Then
add it to the `SinkGroup` in `cli/outputs.py` for `track` and `run`, or to `ros/sinks.py` for a
node, and to the contract test, `test/sinks/test_sink_contract.py`.
"""

from collections.abc import Mapping
from typing import NamedTuple, Protocol

from cvm_eot_ros.data import Report, Scan, Track
from cvm_eot_ros.network.agent import Health


class TrackLifetime(NamedTuple):
    """An unbroken sequence of one node's reports that contain a track."""

    node: str
    first: float
    last: float
    """The times of the first and the last of those reports."""
    track: Track
    """The estimate at the time `last`."""
    moved: bool
    """Whether any of those reports said that the track has moved."""


class Sink(Protocol):
    """Takes a run's output as it is produced. Each method does nothing unless it is overridden.

    A sink must not change what it is given, and its memory must not grow with every report.
    """

    def add_scan(self, scan: Scan) -> None:
        """Take a scan. Its array of points may be reused afterwards, so copy what is kept."""
        return

    def add_report(self, report: Report) -> None:
        """Take a node's report. The births and deaths that it shows come just before it."""
        return

    def add_birth(self, lifetime: TrackLifetime) -> None:
        """Take a track that was not in its node's previous report."""
        return

    def add_death(self, lifetime: TrackLifetime) -> None:
        """Take a track that its node no longer reports. At the end of a run, every track dies."""
        return

    def add_health(self, time: float, nodes: Mapping[str, Health]) -> None:
        """Take the health of some nodes, by name."""
        return

    def close(self) -> None:
        """Complete what was written so far. This is called once, even if the run has failed."""
        return

    def finish(self, complete: bool) -> None:
        """After `close`, do any slow work on the whole run. Ctrl-C makes `complete` false."""
        return
