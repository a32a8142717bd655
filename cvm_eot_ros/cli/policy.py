"""`cvm-eot policy`: the SROS 2 policy that says who may publish and subscribe to each topic."""

from cvm_eot_ros.cli import options
from cvm_eot_ros.ros.deployment import policy as sros
from cvm_eot_ros.settings.load import load_network, override


def policy(network: options.NetworkName, filter: options.Filter = None) -> None:
    """Print an SROS 2 policy that lets only linked neighbours publish to a node."""
    print(sros.policy(override(load_network(network), filter)))
