"""The extent of an object whose returns are scattered over it, and its state at initiation."""

import math
from typing import Final

from cvm_eot_ros.joint.filtering.imm import Belief, InitialGaussian
from cvm_eot_ros.joint.filtering.state import LENGTH, WIDTH, YAW, X
from cvm_eot_ros.joint.parameters import Parameters
from cvm_eot_ros.joint.scalars import PI, clip, exp, norm, root, square

POINTS_FOR_EXTENT: Final = 2.5
"""With fewer points than this in a scan, an object's size stays at its prior."""

_MOST_POINTS: Final = 24.0  # More points than this do not make the initial state more certain.
# These are the standard deviations of the initial state.
_FIRST_SPEED: Final = 1 / 2.5  # This is a share of `max_speed`.
_FIRST_TURN: Final = 1 / 3  # This is a share of `max_turn_rate`.
_FIRST_YAW: Final = 0.7  # rad
_FIRST_SIZES: Final = 0.7  # From n points, a size's relative variance is this over n + 1.


class Covariance2:
    """A symmetric matrix in the plane."""

    def __init__(self, xx: float, xy: float, yy: float) -> None:
        self.xx = xx
        self.xy = xy
        self.yy = yy

    def plus(self, other: "Covariance2") -> "Covariance2":
        """Return the sum."""
        return Covariance2(self.xx + other.xx, self.xy + other.xy, self.yy + other.yy)

    def times(self, factor: float) -> "Covariance2":
        """Return a multiple."""
        return Covariance2(self.xx * factor, self.xy * factor, self.yy * factor)

    def distance(self, x: float, y: float) -> float:
        """Return the squared Mahalanobis distance of an offset."""
        determinant = self.xx * self.yy - self.xy * self.xy
        if not determinant > 0:
            return math.inf
        return (self.yy * x * x - 2 * self.xy * x * y + self.xx * y * y) / determinant


def extent_covariance(belief: Belief, params: Parameters) -> Covariance2:
    """Return the covariance of the points on a body, allowing for its uncertain size and yaw."""
    along = params.spread / 2 * square(belief.length + root(belief.variance(LENGTH)))
    across = params.spread / 2 * square(belief.width + root(belief.variance(WIDTH)))
    turned = (along - across) * exp(-2 * belief.variance(YAW))
    c, s = turned * math.cos(2 * belief.yaw), turned * math.sin(2 * belief.yaw)
    return Covariance2(along + across + c, s, along + across - c)


def initial_gaussian(moments: list[float], params: Parameters) -> InitialGaussian:
    """Return the initial state of an object, from the row of `Moments` of its points."""
    count, x, y = moments[0], moments[1], moments[2]
    noise = Covariance2(moments[6], moments[7], moments[8])
    body = Covariance2(moments[3], moments[4], moments[5]).times(1 / max(count - 1, 1.0))
    body = body.plus(noise.times(-1.0))
    length, width = params.length.usual, params.width.usual
    if count >= POINTS_FOR_EXTENT:
        middle, apart = (body.xx + body.yy) / 2, norm((body.xx - body.yy) / 2, body.xy)
        # Few points tell little of a body's thinness, or of how small it is.
        blur = ((noise.xx + noise.yy) / 2 + max(middle + apart, 0.0) / 4) / root(count)
        length = max(root(max(middle + apart, blur / 2) / params.spread), length / root(count))
        width = root(max(middle - apart, blur / 2) / params.spread)
    length = clip(length, params.length.least, params.length.greatest)
    width = clip(width, params.width.least, params.width.greatest)
    yaw = PI / 2 - math.atan2(2 * body.xy, body.yy - body.xx) / 2

    count = min(count, _MOST_POINTS)
    speed, turn_rate = _FIRST_SPEED * params.max_speed, _FIRST_TURN * params.max_turn_rate
    relative_noise = root(_FIRST_SIZES / (count + 1))
    initial = InitialGaussian(
        [x, y, 0.0, 0.0, yaw - PI if yaw > PI / 2 else yaw, length, width, 0.0],
        [
            0.0,
            0.0,
            speed,
            speed,
            _FIRST_YAW,
            length * relative_noise,
            width * relative_noise,
            turn_rate,
        ],
    )
    place = extent_covariance(initial.belief(), params).plus(noise).times(1 / count)
    initial.set_covariance(X, place.xx, place.xy, place.yy)
    return initial
