"""Floods each sensor's summaries along shortest paths, to all nodes within the hop limit.

A node that lacks a summary asks for it (a negative acknowledgement), and the neighbour on the
shortest path retransmits it. If that fails, the others relay the sensor's summaries on a detour.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from cvm_eot_ros.errors import InputError
from cvm_eot_ros.joint.summaries.summary import ScanSummary
from cvm_eot_ros.network.context import AgentContext
from cvm_eot_ros.network.joint import blocks
from cvm_eot_ros.network.joint.archive import Archive
from cvm_eot_ros.network.joint.blocks import Block
from cvm_eot_ros.network.joint.fragmentation import MOST_BUNDLED, Reassembler, to_messages
from cvm_eot_ros.network.links import Links
from cvm_eot_ros.network.messages import Kind, Message, sensor_ids
from cvm_eot_ros.settings.network import Network

_MOST_RESENT = 2  # One request is answered with at most this many summaries of each sensor.
_BACKFILL = 1  # This `step` marks the requests and summaries for scan times that are closed.
_Unpack = Callable[[Block, str, bool], ScanSummary]


class Relay:
    """Stores recent summaries, sends new ones on, and retransmits those that a neighbour lacks."""

    def __init__(
        self, network: Network, links: Links, context: AgentContext, unpack: _Unpack
    ) -> None:
        self._links, self._context, self._unpack = links, context, unpack
        self._max_clusters = network.joint.max_clusters
        self._deadline = deadline = network.exchange.deadline
        self._overdue = deadline / 4  # s: a link that stays quiet this long is cut, not just lossy
        self._crossing = deadline / 16  # s: a request this soon may have crossed its answer
        self._detour = 30 * deadline  # s: a detour stays open this long after it was needed
        self._archive = Archive()
        self._reassembler = Reassembler()
        self._outbox: list[Block] = []
        self._backfill: list[Block] = []
        self._previous = blocks.NO_PREVIOUS
        self._silent: list[str] = []
        self._floor = self._closed = -math.inf
        # By neighbour and sensor, this holds the stamp in a request and when it first came.
        self._asking: dict[tuple[str, str], tuple[float, float]] = {}
        self._detour_until: dict[str, float] = {}  # Until then a sensor is relayed on a detour.
        # Until then a sensor's gap-filling summaries are passed on, as a neighbour asked for them.
        self._backfill_until: dict[str, float] = {}

    def publish(self, summary: ScanSummary) -> ScanSummary:
        """Queue this node's own next summary, and return it as the others will have it."""
        block = blocks.pack(summary, self._previous)
        self.keep(summary.sensor, block)
        self._previous = summary.time
        return self._unpack(block, summary.sensor, False)

    def unpack(self, message: Message) -> list[tuple[ScanSummary, Block]]:
        """Return the summaries in a message that are new and within reach, once all are checked."""
        links, fresh = self._links, {}
        values = self._reassembler.blocks_in(message)
        for index, block in enumerate(blocks.split(values, self._max_clusters)):
            sensor, time = links.members.name_of(int(block.head.sensor)), block.head.time
            if index == MOST_BUNDLED:
                raise InputError(f"it holds more than {MOST_BUNDLED} scans")
            if time > message.time:
                raise InputError("a summary is later than its message")
            if message.step == _BACKFILL and not self._floor < time <= self._closed:
                continue  # It was meant for another neighbour.
            if sensor is None or sensor == links.node or sensor not in links.routes.reach:
                continue  # This node does not fuse that sensor, or is that sensor.
            if not self._archive.holds(sensor, time):
                # A view would keep the whole message alive.
                own_copy = Block(block.head, block.values.copy(), message.step == _BACKFILL)
                fresh[sensor, time] = self._unpack(block, sensor, True), own_copy
        return list(fresh.values())

    def keep(self, sensor: str, block: Block) -> None:
        """Store a new summary, and queue it if a neighbour needs it from this node."""
        now = self._context.now
        self._archive.add(sensor, block, now)
        if block.backfilled:
            if now < self._backfill_until.get(sensor, -math.inf):
                self._backfill.append(block)
        elif self._relays(sensor):
            self._outbox.append(block)

    def flush(self, missing: list[str]) -> None:
        """Send what is queued. The messages name the silent sensors, which asks for a detour."""
        self._send(self._outbox, missing=sensor_ids(missing))
        self._send(self._backfill, step=_BACKFILL)
        self._outbox, self._backfill, self._silent = [], [], missing

    def serve(self, message: Message) -> None:
        """Retransmit what a neighbour requests, or open a detour for the sensors that it misses."""
        reach = self._links.routes.reach
        sensors = sorted(reach.keys() & map(self._links.members.name_of, message.missing))
        if message.kind != Kind.REQUEST:
            for sensor in sensors:
                # If this node's own link to that sensor is silent too, it has nothing to relay.
                if reach[sensor] > 1 or sensor not in self._silent:
                    self._open_detour(sensor)
        elif message.step == _BACKFILL:
            self._fill_gap(message, sensors)
        else:
            requested = [block for name in sensors for block in self._requested(message, name)]
            self._send(sorted(requested, key=lambda block: block.head.time), resent=True)

    def request_gaps(self, floor: float, closed: float, margin: float) -> None:
        """Ask for the summaries that are missing since `floor`. Forget those `margin` before it."""
        self._floor, self._closed = floor, closed
        self._archive.forget(floor, margin)
        gaps = self._archive.due_gaps(closed, self._context.now, self._overdue)
        for sensor, after, until in gaps:
            missing, span = sensor_ids([sensor]), np.array([max(after, floor), until])
            self._links.send(
                Message(Kind.REQUEST, time=closed, step=_BACKFILL, values=span, missing=missing)
            )

    def _requested(self, request: Message, sensor: str) -> list[Block]:
        """Return what to resend of a sensor to a neighbour that is waiting for it."""
        now, key = self._context.now, (request.sender, sensor)
        after, since = self._asking.get(key, (math.nan, now))
        since = since if after == request.time else now
        self._asking[key] = request.time, since
        stored = self._archive.after(sensor, request.time)[:_MOST_RESENT]
        if request.sender not in self._links.routes.downstream[sensor]:
            # A summary that has only just come here, or not at all, is late rather than lost.
            held_long = bool(stored) and now - stored[0].received >= self._crossing
            overdue = now - since >= self._overdue
            if overdue and (held_long or self._links.routes.reach[sensor] > 1):
                self._open_detour(sensor)
            elif not self._relays(sensor):
                return []
        # A request that crossed a summary on its way does not show that it was lost.
        round_trip = min(self._links.round_trip, self._crossing)
        stored = [each for each in stored if now - each.sent >= round_trip]
        for each in stored:
            each.sent = now
        return [each.block for each in stored]

    def _fill_gap(self, request: Message, sensors: list[str]) -> None:
        if len(request.values) != 2 or not request.values[0] < request.values[1]:
            raise InputError("it asks for no span of time")
        now, (after, until) = self._context.now, request.values.tolist()
        for sensor in sensors:
            if self._relays(sensor):
                self._backfill_until[sensor] = now + self._deadline
                stored = self._archive.after(sensor, max(after, self._archive.horizon()))
                self._backfill += [each.block for each in stored if each.block.head.time <= until]

    def _relays(self, sensor: str) -> bool:
        """Tell whether a sensor's summaries are passed on, by a shortest path or on a detour."""
        detour = self._context.now < self._detour_until.get(sensor, -math.inf)
        return detour or bool(self._links.routes.downstream[sensor])

    def _open_detour(self, sensor: str) -> None:
        self._detour_until[sensor] = self._context.now + self._detour

    def _send(self, outgoing: list[Block], **fields: Any) -> None:
        if not outgoing:
            return
        # Several neighbours may have asked for the same block, which is sent once.
        for message in to_messages({block.head: block for block in outgoing}.values()):
            self._links.send(message._replace(**fields))
