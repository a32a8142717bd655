"""The time from the bytes of a real 131,072-point cloud to its tracks, on one core.

python benchmarks/cloud_speed.py DATA/bags/ouster/test.mcap
"""

import os
import sys
import time
from pathlib import Path

import numpy as np

from cvm_eot_ros.joint.central import CentralTracker
from cvm_eot_ros.recordings.bags.mcap_file import McapFile
from cvm_eot_ros.recordings.message_types import CLOUD, ros1_types
from cvm_eot_ros.sensing.clouds import decode
from cvm_eot_ros.sensing.locate import Locator
from cvm_eot_ros.settings.load import build_network

WARM_UP, STEPS = 50, 300


def measure(clouds, preset):
    lidar = {"position": [3, 4, 1], "yaw": 1}
    network = build_network({"preset": preset, "sensors": {"lidar": lidar}})
    locator, tracker = Locator(network, "lidar"), CentralTracker(network)
    spans = []
    for step in range(WARM_UP + STEPS):
        data = clouds[step % len(clouds)]
        start = time.perf_counter()
        points = decode(ros1_types().deserialize_ros1(data, CLOUD))
        decoded = time.perf_counter()
        message = ros1_types().deserialize_ros1(data, CLOUD)
        message.header.stamp.sec, message.header.stamp.nanosec = 1 + step // 10, step % 10 * 10**8
        (scan,) = locator.add_scan(message, 0.0)
        tracks = tracker.step(scan.time, [scan])
        spans.append((decoded - start, time.perf_counter() - decoded))
    decoding, tracking = 1000 * np.transpose(spans[WARM_UP:])
    print(
        f"{preset}: {message.height * message.width:,} points, {len(points):,} with a return, "
        f"{len(tracks)} tracks. Median {np.median(tracking):.1f} ms, 99th percentile "
        f"{np.percentile(tracking, 99):.1f} ms: {np.median(tracking) / np.median(decoding):.1f} "
        f"times decoding alone ({np.median(decoding):.1f} ms)."
    )


if __name__ == "__main__":
    os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})
    records = McapFile(Path(sys.argv[1])).records(["/os1_cloud_node/points"])
    clouds = [data for _, _, data in records]
    for preset in ("road", "indoor"):
        measure(clouds, preset)
