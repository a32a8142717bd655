"""Turns the rows of a detections file, and of the sensors file beside it, into scans."""

import math
from collections import defaultdict
from collections.abc import Collection, Iterator
from dataclasses import replace
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np

from cvm_eot_ros.data import Scan
from cvm_eot_ros.errors import InputError, warn
from cvm_eot_ros.geometry import Array, Indices
from cvm_eot_ros.recordings.csv_files import SENSORS, known, timed_rows
from cvm_eot_ros.recordings.echo_files import read_echo
from cvm_eot_ros.recordings.point_rows import UNNAMED, FilePoints, PointRows, read_points
from cvm_eot_ros.recordings.tables import PLACE, Table
from cvm_eot_ros.sensing.clouds import doppler_field
from cvm_eot_ros.sensing.layouts import PER_METRE
from cvm_eot_ros.sensing.placing import place_scan
from cvm_eot_ros.sensing.poses.choice import choose_pose_source
from cvm_eot_ros.sensing.poses.source import PoseContext, PoseRows, RawScan
from cvm_eot_ros.sensing.timing.scan_starts import scan_starts, turn_starts
from cvm_eot_ros.sensing.timing.units import ReferenceTimes, in_seconds, unit_of, usual_step
from cvm_eot_ros.settings.sensor import Sensor

_SAME_TIME = 1e-6  # Seconds. One instant, converted from two units, differs by less than this.


class _TimedPoints(NamedTuple):
    """One sensor's points, sorted into pieces that each have one time."""

    times: Array
    bounds: Indices  # The points of `times[i]` run from `bounds[i]` up to `bounds[i + 1]`.
    xyz: Array
    doppler: Array  # It is empty if the file has no Doppler.

    def bearings(self, origins: Array) -> Array:
        """Return the bearing of each piece's first point, or NaN if it has none."""
        rays, filled = np.full((len(self.times), 2), np.nan), np.diff(self.bounds) > 0
        rays[filled] = self.xyz[self.bounds[:-1][filled], :2]
        return np.asarray(np.arctan2(*(rays - origins).T[::-1]))


class DetectionsFile:
    """The content of the two files, from which each sensor's scans can be made."""

    def __init__(self, path: Path, slowest: float, doppler: Collection[str]) -> None:
        """Read the files. If scans would be `slowest` seconds apart, the times have another unit.

        `doppler` has the names that the network gives to the Doppler column.
        """
        self._path = path
        self.points = points = read_echo(path) or read_points(path, doppler)
        unit = points.unit or _unit(path, points, slowest)
        self._pieces = {
            name: _pieces(rows, in_seconds(path, rows.times, unit))
            for name, rows in points.sensors.items()
        }
        times = [np.empty(0), *(pieces.times for pieces in self._pieces.values())]
        self.reference = ReferenceTimes(np.unique(np.concatenate(times)), unit)
        self._poses: dict[str, PoseRows] = {}
        if (beside := path.with_name(SENSORS)).is_file() and beside != path:
            self._poses = _read_poses(beside, self.reference)
            self._pair_unnamed(beside)

    @property
    def sensors(self) -> list[str]:
        """The sensors' names in the files. A lone sensor that has none is `UNNAMED`."""
        return sorted(self._pieces.keys() | self._poses.keys())

    def _pair_unnamed(self, beside: Path) -> None:
        """Match a file that has no sensor column with the only sensor of the other file."""
        pieces, poses = self._pieces, self._poses
        for one, other, path in (pieces, poses, self._path), (poses, pieces, beside):
            if list(one) == [UNNAMED] and len(other) > 1:
                raise InputError(
                    f"{path}: no column sensor, but the file beside it has {', '.join(other)}; "
                    "add that column, or rename one to `sensor`"
                )
        if len(pieces) == len(poses) == 1 and UNNAMED in self.sensors:
            name = self.sensors[-1]
            self._pieces = dict.fromkeys([name], *pieces.values())
            self._poses = dict.fromkeys([name], *poses.values())

    def scans(self, name: str, context: PoseContext) -> Iterator[Scan]:
        """Yield the scans of the sensor that the files call `name`, in the world frame."""
        sensor, rows = context.sensor, self._poses.get(name, {})
        pieces = self._pieces.get(name) or _pieces(PointRows(), np.empty(0))
        if sensor.unit != "m" and not self.points.in_metres:
            pieces = pieces._replace(xyz=pieces.xyz / PER_METRE[sensor.unit])
        doppler = self._doppler(pieces, sensor)
        source, listed = choose_pose_source(context, rows), np.array(sorted(rows))
        frame = context.world if self.points.in_world else ""

        def position(time: float) -> Array:
            pose = source.pose(RawScan(Scan(time, name, np.empty((0, 2))), frame))
            return np.zeros(2) if pose is None else pose.matrix[:2, 3]

        positions = np.array([position(time) for time in (-math.inf, *listed.tolist())])
        bearings = pieces.bearings(positions[np.searchsorted(listed, pieces.times, "right")])
        starts = scan_starts(pieces.times, bearings, sensor.scan_period)
        if starts is None or not self.points.in_world:
            times, point_times = np.union1d(pieces.times, listed), None
            bounds = pieces.bounds[np.searchsorted(pieces.times, [*times, math.inf])]
        else:
            times, bounds = pieces.times[starts], pieces.bounds[[*starts, -1]]
            point_times = np.repeat(pieces.times, np.diff(pieces.bounds))
            if sensor.scan_period is None:
                warn(
                    f"{self._path}: the {len(pieces.times):,} times of {name or 'its sensor'} are "
                    f"those of points, and were gathered into {len(times):,} scans. The sensor's "
                    "`scan_period` chooses otherwise"
                )
        for time, (start, stop) in zip(times.tolist(), pairwise(bounds), strict=True):
            xyz = pieces.xyz[start:stop]
            points = xyz if len(xyz) and np.isfinite(xyz[:, 2]).all() else xyz[:, :2].copy()
            after = None if point_times is None else point_times[start:stop] - time
            rates = None if doppler is None else doppler[start:stop]
            scan = Scan(time, context.name, points, times=after, doppler=rates)
            scan, _ = place_scan(RawScan(scan, frame), source, context)
            yield replace(scan, time=time - sensor.clock_offset)

    def _doppler(self, pieces: _TimedPoints, sensor: Sensor) -> Array | None:
        field = self.points.doppler_field
        try:
            wanted = doppler_field([field] if field else [], sensor.doppler_field)
        except InputError as error:
            warn(f"{self._path}: no Doppler is used: {error}")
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
    """Return the unit of the file's times, judged by the sensor that has the most of them."""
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


def _read_poses(path: Path, scans: ReferenceTimes) -> dict[str, PoseRows]:
    table = Table(path, PLACE, {"z": "length", "yaw": "angle", "sensor": "name"})
    poses: dict[str, PoseRows] = defaultdict(dict)
    for line, time, x, y, z, yaw, sensor in timed_rows(table, scans):
        if table.is_echo:  # Its `frame_id` names the frame of the poses, and not the sensor.
            sensor = None
        if sensor == "":
            raise InputError(f"{path}:{line}: sensor: the cell is empty")
        after = np.searchsorted(scans.times, time - _SAME_TIME)
        if scans.unit != "s" and after < len(scans.times):
            time = scans.times[after] if scans.times[after] <= time + _SAME_TIME else time
        origin = np.array([x, y, z] if known(z) else [x, y]) if known(x, y) else None
        poses[sensor or UNNAMED][time] = origin, (yaw if known(yaw) else None)
    return dict(poses)
