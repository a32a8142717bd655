"""Keeping all the topics that one node or recording uses on one clock.

Stamps that differ from the arrivals by a steady amount are good as long as all agree, as under
simulated time. Where they disagree, those that are off the arrivals' clock are moved onto it.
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

_AHEAD = 1.0
"""Seconds by which a scan may seem to come from the future, between hosts without a time server."""
_LATE = 2.0
_LATE_PERIODS = 5
"""Ordinary latency is below the longer of these two."""
_POSE_LEEWAY = 5.0
"""Seconds more for poses: localisers date theirs ahead, or deliver them late."""
_FRESH = 5.0
"""Seconds for which a topic that has fallen silent still bears witness."""
_OVERLAP = 1.0
"""Seconds for which two topics must have run side by side to be known to differ."""
_UPTIME = 1e9
"""A smaller stamp would be before 2001, and so counts from a boot or a simulation's start."""
_FIRST_SAMPLES = 5
"""That give a topic's first offset, as the very first message may be an old, latched one."""

Arrivals = Literal["recorded", "host", "simulated"]
"""Whose clock the arrivals are on: a recorder's, this host's, or that of /clock."""


class Stream(NamedTuple):
    """Messages that one clock has stamped."""

    name: str
    """As warnings call it."""
    kind: Literal["scans", "poses", "neighbour"] = "scans"


class _StreamStart(NamedTuple):
    """The start of a recorded stream."""

    arrival: float
    stamp: float
    offset: float
    stats: OffsetStats


class Clocks:
    """Gives every message its time, and one warning for each topic whose stamps it mends."""

    def __init__(self, arrivals: Arrivals = "recorded") -> None:
        self.correctors: defaultdict[Stream, StampCorrector] = defaultdict(StampCorrector)
        self._arrivals = arrivals
        self._home = 0.0
        """The offset of the clock that all are kept on, over that of the arrivals."""
        self._agreed: set[Stream] = set()
        """Those that have been on that clock by themselves."""
        self._warned: set[Stream] = set()
        self._next_check: dict[Stream, float] = {}

    def correct(self, stream: Stream, stamp: float, arrival: float | None) -> float:
        """Return a message's time. Without an arrival there is nothing to corrector it by."""
        if arrival is None:
            return stamp
        corrector, arrival = self.correctors[stream], arrival + self._home
        played = self._arrivals == "simulated" or not (
            stream in self._agreed or corrector.follows_arrivals
        )
        time = corrector.correct(stamp, arrival, may_loop=self._arrivals != "recorded" and played)
        if self._fits(stream, stamp - arrival):
            self._agreed.add(stream)
        elif abs(arrival - self._next_check.get(stream, -math.inf)) > JUMP:
            self._next_check[stream] = arrival
            time += self._check(stream, stamp)
        return time

    @property
    def mending(self) -> bool:
        """Whether any stamps have been found at fault."""
        return any(corrector.fault for corrector in self.correctors.values())

    def witness(self, name: str, time: float, arrival: float | None) -> None:
        """Take the time of a neighbour's scan, which shows what clock the network is on."""
        corrector = self.correctors[Stream(name, "neighbour")]
        if arrival is not None and math.isfinite(time):
            corrector.observe(StampSample(arrival, time))

    def take_warnings(self) -> list[str]:
        """Return the new warnings, with the topics that share a fault in one."""
        names = defaultdict(list)
        for stream, corrector in self.correctors.items():
            if corrector.fault and stream not in self._warned and stream.kind != "neighbour":
                self._warned.add(stream)
                names[corrector.fault].append(stream.name)
        source = "the recorder's times" if self._arrivals == "recorded" else "the times of arrival"
        return [
            f"the stamps of {', '.join(sorted(topics))} {fault}, so they are mended by {source}"
            for fault, topics in names.items()
        ]

    def begin(
        self, heads: Mapping[Stream, Sequence[StampSample]], faulty: Mapping[Stream, str]
    ) -> None:
        """Judge a recording's first messages beforehand, so that even the first is mended.

        The `faulty` streams go wrong later, as their texts say, and do not choose the clock.
        """
        found = {}
        for stream, samples in heads.items():
            if head := self._study(self.correctors[stream], samples):
                found[stream] = head
        sound = {stream: head for stream, head in found.items() if stream not in faulty}
        home = None
        if not any(self._fits(stream, head.offset) for stream, head in found.items()):
            for stream, head in sound.items():
                with_it = sum(self._share_clock(stream, head, *other) for other in sound.items())
                if 2 * with_it > len(sound):
                    home, self._home = stream, head.offset
                    break
        if home is None:
            home = next((s for s, head in found.items() if self._fits(s, head.offset)), None)
        for stream, head in found.items():
            offset = head.offset - self._home
            if self._fits(stream, offset) or not head.arrival:
                continue
            if home is None or not self._share_clock(home, found[home], stream, head):
                self.correctors[stream].fault = faulty.get(stream)
                self._move(stream, offset)

    def is_on_time(self, heads: Mapping[Stream, Sequence[StampSample]]) -> bool:
        """Tell whether any of a recording's streams begins on the recorder's clock."""
        return any(self._fits(stream, _first_offset(samples)) for stream, samples in heads.items())

    @staticmethod
    def _study(corrector: StampCorrector, samples: Sequence[StampSample]) -> _StreamStart | None:
        """Teach a corrector the period. Return the start of the stream, unless it stands still."""
        first = samples[0]
        distinct = [first, *(b for a, b in pairwise(samples) if b.stamp != a.stamp)]
        if steps := [b.stamp - a.stamp for a, b in pairwise(distinct) if b.stamp > a.stamp]:
            corrector.expect(median(steps))
        trial = StampCorrector()
        if steps:
            trial.expect(median(steps))
        for sample in (sample for sample in samples if sample.stamp == first.stamp):
            trial.correct(sample.stamp, sample.arrival)
        corrector.freezes = trial.freezes
        if trial.freezes:
            return None
        # Up to the first break in the stamps, which is for the corrector to mend when it comes.
        start = distinct[1:] if len(distinct) > _FIRST_SAMPLES else distinct
        breaks = (
            index
            for index, (a, b) in enumerate(pairwise(start), 1)
            if abs(b.offset - a.offset) > JUMP
            and not 0 < b.stamp - a.stamp < corrector.period + JUMP
        )
        stats = offset_stats(start[: next(breaks, None)])
        return _StreamStart(first.arrival, first.stamp, _first_offset(distinct), stats)

    def _share_clock(
        self, one: Stream, first: _StreamStart, other: Stream, second: _StreamStart
    ) -> bool:
        leeway = max(self._late(one), self._late(other))
        if abs(first.stamp - second.stamp) <= leeway:  # Whatever a converter made of the arrivals.
            return True
        gap = abs(first.offset - second.offset)
        if not (first.stats.steady and second.stats.steady):
            return gap < OTHER_EPOCH
        drift = max(first.stats.drift, second.stats.drift)
        return gap <= leeway + drift * abs(first.arrival - second.arrival)

    def _late(self, stream: Stream) -> float:
        late = max(_LATE, _LATE_PERIODS * self.correctors[stream].period)
        return late + (_POSE_LEEWAY if stream.kind == "poses" else 0)

    def _fits(self, stream: Stream, offset: float) -> bool:
        ahead = _AHEAD + (_POSE_LEEWAY if stream.kind == "poses" else 0)
        return -_LATE <= offset <= ahead or -self._late(stream) <= offset <= 0

    def _check(self, stream: Stream, stamp: float) -> float:
        """Move a stream that is steadily off, if another contradicts it. Return by how much."""
        corrector = self.correctors[stream]
        if not corrector.steady or self._fits(stream, corrector.offset):
            return 0.0
        agreed = stream in self._agreed
        if agreed and corrector.offset < 0 and self._arrivals != "recorded":
            return 0.0  # A node that cannot keep up reads good stamps late.
        if not any(self._contradicts(other, stream, stamp) for other in self.correctors):
            return 0.0
        if agreed:
            corrector.note_fault(f"have drifted by {corrector.offset:+.1f} s")
            corrector.follows_arrivals = True
            return 0.0
        offset = corrector.offset
        self._move(stream, offset)
        return -offset

    def _contradicts(self, other: Stream, stream: Stream, stamp: float) -> bool:
        witness, corrector = self.correctors[other], self.correctors[stream]
        if not witness.steady or abs(corrector.arrival - witness.arrival) > _FRESH:
            return False
        if self._fits(other, witness.offset):
            return abs(witness.offset - corrector.offset) > _AHEAD
        # Both are off, as all of a played bag is. A pause or a loop reaches them one by one.
        if not witness.stats or not corrector.stats or witness.arrival < corrector.since + _OVERLAP:
            return False
        leeway = max(self._late(stream), self._late(other))
        apart = (
            abs(witness.offset - corrector.offset)
            > leeway + witness.stats.spread + corrector.stats.spread
        )
        # Of two dates that differ, the neighbour's may as well be the wrong one.
        return apart and (other.kind != "neighbour" or stamp < _UPTIME)

    def _move(self, stream: Stream, offset: float) -> None:
        corrector = self.correctors[stream]
        corrector.shift, corrector.follows_arrivals = corrector.shift - offset, True
        fault = f"are {abs(offset):.3f} s {'ahead' if offset > 0 else 'behind'}"
        hint = " (`clock_offset` can say so exactly)" if stream.kind == "scans" else ""
        corrector.note_fault(fault + hint)


def _first_offset(samples: Sequence[StampSample]) -> float:
    offsets = [samples[0].offset]
    for before, sample in pairwise(samples[:_FIRST_SAMPLES]):
        if sample.stamp < before.stamp - JUMP or abs(sample.offset - before.offset) > OTHER_EPOCH:
            break
        offsets.append(sample.offset)
    usual = sorted(offsets)[len(offsets) // 2]
    return max(offset for offset in offsets if offset < usual + JUMP)  # That of the least latency.
