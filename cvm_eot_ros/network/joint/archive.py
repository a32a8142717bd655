"""The recent summaries that a node can retransmit, and the gaps in each sensor's sequence."""

import math
from collections import defaultdict
from dataclasses import dataclass

from cvm_eot_ros.network.joint.blocks import NO_PREVIOUS, Block
from cvm_eot_ros.network.joint.replay import LEAST_KEPT

_MOST_STORED = 2048  # At most this many summaries of each sensor are kept.
_MOST_REQUESTS = 4  # If this many requests have not filled a gap, no neighbour can.


@dataclass
class ArchivedBlock:
    """A summary, when it was received, and when it was last sent or could have been."""

    block: Block
    received: float
    sent: float


@dataclass
class _Gap:
    tries: int = 0
    asked: float = -math.inf


class Archive:
    """Each sensor's summaries by stamp. A gap is known by the stamp of its last missing scan."""

    def __init__(self) -> None:
        self._stored: dict[str, dict[float, ArchivedBlock]] = defaultdict(dict)
        self._gaps: dict[tuple[str, float], _Gap] = {}

    def holds(self, sensor: str, time: float) -> bool:
        """Tell whether a summary is stored."""
        return time in self._stored[sensor]

    def add(self, sensor: str, block: Block, now: float) -> None:
        """Store a summary. It may fill a gap, and show another."""
        stored, head = self._stored[sensor], block.head
        stored[head.time] = ArchivedBlock(block, now, now)
        self._gaps.pop((sensor, head.time), None)
        if head.previous != NO_PREVIOUS and head.previous not in stored:
            self._gaps[sensor, head.previous] = _Gap()
        if len(stored) > _MOST_STORED:
            del stored[min(stored)]

    def after(self, sensor: str, time: float) -> list[ArchivedBlock]:
        """Return a sensor's summaries that are later than a time, in order."""
        stored = self._stored[sensor]
        return [stored[each] for each in sorted(stored) if each > time]

    def horizon(self) -> float:
        """Return the stamp after which every node can still replay a summary."""
        times = sorted({time for stored in self._stored.values() for time in stored})
        return times[-LEAST_KEPT - 1] if len(times) > LEAST_KEPT else -math.inf

    def due_gaps(self, closed: float, now: float, pause: float) -> list[tuple[str, float, float]]:
        """Return the gaps to ask for now, each as its sensor and the times (after, until]."""
        due = []
        for (sensor, until), gap in self._gaps.items():
            if until <= closed and gap.tries < _MOST_REQUESTS and now >= gap.asked + pause:
                gap.tries, gap.asked = gap.tries + 1, now
                earlier = (time for time in self._stored[sensor] if time < until)
                due.append((sensor, max(earlier, default=NO_PREVIOUS), until))
        return due

    def forget(self, floor: float, margin: float) -> None:
        """Drop the gaps up to `floor`, and the summaries that are a margin older than that."""
        self._gaps = {key: gap for key, gap in self._gaps.items() if key[1] > floor}
        for stored in self._stored.values():
            # They go in the order of arrival, so one that came late is kept a little longer.
            while stored and (oldest := next(iter(stored))) < floor - margin:
                del stored[oldest]
