"""Judging one topic's stamps against the times at which its messages arrive.

Arrival alone proves nothing: recorders stall, players pause and change their rate, and converters
write any time at all. A stamp is at fault only if it breaks its own topic's stats while the arrivals
keep theirs.
"""

import math
from collections import deque
from collections.abc import Sequence
from statistics import median
from typing import NamedTuple

from cvm_eot_ros.sensing.timing.units import USUAL_PERIOD

JUMP = 0.25
"""Seconds. A smaller step is jitter, and a smaller offset is for calibration to find."""
OTHER_EPOCH = 1800.0
"""Seconds: half the hour at which some lidars wrap. No delay is as long, however uneven."""

_SPACING = 0.09
"""Seconds of stamps between the samples that are kept: each scan of a 10 Hz sensor."""
_WINDOW = 20
"""Samples, so two seconds or more."""
_LEAST_SAMPLES = 3
_MOST_DRIFT = 0.25
"""The share by which stamps and arrivals may differ in stats for the one to check the other."""
_STUCK = 1.0
"""Seconds for which the pieces of one scan may share a stamp, while the period is unknown."""
_STUCK_PERIODS = 1.5
_LONGEST_SLIP = 5.0
"""Seconds. Stamps that go further back, from what may be a player, are a new pass."""
_LOOP_MARGIN = 0.5
"""Seconds after the first stamp heard in which a new pass may begin, if messages are lost."""
_SLEW = 0.5
"""Seconds a second at which a drifting clock is pulled back, so that time never reverses."""


class StampSample(NamedTuple):
    """One message's times."""

    arrival: float
    stamp: float

    @property
    def offset(self) -> float:
        """How far the stamp is ahead of the arrival. Latency makes it negative."""
        return self.stamp - self.arrival


class OffsetStats(NamedTuple):
    """How some stamps ran against their arrivals."""

    offset: float
    """The median."""
    spread: float
    """Between the largest offset and the smallest."""
    drift: float
    """That spread for each second of stamps."""

    @property
    def steady(self) -> bool:
        """Whether the arrivals keep time with the stamps, and so can vouch for them."""
        return self.drift <= _MOST_DRIFT


def offset_stats(samples: Sequence[StampSample]) -> OffsetStats:
    """Return the stats of at least one sample."""
    offsets = [sample.offset for sample in samples]
    spread, span = max(offsets) - min(offsets), samples[-1].stamp - samples[0].stamp
    return OffsetStats(median(offsets), spread, spread / span if span > 0 else math.inf)


class StampCorrector:
    """Mends one topic's stamps. Between two faults they keep their own, exact intervals."""

    def __init__(self) -> None:
        self.shift = 0.0
        """What is added to the stamps at present."""
        self.fault: str | None = None
        """The first thing found wrong, as it follows "the stamps of the topic"."""
        self.stats: OffsetStats | None = None
        """Of the recent stamps, once there are enough."""
        self.arrival = -math.inf
        """Of the latest message."""
        self.freezes = False
        """Whether it is known that a repeated stamp is no piece of a scan."""
        self.follows_arrivals = False
        """Whether the stamps are kept to the arrivals, should they drift."""
        self._steps: deque[float] = deque(maxlen=_WINDOW)
        self._window: deque[StampSample] = deque(maxlen=_WINDOW)
        self._last: StampSample | None = None
        """The first message with the latest stamp."""
        self._first = math.inf
        self._offset_before_jump = 0.0
        """What the offset was before the stamps jumped."""
        self._frozen = False

    @property
    def period(self) -> float:
        """The usual seconds between distinct stamps."""
        return median(self._steps) if self._steps else USUAL_PERIOD

    @property
    def offset(self) -> float:
        """How far the mended stamps are ahead of their arrivals."""
        return 0.0 if self._frozen or self.stats is None else self.stats.offset + self.shift

    @property
    def steady(self) -> bool:
        """Whether `offset` can be relied on."""
        return self._frozen or (self.stats is not None and self.stats.steady)

    @property
    def since(self) -> float:
        """The arrival from which `stats` is taken."""
        return self._window[0].arrival if self._window else math.inf

    def expect(self, period: float) -> None:
        """Take the period that a look ahead has found."""
        self._steps.append(period)

    def note_fault(self, fault: str) -> None:
        """Note what is wrong, unless something already is."""
        self.fault = self.fault or fault

    def correct(self, stamp: float, arrival: float, *, may_loop: bool = False) -> float:
        """Return the time of a message. With `may_loop`, a new pass of a bag is let through."""
        sample, last, previous = StampSample(arrival, stamp), self._last, self.arrival
        self.arrival, self._first = arrival, min(self._first, stamp)
        if last is not None and stamp == last.stamp:
            self._frozen = self._frozen or self._is_stuck(last)
        elif last is not None:
            self._check_step(sample, last, arrival - previous, may_loop)
            self._frozen = False
        else:
            self._frozen = self.freezes
        if last is None or stamp != last.stamp:
            self._last = sample
            self._remember(sample)
        if not self._frozen:
            return stamp + self.shift
        self.freezes = True
        self.note_fault("are all zero" if stamp == 0 else f"stand still at {stamp:.3f} s")
        return arrival + (self.stats.offset + self.shift if self.stats else 0.0)

    def observe(self, sample: StampSample) -> None:
        """Follow the stats of stamps that are another node's to mend."""
        self.arrival = sample.arrival
        self._remember(sample)

    def _is_stuck(self, last: StampSample) -> bool:
        waited = self.arrival - last.arrival
        if self.freezes or last.stamp == 0:  # A single zero is how a simulation begins.
            return waited > 0
        if last.stamp.is_integer() and self.period >= 1:  # The driver drops the fraction.
            return waited > JUMP
        return waited > (max(_STUCK_PERIODS * self.period, JUMP) if self._steps else _STUCK)

    def _remember(self, sample: StampSample) -> None:
        if not self._window or abs(sample.stamp - self._window[-1].stamp) >= _SPACING:
            self._window.append(sample)
            self.stats = offset_stats(self._window) if len(self._window) >= _LEAST_SAMPLES else None

    def _check_step(
        self, sample: StampSample, last: StampSample, waited: float, may_loop: bool
    ) -> None:
        step = sample.stamp - last.stamp
        if not self._frozen and abs(step - self.period) < JUMP:
            if step > 0:
                self._steps.append(step)
                self._slew(step)
            return
        new_pass = step < -_LONGEST_SLIP or sample.stamp <= self._first + _LOOP_MARGIN
        if may_loop and step < 0 and new_pass:
            self._reset(self.shift if waited < 0 else 0.0)
        elif not (jump := self._jump(sample, last, waited)):
            if step > 0 and not self._frozen:
                self._steps.append(step)
                self._slew(step)
        elif abs(sample.offset) < JUMP:  # Whatever they were, they are right now.
            if abs(self.offset) > _LONGEST_SLIP:
                self.note_fault(f"were set by {jump:+.3f} s in mid-run")
            self._reset(0.0)
        else:
            self.note_fault(f"jump {'back' if jump < 0 else 'ahead'} by {abs(jump):.3f} s")
            if not self.shift:
                self._offset_before_jump = self.stats.offset if self.stats else last.offset
            self.shift = 0.0 if abs(self.shift - jump) < JUMP else self.shift - jump
            moved = [StampSample(old.arrival, old.stamp + jump) for old in self._window]
            self._window = deque(moved, _WINDOW)
            self.stats = self.stats and self.stats._replace(offset=self.stats.offset + jump)

    def _slew(self, step: float) -> None:
        """Keep mended stamps to their arrivals, as a clock that has slipped may creep back."""
        if not self.steady or not (self.follows_arrivals or self.shift):
            return
        error = self.offset - (0.0 if self.follows_arrivals else self._offset_before_jump)
        if not self.follows_arrivals and abs(self.shift) < JUMP:
            error = self.shift  # The rest of the way to the stamps themselves.
        elif abs(error) < JUMP / 2:
            return
        self.shift -= math.copysign(min(abs(error), _SLEW * step), error)

    def _jump(self, sample: StampSample, last: StampSample, waited: float) -> float:
        """Return how far a stamp is from where its arrival puts it, or zero if that says little."""
        stats = self.stats
        if stats is not None and stats.steady:
            jump = sample.offset - stats.offset
            leeway = JUMP + stats.spread + stats.drift * abs(waited)
            # A late arrival after a gap in the stamps is the recorder's doing, not the clock's.
            out_of_step = sample.stamp - last.stamp - self.period
            theirs = self._frozen or jump * out_of_step > 0
            return jump if theirs and abs(jump) > leeway else 0.0
        if self._frozen:  # It has been going by the arrivals.
            return sample.offset + self.shift if abs(sample.offset + self.shift) > JUMP else 0.0
        jump = sample.stamp - last.stamp - (waited if waited > 0 else self.period)
        unexplained = min(
            abs(jump), abs(sample.offset - last.offset), abs(sample.stamp - last.stamp)
        )
        if last.stamp == 0 and self.shift == 0 and unexplained > OTHER_EPOCH:
            self._reset(0.0)  # One missing stamp, which is no clock to keep to.
            return 0.0
        far_back = waited > 0 and sample.stamp < last.stamp - _LONGEST_SLIP
        return jump if far_back or unexplained > OTHER_EPOCH else 0.0

    def _reset(self, shift: float) -> None:
        self.shift, self.stats, self.follows_arrivals = shift, None, False
        self._window.clear()
