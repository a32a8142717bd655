"""What all agents do alike: check their input, keep time, and start afresh when it jumps back."""

import math
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Iterable

from cvm_eot_ros.data import Report, Scan, Track
from cvm_eot_ros.errors import InputError
from cvm_eot_ros.network.agent import Health, Output
from cvm_eot_ros.network.gather import Timing
from cvm_eot_ros.network.intake import check_scan, restrict
from cvm_eot_ros.network.ledger import Ledger
from cvm_eot_ros.network.links import Links
from cvm_eot_ros.network.messages import Kind, Message
from cvm_eot_ros.network.stamps import Horizon, OwnStamps
from cvm_eot_ros.settings.network import Network

LOSSLESS_BACKLOG = 1000
"""The backlog under a feeder, or of a sensor that is subscribed to reliably."""
_MOST_HELD = 64
_UNTIMED = (Kind.HELLO, Kind.ALIVE, Kind.PASS, Kind.REQUEST)


class BaseAgent(ABC):
    """An `Agent` but for its filter. Subclasses hold all their filter's state in `_begin`."""

    _LAYOUT: tuple[int, ...] = ()
    """The widths of the filter's rows on the wire, where the settings do not imply them."""

    def __init__(self, network: Network, node: str, lockstep: bool, window: float) -> None:
        exchange = network.exchange
        self._network = network
        self._node = node
        self._sensors = tuple(network.sensors) if network.filter == "cwlsf" else (node,)
        lossless = lockstep or any(network.sensors[name].reliable for name in self._sensors)
        self._backlog = LOSSLESS_BACKLOG if lossless else exchange.backlog
        # A feeder's results must not depend on how busy the machine is, so its nodes are patient.
        deadline = exchange.deadline * (3 if lockstep else 1)
        self._timing = Timing(lockstep, deadline, 0.0 if lockstep else window)
        self._ledger = Ledger()
        self._links = Links(network, node, self._ledger, self._LAYOUT)
        self._stamps = OwnStamps()
        self._horizon = Horizon(exchange.deadline)
        self._clock_steps: float | None = None
        self._held: deque[tuple[float, Message]] = deque()
        """Messages of a later time or pass, which this node's own next scan may bear out."""
        self._scans_while_held = 0
        self._work_due: float | None = None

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
        self._set_clock(now)
        self._links.start()
        self._links.greet()
        return self._ledger.take_output()

    def on_scan(self, scan: Scan, now: float) -> Output:
        """Take a scan of this node's sensor or, for the centre, of any sensor."""
        self._set_clock(now)
        try:
            if scan.sensor not in self._sensors:
                raise InputError(f"{scan.sensor[:64]!r} is not its sensor")
            check_scan(scan)
        except InputError as error:
            self._ledger.note("refused_scans", "", f"{self._node} refused a scan: {error}.")
        else:
            self._accept_scan(scan)
        return self._ledger.take_output()

    def on_message(self, message: Message, now: float) -> Output:
        """Take a message, which may be late, repeated or malformed."""
        self._set_clock(now)
        self._ledger.counts["messages_received"] += 1
        if self._links.admit(message):
            self._offer(message, self._ledger.now)
        return self._ledger.take_output()

    def on_time(self, now: float) -> Output:
        """Act on the deadlines that have passed."""
        self._set_clock(now)
        self._links.greet()
        self._judge_held()
        self._work_due = None
        self._work()
        return self._ledger.take_output()

    def next_deadline(self) -> float | None:
        """Return when `on_time` is next due, or None if nothing is awaited."""
        times = [
            t for t in (*self._deadlines(), self._work_due, self._links.next_hello) if t is not None
        ]
        if self._held:
            times.append(self._held[0][0] + self._timing.deadline / 2)
        if not times:
            return None
        # The microsecond keeps rounding from making the call come just too early, for ever.
        return min(times) - self._clock_steps + 1e-6 if self._clock_steps else min(times)

    def health(self, now: float) -> Health:
        """Return the current problems and the counts so far."""
        self._set_clock(now)
        unheard = self._links.unheard
        problems = [f"Neighbour {name} is silent: it has not been heard yet." for name in unheard]
        problems += [*self._problems(), *self._ledger.problems()]
        return Health(tuple(dict.fromkeys(problems)), dict(self._ledger.counts), not unheard)

    def _work_soon(self) -> None:
        """Work once the driver has handed over all its input: a backlog shows, relays bundle."""
        self._work_due = self._ledger.now

    def _report(self, time: float, tracks: tuple[Track, ...]) -> None:
        self._ledger.counts["scans"] += 1
        self._ledger.output.reports.append(Report(time, self._node, tracks))

    def _note_overload(self, dropped: int) -> None:
        text = f"{self._node} is overloaded, and drops its oldest scans."
        self._ledger.note("dropped_overload", "", text, dropped)

    def _note_late(self, sensor: str) -> None:
        text = f"{self._node} dropped a scan of {sensor} that came too late or had an old stamp."
        self._ledger.note("dropped_late", sensor, text)

    def _set_clock(self, now: float) -> None:
        ledger = self._ledger
        if self._clock_steps is None:
            self._clock_steps = 0.0
        elif now < ledger.host_time:  # A clock that is set back must not put off the deadlines.
            self._clock_steps += ledger.host_time - now
        ledger.host_time, ledger.now = now, now + self._clock_steps

    def _accept_scan(self, scan: Scan) -> None:
        now = self._ledger.now
        verdict = self._stamps.judge(scan.sensor, scan.time, now)
        if verdict == "jump":
            self._reset(max([self._links.epoch + 1, *(m.epoch for _, m in self._held)]))
            verdict = self._stamps.judge(scan.sensor, scan.time, now)
        elif verdict == "next" and self._links.neighbours and self._horizon.misled(scan.time):
            self._reset(self._links.epoch)
            verdict = self._stamps.judge(scan.sensor, scan.time, math.inf)
        if verdict == "late":
            self._note_late(scan.sensor)
            return
        scan, invalid = restrict(scan, self._network.sensors[scan.sensor])
        if invalid:
            text = f"{self._node} dropped points of {scan.sensor} that are not finite or too far."
            self._ledger.note("dropped_points", scan.sensor, text, invalid)
        self._horizon.add_own(scan.time, now)
        self._take_scan(scan)
        self._work_soon()
        self._scans_while_held = self._scans_while_held + 1 if self._held else 0
        self._offer_held()

    def _reset(self, epoch: int) -> None:
        self._work(finish=True)
        self._links.epoch = epoch % 2**31
        self._stamps.reset(self._ledger.now + self._network.exchange.deadline)
        self._horizon = Horizon(self._network.exchange.deadline)
        text = f"The scans' time jumped back, as in a looped bag, so {self._node} starts afresh."
        self._ledger.note("resets", "", text)
        self._begin()

    def _offer(self, message: Message, since: float) -> None:
        """Pass a message to the filter, hold it back, or ignore it as one of an earlier pass."""
        links, now = self._links, self._ledger.now
        if message.epoch > links.epoch and not self._ledger.counts["scans"]:
            links.epoch = message.epoch
        elif message.epoch > links.epoch and not self._stamps:
            self._reset(message.epoch)
        if message.epoch < links.epoch:
            return
        timed = message.kind not in _UNTIMED
        if message.epoch > links.epoch or (timed and not self._horizon.covers(message.time, now)):
            self._held.append((since, message))
            if len(self._held) > _MOST_HELD:
                self._refuse_held(self._held.pop()[1])
            return
        try:
            self._take_message(message)
        except InputError as error:
            links.refuse(message, "malformed", str(error))
        else:
            if timed:
                self._horizon.add_heard(message.time, now)

    def _offer_held(self) -> None:
        for _ in range(len(self._held)):
            since, message = self._held.popleft()
            self._offer(message, since)

    def _judge_held(self) -> None:
        """Settle the messages that no scan of this node's own has borne out in time."""
        wait, now = self._timing.deadline / 2, self._ledger.now
        if not self._held or now < self._held[0][0] + wait:
            return
        epoch = max(message.epoch for _, message in self._held)
        # One scan may have been on its way; more show that this sensor's time goes on as before.
        if epoch > self._links.epoch and self._scans_while_held > 1:
            self._links.epoch = epoch
        elif epoch > self._links.epoch:
            self._reset(epoch)
        else:
            for _, message in self._held:
                self._horizon.doubt(message.time, now)
        self._offer_held()
        while self._held and now >= self._held[0][0] + wait:
            self._refuse_held(self._held.popleft()[1])
        self._scans_while_held = 0

    def _refuse_held(self, message: Message) -> None:
        lead = message.time - self._horizon.latest
        self._links.refuse(message, "stamp", f"its stamp is {lead:.3g} s ahead; check its clock")
