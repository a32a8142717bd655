"""The joint filter: from the summaries of scans to tracks.

Every step is a pure function of a table and of summaries, so nodes that heard the same summaries
hold the same tracks, and a late summary can be replayed from an earlier table.
"""

import gc
import math
from collections.abc import Iterable
from operator import attrgetter

from cvm_eot_ros.data import Track
from cvm_eot_ros.joint import steps
from cvm_eot_ros.joint.models import measurement_model
from cvm_eot_ros.joint.parameters import Parameters
from cvm_eot_ros.joint.summaries.summary import ScanSummary
from cvm_eot_ros.joint.tracks.arrays import TrackFields
from cvm_eot_ros.joint.tracks.classification import class_evidence_size
from cvm_eot_ros.joint.tracks.motion import update_fronts
from cvm_eot_ros.joint.tracks.publishing import published
from cvm_eot_ros.joint.tracks.table import TrackTable
from cvm_eot_ros.settings.network import Network, sensor_id


class JointTracker:
    """The steps of the joint filter under one network's settings. It holds no tracks itself."""

    def __init__(self, network: Network) -> None:
        self.joint = network.joint
        self.params = Parameters(network.joint)
        self.field_count = TrackFields.WIDTH + class_evidence_size(self.params)

    def empty(self) -> TrackTable:
        """Return a table with no tracks."""
        return TrackTable(-math.inf, [])

    def advance(
        self, table: TrackTable, time: float, summaries: Iterable[ScanSummary]
    ) -> TrackTable:
        """Return the table after the summaries of one time. Empty ones change nothing."""
        useful = [summary for summary in summaries if len(summary.clusters)]
        if not useful:
            return table
        # A step makes thousands of small objects and no cycles, so collecting would be wasted.
        collecting = gc.isenabled()
        gc.disable()
        try:
            return self._advance(table, time, useful)
        finally:
            if collecting:
                gc.enable()

    def _advance(self, table: TrackTable, time: float, summaries: list[ScanSummary]) -> TrackTable:
        params, interval, refused = self.params, time - table.time, table.refused
        targets = steps.predict(table.targets, time, interval, params)
        for summary in sorted(summaries, key=attrgetter("sensor")):
            model, sensor = measurement_model(summary.model), sensor_id(summary.sensor)
            targets, more = steps.update(targets, summary, model, sensor, time, params)
            refused += more
        update_fronts(targets, min(interval, params.times.coast), params)
        return TrackTable(time, targets, refused)

    def predict(self, table: TrackTable, time: float) -> TrackTable:
        """Return a new table for a time that is no earlier, without the tracks that have ended."""
        targets = steps.predict(table.targets, time, time - table.time, self.params)
        return TrackTable(time, targets, table.refused)

    def tracks(self, table: TrackTable, time: float) -> tuple[Track, ...]:
        """Return the tracks to publish, at a time no earlier than the table's."""
        return published(table.targets, time, time - table.time, self.params)
