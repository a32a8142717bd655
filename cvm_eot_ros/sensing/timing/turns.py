"""Detects whether each of a sensor's messages is a whole scan, or only a piece of a turn.

A piece is a packet, a sector, a layer or a single point. Successive pieces look in one direction
after another, by bearing or by elevation, and come round again at a steady rate. Whole scans of a
narrow field all look the same way, and a radar's few detections jump about with no pattern.
"""

import math
from typing import NamedTuple

import numpy as np

from cvm_eot_ros.geometry import Array
from cvm_eot_ros.kernels import _kernels
from cvm_eot_ros.sensing.timing.units import USUAL_PERIOD

LONGEST_TURN = 4.0  # Seconds. A ship's radar, which is the slowest sensor, takes three.
WIDEST_PIECE = math.radians(200)  # This is half a turn plus the spread between a lidar's beams.

_SAMPLE_SIZE = 200  # This many points are enough to show the directions of a large message.
_SAMPLE_INDICES = np.random.default_rng(0).integers(2**31, size=_SAMPLE_SIZE)
_JITTER = math.radians(2)  # A single point may lie this far behind the one before it.
_BLIND_SECTOR = math.radians(30)  # Turns are cut in a gap this wide, where no object gets split.
_SLOW_TURN = 0.5  # Seconds. A slower turn must sweep 180°, as passing traffic sweeps slowly too.
_MIN_SWEEP = math.radians(5)  # A turn that sweeps less than this is noise.
_MIN_STEP_SHARE = 0.3  # An antenna turns evenly, so a step under this share of the mean is no step.
_MIN_PIECES = 24  # This many must advance in turn. Random bearings do that once in 2**24 times.
_MIN_TURNS = 2  # The fewest that can show a steady period.
_MAX_UNEVEN = 0.25  # Periods may differ by this share, as lost packets make them do.
_MAX_SCAN_RATE = 150.0  # Hz. Scanners reach 100, so faster messages are packets in any case.
_RATE_WINDOW = 0.5  # Seconds over which the rate is taken. Two turns can be detected sooner.


class Arc(NamedTuple):
    """The bearings or the elevations that a message covers, in radians."""

    middle: float
    width: float


class ScanPattern(NamedTuple):
    """How a sensor's pieces add up to scans."""

    period: float  # The seconds that a scan takes.
    direction: int = 0  # 1 is counter-clockwise and -1 clockwise. With 0, time alone divides scans.
    cut: float = 0.0  # The angle at which a scan begins.
    axis: int = 0  # The angles are bearings if this is 0, and elevations if it is 1.


def arcs_of(points: Array, origin: Array | None = None) -> tuple[Arc, ...]:
    """Return the narrowest arc of the points' bearings and, in 3-D, that of their elevations."""
    count = len(points)
    if not count:
        return ()
    # The sample is random, as a stride could fall in step with an organised cloud's rows.
    some = points.take(_SAMPLE_INDICES % count, axis=0) if count > 10 * _SAMPLE_SIZE else points
    if origin is not None:
        some = some - np.append(origin, 0.0)[: some.shape[1]]
    if count == 1:
        return (Arc(math.atan2(some[0, 1], some[0, 0]), 0.0),)
    last, gap, *sines = _kernels.angular_coverage(some)
    width = math.tau - gap
    around = Arc(math.remainder(last, math.tau) - width / 2, width)
    if some.shape[1] == 2:
        return (around,)
    low, high = map(math.asin, sines)
    return around, Arc((low + high) / 2, high - low)


class BeamAngle:
    """Follows a beam that turns one way, and tells when it passes the angle `cut`."""

    def __init__(self, direction: int, cut: float) -> None:
        self.direction, self.cut = direction, cut
        self.step = 0.0  # The angle from the previous piece to the latest.
        self.gap = 0.0  # The part of that angle which neither piece covers.
        self._last: Arc | None = None
        self._phase = 0.0

    def passes(self, arc: Arc) -> bool:
        """Take the next piece, and tell whether it begins a turn."""
        last, self._last = self._last, arc
        if last is None:
            self._phase = self.direction * (arc.middle - self.cut) % math.tau
            return False
        # A lidar's beams are staggered, so a step back within a piece's width is not a turn.
        slack = max(min(arc.width, last.width) / 2, _JITTER)
        self.step = (self.direction * (arc.middle - last.middle) + slack) % math.tau - slack
        self.gap = self.step - (arc.width + last.width) / 2
        self._phase += self.step
        if self._phase < math.tau:
            return False
        self._phase -= math.tau
        return True


def advances_in(steps: list[float], period: float) -> int:
    """Return how many of a turn's steps went ahead, or zero if it was no sweep of a beam."""
    ahead = sorted(steps)[:-1]  # The largest step is the return to the start of a limited field.
    if not ahead or not 0 < period <= LONGEST_TURN:
        return 0
    # The sweep is estimated from the median step, as a stray detection makes a large one.
    moves = [step for step in ahead if step] or [0.0]
    swept, slow = moves[len(moves) // 2] * len(moves), period > _SLOW_TURN
    comes_back = abs(sum(steps) - math.tau) <= swept / 2  # A passing object does not return.
    if swept < (math.pi if slow else _MIN_SWEEP) or not comes_back:
        return 0
    least = _MIN_STEP_SHARE * swept / len(ahead) if slow else 0.0
    forth, back = sum(step > least for step in ahead), sum(step < least for step in ahead)
    return forth + 1 if forth >= 2 * back else 0


class _TurnHypothesis:
    """The hypothesis that the beam turns in one direction, with the even turns that support it."""

    def __init__(self, axis: int, direction: int, time: float, arc: Arc) -> None:
        # The cut lies just before the first piece, so that rounding cannot move a piece across it.
        self._beam = BeamAngle(direction, arc.middle - direction * (arc.width / 2 + 1e-4))
        self._beam.passes(arc)
        self._axis, self._began = axis, time
        self._steps: list[float] = []
        self._periods: list[float] = []
        self._advances = 0
        self._gap, self._cut = _BLIND_SECTOR, self._beam.cut

    def add(self, time: float, arc: Arc) -> ScanPattern | None:
        beam = self._beam
        passed = beam.passes(arc)
        if beam.gap > self._gap:
            self._gap = beam.gap
            self._cut = arc.middle - beam.direction * (arc.width + beam.gap) / 2
        period = time - self._began
        self._steps.append(beam.step)
        if not passed and 0 <= period <= LONGEST_TURN:
            return None
        advances = advances_in(self._steps, period)
        self._began, self._steps = time, []
        if not advances or (self._periods and abs(period / self._periods[-1] - 1) > _MAX_UNEVEN):
            self._periods, self._advances = [], 0
            self._gap, self._cut = _BLIND_SECTOR, beam.cut
        if advances:
            self._periods.append(period)
            self._advances += advances
        if len(self._periods) < _MIN_TURNS or self._advances < _MIN_PIECES:
            return None
        return ScanPattern(float(np.mean(self._periods)), beam.direction, self._cut, self._axis)


class PatternDetector:
    """Watches a sensor's messages for the pattern of pieces."""

    def __init__(self) -> None:
        self._hypotheses: dict[int, list[_TurnHypothesis]] = {}
        self._since, self._messages = math.inf, 0

    def add(self, time: float, arcs: tuple[Arc, ...]) -> ScanPattern | None:
        """Take the next message's time and directions. Return the pattern once it is certain."""
        for axis, arc in enumerate(arcs):
            if arc.width > WIDEST_PIECE:
                self._hypotheses.pop(axis, None)
            elif axis not in self._hypotheses:
                self._hypotheses[axis] = [_TurnHypothesis(axis, way, time, arc) for way in (1, -1)]
            else:
                for hypothesis in self._hypotheses[axis]:
                    if pattern := hypothesis.add(time, arc):
                        return pattern
        self._messages += 1
        if 0 <= time - self._since < _RATE_WINDOW:
            return None
        fast = 0 < (time - self._since) * _MAX_SCAN_RATE < self._messages
        self._since, self._messages = time, 0
        return ScanPattern(USUAL_PERIOD) if fast else None
