"""Holds back messages whose time is implausible, and restarts the filter when time jumps back.

Each pass of a looped bag is an epoch. A message from the future or from the next epoch may be
right, if this node's own scan is still on its way, or it may come from a wrong clock. So it is held
for a moment, and the node's own sensor decides.
"""

import math
from collections import deque
from collections.abc import Callable
from typing import Literal

from cvm_eot_ros.network.context import AgentContext
from cvm_eot_ros.network.links import Links
from cvm_eot_ros.network.messages import EPOCHS, Kind, Message
from cvm_eot_ros.network.synchroniser import WaitPolicy

_UNKNOWN_PERIOD = 60.0  # s: the longest scan period, which is assumed until one is measured
_LEAST_JUMP = 1.0  # s: a stamp that goes back less than this is a late scan, not a new epoch
_MOST_HELD = 64  # More messages than this are refused at once.
# The `time` of these is not the stamp of a recent scan.
_UNTIMED = (Kind.HELLO, Kind.ALIVE, Kind.PASS, Kind.REQUEST, Kind.ALIGNMENT)


class JumpDetector:
    """Detects that the stamps of an agent's own sensors have jumped back."""

    def __init__(self) -> None:
        self._first: dict[str, float] = {}
        self._last: dict[str, float] = {}
        self._last_before_reset: dict[str, float] = {}
        self._grace_until = -math.inf

    @property
    def empty(self) -> bool:
        """Whether no scan has come in this epoch."""
        return not self._last

    def classify(self, sensor: str, time: float, now: float) -> Literal["next", "late", "jump"]:
        """Tell whether a scan follows the last, is late, or begins a new epoch."""
        if sensor not in self._last:
            # Another sensor may have begun the next epoch while this one is still in the last.
            of_last_pass = time > self._last_before_reset.get(sensor, math.inf)
            return "late" if of_last_pass and now < self._grace_until else "next"
        first, last = self._first[sensor], self._last[sensor]
        if time > last:
            return "next"
        # A recording shorter than `_LEAST_JUMP` has looped when its first stamp comes again.
        return "jump" if time < last - _LEAST_JUMP or time <= first < last else "late"

    def add(self, sensor: str, time: float) -> None:
        """Take the stamp of a sensor's next scan."""
        self._first.setdefault(sensor, time)
        self._last[sensor] = time

    def reset(self, grace_until: float) -> None:
        """Begin a new epoch. Scans of the old one count as late until `grace_until`."""
        self._last_before_reset, self._first, self._last = self._last, {}, {}
        self._grace_until = grace_until


class ScanClock:
    """Follows the latest stamp: the own sensor's while that delivers, or else the neighbours'."""

    def __init__(self, slack: float) -> None:
        self.latest = -math.inf
        self._advanced_at = self._own_scan_at = self._implausible = -math.inf
        self._slack = slack
        self._period = 0.0

    @property
    def margin(self) -> float:
        """The seconds by which the latest stamps of two working nodes may differ."""
        return self._slack + 2 * (self._period or _UNKNOWN_PERIOD)

    @property
    def own_until(self) -> float:
        """The time until which the own sensor counts as delivering."""
        return self._own_scan_at + self.margin

    def is_plausible(self, time: float, now: float) -> bool:
        """Tell whether a stamp is not from the far future."""
        if self.latest == -math.inf:
            return True
        return time <= self.latest + (now - self._advanced_at) + self.margin

    def is_far_behind(self, own_time: float) -> bool:
        """Tell whether an own scan shows that a neighbour has set this clock far ahead."""
        return own_time < self.latest - self.margin

    def add_own(self, time: float, now: float) -> None:
        """Take the stamp of an own scan."""
        self._own_scan_at = now
        self._advance(time, now)

    def add_heard(self, time: float, now: float) -> None:
        """Take a neighbour's plausible stamp."""
        if now > self.own_until:
            self._advance(time, now)

    def add_implausible(self, time: float, now: float) -> None:
        """Take a stamp from the far future. If such stamps go on steadily, follow them."""
        if (
            now > self._advanced_at + self.margin
            and 0 < time - self._implausible <= 2 * self.margin
        ):
            self.latest, self._advanced_at = time, now
        self._implausible = time

    def _advance(self, time: float, now: float) -> None:
        if time > self.latest:
            if self.latest > -math.inf:
                # A decaying maximum, because two sensors' stamps may be far closer than a period.
                self._period = max(min(time - self.latest, _UNKNOWN_PERIOD), 0.9 * self._period)
            self.latest, self._advanced_at = time, now


class TimeGate:
    """Passes the messages of the present epoch and time to `take`, and calls `restart`."""

    def __init__(
        self,
        links: Links,
        context: AgentContext,
        policy: WaitPolicy,
        take: Callable[[Message], None],
        restart: Callable[[], None],
    ) -> None:
        self.clock = ScanClock(policy.slack)
        self._links, self._context = links, context
        self._slack, self._hold_time = policy.slack, policy.deadline / 2
        self._take, self._restart = take, restart
        self._jumps = JumpDetector()
        self._held: deque[tuple[float, Message]] = deque()  # Each is kept with its time of arrival.
        self._scans_while_held = 0

    def accept_scan(self, sensor: str, time: float) -> bool:
        """Take the stamp of an own scan, and tell whether the scan is in time."""
        verdict = self._jumps.classify(sensor, time, self._context.now)
        if verdict == "late":
            return False
        if verdict == "jump":
            self._reset(max(self._links.epoch + 1, self._latest_epoch()))
        elif self._links.neighbours and self.clock.is_far_behind(time):
            self._reset(self._links.epoch)
        self._jumps.add(sensor, time)
        self.clock.add_own(time, self._context.now)
        self._scans_while_held = self._scans_while_held + 1 if self._held else 0
        return True

    def offer(self, message: Message, since: float) -> None:
        """Pass a message to the filter, hold it back, or ignore it if its epoch is over."""
        links, now = self._links, self._context.now
        if message.epoch > links.epoch and not self._context.counts["scans"]:
            links.epoch = message.epoch  # This node has just started, and has nothing to forget.
        elif message.epoch > links.epoch and self._jumps.empty:
            self._reset(message.epoch)  # It has no sensor to go by.
        if message.epoch < links.epoch:
            return
        timed = message.kind not in _UNTIMED
        from_future = timed and not self.clock.is_plausible(message.time, now)
        if message.epoch > links.epoch or from_future:
            if len(self._held) < _MOST_HELD:
                self._held.append((since, message))
            else:
                links.refuse_stamp(message, message.time - self.clock.latest)
            return
        if links.deliver(message, self._take) and timed:
            self.clock.add_heard(message.time, now)

    def offer_held(self) -> None:
        """Offer again what is held back."""
        for _ in range(len(self._held)):
            since, message = self._held.popleft()
            self.offer(message, since)

    def deadline(self) -> float | None:
        """Return when `resolve_held` is next due."""
        if not self._held:
            return None
        due = self._held[0][0] + self._hold_time
        if self._latest_epoch() > self._links.epoch and not self._own_time_goes_on():
            return max(due, self.clock.own_until)  # Wait for a slow sensor's next scan.
        return due

    def resolve_held(self) -> None:
        """Decide on the held messages that no own scan has confirmed in time."""
        deadline, now = self.deadline(), self._context.now
        if deadline is None or now < deadline:
            return
        epoch = self._latest_epoch()
        if epoch == self._links.epoch:
            for _, message in self._held:
                self.clock.add_implausible(message.time, now)
        elif self._own_time_goes_on():
            self._links.epoch = epoch  # Only the neighbour's time has jumped.
        else:
            self._reset(epoch)
        self.offer_held()
        while self._held and now >= self._held[0][0] + self._hold_time:
            _, message = self._held.popleft()
            self._links.refuse_stamp(message, message.time - self.clock.latest)
        self._scans_while_held = 0

    def _latest_epoch(self) -> int:
        return max([self._links.epoch, *(message.epoch for _, message in self._held)])

    def _own_time_goes_on(self) -> bool:
        # One scan from before a jump may have been queued. Two show that there was no jump here.
        return self._scans_while_held > 1

    def _reset(self, epoch: int) -> None:
        self._restart()
        self._links.epoch = epoch % EPOCHS
        self._jumps.reset(self._context.now + self._slack)
        self.clock = ScanClock(self._slack)
        node = self._links.node
        text = f"The scans' time jumped back, as in a looped bag, so {node} starts afresh."
        self._context.record_problem("resets", "", text)
