"""The node of one sensor."""

import sys
from posixpath import basename, join, split

from rclpy.exceptions import InvalidNamespaceException
from rclpy.validate_namespace import validate_namespace

from cvm_eot_ros.errors import InputError
from cvm_eot_ros.ros.deployment.parameter_files import given_sections
from cvm_eot_ros.ros.deployment.plan import TRACKER
from cvm_eot_ros.ros.nodes.parameters import declare, declare_network
from cvm_eot_ros.ros.nodes.session import Session, run_node
from cvm_eot_ros.ros.nodes.tracker import TrackerNode


def _default_namespace(node_name: str, sensor: str) -> str:
    """Return the namespace in which a parameter file lists this node, or else the sensor's name."""
    listed = set()
    for pattern, values in given_sections(sys.argv):
        namespace, name = split(pattern)
        served = str(values.get("sensor", basename(namespace)))
        plain = "*" not in namespace and namespace != "/"
        if plain and name == node_name and sensor in ("", served):
            listed.add(namespace)
    if len(listed) <= 1:
        return next(iter(listed), sensor)
    if f"/{sensor}" in listed:
        return sensor
    raise InputError(
        f"the parameter file is for several nodes, in {', '.join(sorted(listed))}. Choose one: "
        f"--ros-args -r __ns:={min(listed)}"
    )


def track(session: Session) -> None:
    """Track with the sensor's scans and its neighbours' messages."""
    node = session.create_node(TRACKER, "")
    if node.get_namespace() == "/":
        # The namespace depends on the parameters, and only a node can read them: so make it twice.
        namespace = _default_namespace(node.get_name(), declare(node, "sensor", ""))
        try:
            validate_namespace(join("/", namespace))
        except InvalidNamespaceException:
            namespace = ""  # No network has such a sensor, as `TrackerNode` will say.
        node = session.create_node(TRACKER, namespace)
    network = declare_network(node)
    name = declare(node, "sensor", str(basename(node.get_namespace())))
    if not name:
        raise InputError(f"name one of {', '.join(network.sensors)}: --ros-args -p sensor:=NAME")
    TrackerNode(session, network, name).run()


if __name__ == "__main__":
    run_node(track)
