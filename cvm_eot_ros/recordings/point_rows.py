"""Reads the points of a detections file, by sensor, with their times as they were written."""

import math
import re
from array import array
from collections import defaultdict
from collections.abc import Collection
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from cvm_eot_ros.errors import InputError, warn
from cvm_eot_ros.network.scan_checks import MAX_POINTS
from cvm_eot_ros.recordings.headings import Columns, candidates
from cvm_eot_ros.recordings.tables import PLACE, Table
from cvm_eot_ros.sensing.clouds import DOPPLER_FIELDS

UNNAMED = ""  # This is the sensor of a file that has no sensor column.

_SENSOR_LIKE = re.compile(
    r"(sensor|source|device|topic|lidar|radar|scanner|station)[ _-]?(id|name|no|nr|number|index)?"
)


@dataclass
class PointRows:
    """One sensor's points in the order of the file, in runs that share a time.

    Each run has its time in the file's unit, and the index of its first point. Whole times stay
    integers, to keep their nanoseconds. Each point has three numbers in `xyz`, with NaN for a
    missing height, and one in `doppler` if the file has that column.
    """

    times: list[float] = field(default_factory=list)
    starts: "array[int]" = field(default_factory=lambda: array("q"))
    xyz: "array[float]" = field(default_factory=lambda: array("d"))
    doppler: "array[float]" = field(default_factory=lambda: array("d"))

    def begin(self, time: float) -> None:
        """Let the points that are added next have this time."""
        if not self.times or self.times[-1] != time:
            self.times.append(time)
            self.starts.append(len(self.xyz) // 3)


class FilePoints(NamedTuple):
    """All that a detections file holds."""

    sensors: dict[str, PointRows]
    unit: str | None  # The unit of the times, if the file states it.
    in_metres: bool = False  # The file states the points' unit, and they have been converted.
    in_world: bool = True  # It is false for ranges and bearings, which start at their sensor.
    doppler_field: str | None = None  # The column that the Doppler is from.


def read_points(path: Path, configured: Collection[str] = ()) -> FilePoints:
    """Read a file that has a row for each point, and Doppler under a usual or `configured` name."""
    optional: Columns = {"z": "length", "sensor": "name"}
    table = Table(path, PLACE, optional)
    names = (n for n in (*configured, *DOPPLER_FIELDS) if candidates(table.header, n, "number"))
    if field := next((name for name in names if name not in table.headings), None):
        table = Table(path, PLACE, {**optional, field: "number"})
    if (rows := table.most_rows_alike(("time", "sensor"), MAX_POINTS)) > MAX_POINTS:
        raise InputError(f"{path}: a scan has {rows:,} points, and the limit is {MAX_POINTS:,}")
    if "sensor" not in table.headings:
        _check_one_sensor(table)
    sensors: dict[str, PointRows] = defaultdict(PointRows)
    skipped = first = 0
    for line, (time, x, y, z, sensor, *doppler) in table:
        if sensor == "" and not table.is_echo:
            raise InputError(f"{path}:{line}: sensor: the cell is empty")
        own = sensors[sensor or UNNAMED]
        own.begin(time)
        if math.isfinite(x + y):
            own.xyz.extend((x, y, math.nan if z is None else z))
            own.doppler.extend(doppler)
        elif not (math.isnan(x) and math.isnan(y)):  # With neither, it marks an empty scan.
            skipped, first = skipped + 1, first or line
    if skipped:
        warn(f"{path}:{first}: skipped {skipped} point(s) without a finite x and y, the first here")
    in_metres = table.headings["x"].unit is not None
    return FilePoints(dict(sensors), table.time_unit, in_metres, doppler_field=field)


def _check_one_sensor(table: Table) -> None:
    """Refuse a file with no sensor column if a column of a similar name has several values."""
    for name in filter(_SENSOR_LIKE.fullmatch, table.header):
        seen = set()
        for line, value in table.texts(name):
            seen.add(value)
            if len(seen) > 1:
                raise InputError(
                    f"{table.path}:{line}: no column sensor, but `{name}` has several values. "
                    "Rename it to `sensor` if it tells sensors apart, and otherwise to `note`"
                )
