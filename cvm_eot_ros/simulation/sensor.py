"""The points that a simulated sensor returns from the objects around it."""

import zlib

import numpy as np

from cvm_eot_ros.data import Scan
from cvm_eot_ros.geometry import Array, Indices, Mask, box_corners, ellipse_outline, rotation, wrap
from cvm_eot_ros.settings.declare import as_matrix
from cvm_eot_ros.settings.scene import Scene
from cvm_eot_ros.settings.sensor import Sensor
from cvm_eot_ros.simulation.radar import RadarEffects
from cvm_eot_ros.simulation.rays import cast_rays


class SensorSimulator:
    """One fixed sensor. Its random numbers depend on the seed and its name, not on the others."""

    def __init__(self, name: str, sensor: Sensor, scene: Scene, seed: int) -> None:
        self._name = name
        self._sensor = sensor
        self._elliptic = scene.shape == "ellipse"
        self._random = np.random.default_rng([seed, zlib.crc32(name.encode())])
        self._radar = RadarEffects(
            sensor, np.random.default_rng([seed, zlib.crc32(name.encode()), 1])
        )
        self._origin = np.array(sensor.position or (0.0, 0.0), dtype=np.float64)[:2]
        self._reach = sensor.range or np.inf
        variances, axes = np.linalg.eigh(as_matrix(sensor.noise, 2))
        self._noise_root = axes * np.sqrt(np.maximum(variances, 0)) @ axes.T
        walls = [(wall[i], wall[i + 1]) for wall in scene.walls for i in range(len(wall) - 1)]
        self._walls = np.array(walls, dtype=np.float64).reshape(-1, 2, 2) - self._origin

    def scan(self, time: float, boxes: Array, rates: Array) -> tuple[Scan, Indices]:
        """Return the scan of boxes (n, 5) that move at rates (n, 3), and the points on each."""
        sensor, simulated = self._sensor, self._sensor.simulated
        centres, volume = boxes[:, :2] - self._origin, sensor.returns == "volume"
        look = self._volume if volume else self._surface
        points, owners = look(centres, boxes[:, 2], boxes[:, 3:])
        hits = np.bincount(owners + 1, minlength=len(boxes) + 1)[1:]
        doppler = np.zeros(len(points))
        if simulated.doppler:
            doppler = self._radar.range_rates(points, owners, centres, rates, volume)
        if volume and simulated.ghosts:
            points, doppler = self._radar.with_ghosts(points, doppler)
        points = self._with_noise(points)
        if simulated.clutter:
            clutter = self._clutter()
            points = np.vstack([points, clutter])
            doppler = np.append(doppler, self._radar.clutter(len(clutter)))
        if volume and (len(boxes) > 1 or simulated.clutter):
            # Otherwise the order would tell a tracker which points belong together.
            order = self._random.permutation(len(points))
            points, doppler = points[order], doppler[order]
        reported = self._radar.reported(doppler) if simulated.doppler else None
        origin = self._origin
        return Scan(time, self._name, points + origin, origin, sensor.yaw, None, reported), hits

    def _covers(self, bearings: Array, distances: Array) -> Mask:
        """Bearings count from the sensor's yaw."""
        in_view = np.abs(wrap(bearings)) <= self._sensor.field_of_view / 2 + 1e-9
        covered: Mask = in_view & (distances <= self._reach)
        return covered

    def _volume(self, centres: Array, yaws: Array, sizes: Array) -> tuple[Array, Indices]:
        """Spread a Poisson number of points evenly over each body whose centre is covered."""
        x, y = centres.T
        seen = np.flatnonzero(self._covers(np.arctan2(y, x) - self._sensor.yaw, np.hypot(x, y)))
        if not len(seen):
            return centres[seen], seen
        owners = np.repeat(seen, self._random.poisson(self._sensor.simulated.points, len(seen)))
        u, v = self._random.random((2, len(owners)))
        if self._elliptic:
            unit = _cartesian(2 * np.pi * u, np.sqrt(v) / 2)
        else:
            unit = np.column_stack([u, v]) - 0.5
        offsets = np.einsum("nij,nj->ni", rotation(yaws)[owners], unit * sizes[owners])
        return centres[owners] + offsets, owners

    def _surface(self, centres: Array, yaws: Array, sizes: Array) -> tuple[Array, Indices]:
        """Return where each ray first meets an object or a wall, whose number is -1."""
        sensor = self._sensor
        near = np.flatnonzero(np.hypot(*centres.T) - np.hypot(*sizes.T) / 2 <= self._reach)
        outline = ellipse_outline if self._elliptic else box_corners
        corners = outline(centres[near], yaws[near], sizes[near])
        to_sensor = rotation(sensor.yaw)
        starts = np.vstack([corners.reshape(-1, 2), self._walls[:, 0]]) @ to_sensor
        ends = np.vstack([np.roll(corners, 1, 1).reshape(-1, 2), self._walls[:, 1]]) @ to_sensor
        rays = round(2 * np.pi / sensor.simulated.resolution)
        bearings, distances, segments = cast_rays(starts, ends, rays)
        seen = self._covers(bearings, distances)
        bodies = segments[seen] // corners.shape[1]
        points = _cartesian(bearings[seen] + sensor.yaw, distances[seen])
        return points, np.append(near, -1)[np.minimum(bodies, len(near))]

    def _with_noise(self, points: Array) -> Array:
        sensor = self._sensor
        if sensor.range_noise or sensor.bearing_noise:
            across, along = self._random.standard_normal((2, len(points)))
            points = _cartesian(
                np.arctan2(points[:, 1], points[:, 0]) + sensor.bearing_noise * across,
                np.hypot(*points.T) + sensor.range_noise * along,
            )
        noisy: Array = points + self._random.standard_normal(points.shape) @ self._noise_root
        return noisy

    def _clutter(self) -> Array:
        sensor = self._sensor
        u, v = self._random.random((2, self._random.poisson(sensor.simulated.clutter)))
        view = min(sensor.field_of_view, 2 * np.pi)
        return _cartesian(sensor.yaw + view * (u - 0.5), self._reach * np.sqrt(v))


def _cartesian(bearings: Array, distances: Array) -> Array:
    return np.column_stack([distances * np.cos(bearings), distances * np.sin(bearings)])
