"""The nodes' ROS parameters. All are read-only: linked nodes must agree on them."""

from typing import Any, TypeVar

from rcl_interfaces.msg import ParameterDescriptor
from rclpy.node import Node

from cvm_eot_ros.errors import InputError
from cvm_eot_ros.ros.plan import MEANINGS, filter_parameters
from cvm_eot_ros.settings.load import load_network, override
from cvm_eot_ros.settings.network import Network

Value = TypeVar("Value", str, int, bool)


def declare(node: Node, name: str, default: Value) -> Value:
    """Declare a parameter and return its value. A number is accepted where text is meant."""
    descriptor = ParameterDescriptor(
        description=MEANINGS[name], read_only=True, dynamic_typing=True
    )
    value = node.declare_parameter(name, default, descriptor).value
    if not isinstance(default, str) and type(value) is not type(default):
        raise InputError(f"the parameter `{name}` must be like {default}, but is {value!r}")
    return type(default)(value)


def declare_network(node: Node) -> Network:
    """Declare `network` and what overrides it, with the file's own values as the defaults."""
    source = declare(node, "network", "")
    if not source:
        raise InputError("name a network: --ros-args -p network:=NAME_OR_FILE")
    network = load_network(source)
    changes: dict[str, Any] = {}
    for name, default in filter_parameters(network).items():
        if (value := declare(node, name, default)) != default:
            changes[name] = value
    return override(network, **changes) if changes else network
