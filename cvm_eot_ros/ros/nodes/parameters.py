"""Declares the nodes' ROS parameters. All are read-only, as linked nodes must agree on them."""

import sys
from dataclasses import replace
from posixpath import basename, dirname
from typing import Any, TypeVar

from rcl_interfaces.msg import ParameterDescriptor
from rclpy.node import Node

from cvm_eot_ros.errors import InputError
from cvm_eot_ros.ros.deployment.parameter_files import applies, given_sections
from cvm_eot_ros.ros.deployment.plan import MEANINGS, filter_parameters
from cvm_eot_ros.settings.declare import nearest
from cvm_eot_ros.settings.load import load_network, override
from cvm_eot_ros.settings.network import Network

Value = TypeVar("Value", str, int, float, bool)


def declare(node: Node, name: str, default: Value) -> Value:
    """Declare a parameter and return its value. A number may stand for text, and 1 for 1.0."""
    about = ParameterDescriptor(description=MEANINGS[name], read_only=True, dynamic_typing=True)
    value = node.declare_parameter(name, default, about).value
    exact = not isinstance(default, str) and (type(default), type(value)) != (float, int)
    if exact and type(value) is not type(default):
        raise InputError(f"the parameter `{name}` must be like {default}, but is {value!r}")
    if not isinstance(default, str) and value < 0:
        raise InputError(f"the parameter `{name}` must not be negative, but is {value}")
    return type(default)(value)


def _missing_network_advice(node: Node) -> str:
    """Say how to name a network. ROS is silent if a file names one only for other nodes."""
    own = node.get_fully_qualified_name()
    listed = [pattern for pattern, values in given_sections(sys.argv) if "network" in values]
    if not listed or any(applies(pattern, own) for pattern in listed):
        return "name a network: --ros-args -p network:=NAME_OR_FILE"
    return (
        f"the parameter file is for {listed[0]}, but this node is {own}. Key it `/**`, or add: "
        f"-r __ns:={dirname(listed[0])} -r __node:={basename(listed[0])}"
    )


def declare_network(node: Node) -> Network:
    """Declare `network` and what overrides it, with the file's own values as the defaults."""
    if not (source := declare(node, "network", "")):
        raise InputError(_missing_network_advice(node))
    network = load_network(source)
    changes: dict[str, Any] = {}
    for name, default in filter_parameters(network).items():
        if (value := declare(node, name, default)) != default:
            changes[name] = value
    if changes.get("publish_rate") == 0:
        network = replace(network, publish_rate=None)
        del changes["publish_rate"]
    return override(network, **changes) if changes else network


def warn_of_unknown(node: Node) -> None:
    """Warn of given parameters that no node of this package has, which ROS silently ignores."""
    # rclpy has no public way to list them.
    for name in getattr(node, "_parameter_overrides", ()):
        if name not in MEANINGS and not node.has_parameter(name):
            node.get_logger().warning(
                f"there is no parameter `{name}`: {nearest(name, MEANINGS)} "
                "(all other settings are in the network file)"
            )
