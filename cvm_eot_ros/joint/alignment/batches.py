"""Cutting the stream of summaries into batches, each of which is compared as a whole.

A batch is long enough for a lidar to send each of its static clusters once.
"""

from collections import deque
from typing import NamedTuple

import numpy as np

from cvm_eot_ros.joint.alignment import observations
from cvm_eot_ros.joint.alignment.observations import Observations, changing_clusters, observe
from cvm_eot_ros.joint.alignment.scales import AlignmentScales
from cvm_eot_ros.joint.summaries.summary import ScanSummary

_MAX_SCANS = 128  # A batch holds no more of one sensor, which bounds its memory.


class ScanBatch(NamedTuple):
    """Consecutive uncorrected summaries of this sensor, and the other sensors' of that time."""

    own: list[ScanSummary]
    others: dict[str, deque[ScanSummary]]
    scales: AlignmentScales

    @property
    def tracklets(self) -> list[list[ScanSummary]]:
        """The own scans that give velocities: one set from each half, if there are enough."""
        half = len(self.own) // 2
        parts = [self.own[:half], self.own[half:]] if half >= observations.TRACKLET else [self.own]
        return [observations.tracklet_scans(part) for part in parts]

    @property
    def key_scans(self) -> list[ScanSummary]:
        """The own scans that are compared. All static objects are counted as part of the first."""
        return [scans[len(scans) // 2] for scans in self.tracklets]

    def scenery(self) -> Observations:
        """Return the latest own contours as if all were static. Other clusters jitter too much."""
        last, scales = self.own[-1], self.scales
        if not last.has_contours:
            return Observations.zeros(0)
        clusters = observations.with_static(changing_clusters(last), self.own[::-1], scales)
        seen = observe(last, clusters, scales)
        seen.velocity_std = 0
        return seen

    def own_observations(self) -> Observations:
        """Return the own observations that are static or have a velocity."""
        key, scales = self.key_scans[0], self.scales
        first, *later = (observations.observe_motion(scans, scales) for scans in self.tracklets)
        clusters = observations.with_static(changing_clusters(key), self.own, scales)
        static = observe(key, clusters[clusters.static], scales)
        return Observations.joined([first, static, *(part[part.moving] for part in later)])

    def other_observations(self, name: str, number: int, clock: float) -> Observations:
        """Return what another sensor saw at our key scans, if our stamps are `clock` s ahead."""
        scans, scales = self.others[name], self.scales
        times = np.array([_mid_time(scan) for scan in scans])
        nearest = (int(np.abs(times - _mid_time(key) + clock).argmin()) for key in self.key_scans)
        first, *later = (scans[index] for index in dict.fromkeys(nearest))
        parts = [(first, observations.with_static(changing_clusters(first), scans, scales))]
        parts += [(scan, changing_clusters(scan)) for scan in later]
        seen = Observations.joined([observe(*part, scales) for part in parts])
        seen.sensor = number
        return seen


class ScanBatcher:
    """Collects summaries, which must come in the order of their stamps."""

    def __init__(self, scales: AlignmentScales) -> None:
        self._batch = ScanBatch([], {}, scales)

    def add_other(self, summary: ScanSummary) -> None:
        """Take another sensor's summary."""
        self._batch.others.setdefault(summary.sensor, deque(maxlen=_MAX_SCANS)).append(summary)

    def add_own(self, summary: ScanSummary) -> ScanBatch | None:
        """Take this sensor's summary, and return the batch if it is now complete."""
        own, _, scales = batch = self._batch
        own.append(summary)
        if len(own) < observations.MIN_TRACKLET:
            return None
        # The duration is rounded to the nearest scan. Without contours, there are no static
        # clusters to wait for.
        duration = (summary.time - own[0].time) * (len(own) + 0.5) / (len(own) - 1)
        needed = scales.refresh if summary.has_contours else scales.velocity_horizon
        if duration < needed and len(own) < _MAX_SCANS:
            return None
        self._batch = ScanBatch([], {}, scales)
        return batch


def _mid_time(summary: ScanSummary) -> float:
    """Return the middle of the time over which a scan's clusters were measured."""
    delays = summary.clusters.delays[:, 0].tolist()
    return summary.time + (float(min(delays) + max(delays)) / 2 if delays else 0)
