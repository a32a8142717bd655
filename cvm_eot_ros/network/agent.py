"""What every tracker looks like to the thing that drives it: a ROS node or the in-process network.

An agent has no clock, thread or socket. `now` is the time on its host's clock, and serves for
deadlines and to notice a skewed neighbour. It need not be the clock that stamps the scans.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Protocol

from cvm_eot_ros.data import Report, Scan, Track
from cvm_eot_ros.network.messages import Message

if TYPE_CHECKING:
    from cvm_eot_ros.joint.tracks.table import TrackTable

Watcher = Callable[[float, "TrackTable | tuple[Track, ...]"], None]
"""Reads, after every scan time, `joint`'s whole table or another filter's tracks."""


@dataclass
class Output:
    """What an agent asks its driver to do."""

    messages: list[Message] = field(default_factory=list)
    """To be sent, in order, to all linked neighbours."""
    reports: list[Report] = field(default_factory=list)
    """To be published."""
    skipped: list[float] = field(default_factory=list)
    """The scan times that were fused, but at which no report was due."""
    warnings: list[str] = field(default_factory=list)
    """To be shown to the user. The agent keeps them from repeating."""


@dataclass(frozen=True)
class Health:
    """An agent's account of itself, for diagnostics and summaries."""

    problems: tuple[str, ...]
    """What is wrong now, a sentence each: silent neighbours, skewed clocks, overload."""
    counts: dict[str, int]
    """Totals since the start: scans, messages, and each kind of refused or dropped input."""
    ready: bool = True
    """Whether every neighbour has been heard. Once all nodes are ready, every link works."""
    alignment: dict[str, str | float] = field(default_factory=dict)
    """The state of its sensor's alignment, and the correction. Empty where there is none."""


class Agent(Protocol):
    """One node's tracker."""

    watcher: Watcher | None

    def start(self, now: float) -> Output:
        """Announce this node to its neighbours."""

    def on_scan(self, scan: Scan, now: float) -> Output:
        """Take a scan of this node's sensor or, for the centre, of any sensor."""

    def on_message(self, message: Message, now: float) -> Output:
        """Take a message, which may be late, repeated or malformed."""

    def on_time(self, now: float) -> Output:
        """Act on the deadlines that have passed."""

    def next_deadline(self) -> float | None:
        """Return when `on_time` is next due, or None if nothing is awaited."""

    def health(self, now: float) -> Health:
        """Return the current problems and the counts so far."""
