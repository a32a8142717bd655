"""The time from the bytes of a real 131,072-point cloud to its points in the world frame.

python benchmarks/decoding.py DATA/bags/ouster/test.mcap
"""

import itertools
import sys
import time
from pathlib import Path

import numpy as np

from cvm_eot_ros.recordings.bags.mcap_file import McapFile
from cvm_eot_ros.recordings.message_types import CLOUD, ros1_types
from cvm_eot_ros.sensing.clouds import decode, read_returns
from cvm_eot_ros.sensing.locate import Locator
from cvm_eot_ros.settings.load import build_network


def milliseconds(job, repeats=300):
    spans = []
    for _ in range(repeats):
        start = time.perf_counter()
        job()
        spans.append(time.perf_counter() - start)
    return 1000 * np.median(spans)


def main(path):
    _, _, data = next(McapFile(Path(path)).records(["/os1_cloud_node/points"]))
    network = build_network({"sensors": {"lidar": {"position": [3, 4, 2], "yaw": 1, "pitch": 0.1}}})
    locator, buffer = Locator(network, "lidar"), np.empty(len(data), np.uint8)

    def message():
        return ros1_types().deserialize_ros1(data, CLOUD)

    steps = itertools.count(1)

    def stamped():
        scan, step = message(), next(steps)
        scan.header.stamp.sec, scan.header.stamp.nanosec = step // 10, step % 10 * 10**8
        return scan, step / 10, step / 10

    print(
        f"{message().height * message().width:,} points, {len(decode(message())):,} with a return"
    )
    copy = milliseconds(lambda: np.copyto(buffer, np.frombuffer(data, np.uint8)))
    for name, job in {
        "decode": lambda: decode(message()),
        "decode with times": lambda: read_returns(message()),
        "all that a node does": lambda: locator.add_scan(*stamped()),
    }.items():
        cost = milliseconds(job)
        print(f"{name:22}{cost:5.2f} ms, {cost / copy:.1f} times a copy of its bytes")


if __name__ == "__main__":
    main(*sys.argv[1:])
