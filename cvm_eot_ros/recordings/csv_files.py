"""The four CSV files: detections, sensors, truth and estimates."""

import math
import warnings
from array import array
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import astuple
from pathlib import Path
from typing import Any

import numpy as np

from cvm_eot_ros.data import Report, Scan, Track, TrueObject
from cvm_eot_ros.errors import InputError, InputWarning
from cvm_eot_ros.recordings.tables import Columns, read_table, write_table

DETECTIONS, SENSORS, TRUTH, ESTIMATES = (
    f"{name}.csv" for name in ("detections", "sensors", "truth", "estimates")
)

_STATE = ("x", "y", "vx", "vy", "yaw", "length", "width")
_DEVIATIONS = tuple(f"{name}_std" for name in (*_STATE, "sideslip"))


def _numbers(*names: str) -> Columns:
    return dict.fromkeys(names, "number")


def _rows(path: Path, who: str, required: Columns, optional: Columns) -> Iterator[list[Any]]:
    """Yield line, time, name and the other values of each row."""
    for line, values in read_table(path, {"time": "time", who: "name", **required}, optional):
        if not values[1]:
            raise InputError(f"{path}:{line}: {who}: the cell is empty")
        yield [line, *values]


def _known(*values: float | None) -> bool:
    return all(value is not None and math.isfinite(value) for value in values)


def _read_points(path: Path) -> dict[tuple[float, str], "array[float]"]:
    scans: dict[tuple[float, str], array[float]] = defaultdict(lambda: array("d"))
    skipped = first = 0
    for line, time, sensor, x, y, z in _rows(path, "sensor", _numbers("x", "y"), _numbers("z")):
        points = scans[time, sensor]
        if math.isfinite(x + y):
            points.extend((x, y, math.nan if z is None else z))
        elif not (math.isnan(x) and math.isnan(y)):  # With neither, it marks an empty scan.
            skipped, first = skipped + 1, first or line
    if skipped:
        text = (
            f"{path}:{first}: skipped {skipped} point(s) without a finite x and y, the first here"
        )
        warnings.warn(text, InputWarning, stacklevel=3)
    return scans


def read_scans(path: Path) -> list[Scan]:
    """Return the scans of a detections file and of the sensors file beside it, in time order."""
    points = _read_points(path)
    poses = {}
    if (beside := path.with_name(SENSORS)).is_file() and beside != path:
        rows = _rows(beside, "sensor", _numbers("x", "y"), _numbers("z", "yaw"))
        for _, time, sensor, x, y, z, yaw in rows:
            origin = np.array([x, y, z] if _known(z) else [x, y]) if _known(x, y) else None
            poses[time, sensor] = origin, yaw if _known(yaw) else None
    scans = []
    last: dict[str, Any] = {}
    for time, sensor in sorted(points.keys() | poses.keys()):
        # A sensor stays where it was last listed.
        last[sensor] = poses.get((time, sensor), last.get(sensor, (None, None)))
        xyz = np.array(points.pop((time, sensor), ())).reshape(-1, 3)
        heights = len(xyz) and np.isfinite(xyz[:, 2]).all()
        scans.append(Scan(time, sensor, xyz if heights else xyz[:, :2].copy(), *last[sensor]))
    return scans


def read_truth(path: Path) -> list[TrueObject]:
    """Return the rows of a truth file in time order. Yaw and sizes may be unknown."""
    objects: dict[tuple[float, str], TrueObject] = {}
    rows = _rows(path, "object", _numbers("x", "y"), _numbers("yaw", "length", "width"))
    for line, time, name, *values in rows:
        row = TrueObject(time, name, *(value if _known(value) else math.nan for value in values))
        if row.length < 0 or row.width < 0:
            raise InputError(f"{path}:{line}: a length or width is negative")
        if objects.setdefault((time, name), row) != row:
            raise InputError(f"{path}:{line}: a second, different row for {name} at {time} s")
    return sorted(objects.values(), key=lambda row: row.time)


def read_estimates(path: Path) -> list[Report]:
    """Return the reports in time order. Covariances are diagonal, and NaN where not given."""
    reports: dict[tuple[float, str], dict[int, Track]] = defaultdict(dict)
    required = _numbers("track", "x", "y")
    optional: Columns = {**_numbers(*_STATE[2:], *_DEVIATIONS, "turn_rate", "moved")}
    for line, time, node, number, *values, shape in _rows(
        path, "node", required, {**optional, "shape": "name"}
    ):
        row = np.array(values, dtype=np.float64)
        if not number.is_integer() or not _known(*row[:2]):
            raise InputError(f"{path}:{line}: a row needs a whole `track`, and finite `x` and `y`")
        if int(number) in reports[time, node]:
            raise InputError(f"{path}:{line}: a second row for {node}'s track {number:.0f}")
        reports[time, node][int(number)] = Track(
            id=int(number),
            state=row[:7],
            covariance=np.diag(row[7:14] ** 2),
            sideslip_variance=float(row[14] ** 2),
            turn_rate=float(np.nan_to_num(row[15])),
            moved=bool(row[16] != 0),
            shape="rectangle" if str(shape).lower() == "rectangle" else "ellipse",
        )
    return [Report(*key, tuple(reports[key].values())) for key in sorted(reports)]


@contextmanager
def write_estimates(path: Path) -> Iterator[Callable[[Report], None]]:
    """Give a function that adds a report to an estimates file."""
    columns = ("time", "node", "track", *_STATE, "sideslip", *_DEVIATIONS)
    with write_table(path, (*columns, "turn_rate", "moved", "shape")) as add_row:

        def add(report: Report) -> None:
            for track in report.tracks:
                deviations = np.sqrt([*track.covariance.diagonal(), track.sideslip_variance])
                numbers = *track.state.tolist(), track.sideslip, *deviations.tolist()
                rest = track.turn_rate, int(track.moved), track.shape
                add_row((report.time, report.node, track.id, *numbers, *rest))

        yield add


class SceneWriter(ExitStack):
    """Writes the detections, sensors and truth files of a simulated scene, in a `with` block."""

    def __init__(self, folder: Path) -> None:
        super().__init__()
        self._detection, self._sensor, self._truth = (
            self.enter_context(write_table(folder / name, columns.split()))
            for name, columns in (
                (DETECTIONS, "time sensor x y"),
                (SENSORS, "time sensor x y yaw"),
                (TRUTH, "time object x y yaw length width"),
            )
        )

    def add(self, scans: Iterable[Scan], truth: Iterable[TrueObject]) -> None:
        """Write one frame. An empty scan is known by its row in the sensors file."""
        for scan in scans:
            origin = (None, None) if scan.origin is None else scan.origin[:2].tolist()
            self._sensor((scan.time, scan.sensor, *origin, scan.yaw))
            for point in scan.points[:, :2].tolist():
                self._detection((scan.time, scan.sensor, *point))
        for row in truth:
            self._truth(astuple(row))
