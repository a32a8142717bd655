"""What the diagnosis needs to know of a run's scans and tracks, kept in bounded memory."""

from collections import deque
from dataclasses import dataclass, field, replace

import numpy as np

from cvm_eot_ros.data import Report, Scan
from cvm_eot_ros.settings.network import Network

_MAX_SAMPLES = 8  # scans that are kept of each sensor, spread evenly over the run
_MAX_POINTS = 4000  # of each of those scans, which is enough to find its ground
_MAX_TIMES = 200  # of a sensor's latest scans, which is enough to find its period


@dataclass
class SensorStatistics:
    """Of one sensor's scans that had points."""

    scans: int = 0
    points: int = 0
    samples: list[Scan] = field(default_factory=list)
    stride: int = 1  # scans from one sample to the next
    times: deque[float] = field(default_factory=lambda: deque(maxlen=_MAX_TIMES))

    @property
    def fixed(self) -> bool:
        """Whether its pose was the same in the first sample and the last."""
        a, b = self.samples[0], self.samples[-1]
        return a.yaw == b.yaw and np.array_equal(np.array(a.origin), np.array(b.origin))


@dataclass
class TrackStatistics:
    """When a track was first and last published, and whether it ever moved."""

    first: float
    last: float
    moved: bool = False


class RunStatistics:
    """Collects the statistics of each sensor, by name, and of each track, by id."""

    def __init__(self, network: Network) -> None:
        self.network = network
        self.sensors: dict[str, SensorStatistics] = {}
        self.tracks: dict[int, TrackStatistics] = {}
        self.scans = 0
        self._random = np.random.default_rng(0)

    def add_scan(self, scan: Scan) -> None:
        """Count a scan, and keep some of its points if it is due to be a sample."""
        self.scans += 1
        if not (count := len(scan.points)):
            return
        sensor = self.sensors.setdefault(scan.sensor, SensorStatistics())
        if sensor.scans % sensor.stride == 0:
            kept = np.sort(self._random.choice(count, min(count, _MAX_POINTS), replace=False))
            sensor.samples.append(replace(scan, points=scan.points[kept], times=None))
            if len(sensor.samples) > _MAX_SAMPLES:
                sensor.samples, sensor.stride = sensor.samples[::2], 2 * sensor.stride
        sensor.scans += 1
        sensor.points += count
        sensor.times.append(scan.time)

    def add_report(self, report: Report) -> None:
        """Update the statistics of a report's tracks."""
        for track in report.tracks:
            if (own := self.tracks.get(track.id)) is None:
                own = self.tracks[track.id] = TrackStatistics(report.time, report.time)
            own.last, own.moved = max(own.last, report.time), own.moved or track.moved
