"""The sink that collects a run's counts and metrics, and what is needed to diagnose it."""

import math
from collections import Counter, defaultdict, deque
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from cvm_eot_ros.data import Report, Scan, TrueObject
from cvm_eot_ros.errors import InputError, warn
from cvm_eot_ros.evaluation.spool import Spool
from cvm_eot_ros.recordings.csv_files import read_area
from cvm_eot_ros.settings.network import Network
from cvm_eot_ros.sinks.sink import Sink, TrackLifetime

_MAX_SAMPLES = 8  # scans that are kept of each sensor, spread evenly over the run
_MAX_POINTS = 4000  # of each of those scans, which is enough to find its ground
_MAX_TIMES = 200  # of a sensor's latest scans, which is enough to find its period


class SensorStatistics:
    """Counts and samples one sensor's scans, in bounded memory."""

    def __init__(self) -> None:
        self.scans = self.points = 0
        self.samples: list[Scan] = []
        self.times: deque[float] = deque(maxlen=_MAX_TIMES)
        self._stride = 1  # scans from one sample to the next

    def add(self, scan: Scan, random: np.random.Generator) -> None:
        """Count a scan, and keep some of its points if it is due to be a sample."""
        count = len(scan.points)
        if self.scans % self._stride == 0:
            kept = np.sort(random.choice(count, min(count, _MAX_POINTS), replace=False))
            sample = Scan(scan.time, scan.sensor, scan.points[kept], scan.origin, scan.yaw)
            self.samples.append(sample)
            if len(self.samples) > _MAX_SAMPLES:
                self.samples, self._stride = self.samples[::2], 2 * self._stride
        self.scans += 1
        self.points += count
        self.times.append(scan.time)

    @property
    def fixed(self) -> bool:
        """Whether its pose was the same in the first sample and the last."""
        a, b = self.samples[0], self.samples[-1]
        return a.yaw == b.yaw and np.array_equal(np.array(a.origin), np.array(b.origin))


class TrackStatistics(NamedTuple):
    """When any node first and last published a track, and whether it ever moved."""

    first: float
    last: float
    moved: bool


class StatisticsSink(Sink):
    """Counts scans and tracks. If there is a truth, it keeps the reports on disk for scoring."""

    def __init__(self, network: Network, truth: Sequence[TrueObject]) -> None:
        self.network, self._random = network, np.random.default_rng(0)
        self.sensors: dict[str, SensorStatistics] = defaultdict(SensorStatistics)
        self.tracks: dict[int, TrackStatistics] = {}  # by id; complete after `close`
        self.first, self.last = math.inf, -math.inf  # the scan times so far
        self._truth, self._reports = truth, Spool()
        self.totals = Counter(scan_times=0, scans=0, points=0, estimates=0)
        self._most_at_once = 0

    def add_scan(self, scan: Scan) -> None:
        """Count the scan and its points."""
        self.totals.update(scan_times=scan.time > self.last, scans=1, points=len(scan.points))
        self.first, self.last = min(self.first, scan.time), max(self.last, scan.time)
        if len(scan.points):
            self.sensors[scan.sensor].add(scan, self._random)

    def add_report(self, report: Report) -> None:
        """Count the report's tracks."""
        self.totals["estimates"] += len(report.tracks)
        self._most_at_once = max(self._most_at_once, len(report.tracks))
        if self._truth:
            self._reports.add(report)

    def add_death(self, lifetime: TrackLifetime) -> None:
        """Merge the lifetime with the track's others, at this node and at the rest."""
        new = TrackStatistics(lifetime.first, lifetime.last, lifetime.moved)
        old = self.tracks.get(lifetime.track.id, new)
        first, last = min(old.first, new.first), max(old.last, new.last)
        self.tracks[lifetime.track.id] = TrackStatistics(first, last, old.moved or new.moved)

    def counts(self) -> dict[str, Any]:
        """Return the counts, under their keys in summary.json."""
        tracks, scanned = self.tracks.values(), self.totals["scans"]
        return {
            "start": self.first if scanned else None,
            "end": self.last if scanned else None,
            **self.totals,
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
