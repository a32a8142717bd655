"""A ring of nine hosts under faults. test_live_faults.py runs this where the bridge is."""

import subprocess
import sys
import time
from pathlib import Path

import numpy as np
from live_graph import BODY, RING, Graph, cloud, node_command, report_from_ros, write_ring
from sensor_msgs.msg import PointCloud2

SEEING = "ae"
"""The others can follow the object only through their links."""


class Ring:
    def __init__(self, graph, prefix, network):
        self.graph, self._prefix, self._network = graph, prefix, network
        self.processes, self._scan = {}, 0
        self._tracks = {name: graph.tracks(name) for name in RING}
        self._scans = {
            name: graph.node.create_publisher(PointCloud2, f"/{name}/detections", 10)
            for name in RING
        }

    def start(self, names):
        for name in names:
            line = node_command(self._network, name)
            self.processes[name] = self.graph.start(*self._on(name), *line)
            self.graph.health.pop(name, None)
        self.graph.until_ready(names)
        for name in names:
            self.graph.until_heard(self._scans[name])

    def drop(self, name, *rules):
        """Replace the rules for the packets that reach a host."""
        chain = "type filter hook input priority 0;" + "".join(f"{r} counter drop;" for r in rules)
        script = f"flush ruleset\ntable ip faults {{ chain input {{ {chain} }}; }}\n"
        subprocess.run([*self._on(name), "nft", "-f", "-"], input=script, text=True, check=True)

    def dropped(self, name):
        rules = subprocess.check_output([*self._on(name), "nft", "list", "ruleset"], text=True)
        return int(rules.partition("packets ")[2].split()[0])

    def scan(self):
        """Send a scan to every host, and wait until each running node has published it."""
        self._scan += 1
        stamp = 100 + self._scan / 10
        for name, publisher in self._scans.items():
            points = BODY + self._shift() if name in SEEING else np.empty((0, 2))
            publisher.publish(cloud(stamp, points))
        self.graph.spin(0.1)
        self.graph.until(lambda: all(self._latest(name) >= stamp - 1e-6 for name in self.processes))

    def agree(self):
        found = [report_from_ros(self._tracks[name][-1]).tracks for name in self.processes]
        if any(len(tracks) != 1 or tracks[0].id != found[0][0].id for tracks in found):
            return False
        truth = BODY.mean(axis=0) + self._shift()
        return all(np.hypot(*(tracks[0].position - truth)) < 0.5 for tracks in found)

    def scan_until(self, condition):
        for _ in range(100):
            self.scan()
            if condition():
                return
        raise AssertionError(self.graph.health)

    def _shift(self):
        return np.array([self._scan / 10, np.sin(self._scan / 20)])

    def _latest(self, name):
        return report_from_ros(self._tracks[name][-1]).time if self._tracks[name] else 0

    def _on(self, name):
        return ["ip", "netns", "exec", self._prefix + name]


def address(name):
    return f"10.77.0.{RING.index(name) + 1}"


def outlive_faults(ring):
    graph = ring.graph
    ring.start(RING)
    ring.scan_until(ring.agree)

    # The hub stands in for each host's own sensor, so its packets always pass.
    for name in RING:
        ring.drop(name, f"ip saddr {address('a')}-{address('i')} numgen random mod 10 < 3")
    for _ in range(5):
        ring.scan()
    ring.scan_until(ring.agree)
    assert all(ring.dropped(name) for name in RING)

    # Together, these split the ring into e, f and g, and h, i, a and b.
    for name in RING:
        ring.drop(name)
    ring.drop("g", f"ip saddr {address('h')}")
    ring.drop("h", f"ip saddr {address('g')}")
    healed = time.monotonic() + 10
    for name in "cd":
        ring.processes.pop(name).kill()
    silent = {"b": "c", "e": "d", "g": "h", "h": "g"}
    ring.scan_until(lambda: all(graph.says(a, f"{b} is silent") for a, b in silent.items()))
    while time.monotonic() < healed:
        ring.scan()
    assert ring.agree()

    for name in "gh":
        ring.drop(name)
    ring.start("cd")
    ring.scan_until(lambda: ring.agree() and not any(graph.says(name, "silent") for name in RING))


if __name__ == "__main__":
    prefix, filter_name, folder = sys.argv[1:]
    with Graph(0, Path(folder)) as graph:
        outlive_faults(Ring(graph, prefix, write_ring(Path(folder), filter=filter_name)))
