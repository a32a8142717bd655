"""The launch files and `ros2 run`, under the real `ros2` command."""

import os
import shutil
import subprocess
from contextlib import contextmanager

import pytest
import yaml
from live_graph import BODY, cloud, cvm_eot, write_chain
from sensor_msgs.msg import PointCloud2

from cvm_eot_ros.msg import ExtendedTrackArray
from cvm_eot_ros.settings.load import load_network

pytestmark = pytest.mark.skipif(not shutil.which("ros2"), reason="`ros2` is not on PATH")


def launch(graph, file, *arguments, **environment):
    line = "ros2", "launch", "cvm_eot_ros", f"{file}.launch.py", *arguments
    return graph.start(*line, ROS_LOG_DIR=str(graph.folder), **environment)


@contextmanager
def viewed_launch(graph, file, *arguments):
    """Launch with a script for `rviz2`, which keeps its view, and the nodes up until the end."""
    viewer = graph.folder / "rviz2"
    viewer.write_text('#!/bin/sh\ncp "$2" view.rviz\nwhile [ ! -e closed ]; do sleep 0.1; done\n')
    viewer.chmod(0o755)
    path = f"{graph.folder}:{os.environ['PATH']}"
    process = launch(graph, file, *arguments, PATH=path, DISPLAY=":0")
    graph.until(lambda: "process has finished" in process.output)
    yield process
    assert process.poll() is None
    (graph.folder / "closed").touch()
    assert_ends_cleanly(graph, process)


def assert_ends_cleanly(graph, process):
    graph.until(lambda: process.poll() is not None, 300)
    assert process.returncode == 0
    assert "Traceback" not in process.output
    assert "process has died" not in process.output, process.output


@pytest.mark.parametrize("file", ["s1", "s2", "s3_network", "harbour", "junction", "road", "site"])
def test_every_node_of_a_built_in_network_reports_every_scan(file, graph):
    nodes = load_network(file.removesuffix("_network")).nodes
    process = launch(graph, file, "scans:=3", "speed:=max", DISPLAY="", WAYLAND_DISPLAY="")
    assert_ends_cleanly(graph, process)
    assert all(f"[{name}.tracker]" in process.output for name in nodes)
    # The feeder warns of each node that is not ready, or does not answer a scan.
    assert "played 3 scan times" in process.output
    assert not [line for line in process.warnings if "[feeder.feeder]" in line]
    assert "the launch goes on without" in process.output


def test_any_network_takes_a_namespace_arguments_and_a_parameter_file(graph):
    file = graph.folder / "parameters.yaml"
    file.write_text(yaml.safe_dump({"/**": {"ros__parameters": {"rounds": 5}}}))
    tracks = graph.tracks("site/b")
    arguments = "namespace:=site", "model:=mem", f"params_file:={file}", "scans:=4"
    network = write_chain(graph.folder, "ab", frame="yard")
    with viewed_launch(graph, "network", f"network:={network}", *arguments) as process:
        graph.until(lambda: len(tracks) == 4)
    assert "filter dwlsf, model mem, rounds 5" in process.output
    view = yaml.safe_load((graph.folder / "view.rviz").read_text())["Visualization Manager"]
    assert view["Global Options"]["Fixed Frame"] == "yard"
    assert view["Displays"][-1]["Topic"]["Value"] == "/site/b/markers"


def test_a_bag_is_replayed_from_an_offset(graph):
    network, tracks = write_chain(graph.folder, "ab"), graph.tracks("a")
    cvm_eot("simulate", network, "--scans", 15, "--out", graph.folder)
    arguments = f"network:={network}", "input:=bag", "start_offset:=1"
    with viewed_launch(graph, "replay", *arguments):
        graph.until(lambda: len(tracks) >= 5)
    assert [msg.header.stamp.sec for msg in tracks] == [1] * 5


def test_a_bad_argument_is_refused_before_anything_starts(graph):
    process = launch(graph, "s3_network", "filter:=dwslf")
    assert process.wait(100) != 0
    assert "did you mean 'dwlsf'" in process.output
    assert "process started" not in process.output


@pytest.mark.parametrize("verb", ["launch", "run"])
def test_one_sensor_tracks_shows_its_parameters_and_ends_on_ctrl_c(verb, graph, monkeypatch):
    network = write_chain(graph.folder, "a")
    if verb == "launch":
        process = launch(graph, "sensor", f"network:={network}", "sensor:=a")
    else:
        parameters = "-p", f"network:={network}", "-p", "sensor:=a"
        process = graph.start(
            "ros2", "run", "cvm_eot_ros", "sensor_node", "--ros-args", *parameters
        )
    tracks = graph.collect(ExtendedTrackArray, "/a/tracks")
    graph.publisher(PointCloud2, "/a/detections").publish(cloud(1, BODY))
    graph.until(lambda: tracks)

    monkeypatch.setenv("ROS_DOMAIN_ID", str(graph.domain))
    line = ["ros2", "param", "get", "--no-daemon", "--spin-time", "3", "/a/tracker", "rounds"]
    assert subprocess.check_output(line, text=True, timeout=100).endswith("is: 2\n")
    process.stop()
    assert_ends_cleanly(graph, process)


def parameter_file(graph, sections):
    file = graph.folder / "parameters.yaml"
    file.write_text(yaml.safe_dump({k: {"ros__parameters": v} for k, v in sections.items()}))
    return f"params_file:={file}"


def test_a_filter_in_the_parameter_file_decides_which_nodes_start(graph):
    file = parameter_file(graph, {"/**": {"filter": "cwlsf"}})
    arguments = file, "rounds:=3", "scans:=2", "speed:=max", "rviz:=false"
    process = launch(graph, "s3_network", *arguments)
    assert_ends_cleanly(graph, process)
    assert "[centre.tracker]" in process.output and "played 2 scan times" in process.output
    assert "[WARNING] [cvm_eot_ros]: cwlsf has no use for `rounds`" in process.output
    assert "InputWarning" not in process.output


def test_a_parent_files_later_nodes_keep_their_discovery_range(graph):
    parent = graph.folder / "parent.launch.py"
    parent.write_text(
        "from launch import LaunchDescription\n"
        "from launch.actions import ExecuteProcess\n"
        "from cvm_eot_ros.ros.launching import network_launch\n"
        "def generate_launch_description():\n"
        "    show = ['sh', '-c', 'echo range=$ROS_AUTOMATIC_DISCOVERY_RANGE']\n"
        "    later = ExecuteProcess(cmd=show, output='screen')\n"
        "    return LaunchDescription([network_launch('s1'), later])\n"
    )
    # With discovery off, the scans are played only if our own nodes have another range.
    arguments = "scans:=2", "speed:=max", "rviz:=false"
    environment = {"ROS_AUTOMATIC_DISCOVERY_RANGE": "OFF", "ROS_LOG_DIR": str(graph.folder)}
    process = graph.start("ros2", "launch", parent, *arguments, **environment)
    assert_ends_cleanly(graph, process)
    assert "range=OFF" in process.output and "played 2 scan times" in process.output
