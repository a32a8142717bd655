"""A node of `joint`. All nodes fuse the summaries within their reach in the same order."""

import math
from collections import deque
from collections.abc import Iterable
from dataclasses import replace

from cvm_eot_ros.data import Scan
from cvm_eot_ros.errors import InputError
from cvm_eot_ros.joint.models import summariser_for
from cvm_eot_ros.joint.summaries.summary import ScanSummary
from cvm_eot_ros.joint.tracker import JointTracker
from cvm_eot_ros.joint.tracks.publishing import exceeds_max_speed
from cvm_eot_ros.network.agent import Agent, Health
from cvm_eot_ros.network.joint.aligning import NodeAlignment
from cvm_eot_ros.network.joint.blocks import NO_PREVIOUS, unpack
from cvm_eot_ros.network.joint.relay import Relay
from cvm_eot_ros.network.joint.replay import ReplayBuffer
from cvm_eot_ros.network.joint.shared import SharedTracker
from cvm_eot_ros.network.joint.track_exchange import TrackExchange
from cvm_eot_ros.network.membership import Membership
from cvm_eot_ros.network.messages import Kind, Message, sensor_ids
from cvm_eot_ros.network.synchroniser import ScanSynchroniser
from cvm_eot_ros.settings.network import Network


class JointAgent(Agent):
    """Summarises its own scans, relays the summaries of others, and tracks from them all."""

    def __init__(
        self, network: Network, members: Membership, lockstep: bool, tracker: JointTracker | None
    ) -> None:
        super().__init__(network, members, lockstep)
        self._tracker = tracker or JointTracker(network)
        self._begin()

    def _begin(self) -> None:
        network, links, context = self._network, self._links, self._context
        self._reset_front_end()
        shared = self._tracker.unpack if isinstance(self._tracker, SharedTracker) else unpack
        self._relay = Relay(network, links, context, shared)
        self._scan_times = ScanSynchroniser[ScanSummary](links.routes.reach, self._policy, context)
        self._buffer = ReplayBuffer(self._tracker, network.exchange.lag)
        self._track_exchange = TrackExchange(self._tracker, self._buffer, links)
        self._aligning = NodeAlignment(network, links, context)
        self._scans: deque[Scan] = deque()
        self._next_request: float | None = None
        self._requests = self._refused_births = 0

    def _take_scan(self, scan: Scan) -> None:
        self._enqueue(self._scans, scan)

    def _take_message(self, message: Message) -> None:
        if message.kind == Kind.SUMMARIES:
            self._take_summaries(message)
        elif message.kind == Kind.TRACKS:
            if not self._track_exchange.receive(message):
                self._context.counts["dropped_late_tracks"] += 1
        elif message.kind == Kind.REQUEST:
            self._relay.serve(message)
        elif message.kind == Kind.ALIGNMENT:
            self._align()
            self._aligning.receive(message)
        elif message.kind == Kind.HELLO:
            if self._links.asks_me(message):
                self._track_exchange.request_full_list()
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
            returned = self._scan_times.schedules[summary.sensor].silent
            if self._take_summary(summary, block.head.previous):
                self._relay.keep(summary.sensor, block)
                if restarted or returned:
                    self._track_exchange.start_burst()
        if message.missing:
            self._relay.serve(message)

    def _take_summary(self, summary: ScanSummary, previous: float = NO_PREVIOUS) -> bool:
        """Queue a summary for its scan time, or for replay. Return False if it is too late."""
        if summary.time <= self._buffer.floor:
            self._note_late(summary.sensor)
            return False
        if not self._scan_times.add(summary.sensor, summary.time, summary, previous):
            self._context.counts["replayed_summaries"] += 1
            self._aligning.add_late(summary)
            self._buffer.add_summary(summary)
        return True

    def _work(self, finish: bool = False) -> None:
        scan_times = self._scan_times
        self._align()
        while self._scans:
            self._summarise(self._scans.popleft())
        self._relay.flush(scan_times.silent)
        if dropped := scan_times.drop_overflow():
            self._note_overload(dropped)
        for time, summaries in scan_times.close(finish):
            self._align()
            for summary in summaries.values():
                self._buffer.add_summary(summary)
            self._close(time)
            self._aligning.after_scan(time, summaries.values(), self._buffer.after_summaries(time))
        self._track_exchange.send_pending(scan_times.closed)
        self._buffer.forget(scan_times.closed)
        self._request()
        if finish:
            self._align()
        elif self._aligning.due:
            self._work_soon()

    def _align(self) -> None:
        if self._aligning.compare():
            self._reset_front_end()

    def _summarise(self, scan: Scan) -> None:
        summariser, context = self._summariser, self._context
        dropped = summariser.dropped
        summary = self._aligning.corrected(scan, summariser.summarise(scan))
        self._take_summary(self._relay.publish(summary))
        context.output.warnings += summariser.warn.take()
        if dropped := summariser.dropped - dropped:
            text = f"A scan of {self._node} has more clusters than joint.max_clusters."
            context.record_problem("dropped_clusters", "", text, dropped)

    def _reset_front_end(self) -> None:
        """Make a new front end. After a jolt, the old one's background model would be misplaced."""
        self._summariser = summariser_for(self._network, self._node)

    def _close(self, time: float) -> None:
        table = self._buffer.after_summaries(time)
        self._report(time, lambda: self._tracker.tracks(table, time), table)
        self._track_exchange.after_scan(time, table)
        if table.refused > self._refused_births:
            text = f"{self._node} holds joint.max_tracks tracks, and begins no more."
            more = table.refused - self._refused_births
            self._context.record_problem("dropped_births", "", text, more)
            self._refused_births = table.refused
        if exceeds_max_speed(table, self._tracker.joint):
            text = "An object is faster than joint.max_speed, and is published at that. Raise it."
            self._context.record_problem("capped_speeds", "", text)
        # A neighbour may lag by a deadline or two, and still ask.
        self._relay.request_gaps(self._buffer.floor, time, 2 * self._policy.deadline)
        self._links.note_wait(self._scan_times.waited)
        self._next_request, self._requests = None, 0
        self._links.heartbeat()

    def _request(self) -> None:
        """Ask the neighbours for the scans that the next scan time is waiting for."""
        links, now = self._links, self._context.now
        missing = sensor_ids(name for name in self._scan_times.missing if name != self._node)
        if not missing:
            self._next_request = None
        elif self._next_request is None:
            self._next_request = now + links.repeat_interval(self._requests)
        elif now >= self._next_request:
            links.send(Message(Kind.REQUEST, time=self._scan_times.floor, missing=missing))
            self._requests += 1
            self._next_request = now + links.repeat_interval(self._requests)

    def _deadlines(self) -> Iterable[float | None]:
        return self._next_request, self._scan_times.deadline()

    def health(self, now: float) -> Health:
        """Return the current problems, the counts so far, and the sensor's alignment."""
        return replace(super().health(now), alignment=self._aligning.account())

    def _problems(self) -> Iterable[str]:
        self._align()
        yield from self._aligning.problems()
        silent = self._links.silent
        yield from (f"Neighbour {name} is silent." for name in silent)
        for name in self._scan_times.silent:
            if name not in silent and self._scan_times.schedules[name].last > -math.inf:
                yield f"Sensor {name} is silent."
