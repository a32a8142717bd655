"""Reads what `rostopic echo -p` prints for messages that each hold a whole scan, one to a row."""

import csv
import math
import re
from collections import defaultdict
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from types import SimpleNamespace

import numpy as np

from cvm_eot_ros.errors import InputError, warn
from cvm_eot_ros.geometry import Array
from cvm_eot_ros.recordings.point_rows import UNNAMED, FilePoints, PointRows
from cvm_eot_ros.recordings.tables import MAX_MEGABYTES
from cvm_eot_ros.sensing.frames import frame_name
from cvm_eot_ros.settings.text import open_text

_FIRST_X = re.compile(r"(field\.(?:\w+\.)*?[a-z_]+)0\.((?:.*\.)?(?:point|position)\.)?x")
_INSTEAD = "track the bag itself, which `rosbag record` makes"


def read_echo(path: Path) -> FilePoints | None:
    """Read the rows of a LaserScan, or of a list of points. Return None for any other file."""
    with open_text(path, MAX_MEGABYTES) as file:
        if file.read(len("%time,")) != "%time,":
            return None
        header = ["%time", *file.readline().strip().split(",")]
        if (read := _reader(path, header)) is None:
            return None
        sensors: dict[str, PointRows] = defaultdict(PointRows)
        for line, text in enumerate(file, 2):
            if not text.strip() or text.startswith("%time"):
                continue
            try:
                cells = next(csv.reader([text]))
                named = dict(zip(header, cells, strict=False))
                time = int(named.get("field.header.stamp", 0)) or int(cells[0])
                points = read(cells)
            except (ValueError, csv.Error) as error:
                if text.endswith("\n"):
                    raise InputError(f"{path}:{line}: {error}") from None
                warn(f"{path}:{line}: left out the last row, which is cut short")
                break
            own = sensors[frame_name(named.get("field.header.frame_id", UNNAMED))]
            own.begin(time)
            own.xyz.extend(points.ravel())
    return FilePoints(dict(sensors), "ns", in_world="field.ranges0" not in header)


def _reader(path: Path, header: list[str]) -> Callable[[list[str]], Array] | None:
    """Return the function from a row's cells to its points, (n, 3)."""
    if {"field.ranges0", "field.angle_min", "field.angle_increment"} <= set(header):
        rays = [index for index, name in enumerate(header) if name.startswith("field.ranges")]
        return partial(_laser_points, header, slice(rays[0], rays[-1] + 1))
    if first := next(filter(None, map(_FIRST_X.fullmatch, header)), None):
        return _ListOfPoints(header, first[1], first[2] or "").read
    if "field.point_step" in header:
        raise InputError(f"{path}: this is a PointCloud2's raw bytes as text; {_INSTEAD}")
    if "field.angle_increment" in header:
        raise InputError(f"{path}: this scan's ranges were not printed as one list; {_INSTEAD}")
    return None


def _laser_points(header: list[str], rays: slice, cells: list[str]) -> Array:
    if len(cells) != len(header):
        # Some lidars vary the number of rays. Each ray adds a range, and perhaps an intensity.
        per_ray = 1 + ("field.intensities0" in header)
        more, odd = divmod(len(cells) - len(header), per_ray)
        rays = slice(rays.start, rays.stop + more)
        if odd or len(cells) < rays.start:
            raise ValueError(f"the header has {len(header)} cells, but this row {len(cells)}")
    scan = SimpleNamespace(range_min=0.0, range_max=0.0)
    for name, cell in zip(header[: rays.start], cells, strict=False):
        if name.startswith(("field.angle_", "field.range_")):
            setattr(scan, name.removeprefix("field."), float(cell))
    ranges = np.array(cells[rays], dtype=np.float64)
    angles = scan.angle_min + scan.angle_increment * np.arange(len(ranges))
    usable = (ranges > 0) & (ranges >= scan.range_min) & np.isfinite(ranges + angles)
    usable &= ranges <= (scan.range_max or math.inf)
    ranges, angles = ranges[usable], angles[usable]
    return np.column_stack([ranges * np.cos(angles), ranges * np.sin(angles), ranges * math.nan])


class _ListOfPoints:
    """Reads lists of any length, although the header describes only the first message's."""

    def __init__(self, header: list[str], array: str, member: str) -> None:
        own = [i for i, name in enumerate(header) if re.match(rf"{re.escape(array)}\d+\.", name)]
        item = [name for name in header if name.startswith(f"{array}0.")]
        names = (f"{array}0.{member}{axis}" for axis in "xyz")
        self._axes = [item.index(name) for name in names if name in item]
        self._start, self._stop, self._stride = own[0], own[-1] + 1, len(item)
        self._width, self._rest = len(header), header[self._stop :]

    def read(self, cells: list[str]) -> Array:
        points = [[*map(float, item), math.nan][:3] for item in self._items(cells)]
        xyz = np.array(points).reshape(-1, 3)
        return np.asarray(xyz[np.isfinite(xyz[:, :2]).all(axis=1)])

    def _items(self, cells: list[str]) -> Iterator[list[str]]:
        stop = self._stop + len(cells) - self._width
        if self._rest[:1] == ["field.channels0.name"]:  # A PointCloud's points end at a word.
            words = (i for i in range(self._start, len(cells)) if not _is_number(cells[i]))
            stop = next(words, len(cells))
        elif stop != self._stop and any(re.search(r"0($|\.)", name) for name in self._rest):
            raise ValueError(f"the row has several lists, whose lengths are not known; {_INSTEAD}")
        if (stop - self._start) % self._stride and any(cells[self._start :]):
            raise ValueError(f"the row's points do not have {self._stride} cells each; {_INSTEAD}")
        for at in range(self._start, stop - self._stride + 1, self._stride):
            yield [cells[at + axis] for axis in self._axes]


def _is_number(cell: str) -> bool:
    try:
        float(cell)
    except ValueError:
        return False
    return True
