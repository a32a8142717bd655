"""The running sums behind the metrics. They grow with the objects, and not with the reports."""

from collections import Counter, defaultdict
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, field

import numpy as np
from scipy.optimize import linear_sum_assignment

from cvm_eot_ros.data import Track, TrueObject
from cvm_eot_ros.evaluation import metrics
from cvm_eot_ros.evaluation.matching import MatchedReport
from cvm_eot_ros.geometry import Array

_ERRORS = ("position_error", "yaw_error", "gwd", "ospa", "iou", "nees")
_Metrics = dict[str, float | None]


def _sum_and_count(values: Array) -> Array:
    """Return the sum and the number of the finite values along the first axis, as (..., 2)."""
    known = np.isfinite(values)
    return np.stack([np.where(known, values, 0).sum(axis=0), known.sum(axis=0)], axis=-1)


def _mean(total: float, count: float) -> float | None:
    return float(total / count) if count else None


class _IdentityCounts:
    """How often each node had each id on each object, for IDF1 (Ristani et al., 2016)."""

    def __init__(self) -> None:
        self._pairs: dict[str, Counter[tuple[str, int]]] = defaultdict(Counter)
        self._total = 0  # the true objects plus the published tracks, over all reports

    def add(self, node: str, objects: list[tuple[TrueObject, Track | None]], false: int) -> None:
        found = [(true.name, track.id) for true, track in objects if track]
        self._pairs[node].update(found)
        self._total += len(objects) + len(found) + false

    def idf1(self) -> float | None:
        """Each node assigns its ids to the objects one to one, so as to explain the most pairs."""
        explained = 0
        for pairs in filter(None, self._pairs.values()):
            rows, columns = (np.unique(x, return_inverse=True)[1] for x in zip(*pairs, strict=True))
            table = np.zeros((rows.max() + 1, columns.max() + 1), dtype=np.int64)
            table[rows, columns] = list(pairs.values())
            explained += table[linear_sum_assignment(table, maximize=True)].sum()
        return _mean(2 * explained, self._total)


@dataclass
class _ObjectTotals:
    """How one node tracked one object."""

    reports: int = 0  # in which it had to be found
    ids: Counter[int] = field(default_factory=Counter)  # the reports in which each id was on it
    last_id: int | None = None
    switches: int = 0
    errors: Array = field(default_factory=lambda: np.zeros((len(_ERRORS), 2)))  # sums and counts


class MetricTotals:
    """Adds up the batches of a `Matcher`."""

    def __init__(self, *, ungated: bool) -> None:
        """With `ungated`, a report's only track gives errors even if it is outside the gate."""
        self._ungated = ungated
        self._objects: dict[tuple[str, str], _ObjectTotals] = defaultdict(_ObjectTotals)
        self._acee = np.zeros((2, 2))  # the sum and count, of the kinematics and of the extent
        self._gospa, self._false, self.reports = 0.0, 0, 0
        # By node and id: the reports in which it was false, minus those in which it was not.
        self._false_balance: dict[str, Counter[int]] = defaultdict(Counter)
        self.all_ids, self.moving_ids = _IdentityCounts(), _IdentityCounts()

    def add(self, batch: Sequence[MatchedReport]) -> None:
        """Add the next reports in time order. All reports of one time must come together."""
        self.reports += len(batch)
        for node, objects, false, gospa in batch:
            self._gospa += gospa
            self._false += len(false)
            self._false_balance[node].update(track.id for track in false)
            self._false_balance[node].subtract(track.id for _, track in objects if track)
            self.all_ids.add(node, objects, len(false))
            moving = [(true, track) for true, track in objects if true.moving]
            self.moving_ids.add(node, moving, sum(track.moved for track in false))
        self._add_objects(batch)

    def _add_objects(self, batch: Sequence[MatchedReport]) -> None:
        rows = [(report, true, track) for report in batch for true, track in report.objects]
        states, covariances = np.full((len(rows), 7), np.nan), np.full((len(rows), 7, 7), np.nan)
        rows_of = defaultdict(list)
        for row, (report, true, track) in enumerate(rows):
            rows_of[report.node, true.name].append(row)
            totals = self._objects[report.node, true.name]
            totals.reports += 1
            if track is not None:
                totals.ids[track.id] += 1
                totals.switches += totals.last_id not in (None, track.id)
                totals.last_id = track.id
            if compared := track or (report.false[0] if self._ungated and report.false else None):
                states[row], covariances[row] = compared.state, compared.covariance
        truth = np.array([(o.x, o.y, o.yaw, o.length, o.width) for _, o, _ in rows]).reshape(-1, 5)
        boxes = states[:, metrics.BOX]
        errors = metrics.state_errors(states, covariances, truth)
        errors["position_error"] = metrics.position_error(boxes, truth)
        errors["iou"] = metrics.box_iou(boxes, truth)
        table = np.column_stack([errors[name] for name in _ERRORS])
        for key, own in rows_of.items():
            self._objects[key].errors += _sum_and_count(table[own])

        # The ACEE compares the nodes' estimates of the same object at the same time.
        nodes: dict[str, int] = {}
        events: dict[tuple[float, str], int] = {}
        columns = [nodes.setdefault(report.node, len(nodes)) for report, _, _ in rows]
        lines = [events.setdefault((o.time, o.name), len(events)) for _, o, _ in rows]
        by_node = np.full((len(events), len(nodes), 7), np.nan)
        by_node[lines, columns] = states
        self._acee += _sum_and_count(np.column_stack(metrics.state_acee(by_node)))

    def overall(self) -> _Metrics:
        """Return the metrics over all nodes and objects."""
        found = sum(totals.ids.total() for totals in self._objects.values())
        # An id is false if it was on no object in more than half of its reports.
        false_ids = [len(+balance) for balance in self._false_balance.values()]
        return {
            **self._metrics(self._objects),
            "false": _mean(self._false, self._false + found),
            "false_tracks": sum(false_ids) / max(1, len(false_ids)),
            "gospa": _mean(self._gospa, self.reports),
            "acee_kinematics": _mean(*self._acee[0]),
            "acee_extent": _mean(*self._acee[1]),
        }

    def grouped(self, by: Callable[[str, str], str]) -> dict[str, _Metrics]:
        """Return the metrics of each group. `by` names the group of a node and an object."""
        groups = defaultdict(list)
        for key in self._objects:
            groups[by(*key)].append(key)
        return {name: self._metrics(keys) for name, keys in groups.items()}

    def _metrics(self, keys: Collection[tuple[str, str]]) -> _Metrics:
        group = [self._objects[key] for key in keys]
        reports = sum(totals.reports for totals in group)
        errors = sum((totals.errors for totals in group), _ObjectTotals().errors)
        return {
            **{name: _mean(*error) for name, error in zip(_ERRORS, errors, strict=True)},
            "found": _mean(sum(totals.ids.total() for totals in group), reports),
            "longest_track": _mean(sum(max(t.ids.values(), default=0) for t in group), reports),
            "id_switches": sum(t.switches for t in group) / max(1, len({node for node, _ in keys})),
        }
