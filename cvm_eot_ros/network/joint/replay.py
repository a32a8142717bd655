"""A joint node's recent past, kept so that what comes late can be replayed in its place."""

import math
from bisect import bisect_left, bisect_right
from dataclasses import dataclass, field
from itertools import groupby
from operator import itemgetter

from cvm_eot_ros.joint.fusion.track_list import TrackList, joined
from cvm_eot_ros.joint.fusion.track_to_track import fuse_track_list
from cvm_eot_ros.joint.summaries.summary import ScanSummary
from cvm_eot_ros.joint.tracker import JointTracker
from cvm_eot_ros.joint.tracks.table import TrackTable

LEAST_KEPT = 32
"""Scan times, however long ago: what slow sensors saw during an outage is still of use after it,
and replaying it costs less than the lag does at a site of lidars."""
_MOST_KEPT = 512  # scan times, before the present and after it


@dataclass
class _TimeStep:
    summaries: dict[str, ScanSummary] = field(default_factory=dict)
    track_lists: dict[str, dict[tuple[int, int], TrackList]] = field(default_factory=dict)
    """The neighbours' tracks at this time, in parts, by the numbers of track_list and part."""
    before: TrackTable | None = None
    fused: TrackTable | None = None
    """After the summaries. None while it needs working out."""
    final: TrackTable | None = None
    """After the track_lists too."""


class ReplayBuffer:
    """Applies summaries and track_lists in one order, by stamp and then name, however they arrive."""

    def __init__(self, tracker: JointTracker, lag: float) -> None:
        self.floor = -math.inf
        """Nothing can be added at or before this time."""
        self._tracker = tracker
        self._lag = lag
        self._settled = tracker.empty()
        self._times: list[float] = []
        self._steps: dict[float, _TimeStep] = {}
        self._valid = 0
        """The number of moments whose tables are up to date."""

    def add_summary(self, summary: ScanSummary) -> None:
        """Take a summary of a time after `floor`. One that comes twice counts once."""
        if len(summary.clusters):
            step = self._touch(summary.time)
            step.summaries[summary.sensor] = summary
            step.fused = None

    def add_track_list(self, sender: str, number: int, part: int, track_list: TrackList) -> None:
        """Take a neighbour's tracks at a time after `floor`, unless too much is waiting already."""
        if len(self._times) - self._valid < _MOST_KEPT:
            parts = self._touch(track_list.table.time).track_lists.setdefault(sender, {})
            if sum(len(each.table) for each in parts.values()) < self._tracker.joint.max_tracks:
                parts[number, part] = track_list

    def known(self, time: float) -> TrackTable | None:
        """Return what `fused` does for a recent scan time, and None for any other."""
        return self.after_summaries(time) if time in self._steps else None

    def after_summaries(self, time: float) -> TrackTable:
        """Return the tracks after the summaries up to `time` and the track_lists before it."""
        if time not in self._steps:
            self._touch(time)
        index = bisect_left(self._times, time)
        return self._fuse(time, self._replay(index))

    def after_track_lists(self, time: float) -> TrackTable:
        """Return the tracks after everything up to `time`."""
        return self._replay(bisect_right(self._times, time))

    def forget(self, present: float) -> None:
        """Settle what lies further back than the lag."""
        past = bisect_right(self._times, present)
        old = bisect_left(self._times, present - self._lag)
        count = max(min(old, past - LEAST_KEPT), past - _MOST_KEPT)
        if count > 0:
            self._settled, self.floor = self._replay(count), self._times[count - 1]
            for time in self._times[:count]:
                del self._steps[time]
            del self._times[:count]
            self._valid -= count

    def _touch(self, time: float) -> _TimeStep:
        index = bisect_left(self._times, time)
        if time not in self._steps:
            self._times.insert(index, time)
            self._steps[time] = _TimeStep()
        self._valid = min(self._valid, index)
        return self._steps[time]

    def _fuse(self, time: float, before: TrackTable) -> TrackTable:
        step = self._steps[time]
        # A track_list that changed nothing returns the same table, so sound links cost no replay.
        if step.fused is None or step.before is not before:
            step.before = before
            step.fused = self._tracker.advance(before, time, list(step.summaries.values()))
        return step.fused

    def _replay(self, count: int) -> TrackTable:
        """Return the tracks after the first `count` moments, working out those that changed."""
        start = min(self._valid, count)
        table = self._steps[self._times[start - 1]].final if start else self._settled
        assert table is not None
        for time in self._times[start:count]:
            step, table = self._steps[time], self._fuse(time, table)
            for sender in sorted(step.track_lists):
                parts = step.track_lists[sender]
                # One track_list after another: together, they would hold a renamed track twice.
                for _, keys in groupby(sorted(parts), itemgetter(0)):
                    for track_list in joined([parts[key] for key in keys]):
                        table = fuse_track_list(self._tracker, table, track_list)
            step.final = table
        self._valid = max(self._valid, count)
        return table
