"""The SROS 2 policy, against what real nodes publish, hear and serve."""

from xml.etree import ElementTree

from live_graph import write_chain

from cvm_eot_ros.ros.deployment.policy import OBSERVER, policy
from cvm_eot_ros.ros.deployment.rviz import rviz_config
from cvm_eot_ros.settings.load import load_network


def allowed(network, action):
    """Return the names that each enclave may use so."""
    return {
        enclave.get("path"): {item.text for item in enclave.iterfind(f".//*[@{action}='ALLOW']/*")}
        for enclave in ElementTree.fromstring(policy(network)).iter("enclave")
    }


def test_only_linked_neighbours_and_its_own_driver_can_publish_to_a_node():
    network = load_network("s3")
    published, heard = allowed(network, "publish"), allowed(network, "subscribe")
    for name in network.nodes:
        topics = heard[f"/{name}"] - {"/parameter_events"}
        speakers = {enclave for enclave, own in published.items() if own & topics}
        assert speakers == {f"/{name}/driver", *(f"/{n}" for n in network.neighbours[name])}


def test_the_policy_allows_all_that_a_running_node_uses(graph):
    path, node = write_chain(graph.folder), graph.node
    graph.start_node(path, "b", "-p", "use_sim_time:=true")
    graph.until(lambda: "b" in graph.health and node.count_subscribers("/b/detections"))
    graph.spin(0.5)
    for action, used in (
        ("publish", node.get_publisher_names_and_types_by_node),
        ("subscribe", node.get_subscriber_names_and_types_by_node),
        ("reply", node.get_service_names_and_types_by_node),
    ):
        names = {name.replace("/b/tracker", "~") for name, _ in used("tracker", "/b")}
        assert len(names) > 3
        assert names <= allowed(load_network(path), action)["/b"]


def test_an_observer_may_hear_all_that_the_view_shows():
    network = load_network("junction")
    displays = rviz_config(network)["Visualization Manager"]["Displays"]
    shown = {display["Topic"]["Value"] for display in displays}
    assert "/feeder/markers" in shown
    assert shown <= allowed(network, "subscribe")[OBSERVER]
