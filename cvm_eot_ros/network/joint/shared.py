"""Letting the nodes of one process share their computing."""

from collections.abc import Hashable, Iterable
from functools import lru_cache

import numpy as np

from cvm_eot_ros.data import Track
from cvm_eot_ros.joint.summaries.summary import ScanSummary, check_clusters
from cvm_eot_ros.joint.tracker import JointTracker
from cvm_eot_ros.joint.tracks.table import TrackTable
from cvm_eot_ros.network.joint.blocks import Block, BlockHeader, unpack
from cvm_eot_ros.settings.network import Network

_REMEMBERED = 32  # steps


def _unpacked(head: BlockHeader, values: bytes, sensor: str) -> ScanSummary:
    return unpack(Block(head, np.frombuffer(values)), sensor, check=False)


class SharedTracker(JointTracker):
    """Remembers its last steps: nodes that bring the same table and summaries pay for one.

    A step is a pure function, and a table never changes, so this alters no result.
    """

    def __init__(self, network: Network) -> None:
        super().__init__(network)
        self._empty = super().empty()
        self._steps: dict[Hashable, TrackTable] = {}
        self._tracks = lru_cache(_REMEMBERED)(super().tracks)
        self._unpack = lru_cache(_REMEMBERED)(_unpacked)

    def unpack(self, block: Block, sensor: str, check: bool) -> ScanSummary:
        """Return what `blocks.unpack` does, and the very same to all who bring the same block."""
        summary = self._unpack(block.head, block.values.tobytes(), sensor)
        if check:
            check_clusters(summary.clusters)
        return summary

    def empty(self) -> TrackTable:
        """Return the one table with no tracks."""
        return self._empty

    def advance(
        self, table: TrackTable, time: float, summaries: Iterable[ScanSummary]
    ) -> TrackTable:
        """Return the table after the summaries of one time."""
        summaries = list(summaries)
        content = frozenset(
            (
                each.sensor,
                each.model,
                each.origin.tobytes(),
                each.clusters.rows.tobytes(),
                each.coverage.refresh,
            )
            for each in summaries
        )
        key = table, time, content
        if key not in self._steps:
            if len(self._steps) == _REMEMBERED:
                del self._steps[next(iter(self._steps))]
            self._steps[key] = super().advance(table, time, summaries)
        return self._steps[key]

    def tracks(self, table: TrackTable, time: float) -> tuple[Track, ...]:
        """Return the confirmed tracks at a time no earlier than the table's."""
        return self._tracks(table, time)
