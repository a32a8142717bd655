"""The live view beside a deployed node. It is a process of its own, which only subscribes."""

import math
import os
import time
from functools import partial
from typing import Any

from geometry_msgs.msg import PoseStamped
from rclpy.node import Node
from sensor_msgs.msg import PointCloud2

from cvm_eot_ros.msg import TrackedObjectArray
from cvm_eot_ros.network.agent import Health
from cvm_eot_ros.ros.deployment.plan import VIEWER, view_topics
from cvm_eot_ros.ros.messages.conversion import objects_from_ros, scan_from_ros
from cvm_eot_ros.ros.messages.topics import VIEW_QOS, subscribe_to_health, topic_of
from cvm_eot_ros.ros.nodes.parameters import declare, declare_network
from cvm_eot_ros.ros.nodes.session import Session, run_node
from cvm_eot_ros.sensing.clouds import seconds
from cvm_eot_ros.settings.network import CENTRE, Network
from cvm_eot_ros.sinks.view import ViewSink
from cvm_eot_ros.viewer.address import DEFAULT, usable_address
from cvm_eot_ros.viewer.server import Server
from cvm_eot_ros.viewer.site import site_of

_HISTORY = 120.0  # seconds of the past that are kept
_UPDATE_PERIOD = 0.5  # seconds between two checks of which nodes and sensors the pages show
_SILENCE = 3.0  # seconds without diagnostics, which come every second, until a node counts as down
_BEFORE_ANY_SCAN = -1e300  # a time earlier than any stamp
_NICENESS = 10  # On a busy host, the tracking node gets the processor first.


class ViewSubscriber:
    """Stores what nodes publish. It subscribes to other hosts only while a page shows them."""

    def __init__(self, node: Node, network: Network, own: str, sink: ViewSink) -> None:
        self._node, self._network, self._own, self._sink = node, network, own, sink
        self._subscriptions: dict[tuple[str, str], list[Any]] = {}
        self._poses: dict[str, PoseStamped] = {}
        self._health: dict[str, tuple[float, Health]] = {}
        self._time = _BEFORE_ANY_SCAN  # of the latest report from this host's node
        subscribe_to_health(node, network, self._on_health, VIEW_QOS)

    def update(self, nodes: set[str], sensors: set[str]) -> None:
        """Subscribe to these besides this host's own, store the health, and drop the old data."""
        sensors = sensors | (set(self._network.sensors) if self._own == CENTRE else {self._own})
        wanted = {("node", name) for name in nodes | {self._own}} | {("sensor", s) for s in sensors}
        for key in self._subscriptions.keys() - wanted:
            for subscription in self._subscriptions.pop(key):
                self._node.destroy_subscription(subscription)
        for key in wanted - self._subscriptions.keys():
            self._subscriptions[key] = self._subscribe(*key)
        health = dict.fromkeys(self._network.nodes, Health(("Its node is not heard.",), {}))
        now = time.monotonic()
        health |= {name: last for name, (at, last) in self._health.items() if now - at < _SILENCE}
        self._sink.add_health(self._time, health)
        self._sink.forget(self._time - _HISTORY)

    def _subscribe(self, role: str, name: str) -> list[Any]:
        topics: list[tuple[type, str, Any]] = [(TrackedObjectArray, "objects", self._on_objects)]
        if role == "sensor":
            points, pose = view_topics(name)
            topics = [
                (PoseStamped, pose, self._poses.__setitem__),
                (PointCloud2, points, self._on_cloud),
            ]
        owner = CENTRE if self._own == CENTRE else name
        return [
            self._node.create_subscription(
                kind, topic_of(self._node, owner, topic), partial(take, name), VIEW_QOS
            )
            for kind, topic, take in topics
        ]

    def _on_objects(self, name: str, msg: TrackedObjectArray) -> None:
        msg.node = name
        if name == self._own:
            now = seconds(msg.header.stamp)
            # Time jumps when a bag loops, or when a sensor changes clocks.
            if self._time != _BEFORE_ANY_SCAN and not 0 <= now - self._time < _HISTORY:
                self._sink.restart()
            self._time = now
        self._sink.add_report(objects_from_ros(msg))

    def _on_cloud(self, sensor: str, cloud: PointCloud2) -> None:
        nowhere = PoseStamped()
        nowhere.pose.position.x = nowhere.pose.position.y = math.nan
        recent = abs(seconds(cloud.header.stamp) - self._time) < _HISTORY
        if recent or self._time == _BEFORE_ANY_SCAN:
            self._sink.add_scan(scan_from_ros(sensor, cloud, self._poses.get(sensor, nowhere)))

    def _on_health(self, name: str, health: Health) -> None:
        self._health[name] = time.monotonic(), health


def watch(session: Session) -> None:
    """Serve the view until a signal comes."""
    os.nice(_NICENESS)
    node = session.create_node(VIEWER, "")
    network, own = declare_network(node), declare(node, "sensor", CENTRE)
    address, sink = usable_address(declare(node, "listen", DEFAULT)), ViewSink(site_of(network))
    subscriber = ViewSubscriber(node, network, own, sink)
    with Server(sink.store, address, live=True, first=own) as server:
        while not session.stopping:
            pages = server.pages
            subscriber.update({page.node for page in pages}, {s for p in pages for s in p.sensors})
            session.spin_until(lambda: False, _UPDATE_PERIOD)


if __name__ == "__main__":
    run_node(watch)
