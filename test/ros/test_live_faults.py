"""Free-running nodes whose clocks, links and neighbours misbehave."""

import os
import shutil
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path

import numpy as np
import pytest
from live_graph import BODY, RING, Process, cloud, node_command, report_from_ros, write_chain
from sensor_msgs.msg import PointCloud2

from cvm_eot_ros.msg import Consensus
from cvm_eot_ros.ros.messages.topics import CONSENSUS_QOS

# A host's clock cannot be set for one process, so Python's view of it is.
_SKEWED = """
import runpy, time
true_time = time.time
time.time = lambda: true_time() + {}
runpy.run_module("cvm_eot_ros.ros.nodes.sensor_node", run_name="__main__")
"""


@pytest.mark.parametrize("name", ["dwlsf", "joint"])
def test_a_clock_30_ms_off_is_tolerated_and_one_5_s_off_is_named_and_left_out(name, graph):
    # A loaded machine's delays must not pass for skew.
    network = write_chain(graph.folder, filter=name, exchange={"max_skew": 3, "deadline": 2})
    skews = {"a": 0.03, "b": 0.0, "c": 5.0}
    for node, skew in skews.items():
        python, _, _, *arguments = node_command(network, node)
        graph.start(python, "-c", _SKEWED.format(skew), *arguments)
    tracks = {node: graph.tracks(node) for node in "ab"}
    scans = {node: graph.publisher(PointCloud2, f"/{node}/detections") for node in skews}
    graph.until(lambda: graph.count("b", "refused_skew"))
    graph.until_ready("a")
    for scan in range(12):
        # b sees nothing, so it can only know of the object from a; c would pull it aside.
        seen = {"a": BODY, "b": np.empty((0, 2)), "c": BODY + np.array([0, 3])}
        for node, skew in skews.items():
            points = seen[node] + np.array([scan / 10, 0])
            scans[node].publish(cloud(100 + scan / 10 + skew, points))
        graph.spin(0.1)
        graph.until(lambda: all(len(found) > scan for found in tracks.values()))  # noqa: B023
    for found in tracks.values():
        (track,) = report_from_ros(found[-1]).tracks
        np.testing.assert_allclose(track.position, [11.1, 0], atol=0.4)
    assert any("clock" in text and " c " in f" {text}" for text in graph.health["b"].problems)
    assert not graph.count("a", "refused_skew")


def test_a_neighbour_cannot_speak_in_another_s_name(graph):
    process = graph.start_node(write_chain(graph.folder), "b")
    graph.publisher(Consensus, "/a/consensus", CONSENSUS_QOS).publish(Consensus(sender="c"))
    graph.until(lambda: graph.count("b", "refused_sender") == 1)
    assert "c on the topic of a" in process.output


@pytest.fixture
def hosts():
    """Make a network namespace for each node, joined by a bridge in another. Yield their prefix."""
    if os.geteuid() != 0:
        pytest.skip("only root can make network namespaces")
    if not (shutil.which("ip") and shutil.which("nft")):
        pytest.skip("iproute2 and nftables are not both installed")
    prefix = f"cvm{os.getpid()}-"

    def ip(line):
        subprocess.run(["ip", *line.split()], check=True, capture_output=True)

    with ExitStack() as stack:
        try:
            for name in ("hub", *RING):
                ip(f"netns add {prefix}{name}")
                stack.callback(ip, f"netns delete {prefix}{name}")
                ip(f"-n {prefix}{name} link set lo up")
        except subprocess.CalledProcessError as error:
            pytest.skip(f"no network namespace can be made here: {error.stderr.decode().strip()}")
        hub = f"-n {prefix}hub"
        ip(f"{hub} link add name switch up type bridge mcast_snooping 0")
        ip(f"{hub} address add 10.77.0.100/24 dev switch")
        for number, name in enumerate(RING, 1):
            ip(f"{hub} link add port{number} type veth peer name eth0 netns {prefix}{name}")
            ip(f"{hub} link set port{number} master switch up")
            ip(f"-n {prefix}{name} address add 10.77.0.{number}/24 dev eth0")
            ip(f"-n {prefix}{name} link set eth0 up")
        yield prefix


@pytest.mark.parametrize("name", ["dwlsf", "joint"])
def test_nine_hosts_outlive_loss_a_cut_link_and_two_crashes(name, hosts, tmp_path):
    script = Path(__file__).with_name("nine_hosts.py")
    process = Process(
        ["ip", "netns", "exec", f"{hosts}hub", sys.executable, script, hosts, name, tmp_path],
        tmp_path / "log",
        # The bridge is all the subnet that they have. Shared memory would go round the firewall.
        ROS_AUTOMATIC_DISCOVERY_RANGE="SUBNET",
        FASTDDS_BUILTIN_TRANSPORTS="UDPv4",
    )
    try:
        assert process.wait(600) == 0, process.output
    finally:
        process.stop()
