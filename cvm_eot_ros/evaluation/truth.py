"""The truth at any time: the objects' interpolated boxes, their labels, and the labelled area."""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence

import numpy as np
from matplotlib.path import Path as Polygon

from cvm_eot_ros.data import TrueObject
from cvm_eot_ros.errors import InputError
from cvm_eot_ros.geometry import Array, Mask
from cvm_eot_ros.simulation.trajectory import TIME_TOLERANCE, from_truth


def _nearest(times: Sequence[float], time: float) -> int:
    after = min(bisect_left(times, time), len(times) - 1)
    return after - 1 if after and time - times[after - 1] <= times[after] - time else after


class GroundTruth:
    """Boxes are interpolated over gaps of up to `max_gap` seconds. Labels are the nearest row's."""

    def __init__(
        self, rows: Iterable[TrueObject], max_gap: float, area: Mapping[float, Array]
    ) -> None:
        """`area` has, by time, the corners of the polygon within which all objects are listed."""
        rows = list(rows)
        self.paths = from_truth(rows, max_gap)
        if not self.paths:
            raise InputError("the truth has no row with a time and a position")
        if not max_gap > 0:
            raise InputError(f"the longest gap must be above 0, but is {max_gap}")
        self.labels_motion = any(row.moving is not None for row in rows)
        self._labelled: dict[str, list[TrueObject]] = defaultdict(list)
        for row in sorted(rows, key=lambda row: row.time):
            if row.points is not None or row.moving is not None:
                self._labelled[row.name].append(row)
        self._times = {name: [row.time for row in own] for name, own in self._labelled.items()}
        self._area_times = sorted(area)
        self._polygons = [Polygon(area[time]) for time in self._area_times]

    def objects_at(self, times: Array) -> dict[float, list[TrueObject]]:
        """Return the objects that are present at each of some sorted times."""
        objects = defaultdict(list)
        for path in self.paths:
            span = path.times[[0, -1]] + [-TIME_TOLERANCE, TIME_TOLERANCE]
            if not len(present := times[slice(*np.searchsorted(times, span))]):
                continue
            rows = self._labelled.get(path.name)
            for time, box in zip(present.tolist(), path.at(present).tolist(), strict=True):
                row = rows[_nearest(self._times[path.name], time)] if rows else None
                labels = (row.points, row.moving) if row else ()
                objects[time].append(TrueObject(time, path.name, *box, *labels))
        return objects

    def in_area(self, time: float, positions: Array) -> Mask:
        """Tell which of the positions (n, 2) lie where the truth lists every object."""
        if not self._polygons:
            return np.ones(len(positions), dtype=bool)
        return self._polygons[_nearest(self._area_times, time)].contains_points(positions)
