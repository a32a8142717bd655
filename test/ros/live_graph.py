"""A test's own node in a real ROS graph, and the processes that it starts."""

import csv
import os
import subprocess
import sys
import time
from contextlib import ExitStack
from posixpath import join

import numpy as np
import psutil
import rclpy
import yaml
from diagnostic_msgs.msg import DiagnosticArray
from rcl_interfaces.srv import ListParameters
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile
from sensor_msgs.msg import PointCloud2, PointField

from cvm_eot_ros.msg import ExtendedTrackArray, TrackedObject, TrackedObjectArray
from cvm_eot_ros.ros.deployment.plan import ENVIRONMENT, plan_tracker
from cvm_eot_ros.ros.deployment.processes import command
from cvm_eot_ros.ros.messages.conversion import health_from_ros, make_header, objects_from_ros
from cvm_eot_ros.sensing.cloud_writing import cloud_fields
from cvm_eot_ros.settings.load import load_network

CVM_EOT = [sys.executable, "-c", "from cvm_eot_ros.cli.main import main; main()"]
BODY = np.array([[11.0, 0.5], [9.0, -0.5], [10.5, -0.5], [9.5, 0.5]])
RING = "abcdefghi"
LATCHED = QoSProfile(depth=1000, durability=DurabilityPolicy.TRANSIENT_LOCAL)


class Process(psutil.Popen):
    """A child in a process group of its own, as a shell would start it, with its output kept."""

    def __init__(self, line, log, **environment):
        self._log = log
        with log.open("w") as file:
            super().__init__(
                [str(part) for part in line],
                stdin=subprocess.DEVNULL,
                stdout=file,
                stderr=file,
                cwd=log.parent,
                env=os.environ | ENVIRONMENT | {"COLUMNS": "500"} | environment,
                start_new_session=True,
            )

    @property
    def output(self):
        return self._log.read_text()

    @property
    def warnings(self):
        return [line for line in self.output.splitlines() if "[WARN]" in line]

    def stop(self):
        if self.poll() is None:
            os.killpg(self.pid, 2)
            try:
                self.wait(30)
            except psutil.TimeoutExpired:
                os.killpg(self.pid, 9)
                raise


class Graph(ExitStack):
    def __init__(self, domain, folder):
        super().__init__()
        self.domain, self.folder = domain, folder
        context = rclpy.Context()
        context.init(args=[], domain_id=domain)
        self.callback(context.shutdown)
        self.node = Node("test", context=context)
        self.callback(self.node.destroy_node)
        self._executor = SingleThreadedExecutor(context=context)
        self._executor.add_node(self.node)
        self._processes = []
        self.health = {}
        self.node.create_subscription(DiagnosticArray, "/diagnostics", self._on_diagnostics, 100)

    def _on_diagnostics(self, msg):
        self.health |= {status.hardware_id: health_from_ros(status) for status in msg.status}

    def start(self, *line, **environment):
        log = self.folder / f"process_{len(self._processes)}.log"
        process = Process(line, log, ROS_DOMAIN_ID=str(self.domain), **environment)
        self._processes.append(process)
        self.callback(process.stop)
        return process

    def start_node(self, network, sensor, *ros_arguments):
        return self.start(*node_command(network, sensor, *ros_arguments))

    def collect(self, kind, topic, qos=LATCHED):
        messages = []
        self.node.create_subscription(kind, topic, messages.append, qos)
        return messages

    def tracks(self, node):
        return self.collect(ExtendedTrackArray, f"/{node}/tracks")

    def publisher(self, kind, topic, qos=100):
        publisher = self.node.create_publisher(kind, topic, qos)
        self.until_heard(publisher)
        return publisher

    def until_heard(self, publisher):
        """Wait until a topic's subscribers know of its publisher, so that no message is lost.

        DDS announces endpoints in order. A node that answers a new client knows the older ones.
        """

        def listeners():
            found = self.node.get_subscriptions_info_by_topic(publisher.topic_name)
            nodes = {join(item.node_namespace, item.node_name) for item in found}
            return nodes if all(name.startswith("/") for name in nodes) else set()

        self.until(lambda: publisher.get_subscription_count() and listeners())
        for name in listeners():
            self.call(ListParameters, f"{name}/list_parameters")

    def call(self, service, name, **request):
        client = self.node.create_client(service, name)
        self.until(client.service_is_ready)
        futures, asked = [], 0.0

        def answered():
            nonlocal asked
            if time.monotonic() > asked + 0.3:  # A request is lost if the server has not matched.
                asked = time.monotonic()
                futures.append(client.call_async(service.Request(**request)))
            return [future.result() for future in futures if future.done()]

        self.until(answered)
        return answered()[0]

    def spin(self, seconds):
        end = time.monotonic() + seconds
        while (left := end - time.monotonic()) > 0:
            self._executor.spin_once(left)

    def until(self, condition, timeout=90):
        end = time.monotonic() + timeout
        while not condition():
            outputs = "\n".join(process.output[-2000:] for process in self._processes)
            assert all((process.poll() or 0) <= 0 for process in self._processes), outputs
            assert time.monotonic() < end, f"timed out\n{self.health}\n{outputs}"
            self.spin(0.02)

    def until_ready(self, nodes):
        self.until(lambda: all(name in self.health and self.health[name].ready for name in nodes))

    def says(self, node, text):
        return node in self.health and any(text in line for line in self.health[node].problems)

    def count(self, node, key):
        return self.health[node].counts.get(key, 0) if node in self.health else 0


def node_command(network, sensor, *ros_arguments):
    return command(plan_tracker(load_network(network), sensor), ros_arguments)


def report_from_ros(msg):
    """Return the report in a message from the `tracks` topic, which has no classes or heights."""
    objects = [
        TrackedObject(track=t, yaw=2 * np.arctan2(t.pose.orientation.z, t.pose.orientation.w))
        for t in msg.tracks
    ]
    return objects_from_ros(TrackedObjectArray(header=msg.header, node=msg.node, objects=objects))


def cloud(time, points, frame="map"):
    fields = cloud_fields(np.asarray(points, dtype=float), PointField)
    return PointCloud2(header=make_header(time, frame), **fields)


def write_network(folder, sensors, **keys):
    """Write a network that follows a 4 x 2 m object from (10, 0) along x at 1 m/s."""
    content = {
        "frame": "map",
        "filter": "dwlsf",
        "sensors": sensors,
        "wls": {
            "rounds": 2,
            "max_points": 4,
            "prior": {"position": [10, 0], "velocity": [1, 0], "semi_lengths": [2, 1]},
            "process_noise": {"acceleration": 0.5},
        },
        "scene": {
            "period": 0.1,
            "objects": [
                {
                    "name": "car",
                    "size": [4, 2],
                    "position": [10, 0],
                    "speed": 1,
                    "legs": [{"duration": 600}],
                }
            ],
        },
    }
    path = folder / "network.yaml"
    path.write_text(yaml.safe_dump(content | keys))
    return path


def write_chain(folder, names="abc", **keys):
    sensors = {name: {"position": [10 * index, -10]} for index, name in enumerate(names)}
    links = [list(names[index : index + 2]) for index in range(len(names) - 1)]
    return write_network(folder, sensors, links=links, **keys)


def write_ring(folder, **keys):
    sensors = {name: {"position": [5 * index, -10]} for index, name in enumerate(RING)}
    links = [[RING[index - 1], RING[index]] for index in range(len(RING))]
    return write_network(folder, sensors, links=links, exchange={"deadline": 0.4}, **keys)


def cvm_eot(*arguments, status=0):
    done = subprocess.run(
        [*CVM_EOT, *map(str, arguments)], capture_output=True, text=True, timeout=300
    )
    assert done.returncode == status, done.stdout + done.stderr
    assert "Traceback" not in done.stderr
    return done


def estimates(folder):
    """Return x, y, vx, vy, yaw, length and width by time, node and track."""
    columns = ["x", "y", "vx", "vy", "yaw", "length", "width"]
    with (folder / "estimates.csv").open() as file:
        return {
            (float(row["time"]), row["node"], row["track"]): [float(row[c]) for c in columns]
            for row in csv.DictReader(file)
        }


def assert_same_estimates(one, other, until=np.inf):
    one, other = estimates(one), {k: v for k, v in estimates(other).items() if k[0] <= until}
    assert one
    assert one.keys() == other.keys()
    np.testing.assert_allclose(
        [one[key] for key in one], [other[key] for key in one], rtol=0, atol=1e-6
    )
