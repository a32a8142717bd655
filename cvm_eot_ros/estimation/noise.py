"""A sensor's noise: its covariance at a place, and a check that it is not set too high."""

import numpy as np

from cvm_eot_ros.errors import WarnOnce
from cvm_eot_ros.geometry import Array
from cvm_eot_ros.kernels import _kernels
from cvm_eot_ros.settings.declare import as_matrix
from cvm_eot_ros.settings.sensor import Sensor


class PointNoise:
    """The covariance of one sensor's points, as xx, xy and yy."""

    def __init__(self, sensor: Sensor) -> None:
        self._fixed = np.ravel(as_matrix(sensor.noise, 2)).take((0, 1, 3)).astype(np.float64)
        self._polar = sensor.range_noise, sensor.bearing_noise

    def at(self, origin: Array | None, positions: Array) -> Array:
        """Return the covariances (n, 3) at positions (n, 2), or one (3,) if all are the same."""
        if origin is None or not any(self._polar):
            return self._fixed
        return _kernels.polar_noise(positions, origin, self._fixed, *self._polar)


def point_noise(sensor: Sensor, origin: Array | None, positions: Array) -> Array:
    """Return the covariances (..., 2, 2) of points at positions (..., 2) seen from `origin`."""
    places = positions.reshape(-1, 2)
    noise = np.zeros((len(places), 3)) + PointNoise(sensor).at(origin, places)
    return noise.take((0, 1, 1, 2), axis=1).reshape(*positions.shape, 2)


class NoiseCheck:
    """Notices points that spread less than their noise alone should, which shrinks the sizes."""

    _EVIDENCE = 200  # degrees of freedom, at which the mean spread is known to 7%
    _LEAST_SPREAD = 0.7  # of the expected spread; chance alone almost never gives less

    def __init__(self, sensor: str) -> None:
        self._sensor, self._warn = sensor, WarnOnce()
        self._spread = self._freedom = 0.0

    def add(self, counts: Array, scatters: Array, noise: Array) -> str | None:
        """Take groups' point counts (n,), scatters and noise (n, 2, 2). Return a warning, once.

        A scatter is the sum of the squared offsets of a group's points from their mean.
        """
        spread = float(scatters.trace(0, 1, 2) @ (1 / noise.trace(0, 1, 2)))
        return self.add_sums(spread, float(counts.sum()) - len(counts))

    def add_sums(self, spread: float, freedom: float) -> str | None:
        """Take the sums of the scatters' traces over the noise's, and of the counts less one."""
        self._spread += spread
        self._freedom += freedom
        if self._freedom < self._EVIDENCE:
            return None
        share = self._spread / self._freedom
        self._spread = self._freedom = 0.0
        if share < self._LEAST_SPREAD:
            text = (
                f"The points of {self._sensor} have only {share:.0%} of the variance that its "
                "noise alone should give, so sizes come out too small."
            )
            self._warn(f"{text} Lower sensors.{self._sensor}.noise.", "noise")
        return next(iter(self._warn.take()), None)
