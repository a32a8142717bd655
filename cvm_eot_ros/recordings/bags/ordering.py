"""Sorts the scans of several sensors, each with its own delay, into time order."""

import heapq
import math
from collections import Counter
from collections.abc import Collection, Iterable, Iterator

from cvm_eot_ros.data import Scan
from cvm_eot_ros.errors import WarnOnce, warn
from cvm_eot_ros.sensing.timing.assembly import merge_pieces

_MAX_DISORDER = 1.0  # Seconds by which one sensor's own scans may be out of order.
_MAX_SCANS, _MAX_POINTS = 5000, 4_000_000  # These bound the memory while a sensor is silent.


def in_time_order(
    scans: Iterable[Scan], sensors: Collection[str], counts: Counter[str]
) -> Iterator[Scan]:
    """Yield one scan for each sensor and time. Drop and count those that come too late."""
    held: dict[tuple[float, str], Scan] = {}
    heap: list[tuple[float, str]] = []
    latest = dict.fromkeys(sensors, -math.inf)
    done, points, warn_once = (-math.inf, ""), 0, WarnOnce(warn)
    for scan in scans:
        key = scan.time, scan.sensor
        if key <= done:
            counts["dropped_out_of_order"] += 1
            text = f"{scan.sensor}: its stamps go back from {done[0]:.3f} to {scan.time:.3f} s"
            warn_once(f"{text}; such scans are dropped", "order")
            continue
        if key in held:
            counts["joined_by_stamp"] += 1
            points -= len(held[key].points)
            scan = merge_pieces([held[key], scan])
        else:
            heapq.heappush(heap, key)
        held[key] = scan
        latest[scan.sensor], points = scan.time, points + len(scan.points)
        safe = min(latest.values()) - _MAX_DISORDER
        while heap and (heap[0][0] < safe or len(heap) > _MAX_SCANS or points > _MAX_POINTS):
            done = heapq.heappop(heap)
            points -= len(held[done].points)
            yield held.pop(done)
    for key in sorted(held):
        yield held.pop(key)
