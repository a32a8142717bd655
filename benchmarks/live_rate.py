"""Nine free-running processes at 10 Hz: the time from scan to estimate, and memory over time.

python benchmarks/live_rate.py
python benchmarks/live_rate.py --objects 5 --clutter 2
python benchmarks/live_rate.py --seconds 600 --markers    (the soak)

The sensors and links are those of s3. This process is their drivers: it stamps each scan with the
host's clock, and waits for no answer. Vehicles keep coming and going.
"""

import argparse
import gc
import math
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from threading import Event

import numpy as np
import psutil
import yaml
from rclpy.qos import qos_profile_sensor_data
from rclpy.serialization import deserialize_message
from sensor_msgs.msg import PointCloud2
from std_msgs.msg import Header
from visualization_msgs.msg import MarkerArray

from cvm_eot_ros.msg import ExtendedTrackArray
from cvm_eot_ros.ros.deployment.plan import plan_tracker
from cvm_eot_ros.ros.deployment.processes import Children, private_domain
from cvm_eot_ros.ros.messages.conversion import make_header, scan_to_ros
from cvm_eot_ros.ros.messages.topics import RESULT_QOS
from cvm_eot_ros.ros.nodes.session import Session, open_session
from cvm_eot_ros.sensing.clouds import seconds
from cvm_eot_ros.settings.load import load_network
from cvm_eot_ros.settings.network import Network
from cvm_eot_ros.simulation.scene import simulate

PERIOD, STAY, WARM_UP = 0.1, 30, 50


def write_network(path: Path, objects: int, clutter: float) -> Network:
    """Write s3's ring, with `objects` vehicles at a time that each stay for `STAY` seconds."""
    s3 = load_network("s3")
    seen = {"range": 200, "noise": 0.04, "simulated": {"points": 10, "clutter": clutter}}
    vehicles = [
        {
            "name": f"vehicle_{index}",
            "start": index * WARM_UP * PERIOD / objects,
            "position": [100, 100 + 300 * (index + 0.5) / objects],
            "speed": 10,
            "legs": [{"duration": STAY, "turn": 0.5}],
        }
        for index in range(objects)
    ]
    content = {
        "frame": "map",
        "sensors": {n: seen | {"position": list(s.position)} for n, s in s3.sensors.items()},
        "links": [list(link) for link in s3.links],
        "scene": {"period": PERIOD, "repeat": STAY, "objects": vehicles},
    }
    path.write_text(yaml.safe_dump(content))
    return load_network(path)


def drive(
    session: Session, network: Network, scans: int, markers: bool, answers: list
) -> Iterator[float]:
    """Publish the scans on time, and yield each stamp. Keep each answer's stamp, delay and size."""
    node = session.create_node("drivers", "")

    def on_tracks(data: bytes) -> None:
        came.append((time.time(), data))

    clouds, came = {}, []
    for name in network.sensors:
        topic = f"/{name}/tracks"
        node.create_subscription(ExtendedTrackArray, topic, on_tracks, RESULT_QOS, raw=True)
        if markers:
            node.create_subscription(MarkerArray, f"/{name}/markers", lambda _: None, 1, raw=True)
        clouds[name] = node.create_publisher(
            PointCloud2, network.scan_topic(name), qos_profile_sensor_data
        )
    if not session.spin_until(lambda: all(c.get_subscription_count() for c in clouds.values()), 90):
        raise TimeoutError("the nodes have not started")
    session.spin_until(lambda: False, 2)
    # All else is done before or after, as real drivers and consumers take no time from the nodes.
    frames = [
        [(clouds[scan.sensor], scan_to_ros(scan, Header())[0]) for scan in frame.scans]
        for frame in simulate(network, 0, scans)
    ]
    gc.freeze()
    began = time.monotonic()
    for index, frame in enumerate(frames):
        session.spin_until(lambda: False, began + index * PERIOD - time.monotonic())
        header = make_header(time.time(), "map")
        for publisher, cloud in frame:
            cloud.header = header
            publisher.publish(cloud)
        yield seconds(header.stamp)
    session.spin_until(lambda: False, 3)
    for arrival, data in came:
        msg = deserialize_message(data, ExtendedTrackArray)
        stamp = seconds(msg.header.stamp)
        answers.append((stamp, arrival - stamp, len(msg.tracks)))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=int, default=30)
    parser.add_argument("--objects", type=int, default=1)
    parser.add_argument("--clutter", type=float, default=0, help="false points in each scan")
    parser.add_argument("--markers", action="store_true", help="subscribe to them, as RViz does")
    options = parser.parse_args()
    scans = round(options.seconds / PERIOD)
    with tempfile.TemporaryDirectory() as folder, private_domain():
        network = write_network(Path(folder, "ring.yaml"), options.objects, options.clutter)
        plan = [plan_tracker(network, name) for name in network.nodes]
        with Children(plan, ["--log-level", "error"]), open_session(Event(), []) as session:
            nodes = psutil.Process().children()
            print("seconds  MB of the largest node  MB of all  processor ms a node and scan")
            answers, start, used = [], math.inf, 0.0
            stream = drive(session, network, WARM_UP + scans, options.markers, answers)
            for index, stamp in enumerate(stream, 1 - WARM_UP):
                if index < 0 or index % (scans // 10):
                    continue
                before, used = used, sum(sum(node.cpu_times()[:2]) for node in nodes)
                if index == 0:
                    start = stamp
                    continue
                memory = [node.memory_info().rss / 1e6 for node in nodes]
                cost = 1e3 * (used - before) / (scans // 10) / len(nodes)
                print(
                    f"{index * PERIOD:7.0f}  {max(memory):22.1f}  {sum(memory):9.1f}  {cost:28.1f}"
                )
    _, delays, tracks = np.array([row for row in answers if row[0] > start]).T
    due = scans * len(nodes)
    print(f"{len(delays)} of {due} estimates came, with {tracks.mean():.1f} tracks on average")
    print(f"{np.sum(delays <= 0.1) / due:.1%} were out within 100 ms of their scan")
    print(
        "median {:.0f} ms, 95% {:.0f} ms, most {:.0f} ms".format(
            *1e3 * np.quantile(delays, [0.5, 0.95, 1])
        )
    )


if __name__ == "__main__":
    main()
