"""`cvm-eot run`: real processes, real DDS."""

import csv
import json
import os
import re
import signal
import time
from collections import Counter
from contextlib import contextmanager
from types import SimpleNamespace

import numpy as np
import psutil
import pytest
from geometry_msgs.msg import TransformStamped
from live_graph import (
    BODY,
    CVM_EOT,
    RING,
    Graph,
    Process,
    assert_same_estimates,
    cloud,
    cvm_eot,
    estimates,
    write_chain,
    write_network,
    write_ring,
)
from rclpy.serialization import serialize_message
from rosbags.highlevel import AnyReader

from cvm_eot_ros.cli.main import app
from cvm_eot_ros.recordings.bag_writer import BagWriter
from cvm_eot_ros.recordings.message_types import CLOUD, TF, ros2_types
from cvm_eot_ros.ros.inputs.subscriptions import type_name
from cvm_eot_ros.ros.messages.conversion import make_header
from cvm_eot_ros.sensing.clouds import seconds
from cvm_eot_ros.settings.load import load_network

pytestmark = pytest.mark.filterwarnings("ignore::cvm_eot_ros.errors.InputWarning")

S3 = load_network("s3")
SCANS = 5


def track(source, network, out, *options):
    arguments = ["track", source, "--network", network, "--out", out, *options]
    app(list(map(str, arguments)), standalone_mode=False)
    return out


def rows(folder):
    """Return the lines of estimates.csv, whichever node answered first."""
    return sorted((folder / "estimates.csv").read_text().splitlines())


def summary(folder):
    return json.loads((folder / "summary.json").read_text())


@contextmanager
def watched_run(folder, *arguments, **environment):
    """Start a run, and join the domain that it names."""
    folder.mkdir(exist_ok=True)
    run = Process([*CVM_EOT, "run", *arguments, "--out", folder], folder / "log", **environment)
    try:
        end = time.monotonic() + 60
        while not (found := re.search(r"ROS_DOMAIN_ID=(\d+)", run.output)):
            assert run.poll() is None and time.monotonic() < end, run.output
            time.sleep(0.05)
        with Graph(int(found[1]), folder) as graph:
            yield run, graph
    finally:
        run.stop()


def node_process(run, name):
    return next(child for child in run.children() if f"__ns:=/{name}" in child.cmdline())


@pytest.fixture(scope="module")
def s3_run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("s3")
    with watched_run(folder, "s3", "--scans", SCANS, "--record") as (run, graph):
        graph.until_ready(S3.nodes)
        graph.until(lambda: len(graph.node.get_node_names()) == 11)
        topics = graph.node.get_subscriber_names_and_types_by_node
        subscribed = {name: dict(topics("tracker", f"/{name}")) for name in S3.nodes}
        memory = [child.memory_info().rss for child in run.children()]
        assert run.wait(200) == 0, run.output
    return SimpleNamespace(folder=folder, subscribed=subscribed, memory=memory, output=run.output)


def test_3d_clouds_reach_the_nodes_and_only_the_truth_is_written_beside_the_estimates(tmp_path):
    with watched_run(tmp_path, "site", "--scans", SCANS) as (run, _):
        assert run.wait(200) == 0, run.output
    assert "every node reported every scan" in run.output
    assert {path.name for path in tmp_path.glob("*.csv")} == {"estimates.csv", "truth.csv"}
    assert summary(tmp_path)["metrics"]["idf1_moving"] > 0.3


def test_nine_processes_report_every_scan(s3_run):
    assert len(s3_run.memory) == 9
    assert max(s3_run.memory) < 150e6
    expected = {(5.0 * scan, name, "1") for scan in range(SCANS) for name in S3.nodes}
    assert estimates(s3_run.folder).keys() == expected
    assert summary(s3_run.folder)["metrics"]["gwd"] < 8
    assert "warn" not in s3_run.output.lower()
    assert (s3_run.folder / "tracks.png").stat().st_size > 10_000


def test_a_node_hears_only_its_neighbours_and_never_the_truth(s3_run):
    for name, topics in s3_run.subscribed.items():
        neighbours = {f"/{other}/consensus" for other in S3.neighbours[name]}
        assert topics.keys() == neighbours | {f"/{name}/detections", f"/{name}/pose", "/clock"}


@pytest.mark.parametrize("source", ["detections.csv", "bag"])
def test_offline_tracking_gives_the_live_estimates(s3_run, source, tmp_path):
    assert_same_estimates(s3_run.folder, track(s3_run.folder / source, "s3", tmp_path))


def test_the_recorded_bag_replayed_live_gives_the_same_estimates(s3_run, tmp_path):
    cvm_eot("run", "s3", "--replay", s3_run.folder / "bag", "--out", tmp_path)
    assert_same_estimates(s3_run.folder, tmp_path)


def test_the_bag_describes_itself_and_its_markers_never_clash(s3_run):
    counts, owners = Counter(), {}
    with AnyReader([s3_run.folder / "bag"]) as bag:
        for connection, _, data in bag.messages():
            counts[connection.topic] += 1
            message = bag.deserialize(data, connection.msgtype)
            keys = [(marker.ns, marker.id) for marker in getattr(message, "markers", ())]
            assert len(keys) == len(set(keys))
            assert all(owners.setdefault(key, connection.topic) == connection.topic for key in keys)
    for name in S3.nodes:
        for topic in ("detections", "tracks", "objects", "markers"):
            assert counts[f"/{name}/{topic}"] == SCANS
    assert len(set(owners.values())) == 10


@pytest.mark.parametrize("name", ["cwlsf", "ci", "diffusion", "joint"])
def test_every_filter_is_the_same_live_and_offline(name, tmp_path):
    network, live = write_chain(tmp_path), tmp_path / "live"
    cvm_eot("run", network, "--filter", name, "--scans", 12, "--record", "--out", live)
    with AnyReader([live / "bag"]) as bag:  # `joint` begins with an empty array of tracks.
        assert all(bag.deserialize(data, item.msgtype) for item, _, data in bag.messages())
    assert rows(live) == rows(track(live, network, tmp_path / "offline", "--filter", name))


def test_a_rate_and_one_node_give_the_same_rows_live_as_offline(tmp_path):
    network, live = write_chain(tmp_path, "ab", filter="joint"), tmp_path / "live"
    options = "--rate", 2.5, "--node", "b"
    done = cvm_eot("run", network, "--scans", 19, *options, "--out", live)
    assert "did not answer" not in done.stderr
    assert [node["counts"]["scans"] for node in summary(live)["nodes"].values()] == [19, 19]
    assert {(round(t, 6), node) for t, node, _ in estimates(live)} == {
        (t, "b") for t in (0.4, 0.8, 1.2, 1.6)
    }
    assert rows(live) == rows(track(live, network, tmp_path / "offline", *options))


def test_a_replay_from_an_offset_keeps_the_static_transforms_even_at_utm_coordinates(tmp_path):
    utm, store = np.array([500_000.0, 4_400_000.0]), ros2_types()
    mount = TransformStamped(header=make_header(0, "map"), child_frame_id="lidar")
    mount.transform.translation.x, mount.transform.translation.y = utm.tolist()
    transform = store.deserialize_cdr(serialize_message(mount), type_name(TransformStamped))
    with BagWriter(tmp_path / "bag") as bag:
        bag.write("/tf_static", TF, store.serialize_cdr(store.types[TF]([transform]), TF), 100)
        for scan in range(30):
            message = cloud(100 + scan / 10, BODY + np.array([scan / 10, 0]), "lidar")
            bag.write("/a/detections", CLOUD, serialize_message(message), 100 + scan / 10)
    network = write_network(tmp_path, {"a": {}}, filter="joint")
    options = "--start-offset", 1, "--animate", "--out", tmp_path / "out"
    cvm_eot("run", network, "--replay", tmp_path / "bag", *options)
    assert (summary(tmp_path / "out")["start"], summary(tmp_path / "out")["scans"]) == (101, 20)
    *_, last = estimates(tmp_path / "out").values()
    np.testing.assert_allclose(last[:2] - utm, [12.9, 0], atol=0.2)
    assert (tmp_path / "out/tracks.gif").stat().st_size > 1000


def test_a_moving_lidar_in_a_bag_is_the_same_live_and_offline(shared_data, tmp_path):
    bag = next((shared_data / "bags/model_car").glob("*.bag"))
    network = tmp_path / "network.yaml"
    network.write_text(
        cvm_eot("init", bag, "--preset", "indoor", "--pose-topic", "/ego_pose").stdout
    )
    cvm_eot("run", network, "--replay", bag, "--scans", 60, "--out", tmp_path / "live")
    offline = track(bag, network, tmp_path / "offline")
    assert_same_estimates(tmp_path / "live", offline, until=summary(tmp_path / "live")["end"])


def test_two_relays_follow_the_van_that_only_the_lidar_sees(shared_data, tmp_path):
    rows = {}
    for name in ("detections.csv", "truth.csv"):
        with (shared_data / "sequences/kitti_0000" / name).open() as file:
            rows[name] = [row for row in csv.DictReader(file) if row["object"] == "0"]
        with (tmp_path / name).open("w") as file:
            writer = csv.DictWriter(file, rows[name][0])
            writer.writeheader()
            writer.writerows(rows[name])
    start = {key: float(rows["truth.csv"][0][key]) for key in ("x", "y", "yaw")}
    prior = {
        "position": [start["x"], start["y"]],
        "velocity": [4 * float(np.cos(start["yaw"])), 4 * float(np.sin(start["yaw"]))],
        "yaw": start["yaw"],
        "semi_lengths": [2.2, 0.9],
    }
    network = write_network(
        tmp_path,
        {"velodyne": {}, "relay_1": {}, "relay_2": {}},
        links=[["velodyne", "relay_1"], ["relay_1", "relay_2"]],
        wls={"prior": prior, "max_points": 20, "rounds": 3, "process_noise": {"acceleration": 3}},
    )
    cvm_eot("run", network, "--replay", tmp_path / "detections.csv", "--out", tmp_path / "out")
    found = estimates(tmp_path / "out")
    assert len(found) == 3 * 154
    for node in ("velodyne", "relay_1", "relay_2"):
        errors = [
            np.hypot(
                *np.subtract(found[float(t["time"]), node, "1"][:2], [float(t[k]) for k in "xy"])
            )
            for t in rows["truth.csv"]
        ]
        print(node, "mean and largest error", np.mean(errors), max(errors))
        assert np.mean(errors) < 2.2
        assert max(errors) < 3.5


@pytest.mark.parametrize("signals", [[signal.SIGINT], [signal.SIGINT] * 2, [signal.SIGTERM]])
def test_a_signal_leaves_whole_results_and_no_process(signals, tmp_path):
    with watched_run(tmp_path, write_chain(tmp_path, "ab"), "--record") as (run, graph):
        tracks = graph.tracks("a")
        graph.until(lambda: len(tracks) > 10)
        children = run.children()
        for number in signals:
            os.killpg(run.pid, number)
            time.sleep(0.1)
        assert run.wait(30) == 1
    assert "Traceback" not in run.output
    assert len(children) == 2
    assert not any(child.is_running() for child in children)
    assert summary(tmp_path)["complete"] is False
    assert (tmp_path / "tracks.png").exists()
    with AnyReader([tmp_path / "bag"]) as bag:
        recorded = sum(bag.topics[f"/{name}/tracks"].msgcount for name in "ab")
    assert recorded == len(estimates(tmp_path)) > 15


def test_two_runs_do_not_hear_each_other_and_a_killed_one_leaves_no_node(tmp_path):
    network = write_chain(tmp_path, "ab")
    with watched_run(tmp_path / "one", network, "--speed", 2, "--seed", 1) as (first, graph):
        graph.until_ready("ab")
        options = network, "--scans", 20
        with watched_run(tmp_path / "two", *options, ROS_DOMAIN_ID=str(graph.domain)) as (
            second,
            _,
        ):
            assert second.wait(100) == 0
        assert "another run is on ROS_DOMAIN_ID" in second.output
        children = first.children()
        first.kill()
        graph.until(lambda: not any(map(is_alive, children)), 10)
    assert_same_estimates(tmp_path / "two", track(tmp_path / "two", network, tmp_path / "offline"))


def is_alive(process):
    try:
        return process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


@pytest.mark.parametrize("name", ["dwlsf", "joint"])
def test_seven_go_on_when_two_are_killed_and_those_rejoin(name, tmp_path):
    names, victims, network = RING, "cd", write_ring(tmp_path, filter=name)
    with watched_run(tmp_path, network, "--speed", 1) as (run, graph):
        tracks = {name: graph.tracks(name) for name in ("a", *victims)}
        graph.until(lambda: len(tracks["a"]) > 8)
        doomed = [node_process(run, name) for name in victims]
        commands = [process.cmdline() for process in doomed]
        for process in doomed:
            process.kill()
        graph.until(lambda: graph.says("b", "c is silent"))
        before = {name: len(tracks[name]) for name in victims}
        for command in commands:
            graph.start(*command)
        graph.until(lambda: all(len(tracks[name]) > before[name] + 15 for name in victims))
        run.stop()

    last = min(seconds(tracks[name][-2].header.stamp) for name in victims)
    found = estimates(tmp_path)
    with (tmp_path / "truth.csv").open() as file:
        times = {float(row["time"]) for row in csv.DictReader(file)}
    for survivor in set(names) - set(victims):
        reported = {time for time, node, _ in found if node == survivor}
        assert {time for time in times if 0.5 <= time <= last} <= reported
    final = {(node, track): row for (time, node, track), row in found.items() if time == last}
    assert sorted(node for node, _ in final) == list(names)
    assert len({track for _, track in final}) == 1
    np.testing.assert_allclose([row[:2] for row in final.values()], [[10 + last, 0]] * 9, atol=1)
    assert summary(tmp_path)["ended"] == {"c": -9, "d": -9}


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["run", "s3", "--speed", "0"], "above 0"),
        (["run", "s3", "--replay", "absent.csv"], "absent.csv"),
        (["node", "s3", "sensor_10"], "sensor_1"),
        (["run", "s3", "--start-offset", "5"], "needs --replay"),
        (["node", "s3", "sensor_1", "--filtr", "ci"], "--filtr"),
        (["node", "s1", "sensor_1"], "centre"),
    ],
)
def test_bad_arguments_are_refused_before_anything_starts(arguments, cause):
    with pytest.raises(ValueError, match=cause):
        app(arguments, standalone_mode=False)
