"""Real nodes of a site, each in a network namespace of its own, on links that lose packets.

sudo python benchmarks/network_hosts.py SITE [--loss 0 0.05] [--speed 0.5] [--out FOLDER]
sudo python benchmarks/network_hosts.py SITE --network rough.yaml --restart lidar_3:4 --start 8

SITE holds `bag`, `truth.csv` and a network file. A bridge joins the namespaces, and nothing else
does. The hub that holds it plays the bag and listens, and its own packets are neither lost nor
counted. Needs iproute2 and nftables.
"""

import argparse
import json
import math
import os
import struct
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path
from threading import Event

from diagnostic_msgs.msg import DiagnosticArray
from rclpy.qos import QoSProfile
from rclpy.serialization import deserialize_message
from sensor_msgs.msg import PointCloud2

from cvm_eot_ros.evaluation.score import score
from cvm_eot_ros.msg import TrackedObjectArray
from cvm_eot_ros.recordings.bags.bag import Bag
from cvm_eot_ros.recordings.csv_files import read_truth, write_estimates
from cvm_eot_ros.recordings.message_types import ros2_types
from cvm_eot_ros.ros.deployment.plan import ENVIRONMENT, plan_tracker
from cvm_eot_ros.ros.deployment.processes import command
from cvm_eot_ros.ros.messages.conversion import health_from_ros, objects_from_ros
from cvm_eot_ros.ros.nodes.session import open_session
from cvm_eot_ros.sensing.clouds import seconds
from cvm_eot_ros.settings.load import load_network
from cvm_eot_ros.settings.structure import plain

SUBNET, HUB = "10.78.0", 250
SETTLING = 3.0  # s for discovery to end, and for the last diagnostics to come
PATIENCE = 120.0  # s for the nodes to start
PUBLISH_RATE = 10.0  # Hz
LEAD, STALL = 0.4, 10.0  # s of the recording by which the player may lead the nodes; s to wait
CLOUD = "sensor_msgs/msg/PointCloud2"
# Shared memory would go round the links. A cloud is larger than a socket's usual buffer.
OVER_THE_BRIDGE = {
    "ROS_AUTOMATIC_DISCOVERY_RANGE": "SUBNET",
    "FASTDDS_BUILTIN_TRANSPORTS": "UDPv4?sockets_size=4MB",
    "ROS_STATIC_PEERS": "",
}


def ip(line):
    subprocess.run(["ip", *line.split()], check=True)


@contextmanager
def namespaces(count):
    """Make a hub and hosts numbered from 1, and yield the prefix of their names."""
    prefix = f"cvm{os.getpid()}-"
    with ExitStack() as stack:
        for name in ("hub", *range(1, count + 1)):
            ip(f"netns add {prefix}{name}")
            stack.callback(ip, f"netns delete {prefix}{name}")
            ip(f"-n {prefix}{name} link set lo up")
        hub = f"-n {prefix}hub"
        ip(f"{hub} link add name switch up type bridge mcast_snooping 0")
        ip(f"{hub} address add {SUBNET}.{HUB}/24 dev switch")
        for number in range(1, count + 1):
            host = f"{prefix}{number}"
            ip(f"{hub} link add port{number} type veth peer name eth0 netns {host}")
            ip(f"{hub} link set port{number} master switch up")
            ip(f"-n {host} address add {SUBNET}.{number}/24 dev eth0")
            ip(f"-n {host} link set eth0 up")
        yield prefix


def on(host):
    return ["ip", "netns", "exec", host]


def set_link(host, number, peer, loss):
    """Count what comes from one peer, and lose packets from all, before fragments are joined."""
    rules = f"""flush ruleset
    table netdev link {{ chain ingress {{
        type filter hook ingress device eth0 priority 0;
        ip saddr {SUBNET}.{peer} ip daddr {SUBNET}.{number} counter;
        ip saddr != {SUBNET}.{HUB} numgen random mod 10000 < {round(loss * 1e4)} counter drop;
    }}; }}
    """
    subprocess.run([*on(host), "nft", "-f", "-"], input=rules, text=True, check=True)


def link_counters(host):
    """Return the packets and bytes of the peer's link, and of all that was dropped."""
    listed = json.loads(subprocess.check_output([*on(host), "nft", "-j", "list", "ruleset"]))
    rules = [item["rule"]["expr"] for item in listed["nftables"] if "rule" in item]
    return [part["counter"] for rule in rules for part in rule if "counter" in part]


class Hub:
    """Stands in for the sensors' drivers, and records what the nodes publish."""

    def __init__(self, session, network, restart):
        self.health, self._session, self._restart = {}, session, restart
        node = session.create_node("hub", "")
        topics = map(network.scan_topic, network.sensors)
        self.publishers = {
            topic: node.create_publisher(PointCloud2, topic, 100) for topic in topics
        }
        node.create_subscription(DiagnosticArray, "/diagnostics", self._on_diagnostics, 100)
        self._reports = {name: [] for name in network.sensors}
        for name, kept in self._reports.items():
            topic, qos = f"/{name}/objects", QoSProfile(depth=1000)
            node.create_subscription(TrackedObjectArray, topic, kept.append, qos, raw=True)

    def _on_diagnostics(self, msg):
        self.health |= {status.hardware_id: health_from_ros(status) for status in msg.status}

    def wait(self, duration):
        end = time.monotonic() + duration
        while (left := end - time.monotonic()) > 0:
            self._session.spin_once(left)

    def until_ready(self):
        end = time.monotonic() + PATIENCE
        while sum(health.ready for health in self.health.values()) < len(self.publishers):
            if time.monotonic() > end:
                sys.exit(f"The nodes did not find each other: {self.health}")
            self.wait(0.1)
        self.wait(SETTLING)

    def play(self, path, speed, restart_node):
        """Publish the clouds in their recorded order, and return the recording's duration.

        On a busy machine this slows down, so that the nodes do not fall behind their sensors.
        """
        times, sent, (name, second) = [], time.monotonic(), self._restart
        for topic, recorded, cloud in Bag(path).messages(self.publishers):
            data = bytes(ros2_types().serialize_cdr(cloud, CLOUD))
            times.append(recorded)
            if recorded - times[0] > second:
                restart_node(name)
                second = math.inf
            if recorded - times[0] > LEAD:
                due = seconds(cloud.header.stamp) - LEAD
                self._session.spin_until(lambda due=due: self._published() >= due, STALL)
            self.wait(sent + (recorded - times[-2:][0]) / speed - time.monotonic())
            sent = time.monotonic()
            self.publishers[topic].publish(data)
        self.wait(SETTLING)
        return times[-1] - times[0]

    def _published(self):
        """Return the stamp that all nodes have reached. It follows the four bytes of CDR's own."""
        steady = (kept for name, kept in self._reports.items() if name != self._restart[0])
        stamps = (struct.unpack_from("<4xiI", kept[-1]) if kept else (0, 0) for kept in steady)
        return min(whole + nanoseconds / 1e9 for whole, nanoseconds in stamps)

    def reports(self):
        """Return those of the first node by name."""
        kept = self._reports[min(self._reports)]
        return [objects_from_ros(deserialize_message(data, TrackedObjectArray)) for data in kept]


def for_slow_play(network, speed, path):
    """Return the network with its deadline slowed as the bag is, and with reliable clouds."""
    sensors = {name: replace(sensor, reliable=True) for name, sensor in network.sensors.items()}
    exchange = replace(network.exchange, deadline=network.exchange.deadline / speed)
    network = replace(network, sensors=sensors, exchange=exchange, publish_rate=PUBLISH_RATE)
    path.write_text(json.dumps(plain(network)))  # JSON is also YAML.
    return load_network(path)


def stop(process):
    process.terminate()
    process.wait(PATIENCE)


def cpu_seconds(process):
    user, system = Path(f"/proc/{process.pid}/stat").read_text().rpartition(")")[2].split()[11:13]
    return (int(user) + int(system)) / os.sysconf("SC_CLK_TCK")


def sensor_and_second(text):
    name, second = text.split(":")
    return name, float(second)


def measure(options, network, loss, folder):
    numbers = {name: number for number, name in enumerate(network.sensors, 1)}
    hosts = {name: f"{options.inside}{number}" for name, number in numbers.items()}
    peers = {name: network.neighbours[name][0] for name in hosts}
    with ExitStack() as stack:
        hub = Hub(stack.enter_context(open_session(Event(), [])), network, options.restart)
        logs = {name: stack.enter_context((folder / f"{name}.log").open("w")) for name in hosts}
        nodes = {}

        def start(name):
            if name in nodes:
                nodes[name].kill()
            line = [*on(hosts[name]), *command(plan_tracker(network, name))]
            nodes[name] = subprocess.Popen(line, stdout=logs[name], stderr=logs[name])
            stack.callback(stop, nodes[name])

        for name, host in hosts.items():
            set_link(host, numbers[name], numbers[peers[name]], 0)
            start(name)
        hub.until_ready()
        for name, host in hosts.items():
            set_link(host, numbers[name], numbers[peers[name]], loss)
        steady = [name for name in hosts if name != options.restart[0]]
        before, idle = dict(hub.health), sum(cpu_seconds(nodes[name]) for name in steady)
        duration = hub.play(options.site / "bag", options.speed, start)
        cpu = (sum(cpu_seconds(nodes[name]) for name in steady) - idle) / len(steady)
        counters = {name: link_counters(host) for name, host in hosts.items()}
        reports = hub.reports()

    def count(name, key):
        return hub.health[name].counts.get(key, 0) - before[name].counts.get(key, 0)

    with write_estimates(folder / "estimates.csv") as add:
        for report in reports:
            add(report)
    truth = read_truth(options.site / "truth.csv")
    result = score(reports, truth, start=min(row.time for row in truth) + options.start)
    rates = [8 * count(name, "bytes_sent") / duration / 1e6 for name in steady]
    print(
        f"{loss:.0%} of packets lost ({sum(lost['packets'] for _, lost in counters.values())}): "
        f"moving IDF1 {result['idf1_moving']:.3f} in {len(reports)} reports; "
        f"{sum(rates) / len(rates):.3f} Mbit/s a sensor, the busiest {max(rates):.3f}; "
        f"{100 * cpu / duration:.1f} ms of CPU a node for each 100 ms"
    )
    for name, (link, _) in counters.items():
        sent, messages = (count(peers[name], key) for key in ("bytes_sent", "messages_sent"))
        print(
            f"  {peers[name]} to {name}: bytes_sent {sent} in {messages} messages; the link counts "
            f"{link['bytes']} in {link['packets']} packets, {(link['bytes'] - sent) / messages:.0f}"
            f" more a message\n    {name}: {dict(hub.health[name].counts)}\n"
            f"    {dict(hub.health[name].alignment)}",
            flush=True,
        )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("site", type=Path)
    parser.add_argument("--network", default="exact.yaml", help="its name in SITE")
    parser.add_argument("--loss", type=float, nargs="+", default=[0, 0.05])
    parser.add_argument("--speed", type=float, default=0.5, help="the most at which the bag plays")
    parser.add_argument("--start", type=float, default=2.0, help="seconds that are not scored")
    parser.add_argument(
        "--restart",
        type=sensor_and_second,
        default=(None, math.inf),
        metavar="SENSOR:SECOND",
        help="kill this sensor's node at that second of the recording, and start it again",
    )
    parser.add_argument("--out", type=Path, help="keep each run's estimates and logs here")
    parser.add_argument("--inside", help=argparse.SUPPRESS)
    options = parser.parse_args()
    network = load_network(options.site / options.network)
    if options.inside:
        with tempfile.TemporaryDirectory() as scratch:
            network = for_slow_play(network, options.speed, Path(scratch) / "network.yaml")
            for loss in options.loss:
                folder = (options.out or Path(scratch)) / f"loss_{loss:g}"
                folder.mkdir(parents=True, exist_ok=True)
                measure(options, network, loss, folder)
        return
    if os.geteuid():
        sys.exit("Only root can make network namespaces.")
    with namespaces(len(network.sensors)) as prefix:
        line = [*on(f"{prefix}hub"), sys.executable, *sys.argv, "--inside", prefix]
        status = subprocess.call(line, env=os.environ | ENVIRONMENT | OVER_THE_BRIDGE)
    sys.exit(status)


if __name__ == "__main__":
    main()
