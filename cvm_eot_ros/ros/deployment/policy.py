"""Generates the SROS 2 access policy of a network."""

from xml.etree.ElementTree import Element, SubElement, indent, tostring

from cvm_eot_ros.ros.deployment.plan import FEEDER, STANDARD_TOPICS, TRACKER, view_topics
from cvm_eot_ros.settings.network import CENTRE, Network

OBSERVER = "/observers/all"
"""The enclave of RViz, a recorder or any other consumer. No sensor's enclave can have this name."""

_SERVICES = (
    "~/describe_parameters",
    "~/get_parameter_types",
    "~/get_parameters",
    "~/get_type_description",
    "~/list_parameters",
    "~/set_parameters",
    "~/set_parameters_atomically",
)
_RESULTS = ("markers", "objects", "odometry", "tracks")


def policy(network: Network) -> str:
    """Return the XML that limits each node to its own topics, sensors and linked neighbours."""
    root = Element("policy", version="0.2.0")
    enclaves = SubElement(root, "enclaves")
    for name in network.nodes:
        sensors = network.sensors if name == CENTRE else [name]
        inputs = [topic for sensor in sensors for topic in _inputs(network, sensor)]
        heard = [f"/{other}/consensus" for other in network.neighbours.get(name, ())]
        own = [f"/{name}/consensus", *_results(network, name)]
        _enclave(enclaves, f"/{name}", TRACKER, [*own, "/diagnostics"], [*inputs, *heard])
    for name in network.sensors:
        _enclave(enclaves, f"/{name}/driver", "*", _inputs(network, name), [])
    results = [topic for name in network.nodes for topic in _results(network, name)]
    truth = [f"/{FEEDER}/markers", f"/{FEEDER}/truth"]
    _enclave(enclaves, OBSERVER, "*", [], [*results, *truth, "/diagnostics", "/rosout"])
    indent(root)
    return tostring(root, encoding="unicode")


def _results(network: Network, node: str) -> list[str]:
    sensors = network.sensors if node == CENTRE else [node]
    topics = [*_RESULTS, *(STANDARD_TOPICS[package] for package in network.standard_messages)]
    topics += [topic for sensor in sensors for topic in view_topics(sensor)]
    return [f"/{node}/{topic}" for topic in topics]


def _inputs(network: Network, sensor: str) -> list[str]:
    topics = [network.scan_topic(sensor), network.pose_topic(sensor)]
    transforms = [] if network.sensors[sensor].position else ["/tf", "/tf_static"]
    return [*filter(None, topics), *transforms]


def _enclave(parent: Element, path: str, node: str, publish: list[str], hear: list[str]) -> None:
    profiles = SubElement(SubElement(parent, "enclave", path=path), "profiles")
    profile = SubElement(profiles, "profile", ns=path if node == TRACKER else "/", node=node)
    # Every ROS node has these, and cannot start if it may not create them.
    publish = [*publish, "/parameter_events", "/rosout"]
    hear = [*hear, "/clock", "/parameter_events", "/tf", "/tf_static"]
    for kind, action, names in (
        ("topic", "publish", publish),
        ("topic", "subscribe", hear),
        ("service", "reply", _SERVICES),
    ):
        rule = SubElement(profile, f"{kind}s", {action: "ALLOW"})
        for name in sorted(set(names)):
            SubElement(rule, kind).text = name
