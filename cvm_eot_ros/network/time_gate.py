"""Keeping a node and its neighbours in the same pass of a recording, and at the same time in it.

A message from the future, or from the next pass of a looped bag, may be true: this node's own scan
may be on its way. It may also come from a host with a wrong clock. So it is held back for a
moment, and the own sensor has the last word.
"""

from collections import deque
from collections.abc import Callable

from cvm_eot_ros.network.context import AgentContext
from cvm_eot_ros.network.links import Links
from cvm_eot_ros.network.messages import EPOCHS, Kind, Message
from cvm_eot_ros.network.stamps import JumpDetector, ScanClock

_MOST_HELD = 64  # messages
_UNTIMED = (Kind.HELLO, Kind.ALIVE, Kind.PASS, Kind.REQUEST, Kind.ALIGNMENT)


class TimeGate:
    """Gives a filter the messages of its pass and time, and restarts it when time jumps back."""

    def __init__(
        self,
        links: Links,
        context: AgentContext,
        slack: float,
        patience: float,
        take: Callable[[Message], None],
        restart: Callable[[], None],
    ) -> None:
        """`slack` is how far sound stamps may lead, and `patience` how long a message is held."""
        self.clock = ScanClock(slack)
        self._links, self._context = links, context
        self._slack, self._patience = slack, patience
        self._take, self._restart = take, restart
        self._jumps = JumpDetector()
        self._held: deque[tuple[float, Message]] = deque()
        """Messages, each after the time at which it came."""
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
        """Pass a message to the filter, hold it back, or ignore it as one of an earlier pass."""
        links, now = self._links, self._context.now
        if message.epoch > links.epoch and not self._context.counts["scans"]:
            links.epoch = message.epoch  # This node has just started, and has nothing to forget.
        elif message.epoch > links.epoch and self._jumps.empty:
            self._reset(message.epoch)  # It has no sensor to go by.
        if message.epoch < links.epoch:
            return
        timed = message.kind not in _UNTIMED
        if message.epoch > links.epoch or (
            timed and not self.clock.is_plausible(message.time, now)
        ):
            if len(self._held) < _MOST_HELD:
                self._held.append((since, message))
            else:
                self._refuse(message)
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
        due = self._held[0][0] + self._patience
        if self._latest_epoch() > self._links.epoch and not self._own_time_goes_on():
            return max(due, self.clock.own_until)  # A slow sensor has yet to have its say.
        return due

    def resolve_held(self) -> None:
        """Decide on the held messages that no own scan has borne out in time."""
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
        while self._held and now >= self._held[0][0] + self._patience:
            self._refuse(self._held.popleft()[1])
        self._scans_while_held = 0

    def _latest_epoch(self) -> int:
        return max([self._links.epoch, *(message.epoch for _, message in self._held)])

    def _own_time_goes_on(self) -> bool:
        return self._scans_while_held > 1  # One scan of the old pass may have been on its way.

    def _reset(self, epoch: int) -> None:
        self._restart()
        self._links.epoch = epoch % EPOCHS
        self._jumps.reset(self._context.now + self._slack)
        self.clock = ScanClock(self._slack)
        node = self._links.node
        text = f"The scans' time jumped back, as in a looped bag, so {node} starts afresh."
        self._context.record_problem("resets", "", text)

    def _refuse(self, message: Message) -> None:
        self._links.refuse_stamp(message, message.time - self.clock.latest)
