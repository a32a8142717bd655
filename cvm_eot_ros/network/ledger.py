"""What an agent has to say: its next output, its counts and its recent problems."""

from collections import Counter

from cvm_eot_ros.network.agent import Output

_REMEMBERED = 10.0  # seconds for which an incident stays among the problems


class Ledger:
    """Shared by the parts of one agent."""

    def __init__(self) -> None:
        self.now = 0.0
        """The time of the driver's current call. Unlike a host's clock, it never runs back."""
        self.host_time = 0.0
        self.output = Output()
        self.counts: Counter[str] = Counter(scans=0, messages_sent=0, bytes_sent=0)
        self._warned: set[str] = set()
        self._incidents: dict[tuple[str, str], tuple[float, str]] = {}

    def warn(self, text: str) -> None:
        """Show a warning, unless it has been shown before."""
        if text not in self._warned:
            self._warned.add(text)
            self.output.warnings.append(text)

    def note(self, kind: str, subject: str, text: str, count: int = 1) -> None:
        """Count an incident, and warn of the first of its kind that concerns `subject`."""
        self.counts[kind] += count
        if (kind, subject) not in self._incidents:
            self.output.warnings.append(text)
        self._incidents[kind, subject] = (self.now + _REMEMBERED, text)

    def settle(self, kind: str, subject: str) -> None:
        """Take an incident off the problems before its time."""
        if (kind, subject) in self._incidents:
            self._incidents[kind, subject] = (-float("inf"), "")

    def problems(self) -> list[str]:
        """Return the recent incidents."""
        return [text for until, text in self._incidents.values() if self.now < until]

    def take_output(self) -> Output:
        """Return what has gathered since the last call."""
        output, self.output = self.output, Output()
        return output
