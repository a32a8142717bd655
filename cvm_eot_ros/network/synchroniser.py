"""Deciding when a scan time is closed: everyone alive has answered, or its deadline has passed."""

import math
from bisect import insort
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Generic, NamedTuple, TypeVar

from cvm_eot_ros.network.context import AgentContext

Item = TypeVar("Item")


class WaitPolicy(NamedTuple):
    """How one network's agents wait."""

    lockstep: bool
    """Whether every sensor has a scan at every scan time."""
    deadline: float
    window: float
    """Scans this close in time are one."""
    backlog: int
    """The most scans of one sensor that may wait their turn."""


@dataclass
class ScanSchedule:
    """When one sensor's next scan is to be expected."""

    policy: WaitPolicy
    last: float = -math.inf
    intervals: tuple[float, ...] = ()
    period: float = 0.0
    """Zero while unknown. A gap must not pass for it; too short a guess only costs a wait."""
    silent: bool = False
    """It has missed a deadline, and is not awaited until it delivers in time again."""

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
        most = self.policy.window
        return most and min(most, 0.45 * self.period or math.inf)

    def awaited(self, time: float) -> bool:
        """Tell whether a scan that belongs to `time`, or an earlier one, is still to come."""
        if self.silent or self.last >= time:
            return False
        if self.policy.lockstep:
            return True
        jitter = min(0.2 * self.period, 0.05)
        return self.last + self.period - jitter <= time + self.window


@dataclass(slots=True)
class _QueuedScan(Generic[Item]):
    time: float
    previous: float
    item: Item


class ScanSynchroniser(Generic[Item]):
    """Collects several sensors' scans, and gives them out by scan time, in order."""

    def __init__(self, sensors: Iterable[str], policy: WaitPolicy, context: AgentContext) -> None:
        self.schedules = {name: ScanSchedule(policy) for name in sorted(sensors)}
        self.closed = -math.inf
        """The last scan time given out."""
        self.missing: list[str] = []
        """The sensors for which the next scan time was waiting when `close` last ended."""
        self.waited = 0.0
        """How long the last scan time was open."""
        self._policy = policy
        self._context = context
        self._queues: dict[str, list[_QueuedScan[Item]]] = {name: [] for name in self.schedules}
        self._opened: dict[float, float] = {}
        """When the first scan of each open scan time came."""
        self._first = -math.inf
        """Scans before this time are not awaited: they preceded this node, or it shed them."""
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
        """Take a scan and the stamp of its sensor's one before. Return False if it is too late."""
        self.schedules[sensor].add(time, self.closed)
        if time <= self.closed:
            return False
        if self._first == -math.inf:
            self._first = time
        insort(
            self._queues[sensor], _QueuedScan(time, previous, item), key=lambda entry: entry.time
        )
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
        # Under a feeder a busy network is merely slow, so time spent in the queue does not count.
        if self._policy.lockstep:
            since = max(since, self._closed_at)
        return since + self._policy.deadline

    def close(self, force: bool = False) -> Iterator[tuple[float, dict[str, Item]]]:
        """Yield each scan time that can be closed now, with its scans in the order of the names."""
        while (deadline := self.deadline()) is not None:
            time = min(self._opened)
            self.missing = [name for name in self.schedules if self._lacks(name, time)]
            if self.missing and not force:
                if self._context.now < deadline and not self._crowded():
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

    def _crowded(self) -> bool:
        """Tell whether to stop waiting: going on without a sensor beats shedding the others."""
        return max(map(len, self._queues.values())) > (self._policy.backlog + 1) // 2

    def _forget_empty_times(self) -> None:
        times = {entry.time for queue in self._queues.values() for entry in queue}
        self._opened = {time: at for time, at in self._opened.items() if time in times}
