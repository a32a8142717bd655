"""The interacting multiple model (IMM) filter of one object. The kernels do the arithmetic.

A *step* is a change of the state, as a list of `STATE` numbers. A *row* is a scalar measurement:
its Jacobian and then its residual, both divided by the standard deviation of its noise. Several
steps, or several rows, are simply joined into one list with `+`.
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
    """A Gaussian for each mode. The attributes describe their combination, and never change."""

    def __init__(self, parts: tuple[bytes, list[float]]) -> None:
        data, moments = parts
        self.data = data
        """The weights, means and covariances, laid out as state.py says."""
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
        """Each of these two is summed over both axes."""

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
        """Tell whether the body is too slow to leave its place while its track coasts."""
        return self.speed * params.times.coast < params.distances.gap / 2

    def predicted(self, interval: float, object_class: ClassPrior, params: Parameters) -> "Belief":
        """Return the belief after the IMM's mixing and its prediction over an interval."""
        acceleration, turn_rate = object_class.max_acceleration, object_class.max_turn_rate
        limits = params.loose_limits
        return Belief(_kernels.predict(self.data, TABLE, limits, interval, acceleration, turn_rate))

    def updated(self, rows: list[float]) -> "Belief":
        """Return the belief after a Kalman update of every mode with these rows."""
        return Belief(_kernels.update_linear(self.data, rows))

    def adjusted(self, offsets: list[float], deviations: list[float]) -> "Belief":
        """Return it moved by the steps `offsets`, with each of `deviations` added as noise."""
        return Belief(_kernels.adjust(self.data, offsets, deviations))

    def confined(self, limits: bytes) -> "Belief":
        """Return the belief with every mode within `Parameters.limits` or `loose_limits`."""
        parts = _kernels.clamp_to_limits(self.data, limits)
        return self if parts is None else Belief(parts)

    def swapped(self) -> "Belief":
        """Return the same box with length and width swapped, and the yaw a quarter turn on."""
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
    """Return the row of a measurement of one part of the state, such as `X`."""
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
        """Take the velocity of a belief that this one replaces, with twice its covariance."""
        self._mean[VX], self._mean[VY] = known.vx, known.vy
        xx, xy, yy = known.variance(VX), known.covariance(VX, VY), known.variance(VY)
        self.set_covariance(VX, 2 * xx, 2 * xy, 2 * yy)

    def belief(self) -> Belief:
        """Return the new belief."""
        return Belief(_kernels.initial_belief(FIRST_WEIGHTS, self._mean, self._covariance))
