"""Keeping enough of a run to draw it, in bounded memory, however long it is."""

import math
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from cvm_eot_ros.data import Report, Scan, Track, TrueObject
from cvm_eot_ros.evaluation.pictures.story import Body, Moment, Story
from cvm_eot_ros.settings.network import Network
from cvm_eot_ros.simulation.trajectory import from_truth

_MAX_MOMENTS = 600
_MAX_POINTS = 1_000_000
_THINNING = 0.6
"""The share of the points that stays when there are too many."""
_MAX_NODES = 12
"""Of a one-object filter, whose nodes differ. Under `joint`, an id is drawn once."""


class Sketch:
    """Keeps the first scans and tracks of each slot of time, and widens the slots as they fill."""

    def __init__(self, network: Network, node: str | None = None) -> None:
        """`node` is the only one whose reports will come, if there is such a one."""
        self._network = network
        self._nodes = (node,) if node else network.nodes[:_MAX_NODES]
        self._start: float | None = None
        self._width = 1e-6
        self._scans: dict[str, dict[int, Scan]] = defaultdict(dict)
        self._bodies: dict[int, tuple[float, dict[tuple[int, str], Body]]] = {}
        self._share, self._points = 1.0, 0
        self._random = np.random.default_rng(0)
        self._last_tracks: tuple[Track, ...] = ()
        self.moved: dict[int, bool] = {}
        """Whether each id has ever moved."""

    def _slot(self, time: float) -> int:
        self._start = time if self._start is None else self._start
        # The offset keeps evenly spaced scans away from the slots' borders.
        return math.floor((time - self._start) / self._width + 0.01)

    def _thinned(self, scan: Scan, share: float) -> Scan:
        count = len(scan.points)
        # One point from each run of 1 / share, which costs nothing for the points left out.
        runs = np.arange(math.ceil(count * share))
        kept = ((runs + self._random.random(len(runs))) / share).astype(np.intp)
        return replace(
            scan, points=scan.points.take(kept[kept < count], axis=0)[:, :2].copy(), times=None
        )

    def add_scan(self, scan: Scan) -> None:
        """Keep some points of a scan, if it is its sensor's first in a slot."""
        kept, slot = self._scans[scan.sensor], self._slot(scan.time)
        if slot in kept:
            return
        kept[slot] = self._thinned(scan, self._share)
        self._points += len(kept[slot].points)
        if len(kept) > _MAX_MOMENTS:
            self._widen([scan.time for scan in kept.values()])
        while self._points > _MAX_POINTS:
            self._share *= _THINNING
            self._refile(_THINNING)

    def add_report(self, report: Report) -> None:
        """Keep a report's tracks, if its time is the first in a slot."""
        joint = self._network.filter == "joint"
        if joint and report.tracks is self._last_tracks and report.tracks:
            return  # Another node's, with the very same tracks.
        self._last_tracks = report.tracks
        for track in report.tracks:
            self.moved[track.id] = bool(track.moved) or self.moved.get(track.id, False)
        time, bodies = self._bodies.setdefault(self._slot(report.time), (report.time, {}))
        if time == report.time and (joint or report.node in self._nodes):
            for track in report.tracks:
                if (key := (track.id, "" if joint else report.node)) not in bodies:
                    bodies[key] = Body(
                        key, track.state.copy(), track.shape, track.moved, track.class_name
                    )
        if len(self._bodies) > _MAX_MOMENTS:
            self._widen([time for time, _ in self._bodies.values()])

    def _widen(self, times: list[float]) -> None:
        self._width = 2 * max(self._width, float(np.median(np.diff(sorted(times)))))
        latest_first = sorted(self._bodies.values(), key=lambda kept: -kept[0])
        self._bodies = {self._slot(kept[0]): kept for kept in latest_first}
        self._refile(1.0)

    def _refile(self, share: float) -> None:
        for sensor, kept in self._scans.items():
            latest_first = sorted(kept.values(), key=lambda scan: -scan.time)
            self._scans[sensor] = {
                self._slot(s.time): self._thinned(s, share) for s in latest_first
            }
        self._points = sum(len(s.points) for kept in self._scans.values() for s in kept.values())

    def story(self, truth: Iterable[TrueObject] = ()) -> Story:
        """Return the moments in order, each with every sensor's latest scan and the truth."""
        latest: dict[str, Scan] = {}
        moments = []
        for slot in sorted(set(self._bodies).union(*self._scans.values())):
            fresh = {sensor: kept[slot] for sensor, kept in self._scans.items() if slot in kept}
            time, bodies = self._bodies.get(slot) or (min(s.time for s in fresh.values()), {})
            latest |= fresh
            moments.append(Moment(time, tuple(latest.values()), tuple(bodies.values())))
        times = np.array([moment.time for moment in moments])
        for number, path in enumerate(from_truth(truth)):
            (covered,) = np.nonzero(path.covers(times))
            for index, box in zip(covered, path.at(times[covered]), strict=True):
                moments[index].truth[number] = box
        return Story(self._network, moments, self.moved)
