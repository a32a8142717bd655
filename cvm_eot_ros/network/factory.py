"""Chooses the agent and the membership for a node, according to the network's filter."""

from typing import TYPE_CHECKING

from cvm_eot_ros.errors import InputError
from cvm_eot_ros.network.agent import Agent
from cvm_eot_ros.network.membership.listed import ListedMembership
from cvm_eot_ros.network.paper.centre import CentreAgent
from cvm_eot_ros.network.paper.consensus import ConsensusAgent
from cvm_eot_ros.settings.network import Network

if TYPE_CHECKING:
    from cvm_eot_ros.joint.tracker import JointTracker


def make_agent(
    network: Network, node: str, *, lockstep: bool, tracker: "JointTracker | None" = None
) -> Agent:
    """Return the agent of one of `network.nodes`.

    `lockstep` says that a feeder gives every sensor a scan, maybe empty, at every scan time.
    Without it the sensors run freely, each at its own pace. Agents of `joint` may be given one
    `tracker` to share.
    """
    if node not in network.nodes:
        raise InputError(f"{node!r} is no node of this network: {', '.join(network.nodes)}.")
    if network.filter == "cwlsf":
        return CentreAgent(network, ListedMembership(network, node), lockstep)
    if network.filter != "joint":
        return ConsensusAgent(network, ListedMembership(network, node), lockstep)
    # Imported here, to spare the other filters' nodes its start-up time and memory.
    from cvm_eot_ros.network.joint.agent import JointAgent
    from cvm_eot_ros.network.membership.described import DescribedMembership

    return JointAgent(network, DescribedMembership(network, node), lockstep, tracker)
