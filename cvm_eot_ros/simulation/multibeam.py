"""Ray casting in 3-D for a multi-beam lidar, over level ground at z = 0.

A body is a set of convex parts. A ray crosses a part where it is between all three pairs of the
part's faces (the slab method) and, if the part is round, inside its quadric too.
"""

import math
from collections.abc import Iterator
from functools import lru_cache
from itertools import pairwise

import numpy as np

from cvm_eot_ros.geometry import Array, Indices, rotation
from cvm_eot_ros.sensing.rotations import euler_pose
from cvm_eot_ros.settings.scene import BodyPart, Scene
from cvm_eot_ros.settings.sensor import Sensor
from cvm_eot_ros.simulation.world import Snapshot

_STRIDE = 1.4  # m travelled while a limb swings forth and back once
_THIN = 1e-3  # m: the thickness of a wall
_TINY = 1e-12  # stands in for a zero that would be divided by
_CACHED = 1024  # poses whose crossings are kept, so that a standing object is cast only once


class MultiBeamLidar:
    """A fixed lidar that measures all of a scan at one instant."""

    def __init__(self, sensor: Sensor, scene: Scene, random: np.random.Generator) -> None:
        keys, self._random, self._dropout = sensor.simulated, random, sensor.simulated.dropout
        self._origin, self._reach = np.array(sensor.position), sensor.range or np.inf
        columns = round(math.tau / keys.resolution)
        azimuths = (np.arange(columns) - columns // 2) * (math.tau / columns)
        azimuths = azimuths[np.abs(azimuths) <= sensor.field_of_view / 2 + 1e-9]
        up, around = np.meshgrid(np.linspace(*keys.elevation, keys.beams), azimuths)
        rays = [np.cos(up) * np.cos(around), np.cos(up) * np.sin(around), np.sin(up)]
        attitude = euler_pose((), (sensor.roll, sensor.pitch, sensor.yaw))[:3, :3]
        self._rays = attitude @ np.reshape(rays, (3, -1))
        self._bodies = {None: (BodyPart(),), **(scene.bodies or {})}
        self._cached_crossings = lru_cache(_CACHED)(self._crossings)

        # The ground and the solid scenery are cast once, into the distance at which each ray ends.
        self._background = self._origin[2] / np.maximum(-self._rays[2], _TINY)
        self._background[self._rays[2] > -_TINY] = np.inf
        fixed = np.hstack([np.empty((4, 0)), *(self._crossings(*s) for s in _scenery(scene))])
        solid = fixed[3] == 0
        np.minimum.at(self._background, fixed[0, solid].astype(np.intp), fixed[1, solid])
        self._porous = fixed[:, ~solid]

    def cast(self, snapshot: Snapshot) -> tuple[Array, Indices]:
        """Return the offsets (n, 3) of the returns, and the object of each, or -1 for scenery."""
        crossings = [self._porous] + [
            self._cached_crossings(body, o.x, o.y, o.yaw, o.length, o.width, o.height)
            for o, body in zip(snapshot.objects, snapshot.bodies, strict=True)
        ]
        objects = np.repeat(np.arange(len(crossings)) - 1, [c.shape[1] for c in crossings])
        numbers, enters, leaves, penetration = np.hstack(crossings)
        # The depth at which a porous part stops a ray is exponential (the Beer-Lambert law).
        stops = enters + penetration * self._random.standard_exponential(len(enters))
        rays, stops[stops > leaves] = numbers.astype(np.intp), np.nan
        distances, owners = self._background.copy(), np.full(len(self._background), -1)
        np.fmin.at(distances, rays, stops)
        nearest = stops == distances[rays]
        owners[rays[nearest]] = objects[nearest]
        kept = (distances < self._reach) & (self._random.random(len(distances)) >= self._dropout)
        return (self._rays.compress(kept, axis=1) * distances[kept]).T, owners[kept]

    def _crossings(self, body: str | None, x: float, y: float, yaw: float, *size: float) -> Array:
        """Return (4, n): each ray that crosses a part, both its distances, and the penetration."""
        foot = np.array([x, y, 0]) - self._origin
        centre, radius = np.add(foot, (0, 0, size[2] / 2)), math.hypot(*size) / 2
        # Only the rays that reach the body's bounding sphere are tried against its parts.
        distance = math.hypot(*centre)
        tangent = math.sqrt(distance**2 - radius**2) if distance > radius else -np.inf
        (rays,) = np.nonzero(centre @ self._rays >= tangent)
        rays = rays[self._background[rays] > distance - radius]
        if not len(rays) or distance - radius > self._reach:
            return np.empty((4, 0))

        ranges, weights, penetration, swing = _as_arrays(self._bodies[body])
        to_body = np.eye(3)
        to_body[:2, :2] = rotation(-yaw)
        middles, halves = ranges.mean(axis=2, keepdims=True), np.diff(ranges) / 2
        travelled = x * math.cos(yaw) + y * math.sin(yaw)
        middles[0, :, 0] += swing * math.sin(math.tau * travelled / _STRIDE)
        # These are (3, parts, rays), in coordinates in which each part spans -1 to 1.
        start = ((to_body @ -foot / size)[:, None, None] - middles) / halves
        step = ((to_body.T / size).T @ self._rays[:, rays] + _TINY)[:, None] / halves
        midway, half_way = -start / step, 1 / np.abs(step)
        a, b = (weights * step**2).sum(axis=0), (weights * start * step).sum(axis=0)
        squared = b**2 - a * ((weights * start**2).sum(axis=0) - 1)
        root = np.sqrt(np.maximum(squared, 0))
        enters = np.maximum((midway - half_way).max(axis=0), (-b - root) / a)
        leaves = np.minimum((midway + half_way).min(axis=0), (-b + root) / a)
        # A part that holds the sensor, such as its pole, is ignored.
        part, ray = crossed = np.nonzero((enters > 0) & (enters < leaves))
        return np.array([rays[ray], enters[crossed], leaves[crossed], penetration[part]])


@lru_cache
def _as_arrays(parts: tuple[BodyPart, ...]) -> tuple[Array, Array, Array, Array]:
    """Return the ranges (3, n, 2), the quadrics' weights (3, n, 1), penetrations and swings."""
    ranges = np.array([(p.x, p.y, p.z) for p in parts]).swapaxes(0, 1)
    weights = np.array([[[axis in (p.round or "") or _TINY] for p in parts] for axis in "xyz"])
    penetration, swing = np.array([(p.penetration, p.swing) for p in parts]).T
    return ranges, weights, penetration, swing


def _scenery(scene: Scene) -> Iterator[tuple[str | None, float, float, float, float, float, float]]:
    """Yield the body, x, y, yaw, length, width and height of each fixture and stretch of wall."""
    for item in scene.scenery:
        for x, y in item.positions:
            yield item.body, x, y, item.yaw, *(item.size or scene.size), item.height
    for wall in scene.walls:
        for (x0, y0), (x1, y1) in pairwise(wall):
            yaw, length = math.atan2(y1 - y0, x1 - x0), math.hypot(x1 - x0, y1 - y0) + _THIN
            yield None, (x0 + x1) / 2, (y0 + y1) / 2, yaw, length, _THIN, scene.wall_height
