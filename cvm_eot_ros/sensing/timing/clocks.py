"""Keeps all the topics that one node or recording uses on one clock.

Stamps may differ from the arrivals by any steady amount as long as all topics agree, as they do
under simulated time. Where topics disagree, those that are off are moved onto the common clock.
That is the clock of the arrivals or, in a recording, possibly the one that most topics share.
"""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from itertools import pairwise
from statistics import median
from typing import Literal, NamedTuple

from cvm_eot_ros.sensing.timing.stamps import (
    JUMP,
    OTHER_EPOCH,
    OffsetStats,
    StampCorrector,
    StampSample,
    offset_stats,
)

_MAX_AHEAD = 1.0  # Seconds by which a stamp may lead, as between hosts with no time server.
_MAX_LATENCY = 2.0  # Seconds by which a message may ordinarily be late.
_MAX_LATENCY_PERIODS = 5  # A slow sensor's may be late by this many periods, if that is longer.
_POSE_TOLERANCE = 5.0  # Seconds added to both limits, as localisers post-date or delay their poses.
_MAX_SILENCE = 5.0  # Seconds for which a silent topic still serves to check the others.
_MIN_OVERLAP = 1.0  # Seconds for which two topics must run side by side before they are compared.
_YEAR_2001 = 1e9  # Seconds since 1970. A smaller stamp counts from a boot or a simulation's start.
_FIRST_SAMPLES = 5  # These give the first offset, as the very first may be an old, latched message.


class Stream(NamedTuple):
    """A sequence of messages that one clock has stamped, such as a topic."""

    name: str  # Warnings call it by this.
    kind: Literal["scans", "poses", "neighbour"] = "scans"


class _StreamStart(NamedTuple):
    """The first message of a recorded stream, and the offsets of the first few."""

    stream: Stream
    first: StampSample
    offset: float
    stats: OffsetStats


class Clocks:
    """Gives every message its time, and warns once of each stream whose stamps it corrects."""

    def __init__(self, arrivals: Literal["recorded", "host", "simulated"] = "recorded") -> None:
        """`arrivals` says whose clock they are on: a recorder's, this host's, or that of /clock."""
        self.correctors: defaultdict[Stream, StampCorrector] = defaultdict(StampCorrector)
        self._arrivals = arrivals
        self._common_offset = 0.0  # How far the common clock is ahead of the arrivals.
        self._once_on_time: set[Stream] = set()  # These have been on that clock without correction.
        self._last_check: dict[Stream, float] = {}
        self._reported: set[Stream] = set()

    def correct(self, stream: Stream, stamp: float, arrival: float | None) -> float:
        """Return a message's time. If its arrival is unknown, that is its stamp."""
        if arrival is None:
            return stamp
        corrector, arrival = self.correctors[stream], arrival + self._common_offset
        from_driver = stream in self._once_on_time or corrector.follows_arrivals
        played = self._arrivals == "simulated" or (self._arrivals == "host" and not from_driver)
        time = corrector.correct(stamp, arrival, may_loop=played)
        if self.is_on_time(stream, stamp - arrival):
            self._once_on_time.add(stream)
        elif abs(arrival - self._last_check.get(stream, -math.inf)) > JUMP:
            self._last_check[stream] = arrival
            time += self._compare_with_others(stream, stamp)
        return time

    @property
    def has_faults(self) -> bool:
        """Whether any stamps have been found to be wrong."""
        return any(corrector.fault for corrector in self.correctors.values())

    def observe_neighbour(self, name: str, time: float, arrival: float | None) -> None:
        """Take the time of a neighbour's scan, which shows what clock the network is on."""
        if arrival is not None and math.isfinite(time):
            self.correctors[Stream(name, "neighbour")].observe(StampSample(arrival, time))

    def take_warnings(self) -> list[str]:
        """Return the new warnings. Streams that have the same fault share one."""
        source = "the recorder's times" if self._arrivals == "recorded" else "the times of arrival"
        names = defaultdict(list)
        for stream, corrector in self.correctors.items():
            if corrector.fault and stream not in self._reported:
                self._reported.add(stream)
                names[corrector.fault].append(stream.name)
        return [
            f"the stamps of {', '.join(sorted(topics))} {fault}, so they are mended by {source}"
            for fault, topics in names.items()
        ]

    def is_on_time(self, stream: Stream, offset: float) -> bool:
        """Tell whether latency and ordinary clock errors explain this offset of a stream."""
        ahead = _MAX_AHEAD + (_POSE_TOLERANCE if stream.kind == "poses" else 0)
        return -_MAX_LATENCY <= offset <= ahead or -self._max_latency(stream) <= offset <= 0

    def preview(
        self, heads: Mapping[Stream, Sequence[StampSample]], faulty: Mapping[Stream, str]
    ) -> None:
        """Choose the common clock from the first messages of a recording, before it is read.

        `faulty` has the streams that go wrong later, with their faults. They have no vote.
        """
        starts = [start for item in heads.items() if (start := self._start_of(*item))]
        reference = next((s for s in starts if self.is_on_time(s.stream, s.offset)), None)
        voters = [start for start in starts if start.stream not in faulty]
        for start in voters if reference is None else ():
            if 2 * sum(self._share_clock(start, other) for other in voters) > len(voters):
                reference, self._common_offset = start, start.offset
                break
        for start in starts:
            offset = start.offset - self._common_offset
            if self.is_on_time(start.stream, offset) or not start.first.arrival:
                continue
            if reference is None or not self._share_clock(reference, start):
                self.correctors[start.stream].fault = faulty.get(start.stream)
                self._move(start.stream, offset)

    def _start_of(self, stream: Stream, samples: Sequence[StampSample]) -> _StreamStart | None:
        """Tell a stream's corrector the period. Return the stream's start, unless it is frozen."""
        corrector, trial, first = self.correctors[stream], StampCorrector(), samples[0]
        distinct = [first, *(b for a, b in pairwise(samples) if b.stamp != a.stamp)]
        if steps := [b.stamp - a.stamp for a, b in pairwise(distinct) if b.stamp > a.stamp]:
            corrector.steps.append(median(steps))
            trial.steps.append(median(steps))
        for sample in (sample for sample in samples if sample.stamp == first.stamp):
            trial.correct(sample.stamp, sample.arrival)
        corrector.freezes = trial.freezes
        if trial.freezes:
            return None
        # The statistics end at the first jump, which the corrector will handle when it comes.
        usable = distinct[1:] if len(distinct) > _FIRST_SAMPLES else distinct
        jumps = (
            index
            for index, (a, b) in enumerate(pairwise(usable), 1)
            if abs(b.offset - a.offset) > JUMP
            and not 0 < b.stamp - a.stamp < corrector.period + JUMP
        )
        stats = offset_stats(usable[: next(jumps, None)])
        return _StreamStart(stream, first, first_offset(distinct), stats)

    def _share_clock(self, one: _StreamStart, other: _StreamStart) -> bool:
        tolerance = max(self._max_latency(one.stream), self._max_latency(other.stream))
        if abs(one.first.stamp - other.first.stamp) <= tolerance:
            return True  # This holds even if a converter has written meaningless arrivals.
        gap = abs(one.offset - other.offset)
        if not (one.stats.steady and other.stats.steady):
            return gap < OTHER_EPOCH
        drift = max(one.stats.drift, other.stats.drift)
        return gap <= tolerance + drift * abs(one.first.arrival - other.first.arrival)

    def _max_latency(self, stream: Stream) -> float:
        latency = max(_MAX_LATENCY, _MAX_LATENCY_PERIODS * self.correctors[stream].period)
        return latency + (_POSE_TOLERANCE if stream.kind == "poses" else 0)

    def _compare_with_others(self, stream: Stream, stamp: float) -> float:
        """Move a stream that is steadily off if another contradicts it, and return the change."""
        corrector, offset = self.correctors[stream], self.correctors[stream].offset
        if not corrector.steady or self.is_on_time(stream, offset):
            return 0.0
        drifted = stream in self._once_on_time
        if drifted and offset < 0 and self._arrivals != "recorded":
            return 0.0  # A node that cannot keep up reads good stamps late.
        if not any(self._contradicts(other, stream, stamp) for other in self.correctors):
            return 0.0
        if drifted:
            corrector.note_fault(f"have drifted by {offset:+.1f} s")
            corrector.follows_arrivals = True
            return 0.0
        self._move(stream, offset)
        return -offset

    def _contradicts(self, other: Stream, stream: Stream, stamp: float) -> bool:
        """Tell whether another stream shows that this one, whose latest is `stamp`, is off."""
        theirs, ours = self.correctors[other], self.correctors[stream]
        if not theirs.steady or abs(ours.arrival - theirs.arrival) > _MAX_SILENCE:
            return False
        gap = abs(theirs.offset - ours.offset)
        if self.is_on_time(other, theirs.offset):
            return gap > _MAX_AHEAD
        # Both are off, as all topics of a played bag are. A pause or a loop shows in one topic
        # after another, so they are compared only once they have run side by side.
        if not theirs.stats or not ours.stats or theirs.arrival < ours.since + _MIN_OVERLAP:
            return False
        tolerance = max(self._max_latency(stream), self._max_latency(other))
        apart = gap > tolerance + theirs.stats.spread + ours.stats.spread
        # If this stamp is a real date, it may just as well be the neighbour that is wrong.
        return apart and (other.kind != "neighbour" or stamp < _YEAR_2001)

    def _move(self, stream: Stream, offset: float) -> None:
        corrector = self.correctors[stream]
        corrector.shift, corrector.follows_arrivals = corrector.shift - offset, True
        fault = f"are {abs(offset):.3f} s {'ahead' if offset > 0 else 'behind'}"
        hint = " (`clock_offset` can say so exactly)" if stream.kind == "scans" else ""
        corrector.note_fault(fault + hint)


def first_offset(samples: Sequence[StampSample]) -> float:
    """Return the offset of the least delayed of a stream's first messages, ignoring outliers."""
    offsets = [samples[0].offset]
    for before, sample in pairwise(samples[:_FIRST_SAMPLES]):
        if sample.stamp < before.stamp - JUMP or abs(sample.offset - before.offset) > OTHER_EPOCH:
            break
        offsets.append(sample.offset)
    usual = sorted(offsets)[len(offsets) // 2]
    return max(offset for offset in offsets if offset < usual + JUMP)
