"""Connects an agent to its ROS topics, for a sensor's node and for the centre's."""

import math
import time
from collections import Counter
from contextlib import closing
from dataclasses import replace
from functools import partial

from std_msgs.msg import Header

from cvm_eot_ros.data import Scan
from cvm_eot_ros.garbage import rare_collections
from cvm_eot_ros.msg import Consensus
from cvm_eot_ros.network.agent import Health
from cvm_eot_ros.network.context import Output
from cvm_eot_ros.network.factory import make_agent
from cvm_eot_ros.network.messages import Kind
from cvm_eot_ros.ros.deployment.plan import (
    check_node,
    filter_parameters,
    require_standard_messages,
)
from cvm_eot_ros.ros.inputs.node_time import arrival
from cvm_eot_ros.ros.inputs.sources import FedInput, SensorInput, listen_to_tf
from cvm_eot_ros.ros.messages.consensus_conversion import from_ros, to_ros
from cvm_eot_ros.ros.messages.topics import CONSENSUS_QOS, RESULT_QOS, topic_of
from cvm_eot_ros.ros.nodes.parameters import declare, warn_of_unknown
from cvm_eot_ros.ros.nodes.session import POLL, Session, reduce_timer_slack
from cvm_eot_ros.ros.sinks import NodeContext, topic_sinks
from cvm_eot_ros.sensing.timing.clocks import Clocks
from cvm_eot_ros.sensing.timing.stamps import OTHER_EPOCH
from cvm_eot_ros.sensing.transforms import TransformBuffer
from cvm_eot_ros.settings.network import CENTRE, Network
from cvm_eot_ros.sinks.group import SinkGroup

_DIAGNOSTICS_PERIOD = 1.0  # seconds
_SCAN_KINDS = (Kind.COUNT, Kind.SUMMARIES)
"""The messages whose time is that of a recent scan."""
_MOST_IN_A_ROW = 2000
"""Callbacks between two checks of the deadlines: enough for a backlog, but a bound on a flood."""


class TrackerNode:
    """Hands scans and neighbours' messages to one agent, and its reports to the sinks."""

    def __init__(self, session: Session, network: Network, name: str) -> None:
        check_node(network, name)
        require_standard_messages(network)
        self._session, self._network, self._name = session, network, name
        self._node = node = session.node
        lockstep = declare(node, "lockstep", False)
        self._new_agent = partial(make_agent, network, name, lockstep=lockstep)
        self._agent = self._new_agent()
        self._scan_time = math.nan
        self._calls = 0
        self._next_poll = self._next_diagnostics = 0.0
        self._ready = False
        self._clocks = Clocks("simulated" if node.get_clock().ros_time_is_active else "host")

        self._context = NodeContext(node, network, name, network.world)
        self._sinks = SinkGroup(topic_sinks(self._context))
        # A feeder must learn that a scan time is done, also when no report is due.
        self._skipped = node.create_publisher(Header, "skipped", RESULT_QOS) if lockstep else None
        if name != CENTRE:
            # The neighbours expect the sensor's name here, even if this node was remapped.
            topic = topic_of(node, name, "consensus")
            self._consensus = node.create_publisher(Consensus, topic, CONSENSUS_QOS)
        for neighbour in network.neighbours.get(name, ()):
            topic = topic_of(node, neighbour, "consensus")
            callback = partial(self._on_message, neighbour)
            node.create_subscription(Consensus, topic, callback, CONSENSUS_QOS)
        self._inputs = self._open_inputs(lockstep)
        warn_of_unknown(node)

        parameters = filter_parameters(network)
        settings = ", ".join(f"{key} {value}" for key, value in parameters.items() if value)
        links = ", ".join(network.neighbours.get(name, ())) or "no one"
        node.get_logger().info(f"{name} of {network.source}: {settings}; linked to {links}")

    def run(self) -> None:
        """Run callbacks until a signal comes."""
        reduce_timer_slack()
        with rare_collections(), closing(self._sinks):
            self._serve()

    def _serve(self) -> None:
        self._carry_out(self._agent.start(time.time()))
        while not self._session.stopping:
            # Empty the queue first, so that no deadline expires for a message that has arrived.
            for _ in range(_MOST_IN_A_ROW):
                calls = self._calls
                self._session.spin_once(self._until_deadline())
                if calls == self._calls or self._session.stopping:
                    break
            if self._until_deadline() <= 0:
                self._carry_out(self._agent.on_time(time.time()))
            if time.monotonic() >= self._next_poll:
                self._poll()

    def _open_inputs(self, lockstep: bool) -> list[FedInput | SensorInput]:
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
        jumped = scan.time - self._scan_time > OTHER_EPOCH
        if jumped and (self._scan_time == 0 or self._clocks.has_faults):
            # The stamps have changed clocks, and no filter can predict across decades.
            self._agent, self._next_diagnostics = self._new_agent(), 0.0
            self._carry_out(self._agent.start(time.time()))
        self._scan_time = scan.time
        self._on_scan(scan, frame)

    def _on_scan(self, scan: Scan, frame: str) -> None:
        self._calls += 1
        self._context.frame = frame
        self._sinks.add_scan(scan)
        self._carry_out(self._agent.on_scan(scan, time.time()))

    def _on_message(self, neighbour: str, msg: Consensus) -> None:
        self._calls += 1
        # SROS 2 authenticates a topic's publisher, but not the sender that a message names.
        if msg.sender != neighbour:
            msg.sender = f"{msg.sender[:30]} on the topic of {neighbour}"
        message = from_ros(msg)
        if message.kind in _SCAN_KINDS and message.sender == neighbour:
            self._clocks.observe_neighbour(neighbour, message.time, arrival(self._node))
        self._carry_out(self._agent.on_message(message, time.time()))

    def _carry_out(self, output: Output) -> None:
        for message in output.messages:
            self._consensus.publish(to_ros(message))
        for report in output.reports:
            self._sinks.add_report(report)
        if self._skipped is not None:
            for scan_time in output.skipped:
                self._skipped.publish(self._context.header(scan_time))
        for warning in output.warnings:
            self._node.get_logger().warning(warning)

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
        health = replace(health, problems=tuple(problems), counts=counts)
        self._sinks.add_health(self._node.get_clock().now().nanoseconds / 1e9, {self._name: health})
