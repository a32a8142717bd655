"""Ray casting in 3-D for a multi-beam lidar, over level ground at z = 0.

A body is a set of convex parts. A ray crosses a part where it is between all three pairs of the
part's faces (the slab method) and, if the part is round, inside its quadric too.
"""

import math
from collections.abc import Iterator
from functools import lru_cache
from itertools import pairwise

import numpy as np

from cvm_eot_ros.geometry import Array, Indices
from cvm_eot_ros.sensing.rotations import euler_pose
from cvm_eot_ros.settings.scene import BodyPart, Scene
from cvm_eot_ros.settings.sensor import Sensor
from cvm_eot_ros.simulation.world import Snapshot

_STRIDE = 1.4  # The metres travelled while a limb swings forth and back once.
_THIN = 1e-3  # The thickness of a wall, in metres.
_TINY = 1e-12  # This replaces a zero that would be divided by.
_FAR = 1000.0  # The range in metres of a lidar that has no `range`.
_CACHED = 256  # This many poses' crossings are kept, so that a standing object is cast only once.


class MultiBeamLidar:
    """A fixed lidar that measures all of a scan at one instant."""

    def __init__(self, sensor: Sensor, scene: Scene, random: np.random.Generator) -> None:
        keys, self._random, self._dropout = sensor.simulated, random, sensor.simulated.dropout
        self._origin, self._reach = np.array(sensor.position), sensor.range or _FAR
        columns = round(math.tau / keys.resolution)
        azimuths = (np.arange(columns) - columns // 2) * (math.tau / columns)
        azimuths = azimuths[np.abs(azimuths) <= sensor.field_of_view / 2 + 1e-9]
        up, around = np.meshgrid(np.linspace(*keys.elevation, keys.beams), azimuths)
        rays = [np.cos(up) * np.cos(around), np.cos(up) * np.sin(around), np.sin(up)]
        attitude = euler_pose((), (sensor.roll, sensor.pitch, sensor.yaw))[:3, :3]
        self._rays = attitude @ np.reshape(rays, (3, -1))
        bodies = [(None, (BodyPart(),)), *(scene.bodies or {}).items()]
        self._bodies = {name: _as_arrays(parts) for name, parts in bodies}
        self._cached_crossings = lru_cache(_CACHED)(self._crossings)

        # The ground and the solid scenery are cast once, into the distance at which each ray ends.
        ground = self._origin[2] / np.maximum(-self._rays[2], _TINY)
        self._background = np.minimum(ground, self._reach)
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
        stops[stops > leaves] = np.inf
        rays = numbers.astype(np.intp)
        distances, owners = self._background.copy(), np.full(len(self._background), -1)
        np.minimum.at(distances, rays, stops)
        nearest = stops == distances[rays]
        owners[rays[nearest]] = objects[nearest]
        kept = (distances < self._reach) & (self._random.random(len(distances)) >= self._dropout)
        return (self._rays.compress(kept, axis=1) * distances[kept]).T, owners[kept]

    def _crossings(self, body: str | None, x: float, y: float, yaw: float, *size: float) -> Array:
        """Return the rays that cross a body's parts, with a column for each crossing.

        The rows are the ray's index, where it enters and leaves, and the part's penetration.
        """
        # Only the rays that reach the body's bounding sphere are tried against its parts.
        centre, radius = np.array([x, y, size[2] / 2]) - self._origin, math.hypot(*size) / 2
        distance = math.hypot(*centre)
        tangent = math.sqrt(distance**2 - radius**2) if distance > radius else -np.inf
        (rays,) = np.nonzero(centre @ self._rays >= tangent)
        rays = rays[self._background[rays] > distance - radius]
        if not len(rays):
            return np.empty((4, 0))

        # The rest is in the body's axes, in shares of its size, and measured from the sensor.
        middles, halves, weights, penetration, swing = self._bodies[body]
        cos, sin = math.cos(yaw), math.sin(yaw)
        to_body = np.array([[cos, sin, 0], [-sin, cos, 0], [0, 0, 1]]) / np.array(size)[:, None]
        directions = to_body @ self._rays.take(rays, axis=1) + _TINY
        offsets = middles + to_body @ (np.array([x, y, 0]) - self._origin)
        offsets[:, 0] += swing * math.sin(math.tau * (x * cos + y * sin) / _STRIDE)
        # A ray is inside a quadric where a t² - 2 b t + c < 0. These arrays are (parts, rays).
        a, b = weights @ directions**2, (weights * offsets) @ directions
        c = (weights * offsets**2).sum(axis=1, keepdims=True) - 1
        root = np.sqrt(np.maximum(b**2 - a * c, 0))
        enters, leaves = (b - root) / a, (b + root) / a
        for offset, half, inverse in zip(offsets.T, halves.T, 1 / directions, strict=True):
            midway, margin = offset[:, None] * inverse, half[:, None] * np.abs(inverse)
            np.maximum(enters, midway - margin, out=enters)
            np.minimum(leaves, midway + margin, out=leaves)
        # A part that contains the sensor, such as its pole, is ignored.
        part, ray = crossed = np.nonzero((enters > 0) & (enters < leaves))
        return np.array([rays[ray], enters[crossed], leaves[crossed], penetration[part]])


def _as_arrays(parts: tuple[BodyPart, ...]) -> tuple[Array, ...]:
    """Return the parts' middles, half sizes and quadrics, all (n, 3), penetrations and swings."""
    low, high = np.array([(p.x, p.y, p.z) for p in parts]).transpose(2, 0, 1)
    # Along an axis in which a part is not round, its quadric is made nearly infinite.
    is_round = np.array([[axis in (p.round or "") for axis in "xyz"] for p in parts])
    halves, rest = (high - low) / 2, np.array([(p.penetration, p.swing) for p in parts])
    return (low + high) / 2, halves, np.where(is_round, 1, _TINY) / halves**2, *rest.T


def _scenery(scene: Scene) -> Iterator[tuple[str | None, float, float, float, float, float, float]]:
    """Yield the body, x, y, yaw, length, width and height of each fixture and stretch of wall."""
    for item in scene.scenery:
        for x, y in item.positions:
            yield item.body, x, y, item.yaw, *(item.size or scene.size), item.height
    for wall in scene.walls:
        for (x0, y0), (x1, y1) in pairwise(wall):
            yaw, length = math.atan2(y1 - y0, x1 - x0), math.hypot(x1 - x0, y1 - y0) + _THIN
            yield None, (x0 + x1) / 2, (y0 + y1) / 2, yaw, length, _THIN, scene.wall_height
