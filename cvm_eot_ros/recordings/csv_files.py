"""Names the CSV files, reads the truth, its area and estimates, and writes estimates and scenes."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from cvm_eot_ros.data import UNKNOWN, Report, Scan, Track, TrueObject
from cvm_eot_ros.errors import InputError, warn
from cvm_eot_ros.geometry import Array, wrap
from cvm_eot_ros.recordings import tables
from cvm_eot_ros.recordings.headings import Columns
from cvm_eot_ros.recordings.tables import PLACE, Table, open_table, text_cell, write_table
from cvm_eot_ros.sensing.timing.units import ReferenceTimes, in_seconds, unit_beside

DETECTIONS, SENSORS, TRUTH, AREA, ESTIMATES = (
    f"{name}.csv" for name in ("detections", "sensors", "truth", "area", "estimates")
)

_STATE = ("x", "y", "vx", "vy", "yaw", "length", "width")
_DEVIATIONS = tuple(f"{name}_std" for name in (*_STATE, "sideslip"))
_BODY: Columns = {"yaw": "angle", "length": "length", "width": "length"}
_VERTICAL: Columns = {"height": "length", "z": "length"}
_LABELS: Columns = dict.fromkeys(("points", "moving", "class", "height"), "name")
"""A truth's further columns. They are read as text, so that an odd cell is merely ignored."""
_SHARED_REPORTS = 4
"""How many reports' rows are cached. Nodes that agree report within a few scan times."""
_YES_OR_NO = {"true": 1.0, "yes": 1.0, "false": 0.0, "no": 0.0}


def known(*values: float | None) -> bool:
    """Tell whether all these cells hold finite numbers."""
    return all(value is not None and math.isfinite(value) for value in values)


def timed_rows(table: Table, clock: ReferenceTimes | None) -> Iterator[tuple[Any, ...]]:
    """Yield the line, the time in seconds and the other values of each row.

    If the file states no unit of time, the one is taken that fits the times of `clock`.
    """
    rows = list(table)
    times = [values[0] for _, values in rows]
    unit = table.time_unit or unit_beside(table.path, times, clock)
    for (line, values), time in zip(rows, in_seconds(table.path, times, unit), strict=True):
        yield line, float(time), *values[1:]


def _named_rows(
    path: Path, who: str, required: Columns, optional: Columns, clock: ReferenceTimes | None = None
) -> Iterator[tuple[Any, ...]]:
    """Yield each row's line, time, name (from the column `who`) and other values."""
    for row in timed_rows(Table(path, {"time": "time", who: "name", **required}, optional), clock):
        if not row[2]:
            raise InputError(f"{path}:{row[0]}: {who}: the cell is empty")
        yield row


def _number_in(cell: str | None) -> float | None:
    """Return a cell's number, 1 or 0 for a word such as yes or no, and otherwise None."""
    try:
        value = float((cell or "").replace(",", "."))
    except ValueError:
        return _YES_OR_NO.get((cell or "").lower())
    return value if math.isfinite(value) else None


def read_truth(path: Path, clock: ReferenceTimes | None = None) -> list[TrueObject]:
    """Return the rows of a truth file in time order. All but the position may be unknown."""
    objects: dict[tuple[float, str], TrueObject] = {}
    rows = _named_rows(path, "object", PLACE, {**_BODY, **_LABELS}, clock)
    for line, time, name, *values, points, moving, class_name, height in rows:
        x, y, yaw, length, width = (value if known(value) else math.nan for value in values)
        moves = None if (flag := _number_in(moving)) is None else bool(flag)
        labels = _number_in(points), moves, class_name or None, _number_in(height)
        row = TrueObject(time, name, x, y, yaw, length, width, *labels)
        if row.length < 0 or row.width < 0:
            raise InputError(f"{path}:{line}: a length or width is negative")
        if objects.setdefault((time, name), row) != row:
            raise InputError(f"{path}:{line}: a second, different row for {name} at {time} s")
    return sorted(objects.values(), key=lambda row: row.time)


def read_area(truth_file: Path, truth: Iterable[TrueObject]) -> dict[float, Array]:
    """Return the corners, by time, of the polygons in the area file beside a truth, if any."""
    if not (path := truth_file.with_name(AREA)).is_file():
        return {}
    table = Table(path, {"x": "length", "y": "length"}, {"time": "time"})
    if "time" in table.headings:
        times = ReferenceTimes(np.unique([row.time for row in truth]))
        rows = timed_rows(Table(path, PLACE, {}), times)
    else:
        rows = ((line, 0.0, x, y) for line, (x, y, _) in table)
    corners = defaultdict(list)
    for line, time, x, y in rows:
        if not known(x, y):
            raise InputError(f"{path}:{line}: a corner needs a finite x and y")
        corners[time].append((x, y))
    for time, polygon in corners.items():
        if len(polygon) < 3:
            raise InputError(f"{path}: the polygon at {time} s needs at least 3 corners")
    return {time: np.array(polygon) for time, polygon in corners.items()}


def read_estimates(path: Path) -> list[Report]:
    """Return the reports in time order. Covariances are diagonal, and NaN where not given."""
    reports: dict[tuple[float, str], dict[int, Track]] = defaultdict(dict)
    required: Columns = {"track": "number", **PLACE}
    rest: Columns = dict.fromkeys((*_DEVIATIONS, "turn_rate", "moved", "existence"), "number")
    numbers: Columns = {"vx": "number", "vy": "number", **_BODY, **rest, **_VERTICAL}
    rows = _named_rows(path, "node", required, {**numbers, "shape": "name", "class": "name"})
    for line, time, node, number, *values, height, z, shape, class_name in rows:
        row = np.array(values, dtype=np.float64)
        if not number.is_integer() or not known(*row[:2]):
            raise InputError(f"{path}:{line}: a row needs a whole `track`, and finite `x` and `y`")
        if int(number) in reports[time, node]:
            raise InputError(f"{path}:{line}: a second row for {node}'s track {number:.0f}")
        reports[time, node][int(number)] = Track(
            id=int(number),
            state=row[:7],
            covariance=np.diag(row[7:14] ** 2),
            sideslip_variance=float(row[14] ** 2),
            turn_rate=float(row[15]) if known(row[15]) else 0.0,
            moved=bool(row[16] != 0),
            shape="rectangle" if str(shape).lower() == "rectangle" else "ellipse",
            class_name=class_name or UNKNOWN,
            height=math.nan if height is None else height,
            z=math.nan if z is None else z,
            existence=float(row[17]) if known(row[17]) else 1.0,
        )
    return [Report(*key, tuple(reports[key].values())) for key in sorted(reports)]


def _rows_of(tracks: tuple[Track, ...]) -> list[str]:
    """Return each track's cells from `track` on, as text."""
    states = np.array([track.state for track in tracks])
    variances = np.array([track.covariance for track in tracks]).diagonal(axis1=1, axis2=2)
    extras = [(t.sideslip_variance, t.turn_rate, t.height, t.z, t.existence) for t in tracks]
    more = np.array(extras)
    sideslips = wrap(np.arctan2(states[:, 3], states[:, 2]) - states[:, 4])
    deviations = np.sqrt(np.column_stack([variances, more[:, 0]]))
    before = tables.number_rows(np.column_stack([states, sideslips, deviations, more[:, 1]]))
    return [
        f"{t.id},{numbers},{int(t.moved)},{t.shape},{text_cell(t.class_name)},{after}\n"
        for t, numbers, after in zip(tracks, before, tables.number_rows(more[:, 2:]), strict=True)
    ]


@contextmanager
def write_estimates(path: Path) -> Iterator[Callable[[Report], int]]:
    """Give a function that adds a report to an estimates file, and returns the size of its rows."""
    columns = ("time", "node", "track", *_STATE, "sideslip", *_DEVIATIONS)
    more = "turn_rate", "moved", "shape", "class", "height", "z", "existence"
    # Nodes in one process that agree share their Track objects, so those are formatted once.
    rows_of = lru_cache(_SHARED_REPORTS)(_rows_of)
    with open_table(path, (*columns, *more)) as file:

        def add(report: Report) -> int:
            if not report.tracks:
                return 0
            start = f"{float(report.time)!r},{text_cell(report.node)},"
            return file.write(start + start.join(rows_of(report.tracks)))

        yield add


class SceneWriter(ExitStack):
    """Writes the detections, sensors and truth files of a simulated scene, in a `with` block."""

    def __init__(
        self, folder: Path, doppler: bool = False, is_3d: bool = False, truth_only: bool = False
    ) -> None:
        """In 3-D, the points and the sensors have a z, and the truth has its labels."""
        super().__init__()
        self._doppler, self._is_3d, self._truth_only = doppler, is_3d, truth_only
        columns = ["time", "object", "x", "y", *_BODY, *(_LABELS if is_3d else ())]
        self._truth = self.enter_context(write_table(folder / TRUTH, columns))
        if not truth_only:
            columns = ["time", "sensor", "x", "y", *["doppler"] * doppler, *["z"] * is_3d]
            self._detections = self.enter_context(open_table(folder / DETECTIONS, columns))
            columns = ["time", "sensor", "x", "y", "yaw", *["z"] * is_3d]
            self._sensors = self.enter_context(write_table(folder / SENSORS, columns))
        elif (folder / DETECTIONS).exists():
            warn(
                f"{folder / DETECTIONS} is left from earlier, and does not belong with the new "
                f"{TRUTH}. Remove it, or `cvm-eot track {folder}` will read it."
            )

    def add(self, scans: Iterable[Scan], truth: Iterable[TrueObject]) -> None:
        """Write one frame. An empty scan has only its row in the sensors file."""
        for scan in () if self._truth_only else scans:
            origin = [] if scan.origin is None else scan.origin.tolist()
            x, y, z = [*origin, None, None, None][:3]
            self._sensors((scan.time, scan.sensor, x, y, scan.yaw, *[z] * self._is_3d))
            columns, unknown = list(scan.points.T[:2]), np.full(len(scan.points), np.nan)
            if self._doppler:
                columns.append(unknown if scan.doppler is None else scan.doppler)
            if self._is_3d:
                columns.append(scan.points[:, 2] if scan.points.shape[1] > 2 else unknown)
            self._detections.write(_point_rows(scan, np.column_stack(columns)))
        for o in truth:
            labels = o.points, None if o.moving is None else int(o.moving), o.class_name, o.height
            self._truth((o.time, o.name, o.x, o.y, o.yaw, o.length, o.width, *labels * self._is_3d))


def _point_rows(scan: Scan, numbers: Array) -> str:
    """Return a scan's rows. Each distinct number is formatted once, as a cloud repeats many."""
    distinct, indices = np.unique(numbers, return_inverse=True)
    texts = ["," if math.isnan(number) else f",{number}" for number in distinct.tolist()]
    cells = np.empty((len(numbers), numbers.shape[1] + 2), dtype=object)
    cells[:, 0], cells[:, -1] = f"{scan.time},{text_cell(scan.sensor)}", "\n"
    cells[:, 1:-1] = np.array(texts, dtype=object)[indices.reshape(numbers.shape)]
    return "".join(cells.ravel().tolist())
