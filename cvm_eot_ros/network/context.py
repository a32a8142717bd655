"""The state that all parts of one agent share: the time, the output, the counts and problems."""

import math
from collections import Counter
from dataclasses import dataclass, field

from cvm_eot_ros.data import Report
from cvm_eot_ros.errors import WarnOnce
from cvm_eot_ros.network.messages import Message

_PROBLEM_LIFETIME = 10.0  # s: a problem stays in the diagnostics this long after it last occurred


@dataclass
class Output:
    """What an agent asks its driver to do."""

    messages: list[Message] = field(default_factory=list)  # They go to all neighbours, in order.
    reports: list[Report] = field(default_factory=list)  # These are to be published.
    skipped: list[float] = field(default_factory=list)  # No report was due at these times.
    warnings: list[str] = field(default_factory=list)  # These are to be shown to the user.


class AgentContext:
    """Collects what an agent's parts have to report during each call from its driver."""

    def __init__(self) -> None:
        self.host_time = -math.inf  # This is the time of the driver's current call.
        self.now = -math.inf  # This never runs back, so setting the clock delays no deadline.
        self._set_back = 0.0
        self.output = Output()
        self.counts: Counter[str] = Counter(scans=0, messages_sent=0, bytes_sent=0)
        self.warn = WarnOnce(self._show)
        self._problems: dict[tuple[str, str], tuple[float, str]] = {}

    def set_clock(self, host_time: float) -> None:
        """Take the time of a new call from the driver."""
        if host_time < self.host_time:
            self._set_back += self.host_time - host_time
        self.host_time, self.now = host_time, host_time + self._set_back

    def on_host_clock(self, time: float) -> float:
        """Return what the host's clock will show when `now` has reached a time."""
        # Without the extra microsecond, rounding could make every call come just too early.
        return time - self._set_back + 1e-6 if self._set_back else time

    def _show(self, text: str) -> None:
        self.output.warnings.append(text)

    def record_problem(self, kind: str, subject: str, text: str, count: int = 1) -> None:
        """Count a problem, and warn the first time that this kind of it concerns `subject`."""
        self.counts[kind] += count
        self.warn(text, (kind, subject))
        self._problems[kind, subject] = (self.now + _PROBLEM_LIFETIME, text)

    def announce(self, kind: str, text: str, lasting: bool) -> None:
        """Warn of an event each time. If `lasting`, it stays among the problems for a while."""
        self._show(text)
        if lasting:
            self._problems[kind, ""] = (self.now + _PROBLEM_LIFETIME, text)

    def clear_problem(self, kind: str, subject: str) -> None:
        """Remove a problem that is known to have ended."""
        self._problems.pop((kind, subject), None)

    def problems(self) -> list[str]:
        """Return the problems that occurred recently."""
        return [text for until, text in self._problems.values() if self.now < until]

    def take_output(self) -> Output:
        """Return the output collected since the last call."""
        output, self.output = self.output, Output()
        return output
