"""The adapter between an agent and its topics, for a sensor's node and for the centre's."""

import math
import time
from collections import Counter
from dataclasses import replace
from functools import partial

from diagnostic_msgs.msg import DiagnosticArray
from nav_msgs.msg import Odometry
from std_msgs.msg import Header
from visualization_msgs.msg import MarkerArray

from cvm_eot_ros.data import Report, Scan
from cvm_eot_ros.garbage import rare_collections
from cvm_eot_ros.msg import Consensus, ExtendedTrackArray, TrackedObjectArray
from cvm_eot_ros.network.agent import Health
from cvm_eot_ros.network.context import Output
from cvm_eot_ros.network.factory import make_agent
from cvm_eot_ros.network.messages import Kind
from cvm_eot_ros.ros.deployment.plan import (
    STANDARD_TOPICS,
    check_node,
    filter_parameters,
    require_standard_messages,
)
from cvm_eot_ros.ros.inputs.node_time import arrival, is_simulated
from cvm_eot_ros.ros.inputs.sources import FedInput, Input, SensorInput, listen_to_tf
from cvm_eot_ros.ros.messages.consensus_conversion import from_ros, to_ros
from cvm_eot_ros.ros.messages.conversion import (
    health_to_ros,
    make_header,
    odometry,
)
from cvm_eot_ros.ros.messages.glimpses import Glimpses
from cvm_eot_ros.ros.messages.markers import NodeMarkers
from cvm_eot_ros.ros.messages.serialised import serialised
from cvm_eot_ros.ros.messages.standard import load_standard
from cvm_eot_ros.ros.messages.topics import CONSENSUS_QOS, DIAGNOSTICS, RESULT_QOS, topic_of
from cvm_eot_ros.ros.nodes.parameters import declare, warn_of_unknown
from cvm_eot_ros.ros.nodes.session import POLL, Session, wait_exactly
from cvm_eot_ros.sensing.clocks import Clocks
from cvm_eot_ros.sensing.stamps import OTHER_EPOCH
from cvm_eot_ros.sensing.transforms import TransformBuffer
from cvm_eot_ros.settings.network import CENTRE, Network

_DIAGNOSTICS_PERIOD = 1.0
_SCAN_KINDS = (Kind.COUNT, Kind.SUMMARIES)
"""The messages whose time is that of a recent scan."""
_MOST_IN_A_ROW = 2000
"""Callbacks between two looks at the deadlines: a whole backlog, but no endless flood."""


class Tracker:
    """Hands scans and neighbours' messages to one agent, and publishes what it returns."""

    def __init__(self, session: Session, network: Network, name: str) -> None:
        check_node(network, name)
        require_standard_messages(network)
        self._session, self._network, self._name = session, network, name
        self._node = node = session.node
        lockstep = declare(node, "lockstep", False)
        self._new_agent = partial(make_agent, network, name, lockstep=lockstep)
        self._agent = self._new_agent()
        self._scan_time = math.nan
        self._frame = network.world
        self._drawing = NodeMarkers(network, name)
        self._calls = 0
        self._next_poll = self._next_diagnostics = 0.0
        self._ready = False
        self._clocks = Clocks("simulated" if is_simulated(node) else "host")

        self._tracks = node.create_publisher(ExtendedTrackArray, "tracks", RESULT_QOS)
        self._objects = node.create_publisher(TrackedObjectArray, "objects", RESULT_QOS)
        self._markers = node.create_publisher(MarkerArray, "markers", RESULT_QOS)
        self._diagnostics = node.create_publisher(DiagnosticArray, DIAGNOSTICS, 10)
        # A feeder must learn that a scan time is done, also when no report says so.
        self._skipped = node.create_publisher(Header, "skipped", RESULT_QOS) if lockstep else None
        if network.filter != "joint":
            self._odometry = node.create_publisher(Odometry, "odometry", RESULT_QOS)
        self._standard = []
        for package in dict.fromkeys(network.standard_messages):
            kind, convert = load_standard(package, network)
            publisher = node.create_publisher(kind, STANDARD_TOPICS[package], RESULT_QOS)
            self._standard.append((publisher, convert))
        sensors = network.sensors if name == CENTRE else [name]
        self._glimpses = {sensor: Glimpses(node, name, sensor) for sensor in sensors}
        if name != CENTRE:
            # Named after the sensor, as the neighbours expect, wherever this node was moved.
            topic = topic_of(node, name, "consensus")
            self._consensus = node.create_publisher(Consensus, topic, CONSENSUS_QOS)
        for neighbour in network.neighbours.get(name, ()):
            topic = topic_of(node, neighbour, "consensus")
            callback = partial(self._on_message, neighbour)
            node.create_subscription(Consensus, topic, callback, CONSENSUS_QOS)
        self._inputs = self._open_inputs(lockstep)
        warn_of_unknown(node)

        settings = ", ".join(
            f"{key} {value}" for key, value in filter_parameters(network).items() if value
        )
        links = ", ".join(network.neighbours.get(name, ())) or "no one"
        node.get_logger().info(f"{name} of {network.source}: {settings}; linked to {links}")

    def run(self) -> None:
        """Serve until a signal comes."""
        wait_exactly()
        with rare_collections():
            self._serve()

    def _serve(self) -> None:
        self._carry_out(self._agent.start(time.time()))
        while not self._session.stopping:
            # A deadline has not been missed while the answer is waiting in the queue.
            for _ in range(_MOST_IN_A_ROW):
                calls = self._calls
                self._session.spin_once(self._until_deadline())
                if calls == self._calls or self._session.stopping:
                    break
            if self._until_deadline() <= 0:
                self._carry_out(self._agent.on_time(time.time()))
            if time.monotonic() >= self._next_poll:
                self._poll()

    def _open_inputs(self, lockstep: bool) -> list[Input]:
        node, network = self._node, self._network
        namespaces = {self._name: ""}
        if self._name == CENTRE:
            namespaces = {name: topic_of(node, name, "") for name in network.sensors}
        if lockstep:
            return [FedInput(node, *item, self._on_scan) for item in namespaces.items()]
        transforms = TransformBuffer(self._clocks, network.frame and network.world)
        self._tf_listener = listen_to_tf(node, transforms)
        return [
            SensorInput(node, network, name, namespace, transforms, self._on_driver_scan)
            for name, namespace in namespaces.items()
        ]

    def _until_deadline(self) -> float:
        deadline = self._agent.next_deadline()
        until_poll = self._next_poll - time.monotonic()
        return min(math.inf if deadline is None else deadline - time.time(), until_poll)

    def _on_driver_scan(self, scan: Scan, frame: str) -> None:
        leapt = scan.time - self._scan_time > OTHER_EPOCH
        if leapt and (self._scan_time == 0 or self._clocks.mending):
            # The stamps have changed clocks, and no filter can predict across decades.
            self._agent, self._next_diagnostics = self._new_agent(), 0.0
            self._carry_out(self._agent.start(time.time()))
        self._scan_time = scan.time
        self._on_scan(scan, frame)

    def _on_scan(self, scan: Scan, frame: str) -> None:
        self._calls += 1
        self._frame = frame
        self._drawing.add_scan(scan)
        self._carry_out(self._agent.on_scan(scan, time.time()))
        self._glimpses[scan.sensor].offer(scan, frame)

    def _on_message(self, neighbour: str, msg: Consensus) -> None:
        self._calls += 1
        # SROS 2 can vouch for a topic's publisher, but not for what a message says of itself.
        if msg.sender != neighbour:
            msg.sender = f"{msg.sender[:30]} on the topic of {neighbour}"
        message = from_ros(msg)
        if message.kind in _SCAN_KINDS and message.sender == neighbour:
            self._clocks.witness(neighbour, message.time, arrival(self._node))
        self._carry_out(self._agent.on_message(message, time.time()))

    def _carry_out(self, output: Output) -> None:
        for message in output.messages:
            self._consensus.publish(to_ros(message))
        for report in output.reports:
            self._publish(report)
        if self._skipped is not None:
            for scan_time in output.skipped:
                self._skipped.publish(make_header(scan_time, self._frame))
        for warning in output.warnings:
            self._node.get_logger().warning(warning)

    def _publish(self, report: Report) -> None:
        tracks, objects = serialised(report, self._frame)
        self._tracks.publish(tracks)
        self._objects.publish(objects)
        header = partial(make_header, report.time, self._frame)
        for publisher, convert in self._standard:
            publisher.publish(convert(report, header()))
        if self._network.filter != "joint":
            for track in report.tracks:
                self._odometry.publish(odometry(track, header(), f"{self._name}/object"))
        # Drawing costs more than tracking, so it is done only for an audience.
        if self._markers.get_subscription_count():
            self._markers.publish(self._drawing.draw(report, header()))

    def _poll(self) -> None:
        now = time.monotonic()
        self._next_poll = now + POLL
        self._carry_out(Output(warnings=[text for item in self._inputs for text in item.poll()]))
        if self._ready and now < self._next_diagnostics:
            return
        health = self._agent.health(time.time())
        if now >= self._next_diagnostics or health.ready != self._ready:
            self._next_diagnostics, self._ready = now + _DIAGNOSTICS_PERIOD, health.ready
            self._publish_diagnostics(health)

    def _publish_diagnostics(self, health: Health) -> None:
        problems, counts = list(health.problems), Counter(health.counts)
        for source in self._inputs:
            part = source.health()
            problems += part.problems
            counts.update(part.counts)
        name = f"{self._node.get_fully_qualified_name()}: tracking"
        health = replace(health, problems=tuple(problems), counts=counts)
        status = health_to_ros(health, name, self._name)
        msg = DiagnosticArray(status=[status])
        msg.header.stamp = self._node.get_clock().now().to_msg()
        self._diagnostics.publish(msg)
