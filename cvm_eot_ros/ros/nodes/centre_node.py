"""The fusion centre's node, which runs `cwlsf` on the scans of all sensors."""

from cvm_eot_ros.ros.deployment.plan import TRACKER
from cvm_eot_ros.ros.nodes.parameters import declare_network
from cvm_eot_ros.ros.nodes.session import Session, run_node
from cvm_eot_ros.ros.nodes.tracker import TrackerNode
from cvm_eot_ros.settings.network import CENTRE


def track(session: Session) -> None:
    """Track with every sensor's scans."""
    network = declare_network(session.create_node(TRACKER, CENTRE))
    TrackerNode(session, network, CENTRE).run()


if __name__ == "__main__":
    run_node(track)
