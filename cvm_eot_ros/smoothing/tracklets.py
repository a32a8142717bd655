"""Collects a node's estimates into tracklets, while the node is tracking."""

import itertools
import math
from dataclasses import dataclass, field

import numpy as np

from cvm_eot_ros.data import Track
from cvm_eot_ros.geometry import Array, Mask
from cvm_eot_ros.joint.filtering.state import POSITION, SIZES, VELOCITY
from cvm_eot_ros.joint.tracks.management import is_recent
from cvm_eot_ros.joint.tracks.table import TrackTable
from cvm_eot_ros.smoothing.context import SmoothingContext
from cvm_eot_ros.smoothing.filtered import FilteredStates, of_targets, of_tracks
from cvm_eot_ros.smoothing.store import Tracklet

_BATCH = 64  # scan times, whose estimates are held in memory and then sorted by track together


@dataclass
class _OpenTrack:
    """A track that the node still holds."""

    number: int
    first: float
    latest: FilteredStates
    count: int = 0
    earlier: list[Tracklet] = field(default_factory=list)
    """Its earlier tracklets, which wait here until it is known that the track gets published."""


class TrackletCollector:
    """Stores the estimates of every track that is ever published, from its first detection on."""

    def __init__(self, context: SmoothingContext) -> None:
        self._store, self._params, self._context = context.store, context.params, context
        self._open: dict[int, _OpenTrack] = {}
        self._established: set[int] = set()
        self._batch: list[tuple[Array, FilteredStates]] = []
        self._until: dict[int, float] = {}
        self._seen: dict[int, float] = {}
        """The time of the latest detection of each track in the last table."""

    def add_table(self, time: float, table: TrackTable) -> None:
        """Take `joint`'s table of tracks after a scan time, without changing it."""
        targets, before = table.targets, self._seen
        self._seen = {t.id: t.last_seen for t in targets}
        shown = [t.id for t in targets if t.confirmed and is_recent(t, time, self._params)]
        self._until.update(dict.fromkeys(shown, time))
        self._established.update([t.id for t in targets if t.established])
        fresh = [t for t in targets if t.last_seen > before.get(t.id, -math.inf)]
        self._add(np.array([t.id for t in fresh], np.float64), of_targets(table.time, fresh))

    def add_tracks(self, time: float, tracks: tuple[Track, ...]) -> None:
        """Take the report of a one-object filter."""
        if tracks:
            self._seen = {track.id: time for track in tracks}
            self._until.update(self._seen)
            self._established.update(self._seen)
            ids = np.array([track.id for track in tracks], dtype=np.float64)
            self._add(ids, of_tracks(time, tracks, self._params.unknown.number))

    def finish(self) -> None:
        """End every track."""
        self._seen = {}
        self._flush()

    def _add(self, ids: Array, filtered: FilteredStates) -> None:
        self._batch.append((ids, filtered))
        if len(self._batch) >= _BATCH:
            self._flush()

    def _flush(self) -> None:
        if self._batch:
            ids = np.concatenate([ids for ids, _ in self._batch]).astype(np.intp)
            filtered = FilteredStates.joined([filtered for _, filtered in self._batch])
            order = np.argsort(ids, kind="stable")
            names, starts = np.unique(ids[order], return_index=True)
            for id, rows in zip(names.tolist(), np.split(order, starts[1:]), strict=False):
                if id in self._seen or id in self._established:
                    self._extend(id, filtered[rows])
        for id in sorted(self._open.keys() - self._seen.keys()):
            self._end(id)
        self._batch = []
        self._established &= self._seen.keys()
        self._until = {id: time for id, time in self._until.items() if id in self._seen}

    def _extend(self, id: int, filtered: FilteredStates) -> None:
        if id not in self._open:
            first = float(filtered.time[0])
            self._open[id] = _OpenTrack(self._store.new_number(), first, filtered[:1])
        track = self._open[id]
        (cuts,) = self._jumps(FilteredStates.joined([track.latest, filtered])).nonzero()
        for start, stop in itertools.pairwise([0, *cuts.tolist(), len(filtered)]):
            if start < stop:
                if start in cuts:
                    track.earlier.append(_tracklet(id, track, -math.inf))
                    track.number, track.count = self._store.new_number(), 0
                    track.first = float(filtered.time[start])
                self._store.add_filtered(track.number, filtered[start:stop])
                track.latest = filtered[stop - 1 : stop].copy()
                track.count += stop - start
        if id in self._established:
            while track.earlier:
                self._store.add_tracklet(track.earlier.pop())

    def _jumps(self, filtered: FilteredStates) -> Mask:
        """Return the steps after which a lost track was found where its motion does not lead."""
        intervals, before, after = np.diff(filtered.time), filtered.state[:-1], filtered.state[1:]
        lost = (intervals > self._context.lost_after) & np.isfinite(filtered.existence[1:])
        if not lost.any():
            return lost
        travel = (before[:, VELOCITY] + after[:, VELOCITY]) / 2 * intervals[:, None]
        miss = np.hypot(*(after[:, POSITION] - before[:, POSITION] - travel).T)
        stopped = np.hypot(*(after[:, VELOCITY] - before[:, VELOCITY]).T) * intervals / 2
        jumps: Mask = lost & (miss + stopped > before[:, SIZES].min(axis=1) / 2)
        return jumps

    def _end(self, id: int) -> None:
        track = self._open.pop(id)
        for tracklet in *track.earlier, _tracklet(id, track, self._until.get(id, -math.inf)):
            if id in self._established:
                self._store.add_tracklet(tracklet)
            else:
                self._store.drop_filtered(tracklet.number)


def _tracklet(id: int, track: _OpenTrack, until: float) -> Tracklet:
    last = float(track.latest.time[0])
    return Tracklet(track.number, id, track.first, last, max(until, last), track.count)
