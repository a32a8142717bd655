"""The points of a detections file, by sensor, with their times as they were written."""

import math
import re
import warnings
from array import array
from collections import defaultdict
from collections.abc import Collection
from dataclasses import dataclass, field
from pathlib import Path

from cvm_eot_ros.errors import InputError, InputWarning
from cvm_eot_ros.network.scan_checks import MAX_POINTS
from cvm_eot_ros.recordings.headings import Columns, candidates
from cvm_eot_ros.recordings.tables import PLACE, Table
from cvm_eot_ros.sensing.doppler_fields import DOPPLER_FIELDS

UNNAMED = ""
"""The sensor of a file that has no column for it."""

_SENSOR_LIKE = re.compile(
    r"(sensor|source|device|topic|lidar|radar|scanner|station)[ _-]?(id|name|no|nr|number|index)?"
)


@dataclass
class Rows:
    """One sensor's points in the order of the file, in runs that share a time."""

    times: list[float] = field(default_factory=list)
    """Of each run, in the file's unit. Whole numbers stay integers, to keep their nanoseconds."""
    starts: "array[int]" = field(default_factory=lambda: array("q"))
    """The index of each run's first point."""
    xyz: "array[float]" = field(default_factory=lambda: array("d"))
    """Three numbers for each point, with NaN for a missing height."""
    doppler: "array[float]" = field(default_factory=lambda: array("d"))
    """One number for each point, or none at all."""

    def begin(self, time: float) -> None:
        """Let the points that are added next have this time."""
        if not self.times or self.times[-1] != time:
            self.times.append(time)
            self.starts.append(len(self.xyz) // 3)


@dataclass(frozen=True)
class Points:
    """All that a detections file holds."""

    sensors: dict[str, Rows]
    unit: str | None
    """Of the times, if the file states it."""
    in_metres: bool = False
    """Whether the file states the unit of the points, which have then been converted."""
    in_world: bool = True
    """False for ranges and bearings, which start at their sensor."""
    doppler_field: str | None = None
    """The column that the Doppler is from."""


def read_points(path: Path, configured: Collection[str] = ()) -> Points:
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
    sensors: dict[str, Rows] = defaultdict(Rows)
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
        text = f"skipped {skipped} point(s) without a finite x and y, the first here"
        warnings.warn(f"{path}:{first}: {text}", InputWarning, stacklevel=3)
    in_metres = table.headings["x"].unit is not None
    return Points(dict(sensors), table.time_unit, in_metres, doppler_field=field)


def _check_one_sensor(table: Table) -> None:
    """Refuse to merge what another column may tell apart."""
    for name in filter(_SENSOR_LIKE.fullmatch, table.header):
        seen = set()
        for line, value in table.texts(name):
            seen.add(value)
            if len(seen) > 1:
                raise InputError(
                    f"{table.path}:{line}: no column sensor, but `{name}` has several values. "
                    "Rename it to `sensor` if it tells sensors apart, and otherwise to `note`"
                )
