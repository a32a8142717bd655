"""Groups several sensors' scans by time, like ROS's time synchroniser but with a deadline.

A scan time is closed once every sensor that is expected has delivered, or the deadline has passed.
"""

import math
from bisect import insort
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from operator import attrgetter
from typing import Generic, NamedTuple, TypeVar

from cvm_eot_ros.network.context import AgentContext

Item = TypeVar("Item")
_WINDOW_SHARE = 0.45  # A window under half the period cannot hold two scans of one sensor.
_JITTER_SHARE = 0.2  # A scan may come early by this share of its period.
_MOST_JITTER = 0.05  # s: even a slow sensor's scans are no more uneven than this


class WaitPolicy(NamedTuple):
    """How long an agent waits, and for what."""

    lockstep: bool  # Every sensor has a scan at every scan time, as in a replay.
    deadline: float  # s: the longest wait for a scan or a neighbour
    slack: float  # s: how far the stamps of working nodes may differ, besides their periods
    window: float  # s: scans this close together count as simultaneous
    backlog: int  # At most this many scans of one sensor may wait.


@dataclass
class ScanSchedule:
    """Predicts a sensor's next scan from its last four intervals."""

    policy: WaitPolicy
    last: float = -math.inf
    intervals: tuple[float, ...] = ()
    period: float = 0.0  # s: the shortest of the intervals, since a longer one may be a gap
    silent: bool = False  # It missed a deadline, and is not awaited until it is in time again.

    def add(self, time: float, closed: float) -> None:
        """Take the stamp of a scan that came when the times up to `closed` had been fused."""
        if time > self.last:
            if self.last > -math.inf:
                self.intervals = (*self.intervals[-3:], time - self.last)
                self.period = min(self.intervals)
            self.last = time
        if closed - time <= self.policy.deadline:
            self.silent = False

    @property
    def window(self) -> float:
        """How much later than a scan time this sensor's scan may be, and still belong to it."""
        return min(self.policy.window, _WINDOW_SHARE * self.period or math.inf)

    def awaited(self, time: float) -> bool:
        """Tell whether a scan that belongs to `time`, or an earlier one, is still to come."""
        if self.silent or self.last >= time:
            return False
        if self.policy.lockstep:
            return True
        jitter = min(_JITTER_SHARE * self.period, _MOST_JITTER)
        return self.last + self.period - jitter <= time + self.window


@dataclass(slots=True)
class _QueuedScan(Generic[Item]):
    time: float
    previous: float
    item: Item


class ScanSynchroniser(Generic[Item]):
    """Queues the scans of several sensors, and hands them out in the order of their times."""

    def __init__(self, sensors: Iterable[str], policy: WaitPolicy, context: AgentContext) -> None:
        self.schedules = {name: ScanSchedule(policy) for name in sorted(sensors)}
        self.closed = -math.inf  # This is the last scan time that was handed out.
        self.missing: list[str] = []  # The next scan time is waiting for these sensors.
        self.waited = 0.0  # s: how long the last scan time was open
        self._policy, self._context = policy, context
        self._queues: dict[str, list[_QueuedScan[Item]]] = {name: [] for name in self.schedules}
        self._opened: dict[float, float] = {}  # Each open scan time has been open since then.
        self._first = -math.inf  # Earlier scans precede this node's start, or were dropped.
        self._closed_at = -math.inf

    @property
    def silent(self) -> list[str]:
        """The sensors that are not awaited, as they have missed a deadline."""
        return [name for name, schedule in self.schedules.items() if schedule.silent]

    @property
    def floor(self) -> float:
        """Only scans after this time are awaited."""
        return max(self.closed, math.nextafter(self._first, -math.inf))

    def add(self, sensor: str, time: float, item: Item, previous: float = -math.inf) -> bool:
        """Take a scan, and the stamp of the one before it. Return False if it is too late."""
        self.schedules[sensor].add(time, self.closed)
        if time <= self.closed:
            return False
        if self._first == -math.inf:
            self._first = time
        insort(self._queues[sensor], _QueuedScan(time, previous, item), key=attrgetter("time"))
        self._opened.setdefault(time, self._context.now)
        return True

    def drop_overflow(self) -> int:
        """Drop each sensor's oldest scans beyond the backlog, and return how many went."""
        most, dropped = self._policy.backlog, 0
        for queue in self._queues.values():
            if len(queue) > most:
                dropped += len(queue) - most
                del queue[:-most]
                self._first = max(self._first, queue[0].time)
        if dropped:
            self._forget_empty_times()
        return dropped

    def deadline(self) -> float | None:
        """Return when the next scan time is closed whoever is missing."""
        if not self._opened:
            return None
        since = self._opened[min(self._opened)]
        # In a replay a busy network is only slow, so the time spent in the queue does not count.
        if self._policy.lockstep:
            since = max(since, self._closed_at)
        return since + self._policy.deadline

    def close(self, force: bool = False) -> Iterator[tuple[float, dict[str, Item]]]:
        """Yield each scan time that can be closed now, with its scans in the order of the names."""
        while (deadline := self.deadline()) is not None:
            time = min(self._opened)
            self.missing = [name for name in self.schedules if self._lacks(name, time)]
            if self.missing and not force:
                if self._context.now < deadline and not self._backlog_half_full():
                    return
                self._context.counts["missed_deadlines"] += 1
                for name in self.missing:
                    self.schedules[name].silent = True
            items = {
                name: queue.pop(0).item
                for name, queue in self._queues.items()
                if queue and queue[0].time <= time + self.schedules[name].window
            }
            self.waited = self._context.now - self._opened.pop(time)
            if self._policy.window:
                self._forget_empty_times()
            self.closed, self._closed_at = time, self._context.now
            yield time, items
        self.missing = []

    def _lacks(self, sensor: str, time: float) -> bool:
        queue, schedule = self._queues[sensor], self.schedules[sensor]
        if not queue:
            return schedule.awaited(time)
        # The scan before this one was lost on its way, and can still be used.
        return not schedule.silent and queue[0].previous > self.floor

    def _backlog_half_full(self) -> bool:
        """Tell whether to go on without the missing sensors, so that no scan is dropped."""
        return max(map(len, self._queues.values())) > (self._policy.backlog + 1) // 2

    def _forget_empty_times(self) -> None:
        times = {entry.time for queue in self._queues.values() for entry in queue}
        self._opened = {time: at for time, at in self._opened.items() if time in times}
