"""What the parts of one agent share: the time, its next output, its counts and its problems."""

import math
from collections import Counter

from cvm_eot_ros.network.agent import Output

_REMEMBERED = 10.0  # seconds for which an incident stays among the problems


class AgentContext:
    """An agent's account of the driver's current call, and of its life so far."""

    def __init__(self) -> None:
        self.host_time = -math.inf
        """The time of the driver's current call."""
        self.now = -math.inf
        """The same, but it never runs back: a clock that is set back puts off no deadline."""
        self._set_back = 0.0
        self.output = Output()
        self.counts: Counter[str] = Counter(scans=0, messages_sent=0, bytes_sent=0)
        self._warned: set[str] = set()
        self._incidents: dict[tuple[str, str], tuple[float, str]] = {}

    def set_clock(self, host_time: float) -> None:
        """Begin a call of the driver's."""
        if host_time < self.host_time:
            self._set_back += self.host_time - host_time
        self.host_time, self.now = host_time, host_time + self._set_back

    def on_host_clock(self, time: float) -> float:
        """Return what the host's clock will show when `now` has reached a time."""
        # The microsecond keeps rounding from making the call come just too early, for ever.
        return time - self._set_back + 1e-6 if self._set_back else time

    def warn(self, text: str) -> None:
        """Show a warning, unless it has been shown before."""
        if text not in self._warned:
            self._warned.add(text)
            self.output.warnings.append(text)

    def record_problem(self, kind: str, subject: str, text: str, count: int = 1) -> None:
        """Count an incident, and warn of the first of its kind that concerns `subject`."""
        self.counts[kind] += count
        if (kind, subject) not in self._incidents:
            self.output.warnings.append(text)
        self._incidents[kind, subject] = (self.now + _REMEMBERED, text)

    def announce(self, kind: str, text: str, lasting: bool) -> None:
        """Warn of an event each time. If `lasting`, it stays among the problems for a while."""
        self.output.warnings.append(text)
        if lasting:
            self._incidents[kind, ""] = (self.now + _REMEMBERED, text)

    def clear_problem(self, kind: str, subject: str) -> None:
        """Take an incident off the problems before its time."""
        if (kind, subject) in self._incidents:
            self._incidents[kind, subject] = (-math.inf, "")

    def problems(self) -> list[str]:
        """Return the recent incidents."""
        return [text for until, text in self._incidents.values() if self.now < until]

    def take_output(self) -> Output:
        """Return what has gathered since the last call."""
        output, self.output = self.output, Output()
        return output
