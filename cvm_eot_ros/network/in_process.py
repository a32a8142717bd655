"""All of a network's agents in one process, on simulated time, with seeded faults."""

import heapq
import itertools
import math
import random
import warnings
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from cvm_eot_ros.data import Report, Scan
from cvm_eot_ros.errors import InputError, InputWarning
from cvm_eot_ros.network.agent import Agent, Health, Output
from cvm_eot_ros.network.factory import make_agent
from cvm_eot_ros.network.faults import Faults
from cvm_eot_ros.network.joint.shared import SharedTracker
from cvm_eot_ros.network.messages import Message
from cvm_eot_ros.settings.network import CENTRE, Network

_Event = Scan | Message | None
"""Input for a node, or its alarm."""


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
        self._faults = faults or Faults()
        self._faults.check(network)
        self._lockstep = lockstep and not self._faults.clock_offsets
        self._random = random.Random(self._faults.seed)
        self._tracker = SharedTracker(network) if share_work and network.filter == "joint" else None
        self._agents = {node: self._make_agent(node) for node in network.nodes}
        self._down: set[str] = set()
        self._restarts: dict[str, float] = {}
        self._earlier_lives: dict[str, Counter[str]] = {node: Counter() for node in network.nodes}
        self._events: list[tuple[float, int, str, _Event]] = []
        self._switches: list[tuple[float, str]] = []
        """The starts and ends of the outages that lie ahead."""
        self._order = itertools.count()
        self._alarms: dict[str, float] = {}
        self._now = self._last_scan = -math.inf
        self._rewound = 0.0
        """The simulated time minus the recording's, which differ once that has jumped back."""

    def run(self, scans: Iterable[Scan]) -> Iterator[Report]:
        """Feed scans, in time order, and yield the reports as the nodes publish them."""
        for time, group in itertools.groupby(scans, key=lambda scan: scan.time):
            if not math.isfinite(time):
                raise InputError(f"A scan has the time {time}.")
            if self._now == -math.inf:
                self._start(time)
            elif time < self._last_scan or time + self._rewound < self._now:
                yield from self._run_until(math.inf)
                self._restarts.clear()
                self._rewound = self._now + self._network.exchange.deadline - time
            self._last_scan = time
            yield from self._run_until(time + self._rewound)
            self._now = time + self._rewound
            self._feed(time, list(group))
            yield from self._run_until(self._now)
        yield from self._run_until(math.inf)

    def health(self) -> dict[str, Health]:
        """Return each node's problems now, and its counts over all its lives."""
        healths = {}
        for node, agent in self._agents.items():
            health = agent.health(self._host_time(node) if self._now > -math.inf else 0.0)
            counts = self._earlier_lives[node].copy()
            counts.update(health.counts)
            problems = ("The node is down.",) if node in self._down else health.problems
            healths[node] = replace(health, problems=problems, counts=dict(counts))
        return healths

    def _make_agent(self, node: str) -> Agent:
        return make_agent(self._network, node, lockstep=self._lockstep, tracker=self._tracker)

    def _host_time(self, node: str) -> float:
        return self._now + self._faults.clock_offsets.get(node, 0.0)

    def _schedule(self, time: float, node: str, event: _Event) -> None:
        heapq.heappush(self._events, (time, next(self._order), node, event))

    def _start(self, time: float) -> None:
        self._now = time
        self._down = {node for node in self._agents if self._faults.is_down(node, time)}
        self._switches = sorted(
            (at, outage.sensor)
            for outage in self._faults.outages
            for at in (outage.start, outage.end)
            if outage.sensor in self._agents and time < at < math.inf
        )
        for node, agent in self._agents.items():
            if node not in self._down:
                self._carry_out(node, agent.start(self._host_time(node)))

    def _feed(self, time: float, scans: list[Scan]) -> None:
        sensors = self._network.sensors
        present = {scan.sensor for scan in scans}
        if unknown := present - sensors.keys():
            raise InputError(
                f"The input has the sensor {min(unknown)!r}, but the network's sensors are "
                f"{', '.join(sensors)}."
            )
        if self._lockstep:
            scans += [Scan(time, name, np.empty((0, 2))) for name in sensors if name not in present]
        faults = self._faults
        for scan in scans:
            name = scan.sensor
            if faults.is_down(name, time):
                continue
            if name in faults.clock_offsets:
                scan = replace(scan, time=time + faults.clock_offsets[name])
            if self._network.filter != "cwlsf":
                self._schedule(self._now, name, scan)
            elif self._random.random() < faults.survival(name, CENTRE, time):
                self._schedule(self._now + faults.delay, CENTRE, scan)

    def _run_until(self, end: float) -> Iterator[Report]:
        events, switches = self._events, self._switches
        # After the last scan, outages that lie ahead matter only while there is work left.
        while events or (switches and end < math.inf):
            switch = switches[0][0] + self._rewound if switches else math.inf
            time = min(switch, events[0][0] if events else math.inf)
            if time > end:
                return
            self._now = max(self._now, time)
            if time == switch:
                self._switch(*switches.pop(0))
                continue
            _, _, node, event = heapq.heappop(events)
            if node in self._down:
                continue
            output = self._deliver(node, event, time)
            if output is not None:
                self._carry_out(node, output)
                for report in output.reports:
                    if self._publishes(node, report.time):
                        yield report

    def _publishes(self, node: str, time: float) -> bool:
        """A restarted node may join a scan from before its time that is still being fused."""
        time -= self._faults.clock_offsets.get(node, 0.0)
        back = self._restarts.get(node, -math.inf)
        return time >= back and not self._faults.is_down(node, time)

    def _deliver(self, node: str, event: _Event, time: float) -> Output | None:
        agent, now = self._agents[node], self._host_time(node)
        if isinstance(event, Message):
            return agent.on_message(event, now)
        if isinstance(event, Scan):
            return agent.on_scan(event, now)
        if self._alarms.get(node) != time:
            return None
        del self._alarms[node]
        return agent.on_time(now)

    def _switch(self, time: float, node: str) -> None:
        if self._faults.is_down(node, time):
            self._down.add(node)
        elif node in self._down:
            self._down.remove(node)
            self._restarts[node] = time
            self._earlier_lives[node].update(
                self._agents[node].health(self._host_time(node)).counts
            )
            self._alarms.pop(node, None)
            self._agents[node] = self._make_agent(node)
            self._carry_out(node, self._agents[node].start(self._host_time(node)))

    def _carry_out(self, node: str, output: Output) -> None:
        for text in output.warnings:
            warnings.warn(text, InputWarning, stacklevel=2)
        for message in output.messages:
            self._broadcast(node, message)
        deadline = self._agents[node].next_deadline()
        if deadline is not None:
            if offset := self._faults.clock_offsets.get(node):
                deadline += 1e-6 - offset  # Rounding must not make the alarm ring too early.
            deadline = max(deadline, self._now)
            if deadline < self._alarms.get(node, math.inf):
                self._alarms[node] = deadline
                self._schedule(deadline, node, None)

    def _broadcast(self, sender: str, message: Message) -> None:
        faults, chance = self._faults, self._random.random
        for receiver in self._network.neighbours[sender]:
            if chance() < faults.survival(sender, receiver, self._now - self._rewound):
                for _ in range(1 + (chance() < faults.duplication)):
                    arrival = self._now + faults.delay + faults.jitter * chance()
                    self._schedule(arrival, receiver, message)
