"""Checks one topic's stamps against the times at which its messages arrive, and corrects them.

A difference between the two proves nothing by itself: recorders stall, players pause and change
their rate, and converters write arbitrary times. A stamp is therefore taken to be wrong only if it
breaks the topic's regular sequence while the arrivals go on evenly.
"""

import math
from collections import deque
from collections.abc import Sequence
from statistics import median
from typing import NamedTuple

from cvm_eot_ros.sensing.timing.units import USUAL_PERIOD

JUMP = 0.25  # Seconds. A smaller step is jitter, and a smaller offset is left to calibration.
OTHER_EPOCH = 1800.0  # Seconds. No delay is this long, and some lidars wrap after twice this time.

_SAMPLE_SPACING = 0.09  # Seconds between the samples that are kept, which is every scan at 10 Hz.
_WINDOW = 20  # The samples that are kept. They cover about two seconds or more.
_MIN_SAMPLES = 3  # Fewer have no meaningful median.
_MAX_DRIFT = 0.25  # Arrivals whose rate differs from the stamps' by a larger share prove nothing.
_FROZEN_TIME = 1.0  # Seconds for which the pieces of one scan may share a stamp.
_FROZEN_PERIODS = 1.5  # This limit, in periods, replaces that once the period is known.
_MAX_SLIP = 5.0  # Seconds. Stamps that go further back mean that a played bag has looped.
_LOOP_MARGIN = 0.5  # Seconds. A loop may restart this long after the first stamp, as some are lost.
_SLEW_RATE = 0.5  # Seconds per second at which a drift is corrected. Below 1, time never reverses.


class StampSample(NamedTuple):
    """One message's times."""

    arrival: float
    stamp: float

    @property
    def offset(self) -> float:
        """How far the stamp is ahead of the arrival. Latency makes it negative."""
        return self.stamp - self.arrival


class OffsetStats(NamedTuple):
    """Statistics of the offsets of some samples."""

    offset: float  # The median.
    spread: float  # The largest offset minus the smallest.
    drift: float  # The spread divided by the time that the stamps cover.

    @property
    def steady(self) -> bool:
        """Whether the arrivals keep time with the stamps, and so can be used to check them."""
        return self.drift <= _MAX_DRIFT


def offset_stats(samples: Sequence[StampSample]) -> OffsetStats:
    """Return the statistics of one sample or more."""
    offsets = [sample.offset for sample in samples]
    spread, span = max(offsets) - min(offsets), samples[-1].stamp - samples[0].stamp
    return OffsetStats(median(offsets), spread, spread / span if span > 0 else math.inf)


class StampCorrector:
    """Corrects one topic's stamps by a shift, so that they keep their intervals between faults.

    Stamps that are frozen, which means that they have stopped, are replaced by the arrivals.
    """

    def __init__(self) -> None:
        self.shift = 0.0  # The seconds that are added to the stamps at present.
        self.fault: str | None = None  # The first fault, worded to follow "the stamps of /topic".
        self.stats: OffsetStats | None = None  # Describes the recent samples, given enough.
        self.arrival = -math.inf  # When the latest message came.
        self.freezes = False  # The stamps have frozen before, so a repeated one is a fault at once.
        self.follows_arrivals = False  # Any drift from the arrivals is to be corrected.
        self.steps: deque[float] = deque(maxlen=_WINDOW)  # The recent intervals between stamps.
        self._window: deque[StampSample] = deque(maxlen=_WINDOW)
        self._last: StampSample | None = None  # The first message that had the latest stamp.
        self._earliest_stamp = math.inf
        self._offset_before_jump = 0.0
        self._frozen = False

    @property
    def period(self) -> float:
        """The usual seconds between distinct stamps."""
        return median(self.steps) if self.steps else USUAL_PERIOD

    @property
    def offset(self) -> float:
        """How far the corrected stamps are ahead of their arrivals."""
        return 0.0 if self._frozen or self.stats is None else self.stats.offset + self.shift

    @property
    def steady(self) -> bool:
        """Whether `offset` can be relied on."""
        return self._frozen or (self.stats is not None and self.stats.steady)

    @property
    def since(self) -> float:
        """The arrival of the oldest sample in `stats`."""
        return self._window[0].arrival if self._window else math.inf

    def note_fault(self, fault: str) -> None:
        """Record a fault, unless one is recorded already."""
        self.fault = self.fault or fault

    def correct(self, stamp: float, arrival: float, *, may_loop: bool = False) -> float:
        """Return the time of a message. With `may_loop`, the restart of a bag is not a fault."""
        sample, last, waited = StampSample(arrival, stamp), self._last, arrival - self.arrival
        self.arrival, self._earliest_stamp = arrival, min(self._earliest_stamp, stamp)
        if last is not None and stamp == last.stamp:
            self._frozen = self._frozen or self._has_frozen(last)
        else:
            if last is not None:
                self._check_step(sample, last, waited, may_loop)
            self._frozen, self._last = last is None and self.freezes, sample
            self.observe(sample)
        if not self._frozen:
            return stamp + self.shift
        self.freezes = True
        self.note_fault("are all zero" if stamp == 0 else f"stand still at {stamp:.3f} s")
        return arrival + (self.stats.offset + self.shift if self.stats else 0.0)

    def observe(self, sample: StampSample) -> None:
        """Add a sample to the statistics without checking it."""
        self.arrival = sample.arrival
        if not self._window or abs(sample.stamp - self._window[-1].stamp) >= _SAMPLE_SPACING:
            self._window.append(sample)
            self.stats = offset_stats(self._window) if len(self._window) >= _MIN_SAMPLES else None

    def _has_frozen(self, last: StampSample) -> bool:
        """Tell whether a stamp has been repeated for longer than the pieces of a scan explain."""
        waited = self.arrival - last.arrival
        if self.freezes or last.stamp == 0:  # A simulation begins at zero, but does not repeat it.
            return waited > 0
        if last.stamp.is_integer() and self.period >= 1:  # The driver drops the fraction.
            return waited > JUMP
        return waited > (max(_FROZEN_PERIODS * self.period, JUMP) if self.steps else _FROZEN_TIME)

    def _check_step(
        self, sample: StampSample, last: StampSample, waited: float, may_loop: bool
    ) -> None:
        """Take the step to a new stamp for an ordinary one, a loop, or a jump of the clock."""
        step = sample.stamp - last.stamp
        regular = not self._frozen and abs(step - self.period) < JUMP
        restarts = step < -_MAX_SLIP or sample.stamp <= self._earliest_stamp + _LOOP_MARGIN
        if not regular and may_loop and step < 0 and restarts:
            self._reset(self.shift if waited < 0 else 0.0)
        elif regular or not (jump := self._jump(sample, last, waited)):
            if step > 0 and not self._frozen:
                self.steps.append(step)
                self._slew(step)
        elif abs(sample.offset) < JUMP:  # The stamps have jumped to the right time.
            if abs(self.offset) > _MAX_SLIP:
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
        """Adjust the shift gradually, because a clock that has slipped may creep back."""
        if not self.steady or not (self.follows_arrivals or self.shift):
            return
        error = self.offset - (0.0 if self.follows_arrivals else self._offset_before_jump)
        if not self.follows_arrivals and abs(self.shift) < JUMP:
            error = self.shift  # The stamps are nearly right again, so the shift goes to zero.
        elif abs(error) < JUMP / 2:
            return
        self.shift -= math.copysign(min(abs(error), _SLEW_RATE * step), error)

    def _jump(self, sample: StampSample, last: StampSample, waited: float) -> float:
        """Return how far a stamp is from where its arrival puts it, or zero if that is in doubt."""
        stats, step = self.stats, sample.stamp - last.stamp
        if stats is not None and stats.steady:
            jump = sample.offset - stats.offset
            tolerance = JUMP + stats.spread + stats.drift * abs(waited)
            # The stamp must itself be out of step in that direction, or it is the arrival that is.
            stamp_at_fault = self._frozen or jump * (step - self.period) > 0
            return jump if stamp_at_fault and abs(jump) > tolerance else 0.0
        if self._frozen:  # The arrivals have been standing in for the stamps.
            return sample.offset + self.shift if abs(sample.offset + self.shift) > JUMP else 0.0
        jump = step - (waited if waited > 0 else self.period)
        unexplained = min(abs(jump), abs(sample.offset - last.offset), abs(step))
        if last.stamp == 0 and self.shift == 0 and unexplained > OTHER_EPOCH:
            self._reset(0.0)  # The previous message merely had no stamp.
            return 0.0
        far_back = waited > 0 and sample.stamp < last.stamp - _MAX_SLIP
        return jump if far_back or unexplained > OTHER_EPOCH else 0.0

    def _reset(self, shift: float) -> None:
        self.shift, self.stats, self.follows_arrivals = shift, None, False
        self._window.clear()
