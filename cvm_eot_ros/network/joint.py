"""A sensor node of `joint`."""

import math
from collections import deque
from collections.abc import Iterable

from cvm_eot_ros.data import Scan
from cvm_eot_ros.errors import InputError
from cvm_eot_ros.network.base import BaseAgent
from cvm_eot_ros.network.gather import Gatherer
from cvm_eot_ros.network.handover import Handover
from cvm_eot_ros.network.messages import Kind, Message
from cvm_eot_ros.network.relay import Relay, Relayed
from cvm_eot_ros.network.timeline import Timeline
from cvm_eot_ros.settings.network import Network
from cvm_eot_ros.tracking.repair import DIGEST_WIDTH
from cvm_eot_ros.tracking.summariser import Summariser
from cvm_eot_ros.tracking.summary import CLUSTER_WIDTH
from cvm_eot_ros.tracking.tracker import JointTracker


class JointAgent(BaseAgent):
    """Summarises its own scans, relays everyone's, and tracks from all of them in one order."""

    _LAYOUT = (CLUSTER_WIDTH, DIGEST_WIDTH)

    def __init__(self, network: Network, node: str, lockstep: bool) -> None:
        super().__init__(network, node, lockstep, window=0.0)
        self._tracker = JointTracker(network)
        self._overdue: dict[str, float] = {}
        """When each neighbour that had long been quiet was first sent something to answer."""
        self._begin()

    def _begin(self) -> None:
        network, node, links = self._network, self._node, self._links
        self._summariser = Summariser(node, network.sensors[node], network.joint)
        self._relay = Relay(network, links, self._ledger)
        self._gatherer: Gatherer[None] = Gatherer(self._relay.reach, self._timing, self._ledger)
        self._timeline = Timeline(self._tracker, network.exchange.lag)
        self._handover = Handover(
            network, self._tracker, self._timeline, links, self._relay.shared_reach
        )
        self._scans: deque[Scan] = deque()
        self._next_request: float | None = None
        self._requests = self._refused_births = 0

    def _take_scan(self, scan: Scan) -> None:
        self._scans.append(scan)
        if len(self._scans) > self._backlog:
            self._scans.popleft()
            self._note_overload(1)

    def _take_message(self, message: Message) -> None:
        if message.kind == Kind.SUMMARIES:
            fresh = self._relay.unpack(message)
            if fresh and message.resent:
                self._links.note_loss()
            for relayed in fresh:
                self._take_summary(relayed)
        elif message.kind == Kind.TRACKS:
            if not self._handover.receive(message):
                self._ledger.counts["dropped_late_tracks"] += 1
        elif message.kind == Kind.HELLO:
            self._handover.owe()
        elif message.kind not in (Kind.REQUEST, Kind.ALIVE):
            raise InputError(f"its kind, {message.kind}, is not this filter's")
        if message.missing and message.kind != Kind.HELLO:
            self._relay.serve(message)
        self._work_soon()

    def _take_summary(self, relayed: Relayed) -> None:
        summary = relayed.summary
        if summary.time <= self._timeline.floor:
            self._note_late(summary.sensor)
            if summary.sensor == self._node:  # The neighbours may yet have a use for it.
                self._relay.keep(relayed)
            return
        self._relay.keep(relayed)
        if len(summary.clusters):
            self._timeline.add_summary(summary)
        if self._gatherer.paces[summary.sensor].silent:
            self._handover.hurry()
        if not self._gatherer.add(summary.sensor, summary.time, None, relayed.previous):
            self._ledger.counts["replayed_summaries"] += 1

    def _work(self, finish: bool = False) -> None:
        while self._scans:
            self._summarise(self._scans.popleft())
        self._relay.flush(self._links.numbered(self._gatherer.silent))
        for time, _ in self._gatherer.close(finish):
            self._close(time)
        self._handover.catch_up(self._gatherer.closed)
        self._timeline.forget(self._gatherer.closed)
        self._request()

    def _summarise(self, scan: Scan) -> None:
        summariser, ledger = self._summariser, self._ledger
        dropped = summariser.dropped
        self._take_summary(self._relay.wrap(summariser.summarise(scan)))
        ledger.output.warnings += summariser.warnings
        summariser.warnings.clear()
        if dropped := summariser.dropped - dropped:
            text = f"A scan of {self._node} has more clusters than joint.max_clusters."
            ledger.note("dropped_clusters", "", text, dropped)

    def _close(self, time: float) -> None:
        table = self._timeline.fused(time)
        self._report(time, self._tracker.tracks(table, time))
        self._handover.after_scan(time, table)
        if table.refused > self._refused_births:
            text = f"{self._node} holds joint.max_tracks tracks, and begins no more."
            self._ledger.note("dropped_births", "", text, table.refused - self._refused_births)
            self._refused_births = table.refused
        # A neighbour may lag by a deadline or two, and still ask.
        self._relay.forget(self._timeline.floor - 2 * self._timing.deadline)
        self._links.note_wait(self._gatherer.waited)
        self._next_request, self._requests = None, 0
        self._keep_in_touch()

    def _keep_in_touch(self) -> None:
        """Show that this node runs, even with nothing to relay, and notice who does not."""
        links, now, deadline = self._links, self._ledger.now, self._network.exchange.deadline
        if now - links.sent_at >= deadline / 2:
            links.send(Message(Kind.ALIVE))
        for name, heard in links.heard.items():
            if now - heard > 2 * deadline and self._overdue.get(name, -math.inf) <= heard:
                self._overdue[name] = now

    def _request(self) -> None:
        """Ask the neighbours for the scans that the next scan time is waiting for."""
        links, now = self._links, self._ledger.now
        missing = links.numbered(name for name in self._gatherer.missing if name != self._node)
        if not missing:
            self._next_request = None
        elif self._next_request is None:
            self._next_request = now + links.repeat_interval(self._requests)
        elif now >= self._next_request:
            links.send(Message(Kind.REQUEST, time=self._gatherer.floor, missing=missing))
            self._requests += 1
            self._next_request = now + links.repeat_interval(self._requests)

    def _deadlines(self) -> Iterable[float | None]:
        return self._next_request, self._gatherer.deadline()

    def _problems(self) -> Iterable[str]:
        heard, limit = self._links.heard, self._ledger.now - self._network.exchange.deadline
        silent = [name for name, since in self._overdue.items() if heard[name] < since <= limit]
        yield from (f"Neighbour {name} is silent." for name in silent)
        for name in self._gatherer.silent:
            if name not in silent and self._gatherer.paces[name].last > -math.inf:
                yield f"Sensor {name} is silent."
