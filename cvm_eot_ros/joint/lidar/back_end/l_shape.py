"""L-shape fitting: the yaw of the box on whose near faces an outline lies.

A search over trial yaws finds the box that the points are closest to, given the track's predicted
yaw as a prior. Two perpendicular lines are then fitted to the faces by weighted least squares.
"""

import math
import struct
from typing import Final

from cvm_eot_ros.joint.lidar.back_end.outline import Outline, coordinates
from cvm_eot_ros.joint.scalars import clip, norm, root, square
from cvm_eot_ros.kernels import _kernels

_TRIALS: Final = [math.radians(degrees) for degrees in range(-45, 45, 3)]
_TURNS: Final = struct.pack(
    f"{2 * len(_TRIALS)}d", *map(math.cos, _TRIALS), *map(math.sin, _TRIALS)
)
_LEAST_YAW_NOISE: Final = 0.015  # rad: no vehicle is a perfect box
_ROUND_YAW_NOISE: Final = 1500.0  # rad, times the square of the points' depth over the diagonal
_UNKNOWN_YAW: Final = 1e3  # rad²
# These three are distances from a face, in units of the outline's tolerance.
_ON_FACE: Final = 3.0  # Here a point has half its weight in the line of the face.
_OFF_FACE: Final = 10.0  # Beyond this, an outlier's cost grows no further.
_NO_FACE: Final = 1e3  # This stands for the distance from a face that is not in sight.
_MOST_POINTS: Final = 12.0  # More points than this do not make a trial's misfit more telling.
_TRIAL_VARIANCE: Final = 0.005  # rad²: added to the prior for the spacing of the trials
_MOST_PRIOR_COST: Final = 5.0  # The prior's cost is capped, since a predicted yaw can be wrong.
_MOST_REFINEMENT: Final = 0.1  # rad: the most by which the lines may turn the best trial
_FEW_POINTS: Final = 8.0  # With only this many points on the faces, the yaw's variance is doubled.


class _FaceLine:
    """One axis of a trial's box, and the line through the points on the near face across it."""

    def __init__(self, outline: Outline, x: float, y: float) -> None:
        self.low = math.inf
        self.high = -math.inf
        for ray in outline.rays:
            self.low = min(self.low, ray.x * x + ray.y * y)
            self.high = max(self.high, ray.x * x + ray.y * y)
        self.face = self.low if self.low > 0 else self.high if self.high < 0 else math.inf
        self.weight = 0.0
        self._across = 0.0
        self._along = 0.0
        self.scatter = 0.0
        self.slant = 0.0
        self.lever = 0.0
        """The weighted sums of the products of the offsets: across², across by along, along²."""

    def inset(self, at: float) -> float:
        return min(self.high - at, at - self.low)

    def add(self, across: float, along: float, weight: float) -> None:
        total = self.weight + weight
        off, on = across - self._across, along - self._along
        self._across += off * weight / total
        self._along += on * weight / total
        self.scatter += weight * off * (across - self._across)
        self.slant += weight * off * (along - self._along)
        self.lever += weight * on * (along - self._along)
        self.weight = total


def fit_yaw(outline: Outline, expected: float, variance: float) -> tuple[float, float, float]:
    """Return the yaw within 45 degrees of `expected`, its variance, and the faces' roughness."""
    trial = expected + _best_trial(outline, expected, variance)
    # Refine it with a line through each face, the two at right angles.
    c, s, tolerance = math.cos(trial), math.sin(trial), outline.tolerance
    end, side, inside = _FaceLine(outline, c, s), _FaceLine(outline, -s, c), 0.0
    for ray in outline.rays:
        u, v = ray.x * c + ray.y * s, ray.y * c - ray.x * s
        from_end = min(abs(u - end.face) / tolerance, _NO_FACE)
        from_side = min(abs(v - side.face) / tolerance, _NO_FACE)
        weight = 1 / (1 + square(square(min(from_end, from_side) / _ON_FACE)))
        if from_end <= from_side:
            end.add(u, v, weight)
        if from_side <= from_end:
            side.add(v, u, weight)
        inside += min(end.inset(u), side.inset(v))
    lever, support = end.lever + side.lever + 1e-9, end.weight + side.weight + 2e-9
    turn = (side.slant - end.slant) / lever
    roughness = root((end.scatter + side.scatter - square(turn) * lever) / max(support - 2, 1.0))

    # The bulges of a real body are the same in every scan, so more points do not average them out.
    count, noise = float(len(outline.rays)), square(outline.noise)
    bulge = max(square(roughness) - noise, 0.0) * support
    fitted = (noise * (1 + _FEW_POINTS / support) + bulge / 2) / lever * square(count / support)
    # A cyclist or a bush is no box at all, and its best box points anywhere.
    roundness = max(inside / count - outline.scatter, 0.0)
    diagonal = norm(end.high - end.low, side.high - side.low) + 1e-9
    fitted += square(_ROUND_YAW_NOISE * square(roundness / diagonal))
    yaw = trial + clip(turn, -_MOST_REFINEMENT, _MOST_REFINEMENT)
    return yaw, min(fitted, _UNKNOWN_YAW) + square(_LEAST_YAW_NOISE), roughness


def _best_trial(outline: Outline, expected: float, variance: float) -> float:
    # For each trial, the sum over the points of log(1 + (depth behind a face / tolerance)²).
    rays, tolerance = coordinates(outline.rays), outline.tolerance
    misfits = _kernels.l_shape_misfits(rays, expected, tolerance, _OFF_FACE, _TURNS)
    weight, best, least = min(1.0, _MOST_POINTS / len(outline.rays)), 0.0, math.inf
    for number, trial in enumerate(_TRIALS):
        prior_cost = min(square(trial) / (2 * variance + _TRIAL_VARIANCE), _MOST_PRIOR_COST)
        cost = misfits[number] * weight + prior_cost
        if cost < least:
            best, least = trial, cost
    return best
