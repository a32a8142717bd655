"""Keeps the consensus rounds of neighbours in step, and retransmits the messages that are lost.

Scans are numbered, so that nodes whose stamps differ still agree on which round is which.
"""

import math
from dataclasses import dataclass, field

from cvm_eot_ros.geometry import Array
from cvm_eot_ros.network.context import AgentContext
from cvm_eot_ros.network.links import Links
from cvm_eot_ros.network.messages import Kind, Message, sensor_ids

Position = tuple[int, int]  # This is a scan's number and a round within it.

_MOST_KEPT = 1024  # This many messages of this node, and of each neighbour, are kept.
_MOST_RESENT = 8  # A request is answered with at most this many rounds.


@dataclass
class _Peer:
    inbox: dict[Position, Message] = field(default_factory=dict)
    furthest: Position = (-1, 0)  # This is the latest round in which it has been heard.
    time: float = -math.inf  # This is its scan time at `furthest`.
    heard: float = -math.inf
    silent: bool = False  # It has missed a deadline, and is not awaited.
    returning: bool = False  # It is silent but has caught up, and is awaited from the next scan.
    passed: Position = (-1, 0)  # It takes no part in that scan from this round on.


class RoundSynchroniser:
    """Sends a round's message, and collects the neighbours' messages of that round."""

    def __init__(self, links: Links, context: AgentContext, deadline: float) -> None:
        self.position: Position = (0, 0)  # This round is under way, or comes next.
        self._links, self._context, self._deadline = links, context, deadline
        self._longest_wait = 4 * deadline  # s, for a neighbour that is heard but does not answer
        self._peers = {name: _Peer() for name in links.neighbours}
        self._sent: dict[Position, Message] = {}
        # This is the node's own message of the current round, or None between scans.
        self._own: Message | None = None
        self._ended: Position | None = None  # This node left the last scan before this round.
        self._began = self._next_repeat = 0.0
        self._repeats = 0
        self._answered: Position | None = None
        self._answer_again_at = 0.0

    @property
    def silent(self) -> list[str]:
        """The neighbours that have missed a deadline, or are left out."""
        skewed = self._links.skewed
        return [name for name, peer in self._peers.items() if peer.silent or name in skewed]

    def announced_time(self) -> float | None:
        """Return the earliest time of the neighbours that have begun the next scan, if any has."""
        times = [p.time for p in self._peers.values() if p.furthest >= self.position]
        return min(times, default=None)

    def leader(self) -> tuple[int, float] | None:
        """Return the scan and time of a neighbour that has gone on without this node."""
        for peer in self._peers.values():
            if peer.furthest[0] > self.position[0] + 1:
                return peer.furthest[0], peer.time
        return None

    def go_to_scan(self, scan: int) -> None:
        """Leave the current scan, finished or not."""
        left = self._ended = self.position
        self.position, self._own = (scan, 0), None
        if any(left in peer.inbox for peer in self._peers.values()):
            self._pass(left)
        for peer in self._peers.values():
            peer.inbox = {at: kept for at, kept in peer.inbox.items() if at >= self.position}
            if peer.returning:
                peer.silent = peer.returning = False

    def send(self, kind: Kind, time: float, values: Array) -> None:
        """Begin the next round with this node's message."""
        scan, step = self.position
        self._own = Message(kind, time=time, scan=scan, step=step, values=values)
        _keep(self._sent, self.position, self._own)
        self._links.send(self._own)
        self._began, self._repeats = self._context.now, 0
        self._next_repeat = self._began + self._links.repeat_interval(self._repeats)

    def receive(self, message: Message) -> None:
        """Store a neighbour's checked message, and answer it if it asks for something."""
        peer, at = self._peers[message.sender], (message.scan, message.step)
        if message.kind == Kind.PASS:
            peer.passed = at
        if message.kind != Kind.HELLO:  # A hello does not show that it takes part in the rounds.
            peer.heard = self._context.now
        if message.kind not in (Kind.COUNT, Kind.INFORMATION):
            return
        if at >= self.position:
            peer.silent = peer.returning = False
            if message.resent and at not in peer.inbox:
                self._links.note_loss()
            _keep(peer.inbox, at, message)
            if at > peer.furthest:
                peer.furthest, peer.time = at, message.time
        elif peer.silent and message.scan >= self._last_begun():
            peer.returning = True
        if self._links.asks_me(message):
            self._answer(at)
        elif at == self._ended:
            self._pass(at)

    def collect(self, hurry: bool) -> list[Message] | None:
        """End the round and return the neighbours' messages, or return None to go on waiting."""
        now = self._context.now
        awaited = [] if hurry else self._awaited()
        for name in [name for name in awaited if now >= self._given_up_at(name)]:
            awaited.remove(name)
            self._peers[name].silent = True
            self._context.counts["missed_deadlines"] += 1
        if awaited:
            self._repeat(awaited)
            return None
        self._links.note_wait(now - self._began)
        at = self.position
        self.position, self._own = (at[0], at[1] + 1), None
        return [peer.inbox.pop(at) for peer in self._peers.values() if at in peer.inbox]

    def deadline(self) -> float | None:
        """Return when `collect` must be called again."""
        if self._own is None:
            return None
        return min([self._next_repeat, *map(self._given_up_at, self._awaited())])

    def _last_begun(self) -> int:
        """Return the scan under way or, between scans, the one just ended."""
        return self.position[0] - 1 if self._own is None else self.position[0]

    def _awaited(self) -> list[str]:
        at, skewed = self.position, self._links.skewed
        return [
            name
            for name, peer in self._peers.items()
            if not (at in peer.inbox or peer.silent or name in skewed)
            and not (at[0], 0) <= peer.passed <= at
        ]

    def _given_up_at(self, name: str) -> float:
        # A neighbour that is heard is itself waiting for someone, and will soon go on.
        since = max(self._began, self._peers[name].heard)
        return min(since + self._deadline, self._began + self._longest_wait)

    def _repeat(self, awaited: list[str]) -> None:
        """Send this round's message again, which asks the awaited for theirs."""
        # A neighbour's later round shows a loss at once, with no need to wait.
        overtaken = not self._repeats and any(
            self._peers[name].furthest > self.position for name in awaited
        )
        if self._own is not None and (overtaken or self._context.now >= self._next_repeat):
            self._links.send(self._own._replace(missing=sensor_ids(awaited), resent=True))
            self._repeats += 1
            self._next_repeat = self._context.now + self._links.repeat_interval(self._repeats)

    def _answer(self, at: Position) -> None:
        """Answer a neighbour that is waiting for this node in a round."""
        scan, first = at
        if at in self._sent:
            if at == self._answered and self._context.now < self._answer_again_at:
                return  # One answer serves all the neighbours, and all copies of a request.
            self._answered = at
            self._answer_again_at = self._context.now + self._links.repeat_interval(0) / 2
            for step in range(first, first + _MOST_RESENT):
                if (scan, step) not in self._sent:
                    break
                self._links.send(self._sent[scan, step]._replace(resent=True))
        elif at < self.position:
            self._pass(at)
        elif self._own is None:
            self._links.send(Message(Kind.ALIVE))

    def _pass(self, at: Position) -> None:
        """Tell the neighbours not to wait for this node from a round on, until the next scan."""
        self._links.send(Message(Kind.PASS, scan=at[0], step=at[1]))


def _keep(store: dict[Position, Message], at: Position, message: Message) -> None:
    store[at] = message
    if len(store) > _MOST_KEPT:
        del store[next(iter(store))]
