"""A discrete-event simulation of a whole network: its agents in one process, with seeded faults."""

import heapq
import itertools
import math
import random
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from cvm_eot_ros.data import Report, Scan
from cvm_eot_ros.errors import InputError, warn
from cvm_eot_ros.network.agent import Agent, Health, Watcher
from cvm_eot_ros.network.context import Output
from cvm_eot_ros.network.factory import make_agent
from cvm_eot_ros.network.faults import Faults
from cvm_eot_ros.network.joint.shared import SharedTracker
from cvm_eot_ros.network.messages import Kind, Message
from cvm_eot_ros.settings.network import CENTRE, Network

_Event = Scan | Message | None  # None stands for the node's alarm.


@dataclass(eq=False)
class _Host:
    name: str
    clock_offset: float
    agent: Agent | None = None  # It is None while the node is down.
    alarm: float = math.inf
    restarted: float = -math.inf  # This is the first scan time after its last outage.
    earlier_counts: Counter[str] = field(default_factory=Counter)


class InProcessNetwork:
    """Drives the same agents as the ROS nodes do. Computing takes no simulated time.

    With `lockstep`, a sensor that has no scan at a scan time is given an empty one, as a replay
    does. Without it, or with clock offsets, the sensors run freely, as in a deployment.

    Nodes of `joint` that would compute the very same step share it. To time one node's own work,
    switch `share_work` off.
    """

    def __init__(
        self,
        network: Network,
        faults: Faults | None = None,
        *,
        lockstep: bool = True,
        share_work: bool = True,
    ) -> None:
        self._network = network
        self.watchers: dict[str, Watcher] = {}  # They must be set before the first scan.
        self._faults = faults = faults or Faults()
        faults.check(network)
        self._lockstep = lockstep and not faults.clock_offsets
        self._random = random.Random(faults.seed)
        # The handshake has a stream of its own, so that it does not shift the filters' losses.
        self._handshake_random = random.Random(f"handshake {faults.seed}")
        self._tracker = SharedTracker(network) if share_work and network.filter == "joint" else None
        self._hosts = {n: _Host(n, faults.clock_offsets.get(n, 0.0)) for n in network.nodes}
        self._events: list[tuple[float, int, _Host, _Event]] = []
        self._order = itertools.count()
        self._now = self._last_scan = -math.inf
        self._rewound = 0.0  # s: simulated time is this far ahead of a recording that has looped

    def run(self, scans: Iterable[Scan]) -> Iterator[Report]:
        """Feed scans, in time order, and yield the reports as the nodes publish them."""
        for time, group in itertools.groupby(scans, key=lambda scan: scan.time):
            if not math.isfinite(time):
                raise InputError(f"A scan has the time {time}.")
            if time < self._last_scan or time + self._rewound < self._now:
                yield from self._rewind(time)
            yield from self._run_until(time + self._rewound)
            self._now = time + self._rewound
            yield from self._stop_and_start(time)
            self._feed(time, list(group))
            self._last_scan = time
            yield from self._run_until(self._now)
        yield from self._run_until(math.inf)

    def health(self) -> dict[str, Health]:
        """Return each node's present problems, and its counts summed over its restarts."""
        healths = {}
        for name, host in self._hosts.items():
            health = Health(("The node is down.",) if self._now > -math.inf else (), {}, False)
            if host.agent:
                health = host.agent.health(self._now + host.clock_offset)
            counts = Counter(scans=0, messages_sent=0, bytes_sent=0)
            counts.update(host.earlier_counts)
            counts.update(health.counts)
            healths[name] = replace(health, counts=dict(counts))
        return healths

    def _rewind(self, time: float) -> Iterator[Report]:
        """Finish this pass of the recording, and go on from an earlier time of it."""
        yield from self._run_until(math.inf)
        self._rewound = self._now + self._network.exchange.deadline - time
        for host in self._hosts.values():
            host.restarted = -math.inf

    def _stop_and_start(self, time: float) -> Iterator[Report]:
        """Carry out the outages that began or ended since the last scan time."""
        for host in self._hosts.values():
            if host.agent and self._faults.was_down(host.name, self._last_scan, time):
                yield from self._stop(host, host.agent)
            if not host.agent and not self._faults.is_down(host.name, time):
                host.restarted = time if self._last_scan > -math.inf else -math.inf
                host.agent = make_agent(
                    self._network, host.name, lockstep=self._lockstep, tracker=self._tracker
                )
                host.agent.watcher = self.watchers.get(host.name)
                self._handle_output(
                    host, host.agent, host.agent.start(self._now + host.clock_offset)
                )

    def _stop(self, host: _Host, agent: Agent) -> Iterator[Report]:
        now = self._now + host.clock_offset
        host.earlier_counts.update(agent.health(now).counts)
        host.agent, host.alarm = None, math.inf
        # A live replay waits for each scan's results, so finish those from before the outage.
        while self._lockstep and (deadline := agent.next_deadline()) is not None:
            now = max(now, deadline)
            reports = _since_restart(host, agent.on_time(now))
            host.earlier_counts["scans"] += len(reports)
            yield from reports

    def _feed(self, time: float, scans: list[Scan]) -> None:
        sensors, faults = self._network.sensors, self._faults
        present = {scan.sensor for scan in scans}
        if unknown := present - sensors.keys():
            raise InputError(
                f"The input has the sensor {min(unknown)!r}, but the network's sensors are "
                f"{', '.join(sensors)}."
            )
        if self._lockstep:
            scans += [_empty(time, name) for name in sensors if name not in present]
        scans = [
            self._with_clock_offset(scan) for scan in scans if not faults.is_down(scan.sensor, time)
        ]
        if self._network.filter == "cwlsf":
            self._feed_centre(time, scans)
        else:
            for scan in scans:
                self._schedule(self._now, self._hosts[scan.sensor], scan)

    def _with_clock_offset(self, scan: Scan) -> Scan:
        offset = self._faults.clock_offsets.get(scan.sensor)
        return replace(scan, time=scan.time + offset) if offset else scan

    def _feed_centre(self, time: float, scans: list[Scan]) -> None:
        faults, chance = self._faults, self._random.random
        scans = [scan for scan in scans if chance() < faults.survival(scan.sensor, CENTRE, time)]
        if self._lockstep and not scans:  # Every running node reports at every scan time.
            scans = [_empty(time, name) for name in self._network.sensors]
            warn("At some scan times no scan reached the centre, so it could only predict.")
        if not faults.is_down(CENTRE, time):
            for scan in scans:
                self._schedule(self._now + faults.delay, self._hosts[CENTRE], scan)

    def _schedule(self, time: float, host: _Host, event: _Event) -> None:
        heapq.heappush(self._events, (time, next(self._order), host, event))

    def _run_until(self, end: float) -> Iterator[Report]:
        while self._events and self._events[0][0] <= end:
            time, _, host, event = heapq.heappop(self._events)
            if host.agent is None or (event is None and time != host.alarm):
                continue
            self._now = time
            output = self._deliver(host, host.agent, event)
            self._handle_output(host, host.agent, output)
            if output.reports:
                yield from _since_restart(host, output)

    def _deliver(self, host: _Host, agent: Agent, event: _Event) -> Output:
        now = self._now + host.clock_offset
        if isinstance(event, Message):
            return agent.on_message(event, now)
        if isinstance(event, Scan):
            return agent.on_scan(event, now)
        host.alarm = math.inf
        return agent.on_time(now)

    def _handle_output(self, host: _Host, agent: Agent, output: Output) -> None:
        for text in output.warnings:
            warn(text)
        for message in output.messages:
            self._broadcast(host.name, message)
        if (deadline := agent.next_deadline()) is not None:
            if host.clock_offset:
                deadline += 1e-6 - host.clock_offset  # The microsecond makes up for rounding.
            deadline = max(deadline, self._now)
            if deadline < host.alarm:
                host.alarm = deadline
                self._schedule(deadline, host, None)

    def _broadcast(self, sender: str, message: Message) -> None:
        stream = self._handshake_random if message.kind == Kind.DESCRIPTION else self._random
        faults, chance = self._faults, stream.random
        for receiver in self._network.neighbours[sender]:
            if chance() < faults.survival(sender, receiver, self._now - self._rewound):
                for _ in range(1 + (chance() < faults.duplication)):
                    arrival = self._now + faults.delay + faults.jitter * chance()
                    self._schedule(arrival, self._hosts[receiver], message)


def _empty(time: float, sensor: str) -> Scan:
    return Scan(time, sensor, np.empty((0, 2)))


def _since_restart(host: _Host, output: Output) -> list[Report]:
    """Leave out the reports that a restarted node makes for scan times during its outage."""
    return [r for r in output.reports if r.time >= host.restarted + host.clock_offset]
