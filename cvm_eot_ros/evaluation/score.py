"""All the metrics of a run, from its reports and the truth. docs/metrics.md defines them."""

import math
from collections.abc import Iterable, Mapping
from typing import Any

from cvm_eot_ros.data import Report, TrueObject
from cvm_eot_ros.evaluation.matching import Matcher
from cvm_eot_ros.evaluation.totals import MetricTotals
from cvm_eot_ros.evaluation.truth import GroundTruth
from cvm_eot_ros.geometry import Array
from cvm_eot_ros.simulation.trajectory import MAX_GAP


def score(
    reports: Iterable[Report],
    truth: Iterable[TrueObject],
    *,
    distance: float | None = None,
    start: float = -math.inf,
    max_gap: float = MAX_GAP,
    area: Mapping[float, Array] | None = None,
) -> dict[str, Any]:
    """Return the metrics over all nodes, and under `objects` and `nodes` for each of those.

    `Matcher` and `GroundTruth` explain the options. A metric that the input cannot give is None.
    The reports of a `Spool` are never all in memory.
    """
    ground_truth = GroundTruth(truth, max_gap, area or {})
    matcher = Matcher(reports, ground_truth, distance, start)
    # A one-object filter is charged its error however large it grows, as in the paper.
    one_object = len(matcher.gates) == 1 and all(len(r.tracks) < 2 for r in matcher.reports())
    totals = MetricTotals(ungated=one_object and distance is None)
    for batch in matcher.batches():
        totals.add(batch)
    return {
        "reports": totals.reports,
        "distance": max(matcher.gates.values()),
        "least_distance": min(matcher.gates.values()),
        "idf1": totals.all_ids.idf1(),
        "idf1_moving": totals.moving_ids.idf1() if ground_truth.labels_motion else None,
        **totals.overall(),
        "objects": totals.grouped(lambda _, name: name),
        "nodes": totals.grouped(lambda node, _: node),
    }
