"""Bringing the scans of several sensors, each with its own delay, into time order."""

import heapq
import math
import warnings
from collections import Counter
from collections.abc import Collection, Iterable, Iterator

from cvm_eot_ros.data import Scan
from cvm_eot_ros.errors import InputWarning
from cvm_eot_ros.sensing.timing.assembly import merge_pieces

_LAG = 1.0
"""How many seconds one sensor's own scans may be out of order."""
_MAX_SCANS = 5000
_MAX_POINTS = 4_000_000


def in_time_order(
    scans: Iterable[Scan], sensors: Collection[str], counts: Counter[str]
) -> Iterator[Scan]:
    """Yield one scan per sensor and time, holding back a bounded number."""
    held: dict[tuple[float, str], Scan] = {}
    heap: list[tuple[float, str]] = []
    latest = dict.fromkeys(sensors, -math.inf)
    done, points = (-math.inf, ""), 0
    for scan in scans:
        key = scan.time, scan.sensor
        if key <= done:
            counts["dropped_out_of_order"] += 1
            if counts["dropped_out_of_order"] == 1:
                text = f"{scan.sensor}: its stamps go back from {done[0]:.3f} to {scan.time:.3f} s"
                warnings.warn(f"{text}; such scans are dropped", InputWarning, stacklevel=2)
            continue
        if key in held:
            counts["joined_by_stamp"] += 1
            points -= len(held[key].points)
            scan = merge_pieces([held[key], scan])
        else:
            heapq.heappush(heap, key)
        held[key] = scan
        latest[scan.sensor], points = scan.time, points + len(scan.points)
        safe = min(latest.values()) - _LAG
        while heap and (heap[0][0] < safe or len(heap) > _MAX_SCANS or points > _MAX_POINTS):
            done = heapq.heappop(heap)
            points -= len(held[done].points)
            yield held.pop(done)
    for key in sorted(held):
        yield held.pop(key)
