"""Adds Doppler and multipath ghosts to a simulated scan. Points are offsets from the sensor."""

import numpy as np

from cvm_eot_ros.geometry import Array, Indices
from cvm_eot_ros.settings.sensor import Sensor

_MOVING_CLUTTER = 0.3  # This share of the false points have a Doppler other than zero.
_CLUTTER_SPEED = 20.0  # The greatest Doppler of a false point, in m/s.


class RadarEffects:
    """Doppler and ghosts. They have their own random numbers, so that Doppler moves no point."""

    def __init__(self, sensor: Sensor, random: np.random.Generator) -> None:
        self._sensor, self._random = sensor, random

    def range_rates(
        self, points: Array, owners: Indices, centres: Array, rates: list[Array], wheels: bool
    ) -> Array:
        """Return how fast points on rigid bodies recede. The owner -1 is the scenery."""
        vx, vy, turn = np.vstack([*rates, np.zeros(3)])[owners].T
        dx, dy = (points - np.vstack([centres, np.zeros(2)])[owners]).T
        x, y = points.T
        rims, speeds = self._random.random((2, len(points)))
        factors = np.where(rims < wheels * self._sensor.simulated.wheels, 2 * speeds, 1)
        away = factors * (x * (vx - turn * dy) + y * (vy + turn * dx))
        return np.asarray(away / (np.hypot(x, y) + 1e-9))

    def with_ghosts(self, points: Array, doppler: Array) -> tuple[Array, Array]:
        """Add double bounces, which have twice the range and Doppler, where they are in range."""
        again = self._random.random(len(points)) < self._sensor.simulated.ghosts
        again &= 2 * np.hypot(*points.T) <= (self._sensor.range or np.inf)
        return np.vstack([points, 2 * points[again]]), np.append(doppler, 2 * doppler[again])

    def clutter(self, count: int) -> Array:
        """Return the range rates of false points, most of which stand still."""
        moving, speeds = self._random.random((2, count))
        return np.asarray((moving < _MOVING_CLUTTER) * _CLUTTER_SPEED * (2 * speeds - 1))

    def reported(self, rates: Array) -> Array:
        """Return range rates with the sensor's noise, sign and aliasing."""
        sensor = self._sensor
        doppler = rates + self._random.normal(0, sensor.doppler_noise, len(rates))
        if limit := sensor.doppler_limit:
            doppler = (doppler + limit) % (2 * limit) - limit
        return doppler if sensor.doppler_sign == "receding" else -doppler
