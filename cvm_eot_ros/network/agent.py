"""The agent: one node's tracker, as a state machine with no clock, thread or socket.

Its driver hands it a scan, a message or the time, and it returns what to send and publish. `now` is
the time on the host's clock, which need not be the clock that stamps the scans.
"""

from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from cvm_eot_ros.data import Report, Scan, Track
from cvm_eot_ros.errors import InputError
from cvm_eot_ros.network.context import AgentContext, Output
from cvm_eot_ros.network.handshake import Handshake
from cvm_eot_ros.network.links import Links
from cvm_eot_ros.network.membership import Membership
from cvm_eot_ros.network.messages import Kind, Message
from cvm_eot_ros.network.pacing import Pacer
from cvm_eot_ros.network.scan_checks import check_scan, restrict
from cvm_eot_ros.network.synchroniser import WaitPolicy
from cvm_eot_ros.network.time_gate import TimeGate
from cvm_eot_ros.settings.network import Network

if TYPE_CHECKING:
    from cvm_eot_ros.joint.tracks.table import TrackTable

_LOCKSTEP_FACTOR = 3  # A replay waits this much longer, so that a busy machine changes no result.
_LOSSLESS_BACKLOG = 1000  # This many scans may wait in a replay, or from a `reliable` sensor.
# This is called after every scan time, with `joint`'s whole table or another filter's tracks.
Watcher = Callable[[float, "TrackTable | tuple[Track, ...]"], None]


@dataclass(frozen=True)
class Health:
    """An agent's state, for the diagnostics and summary.json."""

    problems: tuple[str, ...]  # Each is a sentence on something that is wrong now.
    counts: dict[str, int]  # These are totals of scans, messages, and each kind of bad input.
    ready: bool = True  # Every neighbour has been heard, and none fails to answer.
    alignment: dict[str, str | float] = field(default_factory=dict)  # Only `joint` has this.


class Agent(ABC):
    """Checks the input, keeps the deadlines and counts the faults. A subclass adds the filter."""

    def __init__(self, network: Network, members: Membership, lockstep: bool) -> None:
        exchange = network.exchange
        self._network, self._node = network, members.node
        # The fusion centre is no sensor itself, and takes the scans of all.
        self._sensors = (self._node,) if self._node in members.links else tuple(members.links)
        lossless = lockstep or any(network.sensors[name].reliable for name in self._sensors)
        self._policy = WaitPolicy(
            lockstep,
            deadline=exchange.deadline * (_LOCKSTEP_FACTOR if lockstep else 1),
            slack=exchange.deadline,
            window=0.0 if lockstep or network.filter == "joint" else exchange.window,
            backlog=_LOSSLESS_BACKLOG if lossless else exchange.backlog,
        )
        self._context = AgentContext()
        self._links = Links(network, members, self._context)
        self._handshake = Handshake(self._links, self._context, exchange.deadline)
        self._time_gate = TimeGate(
            self._links, self._context, self._policy, self._take_message, self._restart
        )
        self._work_due: float | None = None
        self.watcher: Watcher | None = None
        self._pacer = Pacer(network.publish_rate)

    @abstractmethod
    def _begin(self) -> None:
        """Set up all the state of the filter, at the start and after time has jumped back."""

    @abstractmethod
    def _take_scan(self, scan: Scan) -> None:
        """Take a checked scan that is later than its sensor's last."""

    @abstractmethod
    def _take_message(self, message: Message) -> None:
        """Take an admitted message. Raise `InputError` if its content is wrong."""

    @abstractmethod
    def _work(self, finish: bool = False) -> None:
        """Do what is due. With `finish`, do all that is pending and wait for no one."""

    @abstractmethod
    def _deadlines(self) -> Iterable[float | None]:
        """Return the times at which `_work` is due."""

    @abstractmethod
    def _problems(self) -> Iterable[str]:
        """Return the lasting problems of the filter, such as silent sensors."""

    def start(self, now: float) -> Output:
        """Announce this node to its neighbours."""
        self._context.set_clock(now)
        self._links.start()
        return self._context.take_output()

    def on_scan(self, scan: Scan, now: float) -> Output:
        """Take a scan of this node's sensor or, for the centre, of any sensor."""
        self._context.set_clock(now)
        try:
            if scan.sensor not in self._sensors:
                raise InputError(f"{scan.sensor[:64]!r} is not its sensor")
            check_scan(scan)
        except InputError as error:
            text = f"{self._node} refused a scan: {error}."
            self._context.record_problem("refused_scans", "", text)
        else:
            self._accept_scan(scan)
        return self._context.take_output()

    def on_message(self, message: Message, now: float) -> Output:
        """Take a message, which may be late, repeated or malformed."""
        self._context.set_clock(now)
        self._context.counts["messages_received"] += 1
        if self._links.admit_sender(message):
            if message.kind == Kind.DESCRIPTION:
                self._links.deliver(message, self._handshake.receive)
            else:
                self._handshake.ask_if_due(message)
                if self._links.admit(message):
                    self._time_gate.offer(message, self._context.now)
        return self._context.take_output()

    def on_time(self, now: float) -> Output:
        """Act on the deadlines that have passed."""
        self._context.set_clock(now)
        self._links.send_hello()
        self._time_gate.resolve_held()
        self._work_due = None
        self._work()
        return self._context.take_output()

    def next_deadline(self) -> float | None:
        """Return when `on_time` is next due, or None if nothing is awaited."""
        own = self._work_due, self._links.next_hello, self._time_gate.deadline()
        times = [time for time in (*own, *self._deadlines()) if time is not None]
        return self._context.on_host_clock(min(times)) if times else None

    def health(self, now: float) -> Health:
        """Return the current problems and the counts so far."""
        self._context.set_clock(now)
        unheard = self._links.unheard
        problems = [f"Neighbour {name} is silent: it has not been heard yet." for name in unheard]
        problems += [*self._handshake.problems(), *self._problems(), *self._context.problems()]
        counts, ready = dict(self._context.counts), not (unheard or self._handshake.one_way)
        return Health(tuple(dict.fromkeys(problems)), counts, ready)

    def _accept_scan(self, scan: Scan) -> None:
        if not self._time_gate.accept_scan(scan.sensor, scan.time):
            self._note_late(scan.sensor)
            return
        scan, invalid = restrict(scan, self._network.sensors[scan.sensor])
        if invalid:
            text = f"{self._node} dropped points of {scan.sensor} that are not finite or too far."
            self._context.record_problem("dropped_points", scan.sensor, text, invalid)
        self._take_scan(scan)
        self._work_soon()
        self._time_gate.offer_held()

    def _restart(self) -> None:
        self._work(finish=True)
        self._begin()

    def _work_soon(self) -> None:
        """Put the work off until the driver has no more input, so that it is done in one batch."""
        self._work_due = self._context.now

    def _report(
        self,
        time: float,
        tracks: Callable[[], tuple[Track, ...]],
        table: "TrackTable | None" = None,
    ) -> None:
        if self.watcher:
            self.watcher(time, tracks() if table is None else table)
        self._context.counts["scans"] += 1
        if self._pacer.due(time):
            self._context.output.reports.append(Report(time, self._node, tracks()))
        else:
            self._context.output.skipped.append(time)

    def _enqueue(self, queue: deque[Scan], scan: Scan) -> None:
        queue.append(scan)
        if len(queue) > self._policy.backlog:
            queue.popleft()
            self._note_overload(1)

    def _note_overload(self, dropped: int) -> None:
        text = f"{self._node} is overloaded, and drops its oldest scans."
        self._context.record_problem("dropped_overload", "", text, dropped)

    def _note_late(self, sensor: str) -> None:
        text = f"{self._node} dropped a scan of {sensor} that came too late or had an old stamp."
        self._context.record_problem("dropped_late", sensor, text)
