"""Matching each report's tracks one to one with the true objects, as the CLEAR MOT metrics do."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from itertools import groupby
from typing import NamedTuple

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist

from cvm_eot_ros.data import Report, Track, TrueObject
from cvm_eot_ros.errors import InputError
from cvm_eot_ros.evaluation.gates import gates_of
from cvm_eot_ros.evaluation.metrics import gospa
from cvm_eot_ros.evaluation.spool import Spool
from cvm_eot_ros.evaluation.truth import GroundTruth
from cvm_eot_ros.geometry import Array
from cvm_eot_ros.simulation.trajectory import TIME_TOLERANCE

_MIN_POINTS = 10  # An object with fewer points on it shows no shape, and need not be found.
_BATCH = 5000  # reports plus tracks: enough to make NumPy efficient, and only a few megabytes
_JITTER = 0.1  # of a period, by which a sensor's scan times may vary
_GAP = 1.5  # usual steps: a longer step between two reports means that some are missing


class MatchedReport(NamedTuple):
    """One report, compared with the truth at its time."""

    node: str
    objects: list[tuple[TrueObject, Track | None]]  # all that had to be found, with their tracks
    false: list[Track]  # the tracks in the labelled area that are on no object
    gospa: float


class Matcher:
    """Matches the reports from `start` to the truth's end, within `distance` or else by size."""

    def __init__(
        self, reports: Iterable[Report], truth: GroundTruth, distance: float | None, start: float
    ) -> None:
        if distance is not None and not 0 < distance < math.inf:
            raise InputError(f"the matching distance must be above 0, but is {distance}")
        self._all = reports if isinstance(reports, Spool) else sorted(reports, key=lambda r: r.time)
        self._truth, paths = truth, truth.paths
        self._first = first = max(start, min(path.times[0] for path in paths))
        self._last = last = max(path.times[-1] for path in paths)
        if not start <= last:
            raise InputError(
                f"the start, {start:g} s, must be before the truth ends at {last:.3f} s"
            )
        if not any(self.reports()) and (times := [report.time for report in self._all]):
            raise InputError(
                f"the estimates ({times[0]:.3f} to {times[-1]:.3f} s) share no time with the "
                f"truth to be scored ({first:.3f} to {last:.3f} s)"
            )
        names = (path.name for path in paths)
        self.gates = dict.fromkeys(names, distance) if distance else gates_of(paths, self.reports)
        self._last_id: dict[tuple[str, str], int] = {}  # by node and object

    def reports(self) -> Iterator[Report]:
        """Yield the reports that are scored, in time order."""
        first, last = self._first - TIME_TOLERANCE, self._last + TIME_TOLERANCE
        return (report for report in self._all if first <= report.time <= last)

    def batches(self) -> Iterator[list[MatchedReport]]:
        """Yield the matched reports in time order. The reports of one time share a batch."""
        batch, size = [], 0
        for _, simultaneous in groupby(self.reports(), lambda report: report.time):
            for report in simultaneous:
                batch.append(report)
                size += 1 + len(report.tracks)
            if size >= _BATCH:
                yield list(self._match(batch))
                batch, size = [], 0
        yield list(self._match(batch))

    def _match(self, reports: Sequence[Report]) -> Iterator[MatchedReport]:
        objects_at = self._truth.objects_at(np.unique([report.time for report in reports]))
        cutoff = max(self.gates.values())
        for report in reports:
            node, objects, tracks = report.node, objects_at[report.time], report.tracks
            true_xy = np.array([(o.x, o.y) for o in objects]).reshape(-1, 2)
            track_xy = np.array([track.position for track in tracks]).reshape(-1, 2)
            last_ids = np.array([self._last_id.get((node, o.name), -1) for o in objects])
            continued = last_ids[:, None] == np.array([track.id for track in tracks])
            gates = np.array([self.gates[o.name] for o in objects])
            track_of = _assign(cdist(true_xy, track_xy) / gates[:, None], continued)
            self._last_id |= {(node, objects[i].name): tracks[j].id for i, j in track_of.items()}

            seen = [i for i, o in enumerate(objects) if o.points is None or o.points >= _MIN_POINTS]
            in_area = np.flatnonzero(self._truth.in_area(report.time, track_xy)).tolist()
            false = sorted(set(in_area) - set(track_of.values()))
            counted = false + [track_of[i] for i in seen if i in track_of]
            yield MatchedReport(
                node,
                [(objects[i], tracks[track_of[i]] if i in track_of else None) for i in seen],
                [tracks[j] for j in false],
                gospa(true_xy[seen], track_xy[counted], cutoff),
            )


def _assign(distances: Array, continued: Array) -> dict[int, int]:
    """Return the track of each matched object, given their distances in units of the gates.

    The costs put the number of pairs first, then the pairs that are `continued`, then nearness.
    """
    weight = min(distances.shape) + 1
    allowed = distances <= 1
    costs = np.where(allowed, distances - weight * continued - 2 * weight**2, 0)
    rows, columns = linear_sum_assignment(costs)
    return {int(i): int(j) for i, j in zip(rows, columns, strict=True) if allowed[i, j]}


def with_empty_reports(reports: Sequence[Report], truth: Sequence[TrueObject]) -> list[Report]:
    """Restore the reports with no track, which leave no row in a file but must count as misses."""
    true_times = np.unique([row.time for row in truth])
    if not reports:
        return [Report(time, "no node", ()) for time in true_times.tolist()]
    times_of = defaultdict(list)
    for report in reports:
        times_of[report.node].append(report.time)
    restored = list(reports)
    for node, times in times_of.items():
        missing = _missing_times(np.unique(times), true_times, len(times_of))
        restored += [Report(float(time), node, ()) for time in missing]
    return restored


def _missing_times(times: Array, true_times: Array, sensors: int) -> Iterable[float]:
    """Fill a node's gaps at the truth's times if it reports at those, or else at its own period."""
    first, last = true_times[[0, -1]] if len(true_times) > 1 else (math.inf, -math.inf)
    inside = times[(times >= first - TIME_TOLERANCE) & (times <= last + TIME_TOLERANCE)]
    if not len(inside):
        return []
    true_period = float(np.median(np.diff(true_times)))
    steps = np.diff(times) if len(times) > 1 else np.array([true_period])
    # A node reports at every sensor's scans, so one step in `sensors` may be long and yet no gap.
    # If the file holds only one node, its reports in each period tell how many sensors there are.
    _, counts = np.unique((times - times[0] + TIME_TOLERANCE) // true_period, return_counts=True)
    count = int(np.median(counts))
    cycles = times[count:] - times[:-count]
    if count > sensors and len(cycles) and np.median(abs(cycles / true_period - 1)) < _JITTER:
        sensors = count
    longest = _GAP * float(np.quantile(steps, 1 - 0.5 / sensors))
    period = float(np.median(steps) if sensors == 1 else steps[steps <= longest].mean())
    after = np.searchsorted(inside, true_times - TIME_TOLERANCE).clip(max=len(inside) - 1)
    reported = np.abs(inside[after] - true_times) <= TIME_TOLERANCE
    if reported.sum() == len(inside) and period < _GAP * true_period:
        return list(true_times[~reported])
    # At most a million reports are added, even if the only two happen to lie a moment apart.
    period = max(period, (last - first) / 1e6)
    missing = [np.arange(inside[0] - period, first - TIME_TOLERANCE, -period)]
    for gap in np.flatnonzero(np.diff(inside) > max(longest, _GAP * period)):
        missing.append(np.arange(inside[gap] + period, inside[gap + 1] - period / 2, period))
    missing.append(np.arange(inside[-1] + period, last + TIME_TOLERANCE, period))
    return np.concatenate(missing)
