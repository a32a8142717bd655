"""The names of a network's topics, and the quality of service of each."""

from collections.abc import Callable
from posixpath import dirname, join

from diagnostic_msgs.msg import DiagnosticArray
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy

from cvm_eot_ros.network.agent import Health
from cvm_eot_ros.ros.messages.conversion import health_from_ros
from cvm_eot_ros.settings.network import Network

CONSENSUS_QOS = QoSProfile(depth=256, reliability=ReliabilityPolicy.BEST_EFFORT)
"""The agents resend lost messages themselves, and sooner than reliable DDS would."""

RESULT_QOS = QoSProfile(depth=10, durability=DurabilityPolicy.TRANSIENT_LOCAL)
"""Every kind of subscriber matches it, and a transient-local one misses no first message."""

FEED_QOS = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
"""A feeder sends one scan at a time, and a node that restarts should get only the latest."""

VIEW_QOS = QoSProfile(depth=10, reliability=ReliabilityPolicy.BEST_EFFORT)
"""Best effort, so that no publisher waits for a view or resends anything for it."""

DIAGNOSTICS = "/diagnostics"


def topic_of(node: Node, owner: str, topic: str) -> str:
    """Return the name of a topic of `owner`, whose namespace is a sibling of the node's."""
    return join(dirname(str(node.get_namespace())), owner, topic)


def subscribe_to_health(
    node: Node, network: Network, callback: Callable[[str, Health], None], qos: QoSProfile | int
) -> None:
    """Call back with the name and the health of each node of a network that sends diagnostics."""

    def on_diagnostics(msg: DiagnosticArray) -> None:
        for status in msg.status:
            name = status.hardware_id
            # Everyone shares /diagnostics, even a copy of this network in another namespace.
            if name in network.nodes and status.name.startswith(topic_of(node, name, "")):
                callback(name, health_from_ros(status))

    node.create_subscription(DiagnosticArray, DIAGNOSTICS, on_diagnostics, qos)
