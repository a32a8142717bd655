"""Telling from a sensor's messages whether each is a scan, or only a piece of a turn.

Pieces look in one direction after another, by bearing or layer by layer, and come round again at
a steady rate. Whole scans of a narrow field keep looking the same way, and a radar's few detections
jump about with no pattern.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from cvm_eot_ros.geometry import Array
from cvm_eot_ros.kernels import _kernels
from cvm_eot_ros.sensing.timing.units import USUAL_PERIOD

LONGEST_TURN = 4.0
"""Seconds. A ship's radar, the slowest, takes three."""

_SAMPLE = 200
"""Points that stand for a message's directions."""
_SCATTERED = np.random.default_rng(0).integers(2**31, size=_SAMPLE)
WIDEST_PIECE = math.radians(200)
"""Half a turn, and the spread between a lidar's beams."""
_JITTER = math.radians(2)
"""How far a single point may lie behind the one before it."""
_BLIND = math.radians(30)
"""A gap as wide as this is where a turn is cut, as no object is then cut with it."""
_LONGEST_SWEEP = 0.5
"""Seconds, for less than half a turn. Traffic that passes a sparse radar sweeps too, but slowly."""
_LEAST_SWEEP = math.radians(5)
"""What a turn must cover, beyond one piece, to be more than noise."""
_LEAST_STEP = 0.3
"""Of the mean step, for a step of a slow turn to count: an antenna's speed is even."""
_LEAST_PIECES = 24
"""That advance in pattern. Random bearings manage that at most once in 2**24 times."""
_LEAST_TURNS = 2
_UNEVEN = 0.25
"""By this share turns may differ in length: lost packets, but not three pieces against two."""
_FASTEST_SCANS = 150.0
"""Hz. Scanners reach 100; what comes faster is in packets, even with no order of bearings."""
_RATE_WINDOW = 0.5
"""Seconds over which that rate is taken: long enough for two turns to show themselves first."""


class Arc(NamedTuple):
    """The bearings or the elevations that a message covers, in radians."""

    middle: float
    width: float


@dataclass(frozen=True)
class ScanPattern:
    """How a sensor's pieces add up to scans."""

    period: float
    """The seconds that a scan takes."""
    direction: int = 0
    """1 for counter-clockwise, -1 for clockwise, 0 if time alone divides the scans."""
    cut: float = 0.0
    """The bearing at which a scan begins."""
    axis: int = 0
    """0 if the beam moves by bearing. 1 if by elevation, and the others then speak of that."""


def arcs_of(points: Array, origin: Array | None = None) -> tuple[Arc, ...]:
    """Return the narrowest arc that holds the points' bearings and, with heights, elevations."""
    count = len(points)
    if not count:
        return ()
    # Not evenly spaced, as a stride could fall in step with an organised cloud's rows.
    some = points.take(_SCATTERED % count, axis=0) if count > 10 * _SAMPLE else points
    if origin is not None:
        some = some - np.append(origin, 0.0)[: some.shape[1]]
    if count == 1:
        return (Arc(math.atan2(some[0, 1], some[0, 0]), 0.0),)
    last, gap, *sines = _kernels.directions(some)
    width = math.tau - gap
    around = Arc(math.remainder(last, math.tau) - width / 2, width)
    if some.shape[1] == 2:
        return (around,)
    low, high = map(math.asin, sines)
    return around, Arc((low + high) / 2, high - low)


class BeamAngle:
    """Follows a beam that turns one way, and tells when it passes a bearing."""

    def __init__(self, direction: int, cut: float) -> None:
        self.direction, self.cut = direction, cut
        self.step = self.gap = 0.0
        """The angle from the piece before to the latest, and how much of it neither covers."""
        self._last: Arc | None = None
        self._phase = 0.0

    def passes(self, arc: Arc) -> bool:
        """Take the next piece, and tell whether it begins a turn."""
        last, self._last = self._last, arc
        if last is None:
            self._phase = self.direction * (arc.middle - self.cut) % math.tau
            return False
        # Within a piece's own width, a step back is no more than other beams returning.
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
    ahead = sorted(steps)[:-1]  # Without the return to the start of a limited field.
    if not ahead or not 0 < period <= LONGEST_TURN:
        return 0
    # By the typical step, as one stray detection also makes a large one.
    moves = [step for step in ahead if step] or [0.0]
    swept, slow = moves[len(moves) // 2] * len(moves), period > _LONGEST_SWEEP
    comes_back = abs(sum(steps) - math.tau) <= swept / 2  # An object that passes by does not.
    if swept < (math.pi if slow else _LEAST_SWEEP) or not comes_back:
        return 0
    least = _LEAST_STEP * swept / len(ahead) if slow else 0.0
    forth, back = sum(step > least for step in ahead), sum(step < least for step in ahead)
    return forth + 1 if forth >= 2 * back else 0


class _Hypothesis:
    """That the beam turns in one direction, and the run of even turns that bears it out."""

    def __init__(self, axis: int, direction: int, time: float, arc: Arc) -> None:
        # A hair before the first piece, so that rounding cannot put that bearing on either side.
        self._beam = BeamAngle(direction, arc.middle - direction * (arc.width / 2 + 1e-4))
        self._beam.passes(arc)
        self._axis, self._began = axis, time
        self._steps: list[float] = []
        self._periods: list[float] = []
        self._in_pattern = 0
        self._gap, self._cut = _BLIND, self._beam.cut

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
        if not advances or (self._periods and abs(period / self._periods[-1] - 1) > _UNEVEN):
            self._periods, self._in_pattern = [], 0
            self._gap, self._cut = _BLIND, beam.cut
        if advances:
            self._periods.append(period)
            self._in_pattern += advances
        if len(self._periods) < _LEAST_TURNS or self._in_pattern < _LEAST_PIECES:
            return None
        return ScanPattern(float(np.mean(self._periods)), beam.direction, self._cut, self._axis)


class PatternDetector:
    """Watches a sensor's messages for the pattern of pieces."""

    def __init__(self) -> None:
        self._hypotheses: dict[int, list[_Hypothesis]] = {}
        self._since, self._messages = math.inf, 0

    def add(self, time: float, arcs: tuple[Arc, ...]) -> ScanPattern | None:
        """Take the next message's time and directions. Return the pattern once it is certain."""
        for axis, arc in enumerate(arcs):
            if arc.width > WIDEST_PIECE:
                self._hypotheses.pop(axis, None)
            elif axis not in self._hypotheses:
                self._hypotheses[axis] = [_Hypothesis(axis, way, time, arc) for way in (1, -1)]
            else:
                for hypothesis in self._hypotheses[axis]:
                    if pattern := hypothesis.add(time, arc):
                        return pattern
        self._messages += 1
        if 0 <= time - self._since < _RATE_WINDOW:
            return None
        fast = 0 < (time - self._since) * _FASTEST_SCANS < self._messages
        self._since, self._messages = time, 0
        return ScanPattern(USUAL_PERIOD) if fast else None
