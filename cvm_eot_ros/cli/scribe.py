"""Writing a run's large outputs in a worker, which is a thread or another process."""

from collections import deque
from collections.abc import Callable, Iterable, Mapping
from concurrent.futures import Executor, Future
from contextlib import ExitStack
from dataclasses import fields, replace
from importlib import import_module
from operator import attrgetter
from pathlib import Path
from threading import get_ident
from typing import Any, NamedTuple

import numpy as np

from cvm_eot_ros.cli.aside import TRAYS, Place
from cvm_eot_ros.data import Report, Scan, Track, TrueObject
from cvm_eot_ros.evaluation.pictures.sampler import RunSampler
from cvm_eot_ros.geometry import Array
from cvm_eot_ros.network.agent import Health
from cvm_eot_ros.recordings.atomic import atomic
from cvm_eot_ros.recordings.csv_files import write_estimates
from cvm_eot_ros.settings.network import Network
from cvm_eot_ros.viewer.recorder import Recorder
from cvm_eot_ros.viewer.site import site_of
from cvm_eot_ros.viewer.store import Store, create_store

_BATCH_BYTES, _BATCH_ENTRIES = 2_000_000, 128
"""Either fills a batch: enough that handing it over costs little beside copying it."""
_MOST_BATCHES = TRAYS - 1
"""That may wait for the worker, each with its points on a tray, while the next one is filled."""
_NO_POINTS = np.empty((0, 2))
_PLAIN_FIELDS = attrgetter(*(field.name for field in fields(Track) if field.type is not Array))
_files: "dict[int, _Files]" = {}
"""By the worker's thread. A fork, as when `run` starts a node, would close a thread-local's."""


class _Healths(NamedTuple):
    time: float
    nodes: Mapping[str, Health]


class _SharedScan(NamedTuple):
    rest: Scan
    points: Place


_Entry = Scan | _SharedScan | Report | _Healths


class _Files(ExitStack):
    """The worker's side."""

    def __init__(
        self, estimates: Path, view: Path, network: Network, node: str | None, total: int | None
    ) -> None:
        super().__init__()
        self.store = create_store(view, site_of(network, node))
        self.callback(self.store.commit)
        self._write = self.enter_context(write_estimates(estimates))
        self._recorder, self._sketch = Recorder(self.store, total), RunSampler(network, node)

    def add(self, entries: Iterable[_Entry]) -> int:
        """Keep some entries, and return how much the estimates have grown."""
        written = 0
        for entry in entries:
            if isinstance(entry, _SharedScan):
                self._add_scan(replace(entry.rest, points=entry.points.numbers))
            elif isinstance(entry, Scan):
                self._add_scan(entry)
            elif isinstance(entry, Report):
                written += self._write(entry)
                self._sketch.add_report(entry)
                self._recorder.add_report(entry)
            else:
                self._recorder.add_health(*entry)
        return written

    def _add_scan(self, scan: Scan) -> None:
        """Its points may be on a tray that is used again, so neither of these keeps them."""
        self._sketch.add_scan(scan)
        self._recorder.add_scan(scan)

    def end(self, watched: bool) -> None:
        """Make the files whole."""
        try:
            self.close()
        finally:
            if not watched:
                self.store.close()

    def draw(self, path: Path, truth: list[TrueObject]) -> None:
        """Write the still picture or, to a GIF file, the animation."""
        from cvm_eot_ros.evaluation.pictures.animation import write_animation
        from cvm_eot_ros.evaluation.pictures.overview import write_overview

        write = write_animation if path.suffix == ".gif" else write_overview
        with atomic(path) as stage:
            write(self._sketch.sampled_run(truth), stage)


def load_pictures() -> None:
    """Import Matplotlib, for which a second process has time while the first one starts."""
    for name in ("cvm_eot_ros.evaluation.pictures.overview", "matplotlib.backends.backend_agg"):
        import_module(name)


def _open(*arguments: Any) -> None:
    _files[get_ident()] = _Files(*arguments)


def _call(function: Callable[..., Any], *arguments: Any) -> Any:
    return function(_files[get_ident()], *arguments)


class _Tracks(tuple[Track, ...]):
    """Tracks that go to another process as two arrays, and not as two for each."""

    __slots__ = ()

    def __reduce__(self) -> tuple[Any, ...]:
        states, covariances = [t.state for t in self], [t.covariance for t in self]
        return _rebuilt, (np.array(states), np.array(covariances), list(map(_PLAIN_FIELDS, self)))


def _rebuilt(states: Array, covariances: Array, plain: list[Any]) -> tuple[Track, ...]:
    rows = zip(states, covariances, plain, strict=True)
    return tuple(Track(id, state, covariance, *rest) for state, covariance, (id, *rest) in rows)


class Scribe:
    """Has a worker write the estimates and the view, and draw. Its errors are raised here."""

    def __init__(
        self,
        worker: Executor,
        estimates: Path,
        view: Path,
        network: Network,
        node: str | None,
        total: int | None,
        watched: bool,
    ) -> None:
        """A view that is `watched` gets each entry at once, and stays open after `close`."""
        self.written = 0, 0
        """The bytes of estimates so far, and the scans that they are of."""
        self._worker, self._watched = worker, watched
        self._batch: list[_Entry] = []
        self._batch_bytes = self._scans = self._tray = 0
        self._waiting: deque[tuple[Future[int], int]] = deque()
        self._last_tracks: tuple[tuple[Track, ...], _Tracks] = (), _Tracks()
        worker.submit(_open, estimates, view, network, node, total).result()

    @property
    def store(self) -> Store:
        """What the view shows, if the worker is a thread."""
        store: Store = self._worker.submit(_call, attrgetter("store")).result()
        return store

    def add_scan(self, scan: Scan) -> None:
        """Keep a scan for the view and the pictures."""
        self._scans += 1
        place = Place(self._tray, self._batch_bytes, scan.points.shape)
        self._batch_bytes += 8 * scan.points.size
        bare = Scan(scan.time, scan.sensor, _NO_POINTS, scan.origin, scan.yaw)
        if place.exists:
            place.numbers[:] = scan.points
            self._add(_SharedScan(bare, place))
        else:
            self._add(replace(bare, points=scan.points))

    def add_report(self, report: Report) -> None:
        """Write a report. Nodes that give the very same tracks still do so for the worker."""
        if report.tracks is not self._last_tracks[0]:
            self._last_tracks = report.tracks, _Tracks(report.tracks)
        self._add(Report(report.time, report.node, self._last_tracks[1]))

    def add_health(self, time: float, nodes: Mapping[str, Health]) -> None:
        """Keep the nodes' health for the view."""
        self._add(_Healths(time, dict(nodes)))

    def flush(self) -> None:
        """Wait until all that was added is written."""
        self._hand_over(0)

    def close(self) -> None:
        """End the files with what was handed over."""
        self._worker.submit(_call, _Files.end, self._watched).result()

    def draw(self, path: Path, truth: list[TrueObject]) -> "Future[None]":
        """Begin a picture."""
        return self._worker.submit(_call, _Files.draw, path, truth)

    def _add(self, entry: _Entry) -> None:
        self._batch.append(entry)
        full = self._batch_bytes >= _BATCH_BYTES or len(self._batch) >= _BATCH_ENTRIES
        if full or self._watched:
            self._hand_over(_MOST_BATCHES)

    def _hand_over(self, may_wait: int) -> None:
        self._waiting.append((self._worker.submit(_call, _Files.add, self._batch), self._scans))
        self._batch, self._batch_bytes, self._tray = [], 0, (self._tray + 1) % TRAYS
        while len(self._waiting) > may_wait:
            result, scans = self._waiting.popleft()
            self.written = self.written[0] + result.result(), scans
