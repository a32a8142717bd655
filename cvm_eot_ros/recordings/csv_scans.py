"""From a detections file, and the sensors file beside it, to scans."""

import math
import warnings
from collections import defaultdict
from collections.abc import Collection, Iterator
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np

from cvm_eot_ros.data import Scan
from cvm_eot_ros.errors import InputError, InputWarning
from cvm_eot_ros.geometry import Array, Indices, rotation
from cvm_eot_ros.recordings.csv_files import SENSORS, known, timed_rows
from cvm_eot_ros.recordings.echo_files import read_echo
from cvm_eot_ros.recordings.headings import UNITS
from cvm_eot_ros.recordings.point_rows import UNNAMED, FilePoints, PointRows, read_points
from cvm_eot_ros.recordings.tables import PLACE, Table
from cvm_eot_ros.recordings.time_units import Clock, in_seconds, unit_of, usual_step
from cvm_eot_ros.sensing.doppler_fields import doppler_field
from cvm_eot_ros.sensing.timing.scan_starts import scan_starts, turn_starts
from cvm_eot_ros.settings.sensor import Sensor

_SAME_TIME = 1e-6
"""In seconds. One instant may differ by a quarter of this between two units."""


class _Pose(NamedTuple):
    origin: Array | None = None
    yaw: float | None = None


class _Route:
    """A sensor's poses. It stays where it was last listed, and before that where its keys say."""

    def __init__(self, listed: dict[float, _Pose], sensor: Sensor) -> None:
        self.times = np.array(sorted(listed))
        self.poses = [_Pose(), *(listed[time] for time in self.times)]
        fixed = np.array(sensor.position or (0.0, 0.0))
        self.origins = np.array([(fixed if at is None else at)[:2] for at, _ in self.poses])

    def latest(self, times: Array) -> Indices:
        """Return which of `poses` and `origins` hold at these times."""
        return np.searchsorted(self.times, times, "right")


class _TimedPoints(NamedTuple):
    """One sensor's points in the order of their distinct times."""

    times: Array
    bounds: Indices
    """The points of `times[i]` run from `bounds[i]` up to `bounds[i + 1]`."""
    xyz: Array
    doppler: Array
    """Empty if the file has none."""

    def bearings(self, origins: Array) -> Array:
        """Return the bearing of each piece's first point, or NaN if it has none."""
        rays, filled = np.full((len(self.times), 2), np.nan), np.diff(self.bounds) > 0
        rays[filled] = self.xyz[self.bounds[:-1][filled], :2]
        bearings: Array = np.arctan2(*(rays - origins).T[::-1])
        return bearings


class DetectionsFile:
    """The content of the two files, which takes a network's settings to become scans."""

    def __init__(
        self, path: Path, slowest: float = math.inf, doppler: Collection[str] = ()
    ) -> None:
        """Scans that are `slowest` seconds apart or more show that the unit is not seconds.

        `doppler` has the names that the network gives to that column.
        """
        self._path = path
        self._points = points = read_echo(path) or read_points(path, doppler)
        unit = points.unit or _unit(path, points, slowest)
        self._pieces = {
            name: _pieces(rows, in_seconds(path, rows.times, unit))
            for name, rows in points.sensors.items()
        }
        times = [np.empty(0), *(pieces.times for pieces in self._pieces.values())]
        self.clock = Clock(np.unique(np.concatenate(times)), unit)
        self._poses: dict[str, dict[float, _Pose]] = {}
        if (beside := path.with_name(SENSORS)).is_file() and beside != path:
            self._poses = _read_poses(beside, self.clock)
            self._pair_unnamed(beside)

    @property
    def doppler_field(self) -> str | None:
        """The column that holds Doppler."""
        return self._points.doppler_field

    @property
    def in_world(self) -> bool:
        """Whether the points are in the world frame, and not in their sensors'."""
        return self._points.in_world

    @property
    def sensors(self) -> list[str]:
        """The names in the files. A lone sensor that has none is `UNNAMED`."""
        return sorted(self._pieces.keys() | self._poses.keys())

    def _pair_unnamed(self, beside: Path) -> None:
        for one, other, path in (
            (self._pieces, self._poses, self._path),
            (self._poses, self._pieces, beside),
        ):
            if list(one) == [UNNAMED] and len(other) > 1:
                raise InputError(
                    f"{path}: no column sensor, but the file beside it has {', '.join(other)}; "
                    "add that column, or rename one to `sensor`"
                )
        if len(self._pieces) == len(self._poses) == 1 and UNNAMED in self.sensors:
            name = self.sensors[-1]
            self._pieces = dict.fromkeys([name], *self._pieces.values())
            self._poses = dict.fromkeys([name], *self._poses.values())

    def scans(self, name: str, sensor: Sensor) -> Iterator[Scan]:
        """Yield one sensor's scans in time order, in metres and on the true time."""
        pieces = self._pieces.get(name) or _pieces(PointRows(), np.empty(0))
        if sensor.unit != "m" and not self._points.in_metres:
            pieces = pieces._replace(xyz=pieces.xyz / UNITS["length"][sensor.unit])
        doppler = self._doppler(pieces, sensor)
        route = _Route(self._poses.get(name, {}), sensor)
        bearings = pieces.bearings(route.origins[route.latest(pieces.times)])
        starts = scan_starts(pieces.times, bearings, sensor.scan_period)
        if starts is None or not self._points.in_world:
            times, own_times = np.union1d(pieces.times, route.times), None
            bounds = pieces.bounds[np.searchsorted(pieces.times, [*times, math.inf])]
            latest = route.latest(times)
        else:
            times, own_times = pieces.times[starts], np.repeat(pieces.times, np.diff(pieces.bounds))
            bounds = pieces.bounds[[*starts, -1]]
            # A pose that is listed during the first scan is that scan's too.
            latest = np.maximum(route.latest(times), min(len(route.times), 1))
            if sensor.scan_period is None:
                text = (
                    f"{self._path}: the {len(pieces.times):,} times of {name or 'its sensor'} are "
                    f"those of points, and were gathered into {len(times):,} scans. The sensor's "
                    "`scan_period` chooses otherwise"
                )
                warnings.warn(text, InputWarning, stacklevel=2)
        for time, (start, stop), at in zip(times.tolist(), pairwise(bounds), latest, strict=True):
            xyz, (origin, yaw) = pieces.xyz[start:stop], route.poses[at]
            points = xyz if len(xyz) and np.isfinite(xyz[:, 2]).all() else xyz[:, :2].copy()
            if not self._points.in_world:
                points = points @ rotation(sensor.yaw if yaw is None else yaw).T + route.origins[at]
            after = None if own_times is None else own_times[start:stop] - time
            rates = None if doppler is None else doppler[start:stop]
            yield Scan(time - sensor.clock_offset, name, points, origin, yaw, after, rates)

    def _doppler(self, pieces: _TimedPoints, sensor: Sensor) -> Array | None:
        field = self._points.doppler_field
        try:
            wanted = doppler_field([field] if field else [], sensor.doppler_field)
        except InputError as error:
            warnings.warn(f"{self._path}: no Doppler is used: {error}", InputWarning, stacklevel=3)
            return None
        return pieces.doppler if wanted and np.isfinite(pieces.doppler).any() else None


def _pieces(rows: PointRows, times: Array) -> _TimedPoints:
    xyz = np.frombuffer(rows.xyz).reshape(-1, 3)
    counts = np.diff(np.array([*rows.starts, len(xyz)]))
    distinct, piece_of = np.unique(times, return_inverse=True)
    doppler = np.frombuffer(rows.doppler)
    if (np.diff(piece_of) < 0).any():
        order = np.argsort(np.repeat(piece_of, counts), kind="stable")
        xyz, doppler = xyz[order], doppler[order] if len(doppler) else doppler
    sizes = np.bincount(piece_of, counts, len(distinct))
    return _TimedPoints(distinct, np.r_[0, np.cumsum(sizes)].astype(np.intp), xyz, doppler)


def _unit(path: Path, points: FilePoints, slowest: float) -> str:
    """Judge by the sensor that has the most times."""
    rows = max(points.sensors.values(), key=lambda rows: len(rows.times), default=None)
    if rows is None:
        return "s"
    pieces = _pieces(rows, np.array(rows.times, dtype=np.float64))
    period = usual_step(pieces.times)
    if period >= slowest:
        turns = turn_starts(pieces.times, pieces.bearings(np.zeros(2)))
        period = period if turns is None else usual_step(pieces.times[turns])
    largest = max(abs(time) for own in points.sensors.values() for time in own.times)
    return unit_of(path, largest, period, slowest)


def _read_poses(path: Path, clock: Clock) -> dict[str, dict[float, _Pose]]:
    table = Table(path, PLACE, {"z": "length", "yaw": "angle", "sensor": "name"})
    poses: dict[str, dict[float, _Pose]] = defaultdict(dict)
    for line, time, x, y, z, yaw, sensor in timed_rows(table, clock):
        if table.is_echo:  # Its frame is the one that the poses are in, not the sensor's.
            sensor = None
        if sensor == "":
            raise InputError(f"{path}:{line}: sensor: the cell is empty")
        after = np.searchsorted(clock.times, time - _SAME_TIME)
        if clock.unit != "s" and after < len(clock.times):
            time = clock.times[after] if clock.times[after] <= time + _SAME_TIME else time
        origin = np.array([x, y, z] if known(z) else [x, y]) if known(x, y) else None
        poses[sensor or UNNAMED][time] = _Pose(origin, yaw if known(yaw) else None)
    return dict(poses)
