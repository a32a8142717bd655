"""The sink that collects what summary.json says of a run: its counts, metrics and diagnosis."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from cvm_eot_ros.data import Report, Scan, TrueObject
from cvm_eot_ros.errors import InputError, warn
from cvm_eot_ros.evaluation.run_statistics import RunStatistics
from cvm_eot_ros.evaluation.spool import Spool
from cvm_eot_ros.recordings.csv_files import read_area
from cvm_eot_ros.settings.network import Network
from cvm_eot_ros.sinks.sink import Sink, TrackLifetime


class StatisticsSink(Sink):
    """Counts scans and tracks. If there is a truth, it keeps the reports on disk for scoring."""

    def __init__(self, network: Network, truth: Sequence[TrueObject]) -> None:
        self.evidence = RunStatistics(network)
        self.first, self.last = math.inf, -math.inf  # the scan times so far
        self._truth, self._reports = truth, Spool()
        self._totals = Counter(scan_times=0, scans=0, points=0, estimates=0)
        self._most_at_once = 0

    def add_scan(self, scan: Scan) -> None:
        """Count the scan and its points."""
        self._totals.update(scan_times=scan.time > self.last, scans=1, points=len(scan.points))
        self.first, self.last = min(self.first, scan.time), max(self.last, scan.time)
        self.evidence.add_scan(scan)

    def add_report(self, report: Report) -> None:
        """Count the report's tracks."""
        self._totals["estimates"] += len(report.tracks)
        self._most_at_once = max(self._most_at_once, len(report.tracks))
        if self._truth:
            self._reports.add(report)

    def add_birth(self, lifetime: TrackLifetime) -> None:
        """Note the track for the diagnosis, which needs only its first and its last estimate."""
        track = replace(lifetime.track, moved=lifetime.moved)
        self.evidence.add_report(Report(lifetime.last, lifetime.node, (track,)))

    add_death = add_birth

    def counts(self) -> dict[str, Any]:
        """Return the counts, under their keys in summary.json."""
        tracks, scanned = self.evidence.tracks.values(), self._totals["scans"]
        return {
            "start": self.first if scanned else None,
            "end": self.last if scanned else None,
            **self._totals,
            "tracks": len(tracks),
            "tracks_that_moved": sum(bool(track.moved) for track in tracks),
            "most_tracks_at_once": self._most_at_once,
        }

    def metrics(self, truth_file: Path | None) -> dict[str, Any] | None:
        """Score the reports, within the area that a file beside the truth may give."""
        if not self._truth:
            return None
        from cvm_eot_ros.evaluation.score import score

        try:
            area = read_area(truth_file, self._truth) if truth_file else None
            return score(self._reports, self._truth, area=area)
        except InputError as error:
            warn(f"no metrics: {error}")
            return None
        finally:
            self._reports.close()
