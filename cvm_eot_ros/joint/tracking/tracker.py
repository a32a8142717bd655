"""The joint filter: from the summaries of scans to tracks.

Every step is a pure function of a table and of summaries, so nodes that heard the same summaries
hold the same tracks, and a late summary can be replayed from an earlier table.
"""

import gc
import math
from collections.abc import Iterable
from operator import attrgetter

from cvm_eot_ros.data import Track
from cvm_eot_ros.joint.model import Model
from cvm_eot_ros.joint.summaries.summary import ScanSummary
from cvm_eot_ros.joint.tracking import steps
from cvm_eot_ros.joint.tracking.inference import appearance_width
from cvm_eot_ros.joint.tracking.publishing import published
from cvm_eot_ros.joint.tracking.stack import Lives
from cvm_eot_ros.joint.tracking.table import TrackTable
from cvm_eot_ros.settings.network import Network


class JointTracker:
    """The steps of the joint filter under one network's settings. It holds no state."""

    def __init__(self, network: Network) -> None:
        self.joint = network.joint
        self.model = Model(network.joint)
        self.sources = {name: number for number, name in enumerate(sorted(network.sensors))}
        self.life_width = Lives.WIDTH + appearance_width(self.model)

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
        model, interval, refused = self.model, time - table.time, table.refused
        targets = steps.predicted(table.targets, time, interval, model)
        for summary in sorted(summaries, key=attrgetter("sensor")):
            targets, more = steps.observe(
                targets, summary, self.sources[summary.sensor], time, model
            )
            refused += more
        steps.weigh_fronts(targets, min(interval, model.coast), model)
        return TrackTable(time, targets, refused)

    def predict(self, table: TrackTable, time: float) -> TrackTable:
        """Return a new table for a time that is no earlier, without the tracks that have ended."""
        targets = steps.predicted(table.targets, time, time - table.time, self.model)
        return TrackTable(time, targets, table.refused)

    def tracks(self, table: TrackTable, time: float) -> tuple[Track, ...]:
        """Return the tracks to publish, at a time no earlier than the table's."""
        return published(table.targets, time, time - table.time, self.model)
