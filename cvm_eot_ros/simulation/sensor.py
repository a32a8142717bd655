"""Makes one sensor's scans: casts its rays or scatters its points, then adds noise and clutter."""

import zlib
from itertools import pairwise

import numpy as np

from cvm_eot_ros.data import Scan
from cvm_eot_ros.errors import InputError
from cvm_eot_ros.geometry import Array, Indices, Mask, box_corners, ellipse_outline, rotation, wrap
from cvm_eot_ros.settings.declare import as_matrix
from cvm_eot_ros.settings.scene import Scene
from cvm_eot_ros.settings.sensor import Sensor
from cvm_eot_ros.simulation.multibeam import MultiBeamLidar
from cvm_eot_ros.simulation.radar import RadarEffects
from cvm_eot_ros.simulation.rays import cast_rays
from cvm_eot_ros.simulation.world import Snapshot

_DECIMALS = 2  # A 3-D lidar's points are whole centimetres, which halves the size of its files.


class SensorSimulator:
    """One fixed sensor. Its random numbers depend on the seed and its name, not on the others."""

    def __init__(self, name: str, sensor: Sensor, scene: Scene, seed: int) -> None:
        self._name, self._sensor, self._elliptic = name, sensor, scene.shape == "ellipse"
        self._scatters = not sensor.is_lidar
        seeds = [seed, zlib.crc32(name.encode())]
        self._random = np.random.default_rng(seeds)
        self._radar = RadarEffects(sensor, np.random.default_rng([*seeds, 1]))
        axes = 3 if sensor.simulated.beams > 1 else 2
        self._origin = np.array([*(sensor.position or (0.0, 0.0)), 0.0], dtype=np.float64)[:axes]
        if sensor.simulated.clutter and sensor.range is None:
            raise InputError(f"sensors.{name}.range: needed to spread `simulated.clutter` over")
        if axes == 3 and self._scatters:
            raise InputError(f"sensors.{name}.returns: `simulated.beams` needs `surface`")
        if axes == 3 and self._origin[2] <= 0:
            raise InputError(f"sensors.{name}.position: `simulated.beams` needs a z above 0")
        self._lidar = MultiBeamLidar(sensor, scene, self._random) if axes == 3 else None
        self._reach = sensor.range or np.inf
        variances, vectors = np.linalg.eigh(as_matrix(sensor.noise, 2))
        self._noise_root = np.eye(axes) * np.sqrt(abs(variances.mean()))  # z keeps this mean.
        self._noise_root[:2, :2] = vectors * np.sqrt(np.maximum(variances, 0)) @ vectors.T
        walls = [ends for wall in scene.walls for ends in pairwise(wall)]
        self._walls = np.array(walls, dtype=np.float64).reshape(-1, 2, 2) - self._origin[:2]

    def scan(self, time: float, now: Snapshot) -> tuple[Scan, Indices]:
        """Return the scan, and how many of its points lie on each object."""
        sensor, simulated, scatters = self._sensor, self._sensor.simulated, self._scatters
        boxes = np.array([(o.x, o.y, o.yaw, o.length, o.width) for o in now.objects]).reshape(-1, 5)
        centres = boxes[:, :2] - self._origin[:2]
        if self._lidar:
            points, owners = self._lidar.cast(now)
        else:
            measure = self._scatter if scatters else self._cast_in_plane
            points, owners = measure(centres, boxes[:, 2], boxes[:, 3:])
        hits = np.bincount(owners + 1, minlength=len(boxes) + 1)[1:]
        doppler = np.zeros(len(points))
        if simulated.doppler:
            doppler = self._radar.range_rates(points[:, :2], owners, centres, now.rates, scatters)
        if scatters and simulated.ghosts:
            points, doppler = self._radar.with_ghosts(points, doppler)
        points = self._with_noise(points)
        if simulated.clutter:
            clutter = self._clutter()
            points = np.vstack([points, clutter])
            doppler = np.append(doppler, self._radar.clutter(len(clutter)))
        if scatters and (len(boxes) > 1 or simulated.clutter):
            # Without shuffling, the order would tell a tracker which points belong together.
            order = self._random.permutation(len(points))
            points, doppler = points[order], doppler[order]
        reported = self._radar.reported(doppler) if simulated.doppler else None
        points = (points + self._origin).round(_DECIMALS) if self._lidar else points + self._origin
        return Scan(time, self._name, points, self._origin, sensor.yaw, None, reported), hits

    def _covers(self, bearings: Array, distances: Array) -> Mask:
        """Tell which places are in range and in view. Bearings count from the sensor's yaw."""
        in_view = np.abs(wrap(bearings)) <= self._sensor.field_of_view / 2 + 1e-9
        return np.asarray(in_view & (distances <= self._reach))

    def _scatter(self, centres: Array, yaws: Array, sizes: Array) -> tuple[Array, Indices]:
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

    def _cast_in_plane(self, centres: Array, yaws: Array, sizes: Array) -> tuple[Array, Indices]:
        """Return where each ray first meets an object or a wall, and that object or else -1."""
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
            bearings = np.arctan2(points[:, 1], points[:, 0]) + sensor.bearing_noise * across
            distances = np.hypot(*points.T[:2]) + sensor.range_noise * along
            points = np.hstack([_cartesian(bearings, distances), points[:, 2:]])
        return np.asarray(points + self._random.standard_normal(points.shape) @ self._noise_root)

    def _clutter(self) -> Array:
        """Spread false points evenly over the covered area and, in 3-D, up to the sensor."""
        sensor, count = self._sensor, self._random.poisson(self._sensor.simulated.clutter)
        u, v, *w = self._random.random((len(self._origin), count))
        view = min(sensor.field_of_view, 2 * np.pi)
        places = _cartesian(sensor.yaw + view * (u - 0.5), self._reach * np.sqrt(v))
        return np.column_stack([places, *(-self._origin[2] * share for share in w)])


def _cartesian(bearings: Array, distances: Array) -> Array:
    return np.column_stack([distances * np.cos(bearings), distances * np.sin(bearings)])
