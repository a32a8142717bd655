"""The belief about one object, and its prediction and updates. kernels/tracks.cpp does the work.

Steps, and the rows of a measurement, are lists of numbers, one after the other.
"""

from typing import Final

import numpy as np

from cvm_eot_ros.joint.filtering.modes import FIRST_WEIGHTS, TABLE
from cvm_eot_ros.joint.filtering.state import (
    LENGTH,
    MODES,
    STATE,
    TURN_RATE,
    VX,
    VY,
    WIDTH,
    YAW,
    X,
    Y,
    swap_axes,
)
from cvm_eot_ros.joint.parameters import ClassPrior, Parameters
from cvm_eot_ros.joint.scalars import norm
from cvm_eot_ros.kernels import _kernels

_ONLY: Final = np.zeros(1, dtype=np.intp)


class Belief:
    """A Gaussian for each mode. The attributes are of their combination, and never change."""

    def __init__(self, parts: tuple[bytes, list[float]]) -> None:
        data, moments = parts
        self.data = data
        """Laid out as `filtering.belief` says."""
        self._moments = moments
        self.x = moments[X]
        self.y = moments[Y]
        self.vx = moments[VX]
        self.vy = moments[VY]
        self.yaw = moments[YAW]
        self.length = moments[LENGTH]
        self.width = moments[WIDTH]
        self.turn_rate = moments[TURN_RATE]
        self.speed = norm(self.vx, self.vy)
        self.position_variance = self.variance(X) + self.variance(Y)
        self.velocity_variance = self.variance(VX) + self.variance(VY)
        """Each summed over both axes."""

    def covariance(self, i: int, j: int) -> float:
        """Return an entry of the covariance."""
        return self._moments[_at(i, j) if i >= j else _at(j, i)]

    def variance(self, i: int) -> float:
        """Return an entry of the covariance's diagonal."""
        return self._moments[_at(i, i)]

    def variance_along(self, row: list[float]) -> float:
        """Return the variance of a weighted sum of the state."""
        total = 0.0
        start = STATE
        for i in range(STATE):
            weight, inner = row[i], 0.0
            start += i
            if weight:
                for j in range(i):
                    inner += row[j] * self._moments[start + j]
                total += weight * (2 * inner + weight * self._moments[start + i])
        return total

    def is_slow(self, params: Parameters) -> bool:
        """Tell whether the body is too slow to get anywhere while it coasts."""
        return self.speed * params.coast < params.gap / 2

    def predicted(self, interval: float, object_class: ClassPrior, params: Parameters) -> "Belief":
        """Return the belief after an interval. Either axis of the body may be its length."""
        acceleration, turn_rate = object_class.max_acceleration, object_class.max_turn_rate
        limits = params.loose_limits
        return Belief(_kernels.predict(self.data, TABLE, limits, interval, acceleration, turn_rate))

    def updated(self, rows: list[float]) -> "Belief":
        """Return the belief given rows [h, r]: h'(x - mean) = r, with unit noise."""
        return Belief(_kernels.update_linear(self.data, rows))

    def adjusted(self, offsets: list[float], deviations: list[float]) -> "Belief":
        """Return it moved by some steps, and one standard deviation less sure along others."""
        return Belief(_kernels.adjust(self.data, offsets, deviations))

    def confined(self, limits: bytes) -> "Belief":
        """Return the belief with every mode within one of the limits of a `Parameters`."""
        parts = _kernels.confine(self.data, limits)
        return self if parts is None else Belief(parts)

    def swapped(self) -> "Belief":
        """Return the same body, a quarter turn on, with its width called its length."""
        rows = np.frombuffer(self.data).reshape(1, MODES + 1, -1).copy()
        swap_axes(rows, _ONLY)
        return belief_from(rows.tobytes())


def _at(row: int, column: int) -> int:
    """Return where the kernels' moments have an entry of the covariance's lower triangle."""
    return STATE + (row * (row + 1) >> 1) + column


def belief_from(data: bytes) -> Belief:
    """Return the belief that has this `data`."""
    return Belief((data, _kernels.moments(data)))


def step_along(part: int, size: float) -> list[float]:
    """Return a step of the state that changes one part alone."""
    step = [0.0] * STATE
    step[part] = size
    return step


def direct_row(part: int, residual: float, noise: float) -> list[float]:
    """Return the row that measures one part of the state."""
    row = step_along(part, 1 / noise)
    row.append(residual / noise)
    return row


class InitialGaussian:
    """The one Gaussian from which all the modes of a new belief start."""

    def __init__(self, mean: list[float], deviations: list[float]) -> None:
        self._mean = mean
        self._covariance = [0.0] * (STATE * STATE)
        for i in range(STATE):
            self._covariance[i * STATE + i] = deviations[i] * deviations[i]

    def set_covariance(self, first: int, xx: float, xy: float, yy: float) -> None:
        """Set the covariance of the position or of the velocity, from `X` or from `VX`."""
        at = first * STATE + first
        self._covariance[at] = xx
        self._covariance[at + 1] = self._covariance[at + STATE] = xy
        self._covariance[at + STATE + 1] = yy

    def keep_velocity(self, known: Belief) -> None:
        """Take the velocity, a little less sure, of a belief that this one replaces."""
        self._mean[VX], self._mean[VY] = known.vx, known.vy
        xx, xy, yy = known.variance(VX), known.covariance(VX, VY), known.variance(VY)
        self.set_covariance(VX, 2 * xx, 2 * xy, 2 * yy)

    def belief(self) -> Belief:
        """Return the new belief."""
        return Belief(_kernels.begin(FIRST_WEIGHTS, self._mean, self._covariance))
