"""The sink that runs other sinks in a second process, so that writing does not slow the tracking.

A thread would not help, as writing and drawing hold the GIL. Calls go to that process in batches.
The scans' points go through shared memory, because a pipe would copy them five times.
"""

import mmap
import multiprocessing
import os
import signal
import sys
import warnings
from collections import deque
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import BrokenExecutor, Executor, Future, ProcessPoolExecutor
from contextlib import contextmanager
from dataclasses import fields
from operator import attrgetter
from threading import Thread
from typing import Any

import numpy as np

from cvm_eot_ros.data import Report, Scan, Track
from cvm_eot_ros.geometry import Array
from cvm_eot_ros.network.agent import Health
from cvm_eot_ros.sinks.group import SinkGroup
from cvm_eot_ros.sinks.sink import Sink, TrackLifetime

_BATCH_BYTES, _BATCH_CALLS = 2_000_000, 128
"""A batch is sent when it reaches either size, at which sending costs little beside copying."""
_MOST_WAITING = 8  # batches; the tracking waits if the second process is further behind
_BUFFER_BYTES = 2**24  # of shared memory for each batch: two scans of the largest lidars
_SCALAR_FIELDS = attrgetter(*(field.name for field in fields(Track) if field.type is not Array))

_Call = tuple[str, tuple[Any, ...]]  # the name of a method of `Sink`, and its arguments
_buffers: list[mmap.mmap] = []  # The second process inherits these when it is forked.
_sinks: list[Sink] = []  # These exist only in the second process.


@contextmanager
def second_process() -> Iterator[Executor]:
    """Give the process for a `BackgroundSink`. Submit its first task before starting any thread."""
    # A fork need not import anything again, but only on Linux are the libraries safe across one.
    forks = sys.platform == "linux"
    context = multiprocessing.get_context("fork" if forks else "spawn")
    _buffers[:] = [mmap.mmap(-1, _BUFFER_BYTES) for _ in range(_MOST_WAITING + 1) if forks]
    try:
        with ProcessPoolExecutor(1, context, initializer=_follow_parent) as worker:
            yield worker
    except BrokenExecutor:
        text = "the process that writes the outputs was killed, maybe for want of memory"
        raise OSError(text) from None
    finally:
        _buffers.clear()


def _follow_parent() -> None:
    """Leave Ctrl-C to the parent, which still has files to finish, and end if it is killed."""

    def end_with_parent() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, signal.SIG_IGN)
    Thread(target=end_with_parent, daemon=True).start()


def _create_sinks(factories: Sequence[Callable[[], Sink]]) -> None:
    _sinks[:] = [factory() for factory in factories]


def _call_sinks(calls: list[_Call]) -> list[Warning | str]:
    """Carry out a batch, and return the warnings for the first process to show."""
    with warnings.catch_warnings(record=True) as caught:
        for method, arguments in calls:
            # A group closes all of its sinks, even if one of them fails.
            for sink in [SinkGroup(_sinks)] if method == "close" else _sinks:
                getattr(sink, method)(*arguments)
    return [each.message for each in caught]


class _Rebuilt:
    """Arrives in the second process as the result of `function(*arguments)`."""

    def __init__(self, function: Callable[..., object], *arguments: object) -> None:
        self._recipe = function, arguments

    def __reduce__(self) -> tuple[Any, ...]:
        return self._recipe


def _shared_array(buffer: int, offset: int, shape: tuple[int, ...]) -> Array:
    return np.ndarray(shape, np.float64, _buffers[buffer], offset)


def _tracks_of(states: Array, covariances: Array, scalars: list[Any]) -> tuple[Track, ...]:
    rows = zip(states, covariances, scalars, strict=True)
    return tuple(Track(id, state, covariance, *rest) for state, covariance, (id, *rest) in rows)


class BackgroundSink(Sink):
    """Passes everything to sinks in the second process, and raises their errors and warnings."""

    def __init__(self, worker: Executor, factories: Sequence[Callable[[], Sink]]) -> None:
        """The `factories` are pickled, and make the sinks in the `worker`."""
        self._worker = worker
        self._batch: list[_Call] = []
        self._buffer = self._bytes = 0
        self._waiting: deque[Future[list[Warning | str]]] = deque()
        self._last_tracks: tuple[Track, ...] = ()
        self._sent_tracks: object = ()
        worker.submit(_create_sinks, factories).result()

    def add_scan(self, scan: Scan) -> None:
        """Pass the scan on, but without its points' times and Doppler, which no output needs."""
        place = self._buffer, self._bytes, scan.points.shape
        self._bytes += 8 * scan.points.size
        if _buffers and self._bytes <= _BUFFER_BYTES:
            _shared_array(*place)[:] = scan.points
            points: object = _Rebuilt(_shared_array, *place)
        else:
            points = scan.points.copy()
        self._add("add_scan", _Rebuilt(Scan, scan.time, scan.sensor, points, scan.origin, scan.yaw))

    def add_report(self, report: Report) -> None:
        """Pass the report on. Its tracks go as two large arrays, which pickle faster than many."""
        tracks = report.tracks
        if tracks is not self._last_tracks:  # Nodes that agree share one tuple, which is sent once.
            arrays = np.array([t.state for t in tracks]), np.array([t.covariance for t in tracks])
            self._sent_tracks = _Rebuilt(_tracks_of, *arrays, list(map(_SCALAR_FIELDS, tracks)))
            self._last_tracks = tracks
        self._add("add_report", _Rebuilt(Report, report.time, report.node, self._sent_tracks))

    def add_birth(self, lifetime: TrackLifetime) -> None:
        """Pass the birth on."""
        self._add("add_birth", lifetime)

    def add_death(self, lifetime: TrackLifetime) -> None:
        """Pass the death on."""
        self._add("add_death", lifetime)

    def add_health(self, time: float, nodes: Mapping[str, Health]) -> None:
        """Pass the health on."""
        self._add("add_health", time, dict(nodes))

    def close(self) -> None:
        """Close the sinks, and wait until they have written everything."""
        try:
            self.wait()
        finally:  # In a batch of its own, the call is not skipped after an earlier one's error.
            self._add("close")
            self.wait()

    def finish(self, complete: bool) -> None:
        """Start the sinks' slow work. This process can do its own meanwhile, and then `wait`."""
        self._add("finish", complete)
        self._send(_MOST_WAITING)

    def wait(self) -> None:
        """Wait until the second process has done all that it was given."""
        self._send(0)

    def _add(self, method: str, *arguments: object) -> None:
        self._batch.append((method, arguments))
        if self._bytes >= _BATCH_BYTES or len(self._batch) >= _BATCH_CALLS:
            self._send(_MOST_WAITING)

    def _send(self, most_waiting: int) -> None:
        self._waiting.append(self._worker.submit(_call_sinks, self._batch))
        self._batch, self._bytes, self._buffer = [], 0, (self._buffer + 1) % (_MOST_WAITING + 1)
        while len(self._waiting) > most_waiting:
            for warning in self._waiting.popleft().result():
                warnings.warn(warning, stacklevel=2)
