"""A sensor's noise: its covariance at a place, and whether the points bear the setting out."""

import numpy as np

from cvm_eot_ros.geometry import Array
from cvm_eot_ros.settings.declare import as_matrix
from cvm_eot_ros.settings.sensor import Sensor


def point_noise(sensor: Sensor, origin: Array | None, positions: Array) -> Array:
    """Return the covariances (..., 2, 2) of points at positions (..., 2) seen from `origin`."""
    noise = np.zeros((*positions.shape, 2)) + as_matrix(sensor.noise, 2)
    if origin is not None and (sensor.range_noise or sensor.bearing_noise):
        ray = positions - origin[:2]
        distance = np.maximum(np.linalg.norm(ray, axis=-1, keepdims=True), 1e-9)
        for step in (
            ray / distance * sensor.range_noise,
            ray[..., ::-1] * (-1, 1) * sensor.bearing_noise,
        ):
            noise += step[..., :, None] * step[..., None, :]
    return noise


class NoiseCheck:
    """Notices points that spread less than their noise alone should, which shrinks the sizes."""

    _EVIDENCE = 200  # degrees of freedom, at which the mean spread is known to 7%
    _LEAST_SPREAD = 0.7

    def __init__(self, sensor: str) -> None:
        self._sensor = sensor
        self._spread = 0.0
        self._freedom = 0.0
        self._warned = False

    def add(self, counts: Array, scatters: Array, noise: Array) -> str | None:
        """Take groups' point counts (n,), scatters and noise (n, 2, 2). Return a warning, once.

        A scatter is the sum of the squared offsets of a group's points from their mean.
        """
        if self._warned:
            return None
        self._spread += float(scatters.trace(0, 1, 2) @ (1 / noise.trace(0, 1, 2)))
        self._freedom += float(counts.sum()) - len(counts)
        if self._freedom < self._EVIDENCE:
            return None
        share = self._spread / self._freedom
        self._spread = self._freedom = 0.0
        self._warned = share < self._LEAST_SPREAD
        if not self._warned:
            return None
        return (
            f"The points of {self._sensor} have only {share:.0%} of the variance that its noise "
            f"alone should give, so sizes come out too small. Lower sensors.{self._sensor}.noise."
        )
