"""What all agents do alike: check their input, keep time, and account for themselves."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING

from cvm_eot_ros.data import Report, Scan, Track
from cvm_eot_ros.errors import InputError
from cvm_eot_ros.network.agent import Health, Output, Watcher
from cvm_eot_ros.network.context import AgentContext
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

_LOSSLESS_BACKLOG = 1000  # scans, under a feeder or of a sensor that is subscribed to reliably


class BaseAgent(ABC):
    """An `Agent` but for its filter. Subclasses set up all their filter's state in `_begin`."""

    def __init__(self, network: Network, members: Membership, lockstep: bool) -> None:
        exchange = network.exchange
        self._network = network
        self._node = node = members.node
        self._sensors = tuple(network.sensors) if network.filter == "cwlsf" else (node,)
        lossless = lockstep or any(network.sensors[name].reliable for name in self._sensors)
        self._policy = WaitPolicy(
            lockstep,
            # Under a feeder, results must not depend on how busy the machine is: so be patient.
            deadline=exchange.deadline * (3 if lockstep else 1),
            window=0.0 if lockstep or network.filter == "joint" else exchange.window,
            backlog=_LOSSLESS_BACKLOG if lossless else exchange.backlog,
        )
        self._context = AgentContext()
        self._links = Links(network, members, self._context)
        self._handshake = Handshake(self._links, self._context, exchange.deadline)
        self._time_gate = TimeGate(
            self._links,
            self._context,
            slack=exchange.deadline,
            patience=self._policy.deadline / 2,
            take=self._take_message,
            restart=self._restart,
        )
        self._work_due: float | None = None
        self.watcher: Watcher | None = None
        self._pacer = Pacer(network.publish_rate)

    @abstractmethod
    def _begin(self) -> None:
        """Set up the filter with no memory."""

    @abstractmethod
    def _take_scan(self, scan: Scan) -> None:
        """Take a checked scan that is later than its sensor's last."""

    @abstractmethod
    def _take_message(self, message: Message) -> None:
        """Take a neighbour's message of this pass. Raise `InputError` if its content is wrong."""

    @abstractmethod
    def _work(self, finish: bool = False) -> None:
        """Do what is due or, to `finish`, all that is pending without waiting for anyone."""

    @abstractmethod
    def _deadlines(self) -> Iterable[float | None]:
        """Return the times at which `_work` is due."""

    @abstractmethod
    def _problems(self) -> Iterable[str]:
        """Return what is wrong now, besides recent incidents."""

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
            self._context.record_problem(
                "refused_scans", "", f"{self._node} refused a scan: {error}."
            )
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
        problems += [*self._problems(), *self._context.problems()]
        counts = dict(self._context.counts)
        return Health(tuple(dict.fromkeys(problems)), counts, not unheard, self._alignment())

    def _alignment(self) -> dict[str, str | float]:
        """Return how the sensor is aligned, if the filter does that."""
        return {}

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
        """Work once the driver has handed over all its input: a backlog shows, relays bundle."""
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

    def _note_overload(self, dropped: int) -> None:
        text = f"{self._node} is overloaded, and drops its oldest scans."
        self._context.record_problem("dropped_overload", "", text, dropped)

    def _note_late(self, sensor: str) -> None:
        text = f"{self._node} dropped a scan of {sensor} that came too late or had an old stamp."
        self._context.record_problem("dropped_late", sensor, text)
