"""Memoises the filter's steps, so that the nodes of one process compute each only once."""

from collections.abc import Hashable, Iterable
from functools import lru_cache

import numpy as np

from cvm_eot_ros.data import Track
from cvm_eot_ros.joint.summaries.summary import ScanSummary, check_clusters
from cvm_eot_ros.joint.tracker import JointTracker
from cvm_eot_ros.joint.tracks.table import TrackTable
from cvm_eot_ros.network.joint.blocks import Block, BlockHeader, unpack
from cvm_eot_ros.settings.network import Network

_CACHED = 32  # This many recent results are kept, which covers nodes that lag a little.


def _unpacked(head: BlockHeader, values: bytes, sensor: str) -> ScanSummary:
    return unpack(Block(head, np.frombuffer(values)), sensor, check=False)


class SharedTracker(JointTracker):
    """A tracker with a cache. Steps are pure functions, so the cache changes no result."""

    def __init__(self, network: Network) -> None:
        super().__init__(network)
        self._empty = super().empty()
        self._steps: dict[Hashable, TrackTable] = {}
        self._tracks = lru_cache(_CACHED)(super().tracks)
        self._unpack = lru_cache(_CACHED)(_unpacked)

    def unpack(self, block: Block, sensor: str, check: bool) -> ScanSummary:
        """Do what `blocks.unpack` does, but return one object for equal blocks."""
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
            if len(self._steps) == _CACHED:
                del self._steps[next(iter(self._steps))]
            self._steps[key] = super().advance(table, time, summaries)
        return self._steps[key]

    def tracks(self, table: TrackTable, time: float) -> tuple[Track, ...]:
        """Return the confirmed tracks at a time no earlier than the table's."""
        return self._tracks(table, time)
