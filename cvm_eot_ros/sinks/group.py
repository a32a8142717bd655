"""Passes a run's output to a list of sinks, and finds the births and deaths of its tracks."""

from collections import Counter
from collections.abc import Mapping, Sequence
from contextlib import ExitStack

from cvm_eot_ros.data import Report, Scan
from cvm_eot_ros.network.agent import Health
from cvm_eot_ros.sinks.sink import Sink, TrackLifetime


class SinkGroup:
    """What `track`, `run` and a node hand their output to. It calls its sinks in their order."""

    def __init__(self, sinks: Sequence[Sink], only: str | None = None) -> None:
        """If `only` names a node, the reports of the others are counted but not passed on."""
        self._sinks, self._only = sinks, only
        self._alive: dict[str, dict[int, TrackLifetime]] = {}  # by node, and then by id
        self.reports_by_node: Counter[str] = Counter()

    def add_scan(self, scan: Scan) -> None:
        """Pass a scan on."""
        for sink in self._sinks:
            sink.add_scan(scan)

    def add_report(self, report: Report) -> None:
        """Pass on the deaths and the births that a report shows, and then the report."""
        self.reports_by_node[report.node] += 1
        if self._only in (None, report.node):
            self._add_changes(report)
            for sink in self._sinks:
                sink.add_report(report)

    def add_health(self, time: float, nodes: Mapping[str, Health]) -> None:
        """Pass the nodes' health on."""
        for sink in self._sinks:
            sink.add_health(time, nodes)

    def close(self) -> None:
        """End the tracks that are left, and close every sink, even if one of them fails."""
        with ExitStack() as closing:
            for sink in reversed(self._sinks):
                closing.callback(sink.close)
            for node in self._alive:
                self._add_changes(Report(0.0, node, ()))

    def finish(self, complete: bool) -> None:
        """Let each sink do its slow work."""
        for sink in self._sinks:
            sink.finish(complete)

    def _add_changes(self, report: Report) -> None:
        node, time = report.node, report.time
        before, alive, births = self._alive.get(node, {}), {}, []
        for track in report.tracks:
            old = before.pop(track.id, None)
            first, moved = (old.first, old.moved or track.moved) if old else (time, track.moved)
            alive[track.id] = TrackLifetime(node, first, time, track, moved)
            if not old:
                births.append(alive[track.id])
        self._alive[node] = alive
        for sink in self._sinks:
            for lifetime in before.values():  # Only those that have ended are left.
                sink.add_death(lifetime)
            for lifetime in births:
                sink.add_birth(lifetime)
