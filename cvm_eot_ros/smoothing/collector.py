"""Sorting a node's tables into fragments of tracks, as the tables come."""

import itertools
import math
from dataclasses import dataclass, field

import numpy as np

from cvm_eot_ros.data import Track
from cvm_eot_ros.geometry import Array, Mask
from cvm_eot_ros.joint.filtering.state import POSITION, SIZES, VELOCITY
from cvm_eot_ros.joint.parameters import Parameters
from cvm_eot_ros.joint.tracks.management import is_recent
from cvm_eot_ros.joint.tracks.table import TrackTable
from cvm_eot_ros.settings.joint import Joint
from cvm_eot_ros.smoothing.looks import Looks, of_targets, of_tracks
from cvm_eot_ros.smoothing.store import Fragment, Store

_BATCH = 64  # scan times, whose looks are held in memory and then sorted together


@dataclass
class _Open:
    """A track that the node still holds."""

    number: int
    first: float
    latest: Looks
    count: int = 0
    earlier: list[Fragment] = field(default_factory=list)
    """Its stretches before a doubtful step, while it is not known whether it will be published."""


class Collector:
    """Keeps the looks of every track that is ever fit to publish, from its first sighting on."""

    def __init__(self, store: Store, joint: Joint, params: Parameters) -> None:
        self._store, self._joint, self._params = store, joint, params
        self._open: dict[int, _Open] = {}
        self._established: set[int] = set()
        self._batch: list[tuple[Array, Looks]] = []
        self._until: dict[int, float] = {}
        self._seen: dict[int, float] = {}
        """When each track of the last table was last seen."""

    def add_table(self, time: float, table: TrackTable) -> None:
        """Take `joint`'s table after a scan time. It is only read."""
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

    def _add(self, ids: Array, looks: Looks) -> None:
        self._batch.append((ids, looks))
        if len(self._batch) >= _BATCH:
            self._flush()

    def _flush(self) -> None:
        if self._batch:
            ids = np.concatenate([ids for ids, _ in self._batch]).astype(np.intp)
            looks = Looks.joined([looks for _, looks in self._batch])
            order = np.argsort(ids, kind="stable")
            names, starts = np.unique(ids[order], return_index=True)
            for id, rows in zip(names.tolist(), np.split(order, starts[1:]), strict=False):
                if id in self._seen or id in self._established:
                    self._extend(id, looks[rows])
        for id in sorted(self._open.keys() - self._seen.keys()):
            self._end(id)
        self._batch = []
        self._established &= self._seen.keys()
        self._until = {id: time for id, time in self._until.items() if id in self._seen}

    def _extend(self, id: int, looks: Looks) -> None:
        if id not in self._open:
            self._open[id] = _Open(self._store.new_number(), float(looks.time[0]), looks[:1])
        track = self._open[id]
        (cuts,) = self._doubtful(Looks.joined([track.latest, looks])).nonzero()
        for start, stop in itertools.pairwise([0, *cuts.tolist(), len(looks)]):
            if start < stop:
                if start in cuts:
                    track.earlier.append(_fragment(id, track, -math.inf))
                    track.number, track.count = self._store.new_number(), 0
                    track.first = float(looks.time[start])
                self._store.add_looks(track.number, looks[start:stop])
                track.latest, track.count = (
                    looks[stop - 1 : stop].copy(),
                    track.count + stop - start,
                )
        if id in self._established:
            while track.earlier:
                self._store.add_fragment(track.earlier.pop())

    def _doubtful(self, looks: Looks) -> Mask:
        """Return which steps may lead to another object: it was lost, and found somewhere else."""
        intervals, before, after = np.diff(looks.time), looks.state[:-1], looks.state[1:]
        lost = (intervals > self._joint.coast) & np.isfinite(looks.existence[1:])
        if not lost.any():
            return lost
        travel = (before[:, VELOCITY] + after[:, VELOCITY]) / 2 * intervals[:, None]
        leap = np.hypot(*(after[:, POSITION] - before[:, POSITION] - travel).T)
        stopped = np.hypot(*(after[:, VELOCITY] - before[:, VELOCITY]).T) * intervals / 2
        doubtful: Mask = lost & (leap + stopped > before[:, SIZES].min(axis=1) / 2)
        return doubtful

    def _end(self, id: int) -> None:
        track = self._open.pop(id)
        for fragment in *track.earlier, _fragment(id, track, self._until.get(id, -math.inf)):
            if id in self._established:
                self._store.add_fragment(fragment)
            else:
                self._store.drop_looks(fragment.number)


def _fragment(id: int, track: _Open, until: float) -> Fragment:
    last = float(track.latest.time[0])
    return Fragment(track.number, id, track.first, last, max(until, last), track.count)
