"""Small networks and scenes that keep the protocol's tests quick."""

import warnings
from collections import defaultdict

import numpy as np

from cvm_eot_ros.data import Scan
from cvm_eot_ros.errors import InputWarning
from cvm_eot_ros.network.factory import make_agent
from cvm_eot_ros.network.in_process import InProcessNetwork
from cvm_eot_ros.settings.load import build_network

DISTRIBUTED = ["dwlsf", "joint"]
VELOCITY = np.array([2.0, 1.0])


def ring(count):
    return [(i, (i + 1) % count) for i in range(count if count > 2 else count - 1)]


def line(count):
    return [(i, i + 1) for i in range(count - 1)]


def network(filter, count=3, links=None, wls=None, sensor=None, **keys):
    """Sensors n0, n1, ... on a ring, watching a 4 x 2 m object that sets out from the origin."""
    sensors = {f"n{i}": {"position": [5.0 * i, -20], "noise": 0.01} for i in range(count)}
    prior = {"position": [0, 0], "velocity": [2, 1], "yaw": 0.46, "semi_lengths": [2, 1]}
    return build_network(
        {
            "filter": filter,
            "sensors": {name: keys | (sensor or {}) for name, keys in sensors.items()},
            "links": [[f"n{a}", f"n{b}"] for a, b in (ring(count) if links is None else links)],
            "wls": {"prior": prior, "rounds": 2, "process_noise": {"acceleration": 1}}
            | (wls or {}),
            **keys,
        }
    )


def position(time):
    """Return the object's true position. It turns, so a node that only predicts loses it."""
    return VELOCITY * time + (0, 0.1 * time**2)


def points(time, random, count=3):
    radius, angle = np.sqrt(random.random(count)), random.random(count) * 2 * np.pi
    body = 2 * radius * np.cos(angle) + 1j * radius * np.sin(angle)
    world = body * np.exp(1j * np.arctan2(1 + 0.2 * time, 2))
    noise = random.normal(0, 0.1, (count, 2))
    return position(time) + np.column_stack([world.real, world.imag]) + noise


def scans(sensors, count, period=0.1, seed=0, phases=None, size=3):
    random = np.random.default_rng(seed)
    times = sorted(
        (round(index * period + (phases or {}).get(name, 0), 9), name)
        for index in range(count)
        for name in sensors
    )
    return [Scan(time, name, points(time, random, size)) for time, name in times]


def run(network, scans, faults=None, lockstep=True, share_work=True):
    """Return each node's reports and health, and the warnings."""
    driver = InProcessNetwork(network, faults, lockstep=lockstep, share_work=share_work)
    reports = defaultdict(list)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", InputWarning)
        for report in driver.run(scans):
            reports[report.node].append(report)
    return reports, driver.health(), [str(warning.message) for warning in caught]


def times(reports):
    return [report.time for report in reports]


def error(report):
    (track,) = report.tracks
    return np.linalg.norm(track.position - position(report.time))


def assert_same(reports, expected, tolerance=1e-9):
    assert times(reports) == times(expected)
    assert any(report.tracks for report in expected)
    assert [[t.id for t in r.tracks] for r in reports] == [
        [t.id for t in r.tracks] for r in expected
    ]
    np.testing.assert_allclose(numbers(reports), numbers(expected), rtol=0, atol=tolerance)


def numbers(reports):
    return [np.vstack([t.state, t.covariance]) for report in reports for t in report.tracks]


class WiredAgents:
    """Agents connected directly, for tests that must alter a message or a clock."""

    def __init__(self, agents, neighbours, now=0.0):
        self.agents, self.neighbours, self.now = agents, neighbours, now
        self.reports, self.sent, self.warnings = defaultdict(list), [], []
        self.cut = set()
        self._queue = []
        for name, agent in agents.items():
            self.take(name, agent.start(now))
        self.settle()

    def take(self, name, output):
        self.reports[name] += output.reports
        self.sent += output.messages
        self.warnings += output.warnings
        self._queue += [(to, m) for m in output.messages for to in self.neighbours.get(name, ())]

    def inject(self, name, message):
        self.take(name, self.agents[name].on_message(message, self.now))

    def feed(self, scan):
        self.take(scan.sensor, self.agents[scan.sensor].on_scan(scan, self.now))

    def settle(self, until=None):
        """Deliver the messages, and call the agents at their deadlines, up to a time."""
        until = self.now if until is None else until
        while True:
            while self._queue:
                name, message = self._queue.pop(0)
                if not {name, message.sender} & self.cut:
                    self.inject(name, message)
            alarms = [(agent.next_deadline(), name) for name, agent in self.agents.items()]
            due = [alarm for alarm in alarms if alarm[0] is not None and alarm[0] <= until]
            if not due:
                self.now = until
                return
            time, name = min(due)
            self.now = max(self.now, time)
            self.take(name, self.agents[name].on_time(self.now))

    def play(self, scans, shift=0.0):
        for scan in scans:
            if scan.time + shift > self.now:
                self.settle(scan.time + shift)
            self.feed(scan)
        self.settle()

    def health(self, name):
        return self.agents[name].health(self.now)


def bench(network, lockstep=False):
    agents = {name: make_agent(network, name, lockstep=lockstep) for name in network.nodes}
    return WiredAgents(agents, network.neighbours)
