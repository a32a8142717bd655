"""The node of one sensor."""

import re
from posixpath import basename

from rclpy.node import Node

from cvm_eot_ros.errors import InputError
from cvm_eot_ros.ros.parameters import declare, declare_network
from cvm_eot_ros.ros.plan import TRACKER
from cvm_eot_ros.ros.session import Session, run_node
from cvm_eot_ros.ros.tracker import Tracker


def _default_namespace() -> str:
    """Return the `sensor` parameter, if it can be a namespace. It takes a node to read it."""
    probe = Node(TRACKER, enable_rosout=False, start_parameter_services=False)
    name = declare(probe, "sensor", "")
    probe.destroy_node()
    return name if re.fullmatch(r"[A-Za-z]\w*", name, re.ASCII) else ""


def track(session: Session) -> None:
    """Track with the sensor's scans and its neighbours' messages."""
    node = session.create_node(TRACKER, _default_namespace())
    network = declare_network(node)
    name = declare(node, "sensor", str(basename(node.get_namespace())))
    if not name:
        raise InputError(f"name one of {', '.join(network.sensors)}: --ros-args -p sensor:=NAME")
    Tracker(session, network, name).run()


if __name__ == "__main__":
    run_node(track)
