"""Handles out-of-sequence measurements by reprocessing: the filter runs again from their time."""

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

# This many scan times are kept however old they are, because what slow sensors saw during an outage
# is still useful after it.
LEAST_KEPT = 32
_MOST_KEPT = 512  # At most this many scan times are kept before the present, and so many after it.


@dataclass
class _TimeStep:
    summaries: dict[str, ScanSummary] = field(default_factory=dict)
    # The neighbours' tracks are kept by sender, and then by the numbers of the list and its part.
    track_lists: dict[str, dict[tuple[int, int], TrackList]] = field(default_factory=dict)
    before: TrackTable | None = None
    fused: TrackTable | None = None  # This is the table after the summaries, once it is computed.
    final: TrackTable | None = None  # This is the table after the track lists too.


class ReplayBuffer:
    """Applies summaries and track lists by stamp and then by name, in whatever order they come."""

    def __init__(self, tracker: JointTracker, lag: float) -> None:
        self.floor = -math.inf  # Nothing can be added at or before this time.
        self._tracker = tracker
        self._lag = lag
        self._oldest = tracker.empty()
        self._times: list[float] = []
        self._steps: dict[float, _TimeStep] = {}
        self._valid = 0  # The tables of this many steps are up to date.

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
        """Return `after_summaries` for a scan time that is in the buffer, and otherwise None."""
        return self.after_summaries(time) if time in self._steps else None

    def after_summaries(self, time: float) -> TrackTable:
        """Return the tracks after the summaries up to `time` and the track lists before it."""
        if time not in self._steps:
            self._touch(time)
        index = bisect_left(self._times, time)
        return self._fuse(time, self._replay(index))

    def after_track_lists(self, time: float) -> TrackTable:
        """Return the tracks after everything up to `time`."""
        return self._replay(bisect_right(self._times, time))

    def forget(self, present: float) -> None:
        """Drop the steps that are older than the lag, and keep only their resulting table."""
        past = bisect_right(self._times, present)
        old = bisect_left(self._times, present - self._lag)
        count = max(min(old, past - LEAST_KEPT), past - _MOST_KEPT)
        if count > 0:
            self._oldest, self.floor = self._replay(count), self._times[count - 1]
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
        # A track list that changes nothing leaves the same table, so it causes no replay.
        if step.fused is None or step.before is not before:
            step.before = before
            step.fused = self._tracker.advance(before, time, list(step.summaries.values()))
        return step.fused

    def _replay(self, count: int) -> TrackTable:
        """Return the tracks after the first `count` steps, recomputing those that changed."""
        start = min(self._valid, count)
        table = self._steps[self._times[start - 1]].final if start else self._oldest
        assert table is not None
        for time in self._times[start:count]:
            step, table = self._steps[time], self._fuse(time, table)
            for sender in sorted(step.track_lists):
                parts = step.track_lists[sender]
                # Lists are fused one at a time, since two may hold one track under different ids.
                for _, keys in groupby(sorted(parts), itemgetter(0)):
                    for track_list in joined([parts[key] for key in keys]):
                        table = fuse_track_list(self._tracker, table, track_list)
            step.final = table
        self._valid = max(self._valid, count)
        return table
