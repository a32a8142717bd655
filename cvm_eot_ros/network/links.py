"""A node's links: the checks on incoming messages, heartbeats, clock skew and retry intervals."""

import math
from collections.abc import Callable

from cvm_eot_ros.errors import InputError
from cvm_eot_ros.network.context import AgentContext
from cvm_eot_ros.network.membership import Membership
from cvm_eot_ros.network.messages import EPOCHS, VERSION, Kind, Message, sensor_ids
from cvm_eot_ros.network.scan_checks import MAX_TIME
from cvm_eot_ros.network.shared_settings import settings_hash, shared_settings
from cvm_eot_ros.network.topology import routes_of
from cvm_eot_ros.settings.checks import MAX_SENSORS
from cvm_eot_ros.settings.network import Network, sensor_id

_HELLO_DURATION = 60.0  # s: a node that has started calls an unheard neighbour for this long
_HELLO_INTERVAL = 0.25  # s: a neighbour that starts later is found within this time
_SMOOTHING = 4  # The running means remember about this many samples.
_BACKOFF, _MOST_BACKOFFS = 1.2, 20  # Each repeat of a request waits longer, by this factor.


class Links:
    """Fills in the header of each outgoing message, and checks that of each incoming one."""

    def __init__(self, network: Network, members: Membership, context: AgentContext) -> None:
        self.members, self.node, self._id = members, members.node, sensor_id(members.node)
        self.routes = routes_of(members)
        self.settings = shared_settings(network, members)
        self.hash = settings_hash(self.settings)
        self.differences: dict[str, str] = {}  # This names a setting in which a neighbour differs.
        self.epoch = 0
        self.heard: dict[str, float] = {}  # Each neighbour's last message came at this time.
        self.skewed: set[str] = set()  # These neighbours are left out for their clocks.
        self.next_hello: float | None = None
        self._context = context
        self._deadline = deadline = network.exchange.deadline
        self._max_skew = network.exchange.max_skew
        self._first_repeat = deadline / 8  # s: after this long, a missing message is asked for
        self._first_repeat_if_lossy = deadline / 128  # s: the same, where loss is the likely cause
        self._longest_repeat = deadline / 4  # s: this leaves several tries before the deadline
        self._loss_memory = 20 * deadline  # s: a link counts as lossy this long after a loss
        self._ahead: tuple[int, ...] = ()  # The clocks of the neighbours with these ids are ahead.
        self._sent_at = -math.inf
        self._overdue: dict[str, float] = {}  # A neighbour's heartbeat is overdue since then.
        self._mean_wait = 0.0  # s: how long the neighbours take to answer
        self._mean_age = 0.0  # s: the delay of the links, plus or minus the skew of the clocks
        self._hello_until = self._lossy_until = -math.inf

    @property
    def neighbours(self) -> tuple[str, ...]:
        """The sensors that this node is linked to. The fusion centre has none."""
        return self.members.links.get(self.node, ())

    @property
    def unheard(self) -> list[str]:
        """The neighbours from which nothing has come yet."""
        return [name for name in self.neighbours if name not in self.heard]

    @property
    def silent(self) -> list[str]:
        """The neighbours whose heartbeats have been overdue for a deadline."""
        limit = self._context.now - self._deadline
        return [name for name, since in self._overdue.items() if since <= limit]

    @property
    def round_trip(self) -> float:
        """The usual seconds from a message to its answer. Skew between clocks distorts it."""
        return 2 * self._mean_age

    def asks_me(self, message: Message) -> bool:
        """Tell whether the sender is waiting for this node."""
        return self._id in message.missing

    def send(self, message: Message) -> None:
        """Send a message, of which only the kind and content need be set, to all neighbours."""
        if not self.neighbours:
            return
        context = self._context
        message = message._replace(
            sender=self.node,
            settings=self.hash,
            epoch=self.epoch,
            sent=context.host_time,
            ahead=self._ahead,
        )
        context.output.messages.append(message)
        context.counts["messages_sent"] += 1
        context.counts["bytes_sent"] += message.size
        if message.kind != Kind.DESCRIPTION:  # A receiver does not count that as a heartbeat.
            self._sent_at = context.now

    def start(self) -> None:
        """Begin to say hello."""
        self._hello_until = self._context.now + _HELLO_DURATION
        self.next_hello = self._context.now
        self.send_hello()

    def send_hello(self) -> None:
        """Say hello, if that is due."""
        now = self._context.now
        if self.next_hello is not None and now >= self.next_hello:
            self.next_hello = None
            if self.unheard and now < self._hello_until:
                self.send(Message(Kind.HELLO, missing=sensor_ids(self.unheard)))
                self.next_hello = now + _HELLO_INTERVAL

    def heartbeat(self) -> None:
        """After a scan, send a heartbeat if nothing else was sent, and check the neighbours'.

        Heartbeats follow the scans and not a timer, so an idle network sends nothing.
        """
        now, deadline = self._context.now, self._deadline
        if now - self._sent_at >= deadline / 2:
            self.send(Message(Kind.ALIVE))
        for name, heard in self.heard.items():
            if now - heard > 2 * deadline:
                self._overdue.setdefault(name, now)

    def refuse(self, message: Message, kind: str, reason: str) -> None:
        """Count a neighbour's message as refused."""
        text = f"{self.node} refused a message from {message.sender}: {reason}."
        self._context.record_problem(f"refused_{kind}", message.sender, text)

    def deliver(self, message: Message, take: Callable[[Message], None]) -> bool:
        """Pass a message to `take`. If that raises `InputError`, refuse it and return False."""
        try:
            take(message)
        except InputError as error:
            self.refuse(message, "malformed", str(error))
            return False
        return True

    def refuse_stamp(self, message: Message, lead: float) -> None:
        """Count a message as refused because its stamp is `lead` seconds ahead of the scans."""
        side = "ahead" if lead > 0 else "behind"
        self.refuse(message, "stamp", f"its stamp is {abs(lead):.3g} s {side}; check its clock")

    def admit_sender(self, message: Message) -> bool:
        """Tell whether a message is from a neighbour that speaks this version of the protocol."""
        sender = message.sender
        if not self.members.admits(sender):
            text = f"{self.node} refused a message from {sender[:64]!r}, which is no neighbour."
            self._context.record_problem("refused_sender", "", text)
            return False
        if message.version != VERSION:
            reason = f"it speaks version {message.version} of the protocol, not {VERSION}"
            self.refuse(message, "settings", reason)
            return False
        return True

    def admit(self, message: Message) -> bool:
        """Tell whether a neighbour's message is in range, and has our settings and clock."""
        sender = message.sender
        if message.settings != self.hash:
            unknown = "it runs another filter, or the same with other settings"
            self.refuse(message, "settings", self.differences.get(sender, unknown))
            return False
        if not (
            abs(message.sent) <= MAX_TIME
            and abs(message.time) <= MAX_TIME
            and 0 <= message.scan < 2**62
            and 0 <= message.epoch < EPOCHS
            and message.values.ndim == 1
            and len(message.missing) + len(message.ahead) <= 2 * MAX_SENSORS
        ):
            self.refuse(message, "malformed", "a stamp, a counter or a list is out of range")
            return False
        self.heard[sender] = self._context.now
        self._overdue.pop(sender, None)
        agreed = self._clocks_agree(message)
        if message.kind == Kind.HELLO and self.asks_me(message):
            self.send(Message(Kind.ALIVE))
        if not agreed:
            self.skewed.add(sender)
        elif sender in self.skewed:
            self.skewed.remove(sender)
            self._context.clear_problem("refused_skew", sender)
        return agreed

    def note_loss(self) -> None:
        """Take note that a message came only when it was sent again."""
        self._context.counts["recovered_messages"] += 1
        self._lossy_until = self._context.now + self._loss_memory

    def note_wait(self, seconds: float) -> None:
        """Take note of how long the neighbours took to answer."""
        self._mean_wait += (min(seconds, 3 * self._deadline) - self._mean_wait) / _SMOOTHING

    def repeat_interval(self, repeats: int) -> float:
        """Return how long to wait before asking again: briefly only where loss has been seen."""
        lossy = self._context.now < self._lossy_until
        first = self._first_repeat_if_lossy if lossy else self._first_repeat
        backed_off = first * _BACKOFF ** min(repeats, _MOST_BACKOFFS)
        # Repeats must not pile up while an answer is on its way from a busy node or on a slow link.
        interval = min(max(backed_off, self._mean_wait / 3), self._longest_repeat)
        # Loss inflates the mean wait, and clock skew the mean age. Only real delay raises both.
        return max(interval, 1.25 * min(self._mean_wait, self._mean_age))

    def _clocks_agree(self, message: Message) -> bool:
        """Compare clocks. Only a message from the future proves skew: an old one may be delayed.

        So the node that is behind finds out first, and tells the other through `ahead`.
        """
        lead = message.sent - self._context.host_time
        self._mean_age += (max(-lead, 0) - self._mean_age) / _SMOOTHING
        number = sensor_id(message.sender)
        ahead = lead > self._max_skew
        if ahead != (number in self._ahead):
            self._ahead = tuple(sorted(set(self._ahead) ^ {number}))
            self.send(Message(Kind.ALIVE))
        if not ahead and self._id not in message.ahead:
            return True
        text = (
            f"The clock of {message.sender} is {abs(lead):.1f} s "
            f"{'ahead of' if ahead else 'behind'} {self.node}'s, so it is left out. "
            "Synchronise the hosts' clocks."
        )
        self._context.record_problem("refused_skew", message.sender, text)
        return False
