"""Checks a sensor's first scans for two common mistakes: a wrong unit, and an unstated tilt.

The tilt is measured against the ground plane, which is found by RANSAC.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from cvm_eot_ros.geometry import Array
from cvm_eot_ros.kernels import _kernels
from cvm_eot_ros.settings.sensor import Sensor

_SCANS = 3  # This many scans must agree, because one may show the side of a passing lorry.
_SAMPLE_SIZE = 1500  # The points of a scan that are looked at.
_MIN_POINTS = 200  # A plane through fewer points means little.
_TRIALS = 200  # This many triples find a plane that holds a quarter of the points 19 times in 20.
_MAX_PLANES = 4  # That allows for the ground, a ceiling and two walls.
_THICKNESS = 0.01  # A plane is this share of the typical range thick, for camber and noise.
_MIN_SHARE = 0.1  # A plane with a smaller share of the points may be one object's side.
_GROUND_SHARE = 0.25  # A plane needs this share of the points before a warning calls it the ground.
_MAX_BEYOND = 0.05  # This share may lie under the ground, from reflections, ditches and slopes.
_LEVEL = math.radians(10)  # Few roads are steeper. A plane this near to upright is a wall.


class _Plane(NamedTuple):
    normal: Array  # It points towards the sensor.
    distance: float  # From the sensor, in metres.
    share: float  # The share of the scan's points that lie on it.


class SetupCheck:
    """Inspects a sensor's scans in their own frame, until it has reached a verdict."""

    def __init__(self, name: str, sensor: Sensor) -> None:
        self._name, self._sensor = name, sensor
        self._votes = {True: 0, False: 0}  # Counts the scans that showed a tilt, and the others.
        self._done = False

    def inspect(self, points: Array, up: Array | None) -> str | None:
        """Return a warning, at most once. `up` is the world's z axis in the frame of the points."""
        if self._done or len(points) < _SCANS:
            return None
        random = np.random.default_rng(0)
        some = points[random.choice(len(points), min(len(points), _SAMPLE_SIZE), replace=False)]
        if warning := self._wrong_unit(some):
            self._done = True
            return warning
        lidar = self._sensor.is_lidar and some.shape[1] == 3
        if lidar and up is not None and len(some) >= _MIN_POINTS:
            warning = self._wrong_attitude(some, up, random)
        self._votes[warning is not None] += 1
        self._done = _SCANS in self._votes.values()
        return warning if self._done else None

    def _wrong_unit(self, points: Array) -> str | None:
        reach = float(np.median(np.linalg.norm(points - np.median(points, axis=0), axis=1)))
        if reach <= self._sensor.widest_scan:
            return None
        return (
            f"the points of {self._name!r} typically lie {reach:,.0f} m from the middle of a scan, "
            "so their unit is hardly the metre. If they are in millimetres, set the sensor's "
            "`unit: mm` in a network file; for centimetres, `unit: cm`"
        )

    def _wrong_attitude(self, points: Array, up: Array, random: np.random.Generator) -> str | None:
        planes = []
        for plane in bounding_planes(points, random):
            if plane.normal @ up > math.cos(_LEVEL):
                return None
            planes.append(plane)
        # In an optical frame the ground looks like a wall, on the side of +y.
        optical = bool((points[:, 2] > 0).all())
        for plane in planes:
            wall = abs(plane.normal @ up) < math.sin(_LEVEL)
            if wall and not (optical and plane.normal[1] < -math.cos(math.pi / 4)):
                continue
            if plane.share >= _GROUND_SHARE:
                tilt = math.acos(np.clip(plane.normal @ up, -1, 1))
                return self._advice(plane, math.degrees(tilt))
        return None

    def _advice(self, ground: _Plane, tilt: float) -> str:
        x, y, z = ground.normal
        roll, pitch = (round(angle, 2) + 0.0 for angle in (math.atan2(y, z), -math.asin(x)))
        what = f"is tilted by {tilt:.0f} degrees, unless the ground itself slopes that much"
        if tilt > 180 - 45:
            what = "is upside down, unless it sees a ceiling and no floor"
        keys = f"`roll: {roll:g}` and `pitch: {pitch:g}`"
        if self._sensor.pose_topic:
            cure = f"Its `mount` should have {keys}"
        elif self._sensor.position:
            cure = f"Set its {keys}"
        else:
            place = f"`position: [0, 0, {ground.distance:.1f}]`"
            cure = f"Correct its TF or, if it stands still, set {place}, {keys} in a network file"
        return f"the sensor {self._name!r} {what}, and its pose does not say so. {cure}"


def bounding_planes(points: Array, random: np.random.Generator) -> Iterator[_Plane]:
    """Yield the large planes that have hardly any points behind them, the largest first."""
    thickness = _THICKNESS * float(np.median(np.linalg.norm(points, axis=1)))
    rest = points
    for _ in range(_MAX_PLANES):
        if len(rest) < _MIN_SHARE * len(points):
            break
        a, b, c = rest[random.integers(len(rest), size=(3, _TRIALS))]
        normals = np.cross(b - a, c - a)
        offsets, limits = (a * normals).sum(axis=1), thickness * np.linalg.norm(normals, axis=1)
        best = _kernels.count_inliers(rest, np.column_stack([normals, offsets, limits])).argmax()
        on = np.abs(rest @ normals[best] - offsets[best]) < limits[best]
        if on.sum() < _MIN_SHARE * len(points):
            break
        middle = rest[on].mean(axis=0)
        normal = np.linalg.svd(rest[on] - middle, full_matrices=False)[2][-1]
        normal = -normal if normal @ middle > 0 else normal
        distance = -float(normal @ middle)
        beyond = np.mean(points @ normal + distance < -5 * thickness)
        # A plane through the sensor is the one in which a 2-D scanner's rays lie.
        if distance > 2 * thickness and beyond < _MAX_BEYOND:
            yield _Plane(normal, distance, float(on.sum()) / len(points))
        rest = rest[~on]
