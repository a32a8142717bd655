"""The sink that draws tracks.png and tracks.gif, from a sample of the run of bounded size."""

import math
from collections import defaultdict
from collections.abc import Sequence
from importlib import import_module
from pathlib import Path

import numpy as np

from cvm_eot_ros.data import Report, Scan, Track, TrueObject
from cvm_eot_ros.evaluation.pictures.sampled_run import PictureFrame, SampledRun, TrackBox
from cvm_eot_ros.recordings.atomic import atomic
from cvm_eot_ros.settings.network import Network
from cvm_eot_ros.simulation.trajectory import from_truth
from cvm_eot_ros.sinks.sink import Sink

PICTURE, ANIMATION = "tracks.png", "tracks.gif"
_MAX_FRAMES, _MAX_POINTS = 600, 1_000_000  # More would not show in a picture.
_THINNING = 0.6  # the share of the points that is kept whenever there are too many
_MAX_NODES = 12  # The paper's filters give each node its own estimate, and this many are drawn.


def import_matplotlib() -> None:
    """Import it ahead of time, as a second process can while the first opens the recording."""
    for name in ("cvm_eot_ros.evaluation.pictures.overview", "matplotlib.backends.backend_agg"):
        import_module(name)


class PictureSink(Sink):
    """Keeps the first scans and tracks of each time slot. Too many slots are merged in pairs."""

    def __init__(
        self, out: Path, network: Network, node: str | None, truth: Sequence[TrueObject], gif: bool
    ) -> None:
        """Give `node` if only that node's reports will be added."""
        self._out, self._network, self._truth, self._gif = out, network, truth, gif
        self._nodes = (node,) if node else network.nodes[:_MAX_NODES]
        self._start: float | None = None
        self._width = 1e-6  # s, of a slot
        self._scans: dict[str, dict[int, Scan]] = defaultdict(dict)
        self._boxes: dict[int, tuple[float, dict[tuple[int, str], TrackBox]]] = {}
        self._share, self._points = 1.0, 0  # the share of a scan that is kept, and all kept points
        self._random = np.random.default_rng(0)
        self._last_tracks: tuple[Track, ...] = ()
        self._moved: dict[int, bool] = {}

    def _slot(self, time: float) -> int:
        self._start = time if self._start is None else self._start
        # Adding 1% of a slot keeps rounding from putting a scan into the slot before its own.
        return math.floor((time - self._start) / self._width + 0.01)

    def _thinned(self, scan: Scan, share: float) -> Scan:
        count = len(scan.points)
        # Stratified sampling takes one point of every 1 / share, and never touches the others.
        runs = np.arange(math.ceil(count * share))
        kept = ((runs + self._random.random(len(runs))) / share).astype(np.intp)
        points = scan.points.take(kept[kept < count], axis=0)
        return Scan(scan.time, scan.sensor, points[:, :2].copy(), scan.origin, scan.yaw)

    def add_scan(self, scan: Scan) -> None:
        """Keep some points of a scan, if it is its sensor's first in a slot."""
        kept, slot = self._scans[scan.sensor], self._slot(scan.time)
        if slot in kept:
            return
        kept[slot] = self._thinned(scan, self._share)
        self._points += len(kept[slot].points)
        if len(kept) > _MAX_FRAMES:
            self._widen([scan.time for scan in kept.values()])
        while self._points > _MAX_POINTS:
            self._share *= _THINNING
            self._resample(_THINNING)

    def add_report(self, report: Report) -> None:
        """Keep a report's tracks, if its time is the first in a slot."""
        joint = self._network.filter == "joint"
        if joint and report.tracks is self._last_tracks and report.tracks:
            return  # Another node has just reported these very tracks.
        self._last_tracks = report.tracks
        for track in report.tracks:
            self._moved[track.id] = bool(track.moved) or self._moved.get(track.id, False)
        time, boxes = self._boxes.setdefault(self._slot(report.time), (report.time, {}))
        if time == report.time and (joint or report.node in self._nodes):
            for track in report.tracks:
                if (key := (track.id, "" if joint else report.node)) not in boxes:
                    state = track.state.copy()
                    boxes[key] = TrackBox(key, state, track.shape, track.moved, track.class_name)
        if len(self._boxes) > _MAX_FRAMES:
            self._widen([time for time, _ in self._boxes.values()])

    def _widen(self, times: list[float]) -> None:
        self._width = 2 * max(self._width, float(np.median(np.diff(sorted(times)))))
        latest_first = sorted(self._boxes.values(), key=lambda kept: -kept[0])
        self._boxes = {self._slot(kept[0]): kept for kept in latest_first}
        self._resample(1.0)

    def _resample(self, share: float) -> None:
        for sensor, kept in self._scans.items():
            scans = sorted(kept.values(), key=lambda scan: -scan.time)  # A slot keeps its earliest.
            self._scans[sensor] = {self._slot(s.time): self._thinned(s, share) for s in scans}
        self._points = sum(len(s.points) for kept in self._scans.values() for s in kept.values())

    def finish(self, complete: bool) -> None:
        """Draw the picture. The animation is slow, so it is left out after Ctrl-C."""
        from cvm_eot_ros.evaluation.pictures import animation, overview  # Matplotlib loads slowly.

        run = self.sampled_run()
        with atomic(self._out / PICTURE) as path:
            overview.write_overview(run, path)
        if self._gif and complete:
            with atomic(self._out / ANIMATION) as path:
                animation.write_animation(run, path)

    def sampled_run(self) -> SampledRun:
        """Return the frames in order, each with every sensor's latest scan and the truth."""
        latest: dict[str, Scan] = {}
        frames = []
        for slot in sorted(set(self._boxes).union(*self._scans.values())):
            fresh = {sensor: kept[slot] for sensor, kept in self._scans.items() if slot in kept}
            time, boxes = self._boxes.get(slot) or (min(s.time for s in fresh.values()), {})
            latest |= fresh
            frames.append(PictureFrame(time, tuple(latest.values()), tuple(boxes.values()), {}))
        times = np.array([frame.time for frame in frames])
        for number, path in enumerate(from_truth(self._truth)):
            (covered,) = np.nonzero(path.covers(times))
            for index, box in zip(covered, path.at(times[covered]), strict=True):
                frames[index].truth[number] = box
        return SampledRun(self._network, frames, self._moved)
