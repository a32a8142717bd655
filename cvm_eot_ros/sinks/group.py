"""Passes a run's output to a list of sinks, and finds the births and deaths of its tracks."""

from collections import Counter
from collections.abc import Mapping, Sequence
from contextlib import ExitStack

from cvm_eot_ros.data import Report, Scan, Track
from cvm_eot_ros.network.agent import Health
from cvm_eot_ros.sinks.sink import Sink, TrackLifetime


class _NodeTracks:
    """The tracks in one node's latest report."""

    def __init__(self, node: str) -> None:
        self._report = Report(0.0, node, ())
        self._born: dict[int, float] = {}
        self._moved: set[int] = set()

    def update(self, report: Report) -> tuple[list[TrackLifetime], list[TrackLifetime]]:
        """Take the node's next report, and return the deaths and the births that it shows."""
        ids = {track.id for track in report.tracks}
        deaths = [self._lifetime(track) for track in self._report.tracks if track.id not in ids]
        new = [track for track in report.tracks if track.id not in self._born]
        self._report = report
        self._born = {id: self._born.get(id, report.time) for id in ids}
        self._moved = {t.id for t in report.tracks if t.moved or t.id in self._moved}
        return deaths, [self._lifetime(track) for track in new]

    def _lifetime(self, track: Track) -> TrackLifetime:
        report, id = self._report, track.id
        return TrackLifetime(report.node, self._born[id], report.time, track, id in self._moved)


class SinkGroup:
    """What `track`, `run` and a node hand their output to. It calls its sinks in their order."""

    def __init__(self, sinks: Sequence[Sink], only: str | None = None) -> None:
        """If `only` names a node, the reports of the others are counted but not passed on."""
        self._sinks, self._only = sinks, only
        self._tracks: dict[str, _NodeTracks] = {}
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
            for node in self._tracks:
                self._add_changes(Report(0.0, node, ()))

    def finish(self, complete: bool) -> None:
        """Let each sink do its slow work."""
        for sink in self._sinks:
            sink.finish(complete)

    def _add_changes(self, report: Report) -> None:
        if report.node not in self._tracks:
            self._tracks[report.node] = _NodeTracks(report.node)
        deaths, births = self._tracks[report.node].update(report)
        for sink in self._sinks:
            for lifetime in deaths:
                sink.add_death(lifetime)
            for lifetime in births:
                sink.add_birth(lifetime)
