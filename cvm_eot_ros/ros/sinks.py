"""The sinks that publish a node's topics. `sinks/sink.py` defines what a sink is."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import PoseStamped
from nav_msgs.msg import Odometry
from rclpy.node import Node
from sensor_msgs.msg import PointCloud2
from std_msgs.msg import Header
from visualization_msgs.msg import MarkerArray

from cvm_eot_ros.data import Report, Scan, is_placeholder
from cvm_eot_ros.msg import ExtendedTrackArray, TrackedObjectArray
from cvm_eot_ros.network.agent import Health
from cvm_eot_ros.network.pacing import Pacer
from cvm_eot_ros.ros.deployment.plan import STANDARD_TOPICS, view_topics
from cvm_eot_ros.ros.messages import conversion
from cvm_eot_ros.ros.messages.markers import NodeMarkers
from cvm_eot_ros.ros.messages.serialised import serialised
from cvm_eot_ros.ros.messages.standard import load_standard
from cvm_eot_ros.ros.messages.topics import DIAGNOSTICS, RESULT_QOS, VIEW_QOS, topic_of
from cvm_eot_ros.settings.network import CENTRE, Network
from cvm_eot_ros.sinks.sink import Sink
from cvm_eot_ros.viewer.clouds import thinned

_VIEW_RATE, _VIEW_POINTS = 5.0, 15_000
"""Scans a second, and points in each. That is 7 Mbit/s, in messages that best effort delivers."""


@dataclass
class NodeContext:
    """What the sinks know of their node."""

    node: Node
    network: Network
    name: str
    frame: str
    """The world frame. If the network names none, it is known only once a scan has come."""

    def publisher(self, kind: type, topic: str) -> Any:
        """Return a publisher of results."""
        return self.node.create_publisher(kind, topic, RESULT_QOS)

    def header(self, time: float) -> Header:
        """Return the header for a scan time."""
        return conversion.make_header(time, self.frame)


def topic_sinks(context: NodeContext) -> list[Sink]:
    """Return all the sinks of a node. The most urgent come first."""
    network = context.network
    sensors = network.sensors if context.name == CENTRE else [context.name]
    return [
        TrackSink(context),
        *(StandardSink(context, package) for package in dict.fromkeys(network.standard_messages)),
        *([] if network.filter == "joint" else [OdometrySink(context)]),
        MarkerSink(context),
        *(ScanSink(context, sensor) for sensor in sensors),
        DiagnosticsSink(context),
    ]


class TrackSink(Sink):
    """Publishes `tracks` and `objects`."""

    def __init__(self, context: NodeContext) -> None:
        self._context = context
        self._tracks = context.publisher(ExtendedTrackArray, "tracks")
        self._objects = context.publisher(TrackedObjectArray, "objects")

    def add_report(self, report: Report) -> None:
        """Publish the report on both topics."""
        tracks, objects = serialised(report, self._context.frame)
        self._tracks.publish(tracks)
        self._objects.publish(objects)


class StandardSink(Sink):
    """Publishes the tracks in the message of one package in `standard_messages`."""

    def __init__(self, context: NodeContext, package: str) -> None:
        kind, self._convert = load_standard(package, context.network)
        self._context, self._publisher = context, context.publisher(kind, STANDARD_TOPICS[package])

    def add_report(self, report: Report) -> None:
        """Publish the report."""
        self._publisher.publish(self._convert(report, self._context.header(report.time)))


class OdometrySink(Sink):
    """Publishes `odometry`, for the filters that follow one object."""

    def __init__(self, context: NodeContext) -> None:
        self._context, self._publisher = context, context.publisher(Odometry, "odometry")

    def add_report(self, report: Report) -> None:
        """Publish the report's track."""
        header, child_frame = self._context.header(report.time), f"{self._context.name}/object"
        for track in report.tracks:
            self._publisher.publish(conversion.odometry(track, header, child_frame))


class MarkerSink(Sink):
    """Publishes `markers` for RViz."""

    def __init__(self, context: NodeContext) -> None:
        self._context, self._publisher = context, context.publisher(MarkerArray, "markers")
        self._markers = NodeMarkers(context.network, context.name)

    def add_scan(self, scan: Scan) -> None:
        """Keep some of the scan's points, to draw them with the next report."""
        self._markers.add_scan(scan)

    def add_report(self, report: Report) -> None:
        """Draw the report, but only if someone subscribes: drawing takes longer than tracking."""
        if self._publisher.get_subscription_count():
            self._publisher.publish(self._markers.draw(report, self._context.header(report.time)))


class ScanSink(Sink):
    """Publishes one sensor's pose and its thinned scans, in the world frame, for a live view."""

    def __init__(self, context: NodeContext, sensor: str) -> None:
        self._context, self._sensor, self._pacer = context, sensor, Pacer(_VIEW_RATE)
        points, pose = (topic_of(context.node, context.name, t) for t in view_topics(sensor))
        self._clouds = context.node.create_publisher(PointCloud2, points, VIEW_QOS)
        self._poses = context.node.create_publisher(PoseStamped, pose, VIEW_QOS)

    def add_scan(self, scan: Scan) -> None:
        """Publish the scan, if someone subscribes and one is due."""
        wanted = scan.sensor == self._sensor and self._clouds.get_subscription_count()
        if wanted and not is_placeholder(scan) and self._pacer.due(scan.time):
            header, count = self._context.header(scan.time), len(scan.points)
            points = scan.points[thinned(np.arange(count), _VIEW_POINTS / max(count, 1))]
            self._poses.publish(conversion.sensor_pose(scan, header))
            self._clouds.publish(conversion.compact_cloud(points, header))


class DiagnosticsSink(Sink):
    """Publishes /diagnostics."""

    def __init__(self, context: NodeContext) -> None:
        self._node = context.node
        self._publisher = context.node.create_publisher(DiagnosticArray, DIAGNOSTICS, 10)

    def add_health(self, time: float, nodes: Mapping[str, Health]) -> None:
        """Publish a status for each node."""
        title = f"{self._node.get_fully_qualified_name()}: tracking"
        statuses = [conversion.health_to_ros(health, title, name) for name, health in nodes.items()]
        header = conversion.make_header(time, "")
        self._publisher.publish(DiagnosticArray(header=header, status=statuses))
