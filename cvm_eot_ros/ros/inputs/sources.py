"""The two inputs of a node: a real sensor's topics, or a feeder's. Both have the same methods."""

import math
import time
from collections import Counter
from collections.abc import Callable, Iterable
from functools import partial
from posixpath import join
from types import SimpleNamespace
from typing import Any

from geometry_msgs.msg import PoseStamped
from rclpy.node import Node
from rclpy.qos import QoSProfile, ReliabilityPolicy
from sensor_msgs.msg import PointCloud2

from cvm_eot_ros.data import Scan
from cvm_eot_ros.errors import InputError
from cvm_eot_ros.network.agent import Health
from cvm_eot_ros.ros.inputs.node_time import WaitClock, arrival
from cvm_eot_ros.ros.inputs.subscriptions import SILENCE, WatchedSubscription
from cvm_eot_ros.ros.messages.conversion import scan_from_ros
from cvm_eot_ros.ros.messages.topics import FEED_QOS
from cvm_eot_ros.sensing.layouts import SCAN_TYPES
from cvm_eot_ros.sensing.locate import Locator
from cvm_eot_ros.sensing.transforms import TransformBuffer
from cvm_eot_ros.settings.network import Network

_BEST_EFFORT = QoSProfile(depth=100, reliability=ReliabilityPolicy.BEST_EFFORT)
_RELIABLE = QoSProfile(depth=100)

Deliver = Callable[[Scan, str], None]  # Takes a scan and the name of the world frame that it is in.


class SensorInput:
    """Scans from a driver or a bag player, which have yet to be put into the world frame."""

    def __init__(
        self,
        node: Node,
        network: Network,
        name: str,
        namespace: str,
        transforms: TransformBuffer,
        deliver: Deliver,
    ) -> None:
        sensor = network.sensors[name]
        self._locator = Locator(network, name, transforms)
        self._node, self._name, self._deliver = node, name, deliver
        self._wait_clock = WaitClock(node)
        self._reported: Counter[str] = Counter()
        self._loss = "", -math.inf  # The latest report of dropped input, and its time.
        qos = _RELIABLE if sensor.reliable else _BEST_EFFORT
        topic = join(namespace, sensor.topic)
        self._scans = WatchedSubscription(node, topic, SCAN_TYPES, qos, self._on_scan)
        self._watched = [self._scans]
        for item in self._locator.source.inputs:
            topic, take = join(namespace, item.configured), partial(self._on_pose, item.topic)
            self._watched.append(WatchedSubscription(node, topic, item.types, _BEST_EFFORT, take))

    def poll(self) -> list[str]:
        """Deliver the scans whose transform has come, and return the new warnings."""
        self._deliver_all(self._locator.poll(self._wait_clock.now()))
        silences = [watched.poll() for watched in self._watched]
        return [*filter(None, silences), *self._locator.take_warnings()]

    def health(self) -> Health:
        """Return the silent topics, and the scans that never reached the agent."""
        counts = self._locator.counts + Counter(lost_scans=self._scans.lost)
        problems = [watched.problem for watched in self._watched if watched.problem]
        if recent := counts - self._reported:
            kinds = ", ".join(f"{kind} {count}" for kind, count in recent.items())
            self._loss = f"input of {self._name} is being dropped: {kinds}", time.monotonic()
        self._reported = counts
        if time.monotonic() - self._loss[1] < SILENCE:
            problems.append(self._loss[0])
        return Health(tuple(problems), counts)

    def _on_scan(self, msg: Any) -> None:
        now = self._wait_clock.at_scan()
        self._deliver_all(self._locator.add_scan(msg, now, arrival(self._node)))

    def _on_pose(self, topic: str, msg: Any) -> None:
        now = self._wait_clock.now()
        self._deliver_all(self._locator.add_pose(topic, msg, now, arrival(self._node)))

    def _deliver_all(self, scans: Iterable[Scan]) -> None:
        for scan in scans:
            self._deliver(scan, self._locator.context.world)


class FedInput:
    """Scans from a feeder: a world-frame cloud, and the sensor's pose with the same stamp."""

    def __init__(self, node: Node, name: str, namespace: str, deliver: Deliver) -> None:
        self._name, self._deliver = name, deliver
        self._latest: dict[str, Any] = {}
        self._refused = 0
        for kind, topic in ((PointCloud2, "detections"), (PoseStamped, "pose")):
            callback = partial(self._receive, topic)
            node.create_subscription(kind, join(namespace, topic), callback, FEED_QOS)

    def poll(self) -> list[str]:
        """Return no warnings, because the feeder watches the nodes itself."""
        return []

    def health(self) -> Health:
        """Return the count of unreadable clouds, which no feeder of ours would send."""
        return Health((), {"refused_clouds": self._refused})

    def _receive(self, topic: str, msg: Any) -> None:
        self._latest[topic] = msg
        cloud, pose = self._latest.get("detections"), self._latest.get("pose")
        if cloud is None or pose is None or cloud.header.stamp != pose.header.stamp:
            return
        self._latest.clear()
        try:
            scan = scan_from_ros(self._name, cloud, pose)
        except InputError:
            self._refused += 1
        else:
            self._deliver(scan, cloud.header.frame_id)


def listen_to_tf(node: Node, transforms: TransformBuffer) -> object | None:
    """Return a listener that fills the buffer for as long as it is kept, or None without tf2."""
    try:
        from tf2_ros import TransformListener
    except ImportError:
        return None
    # This stands in for tf2's buffer, of which a listener calls only these two methods.
    buffer = SimpleNamespace(
        set_transform=lambda transform, _: transforms.add(transform, arrival(node)),
        set_transform_static=lambda transform, _: transforms.add(transform, static=True),
    )
    listener: object = TransformListener(buffer, node)
    return listener
