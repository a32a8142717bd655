"""A sensor node of `joint`."""

import math
from collections import deque
from collections.abc import Iterable

from cvm_eot_ros.data import Scan
from cvm_eot_ros.errors import InputError
from cvm_eot_ros.joint.models import summariser_for
from cvm_eot_ros.joint.summaries.summary import ScanSummary
from cvm_eot_ros.joint.tracker import JointTracker
from cvm_eot_ros.joint.tracks.publishing import exceeds_max_speed
from cvm_eot_ros.network.base import BaseAgent
from cvm_eot_ros.network.gather import Gatherer
from cvm_eot_ros.network.joint.aligning import NodeAlignment
from cvm_eot_ros.network.joint.blocks import NO_PREVIOUS, unpack
from cvm_eot_ros.network.joint.handover import Handover
from cvm_eot_ros.network.joint.relay import Relay
from cvm_eot_ros.network.joint.shared import SharedTracker
from cvm_eot_ros.network.joint.timeline import Timeline
from cvm_eot_ros.network.messages import Kind, Message
from cvm_eot_ros.settings.network import Network


class JointAgent(BaseAgent):
    """Summarises its own scans, relays everyone's, and tracks from all of them in one order."""

    def __init__(
        self, network: Network, node: str, lockstep: bool, tracker: JointTracker | None
    ) -> None:
        super().__init__(network, node, lockstep)
        self._tracker = tracker or JointTracker(network)
        self._begin()

    def _begin(self) -> None:
        network, links = self._network, self._links
        self._forget_scenery()
        shared = self._tracker.unpack if isinstance(self._tracker, SharedTracker) else unpack
        self._relay = Relay(network, links, self._ledger, shared)
        self._gatherer = Gatherer[ScanSummary](self._relay.reach, self._timing, self._ledger)
        self._timeline = Timeline(self._tracker, network.exchange.lag)
        self._handover = Handover(
            network, self._tracker, self._timeline, links, self._relay.shared_reach
        )
        self._aligning = NodeAlignment(network, links, self._ledger)
        self._scans: deque[Scan] = deque()
        self._next_request: float | None = None
        self._requests = self._refused_births = 0

    def _take_scan(self, scan: Scan) -> None:
        self._scans.append(scan)
        if len(self._scans) > self._timing.backlog:
            self._scans.popleft()
            self._note_overload(1)

    def _take_message(self, message: Message) -> None:
        if message.kind == Kind.SUMMARIES:
            self._take_summaries(message)
        elif message.kind == Kind.TRACKS:
            if not self._handover.receive(message):
                self._ledger.counts["dropped_late_tracks"] += 1
        elif message.kind == Kind.REQUEST:
            self._relay.serve(message)
        elif message.kind == Kind.STANDINGS:
            self._align()
            self._aligning.receive(message)
        elif message.kind == Kind.HELLO:
            if self._links.asks_me(message):
                self._handover.owe()
                self._aligning.tell_all()
        elif message.kind != Kind.ALIVE:
            raise InputError(f"its kind, {message.kind}, is not this filter's")
        self._work_soon()

    def _take_summaries(self, message: Message) -> None:
        fresh = self._relay.unpack(message)
        if fresh and message.resent:
            self._links.note_loss()
        for summary, block in fresh:
            restarted = block.head.previous == NO_PREVIOUS
            returned = self._gatherer.paces[summary.sensor].silent
            if self._take_summary(summary, block.head.previous):
                self._relay.keep(summary.sensor, block)
                if restarted or returned:
                    self._handover.hurry()
        if message.missing:
            self._relay.serve(message)

    def _take_summary(self, summary: ScanSummary, previous: float = NO_PREVIOUS) -> bool:
        """Queue a summary for its scan time or, if that is closed, for replay. Tell if in time."""
        if summary.time <= self._timeline.floor:
            self._note_late(summary.sensor)
            return False
        if not self._gatherer.add(summary.sensor, summary.time, summary, previous):
            self._ledger.counts["replayed_summaries"] += 1
            self._aligning.add_late(summary)
            self._timeline.add_summary(summary)
        return True

    def _work(self, finish: bool = False) -> None:
        gatherer = self._gatherer
        self._align()
        while self._scans:
            self._summarise(self._scans.popleft())
        self._relay.flush(gatherer.silent)
        if dropped := gatherer.shed():
            self._note_overload(dropped)
        for time, summaries in gatherer.close(finish):
            self._align()
            for summary in summaries.values():
                self._timeline.add_summary(summary)
            self._close(time)
            self._aligning.after_scan(time, summaries.values(), self._timeline.fused(time))
        self._handover.catch_up(gatherer.closed)
        self._timeline.forget(gatherer.closed)
        self._request()
        if finish:
            self._align()
        elif self._aligning.due:
            self._work_soon()

    def _align(self) -> None:
        if self._aligning.compare():
            self._forget_scenery()

    def _summarise(self, scan: Scan) -> None:
        summariser, ledger = self._summariser, self._ledger
        dropped = summariser.dropped
        summary = self._aligning.corrected(scan, summariser.summarise(scan))
        self._take_summary(self._relay.publish(summary))
        ledger.output.warnings += summariser.warn.take()
        if dropped := summariser.dropped - dropped:
            text = f"A scan of {self._node} has more clusters than joint.max_clusters."
            ledger.note("dropped_clusters", "", text, dropped)

    def _forget_scenery(self) -> None:
        """Begin the front end anew: a knock has moved the walls and free space that it knew."""
        self._summariser = summariser_for(self._network, self._node)

    def _close(self, time: float) -> None:
        table = self._timeline.fused(time)
        self._report(time, lambda: self._tracker.tracks(table, time), table)
        self._handover.after_scan(time, table)
        if table.refused > self._refused_births:
            text = f"{self._node} holds joint.max_tracks tracks, and begins no more."
            self._ledger.note("dropped_births", "", text, table.refused - self._refused_births)
            self._refused_births = table.refused
        if exceeds_max_speed(table, self._tracker.joint):
            text = "An object is faster than joint.max_speed, and is published at that. Raise it."
            self._ledger.note("capped_speeds", "", text)
        # A neighbour may lag by a deadline or two, and still ask.
        self._relay.look_back(self._timeline.floor, time, 2 * self._timing.deadline)
        self._links.note_wait(self._gatherer.waited)
        self._next_request, self._requests = None, 0
        self._links.keep_in_touch()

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

    def _alignment(self) -> dict[str, str | float]:
        return self._aligning.account()

    def _problems(self) -> Iterable[str]:
        self._align()
        yield from self._aligning.problems()
        silent = self._links.silent
        yield from (f"Neighbour {name} is silent." for name in silent)
        for name in self._gatherer.silent:
            if name not in silent and self._gatherer.paces[name].last > -math.inf:
                yield f"Sensor {name} is silent."
