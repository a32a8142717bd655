"""Online alignment on real ROS nodes."""

import math

import yaml
from live_graph import cloud
from sensor_msgs.msg import PointCloud2
from streets import scans_of, street


def test_a_node_corrects_its_sensor_and_recovers_the_correction_after_a_restart(graph):
    content, frames = street(2)
    network = graph.folder / "street.yaml"
    network.write_text(yaml.safe_dump(content | {"frame": "map", "exchange": {"deadline": 3}}))
    processes = {name: graph.start_node(network, name) for name in content["sensors"]}
    scans = {name: graph.publisher(PointCloud2, f"/{name}/detections") for name in processes}
    tracks = graph.tracks("s1")
    graph.until_ready(processes)
    for number, frame in enumerate(frames[:60]):
        for scan in scans_of([frame], s1=(0.4, -0.3, 1, 0, -1)):
            scans[scan.sensor].publish(cloud(100 + scan.time, scan.points))
        graph.until(lambda: len(tracks) >= number)  # noqa: B023

    def corrected():
        found = graph.health["s1"].alignment if "s1" in graph.health else {}
        return found.get("state") == "corrected" and found

    graph.until(lambda: graph.says("s1", "s1 is off by 0."))
    assert len([line for line in processes["s1"].warnings if "is off by" in line]) == 1
    processes["s1"].stop()
    graph.spin(0.3)
    del graph.health["s1"]
    graph.start_node(network, "s1")
    graph.until(corrected)
    assert not graph.count("s1", "scans")
    assert math.hypot(corrected()["x"] + 0.4, corrected()["y"] - 0.3) < 0.15
    assert abs(math.degrees(corrected()["yaw"]) + 1) < 0.3
