"""Passing each sensor's summaries on, once, to all nodes within the hop limit."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from cvm_eot_ros.errors import InputError
from cvm_eot_ros.geometry import Array
from cvm_eot_ros.network.intake import MAX_COORDINATE, MAX_TIME
from cvm_eot_ros.network.ledger import Ledger
from cvm_eot_ros.network.links import Links
from cvm_eot_ros.network.messages import Kind, Message
from cvm_eot_ros.network.topology import distances
from cvm_eot_ros.settings.network import Network
from cvm_eot_ros.tracking.summary import CLUSTER_WIDTH, ScanSummary, check_clusters

_HEAD = 7  # sensor, time, previous time, x, y, surface, clusters
_BUNDLE = 7500  # values: a message of several scans fits one UDP datagram
_MOST_STORED = 2048  # scans of each sensor
_MOST_RESENT = 2  # scans of each sensor
_DETOUR = 30  # deadlines for which scans that a neighbour asked for are relayed off the short path


class Relayed(NamedTuple):
    """One scan's summary, as it travels."""

    summary: ScanSummary
    previous: float
    """The stamp of the same sensor's scan before, by which a loss shows."""
    values: Array


class Relay:
    """Stores recent summaries, sends new ones on, and resends those that a neighbour lacks."""

    def __init__(self, network: Network, links: Links, ledger: Ledger) -> None:
        hops = network.exchange.hops
        self.reach = distances(network.neighbours, links.node, hops)
        """The sensors that this node fuses, with their distances."""
        theirs = [distances(network.neighbours, name, hops) for name in links.neighbours]
        self.shared_reach = all(reach.keys() == self.reach.keys() for reach in theirs)
        """Whether the neighbours fuse just the same sensors."""
        # Until when each sensor's scans are passed on: always, if a shortest path leads on.
        self._onward = {
            name: math.inf if any(far.get(name, 0) > near for far in theirs) else -math.inf
            for name, near in self.reach.items()
        }
        self._links = links
        self._ledger = ledger
        self._max_clusters = network.joint.max_clusters
        self._detour = _DETOUR * network.exchange.deadline
        self._stored: dict[str, dict[float, Array]] = {name: {} for name in self.reach}
        self._outbox: list[Array] = []
        self._previous = -MAX_TIME

    def wrap(self, summary: ScanSummary) -> Relayed:
        """Return this node's own next summary, ready to travel."""
        previous, self._previous = self._previous, summary.time
        head = (self._links.numbers[summary.sensor], summary.time, previous, *summary.origin)
        tail = (summary.surface, len(summary.clusters))
        return Relayed(summary, previous, np.concatenate([head, tail, summary.clusters.ravel()]))

    def unpack(self, message: Message) -> list[Relayed]:
        """Return the summaries in a message that are new and within reach, once all are checked."""
        fresh = {}
        for head, values in self._blocks(message):
            number, time, previous, x, y, surface, _ = head
            sensor = self._links.names[int(number)]
            stored = self._stored.get(sensor)
            if stored is None or time in stored or sensor == self._links.node:
                continue
            if not -MAX_TIME <= previous < time <= message.time:
                raise InputError("a summary's stamps are out of order")
            if not (abs(x) <= MAX_COORDINATE and abs(y) <= MAX_COORDINATE and surface in (0, 1)):
                raise InputError("a summary's sensor has no valid position or kind")
            values = values.copy()  # A view would keep the whole message alive.
            clusters = values[_HEAD:].reshape(-1, CLUSTER_WIDTH)
            if len(clusters):
                check_clusters(clusters)
            summary = ScanSummary(time, sensor, values[3:5], bool(surface), clusters)
            fresh[sensor, time] = Relayed(summary, previous, values)
        return list(fresh.values())

    def keep(self, relayed: Relayed) -> None:
        """Store a new summary, and queue it if a neighbour needs it from this node."""
        sensor = relayed.summary.sensor
        stored = self._stored[sensor]
        stored[relayed.summary.time] = relayed.values
        if len(stored) > _MOST_STORED:
            del stored[next(iter(stored))]
        if self._ledger.now < self._onward[sensor]:
            self._outbox.append(relayed.values)

    def flush(self, missing: tuple[int, ...]) -> None:
        """Send what is queued, naming the sensors that this node would like to hear again."""
        outbox, self._outbox = self._outbox, []
        self._send(outbox, Message(Kind.SUMMARIES, missing=missing))

    def serve(self, message: Message) -> None:
        """Pass on from now the sensors that a neighbour misses, and resend what it requests."""
        names = self._links.names
        blocks = []
        for sensor in {names[number] for number in message.missing if 0 <= number < len(names)}:
            if (stored := self._stored.get(sensor)) is not None:
                self._onward[sensor] = max(self._onward[sensor], self._ledger.now + self._detour)
                if message.kind == Kind.REQUEST:
                    times = sorted(time for time in stored if time > message.time)
                    blocks += [stored[time] for time in times[:_MOST_RESENT]]
        blocks.sort(key=lambda block: (block[1], block[0]))
        self._send(blocks, Message(Kind.SUMMARIES, resent=True))

    def forget(self, before: float) -> None:
        """Drop the stored summaries that are older than a time."""
        for stored in self._stored.values():
            while stored and (oldest := next(iter(stored))) < before:
                del stored[oldest]

    def _send(self, blocks: list[Array], template: Message) -> None:
        while blocks:
            count, size = 1, len(blocks[0])
            while count < len(blocks) and (size := size + len(blocks[count])) <= _BUNDLE:
                count += 1
            bundle, blocks = blocks[:count], blocks[count:]
            time = float(max(block[1] for block in bundle))
            self._links.send(template._replace(time=time, values=np.concatenate(bundle)))

    def _blocks(self, message: Message) -> Iterator[tuple[list[float], Array]]:
        values, start = message.values, 0
        if values.ndim != 1 or len(values) > max(
            _BUNDLE, _HEAD + self._max_clusters * CLUSTER_WIDTH
        ):
            raise InputError(f"its {values.size} values are more than joint.max_clusters allows")
        while start < len(values):
            head = values[start : start + _HEAD].tolist()
            if len(head) < _HEAD or not 0 <= head[-1] <= self._max_clusters:
                raise InputError("a summary is cut short, or has too many clusters")
            if not 0 <= head[0] < len(self._links.names):
                raise InputError("a summary is of an unknown sensor")
            end = start + _HEAD + int(head[-1]) * CLUSTER_WIDTH
            if end > len(values):
                raise InputError("a summary is cut short")
            yield head, values[start:end]
            start = end
