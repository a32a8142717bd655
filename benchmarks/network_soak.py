"""Memory over 100,000 scans of an in-process network that keeps losing messages and nodes."""

import argparse
import gc
import sys
import time
import warnings

import numpy as np
import psutil

from cvm_eot_ros.data import Scan
from cvm_eot_ros.errors import InputWarning
from cvm_eot_ros.network.faults import Faults, Outage, Partition
from cvm_eot_ros.network.in_process import InProcessNetwork
from cvm_eot_ros.settings.load import build_network

PERIOD, RADIUS, SPEED = 0.1, 50.0, 5.0
SENSORS = ("a", "b", "c")


def position(seconds):
    angle = seconds * SPEED / RADIUS
    return RADIUS * np.array([np.sin(angle), 1 - np.cos(angle)])


def scans(count, joint):
    """Two sensors take turns to see one object on a circle; the third node has no sensor.

    For `joint` the object hides now and then, and there is clutter, so that tracks turn over.
    """
    random = np.random.default_rng(0)
    for index in range(count):
        seconds = index * PERIOD
        seen = (0 if index % 200 >= 180 else 5) if joint else 1
        points = position(seconds) + random.normal(0, 0.6, (seen, 2))
        clutter = random.uniform(-200, 200, (random.poisson(0.1) if joint else 0, 2))
        yield Scan(seconds, SENSORS[index % 2], np.vstack([points, clutter]))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--filter", choices=["joint", "dwlsf"], default="joint")
    parser.add_argument("--scans", type=int, default=100_000)
    options = parser.parse_args()
    prior = {"position": [0, 0], "velocity": [SPEED, 0], "semi_lengths": [1.2, 1.2]}
    network = build_network(
        {
            "filter": options.filter,
            "sensors": {name: {"position": [0, 50], "noise": 0.01} for name in SENSORS},
            "wls": {"prior": prior, "rounds": 1, "process_noise": {"acceleration": 1}},
        }
    )
    starts = np.arange(100, options.scans * PERIOD, 200).tolist()
    # Nodes a and b are never restarted, so whatever they leak stays.
    faults = Faults(
        loss=0.05,
        duplication=0.02,
        outages=tuple(Outage("c", start, start + 10) for start in starts),
        partitions=tuple(Partition(["b"], start + 100, start + 110) for start in starts),
    )
    warnings.simplefilter("ignore", InputWarning)
    process, began, seen, found = psutil.Process(), time.process_time(), 0, 0
    print(f"{'scans':>8} {'resident MB':>12} {'Python blocks':>14} {'CPU s':>7} {'found':>7}")
    step = max(options.scans // 10, 1)
    driver = InProcessNetwork(network, faults, lockstep=False)
    mark = step
    for report in driver.run(scans(options.scans, options.filter == "joint")):
        if report.node == "a":
            seen += 1
            errors = [np.linalg.norm(t.position - position(report.time)) for t in report.tracks]
            found += min(errors, default=np.inf) < 2
            if round(report.time / PERIOD) + 2 >= mark:
                gc.collect()
                print(
                    f"{mark:8} {process.memory_info().rss / 1e6:12.1f} "
                    f"{sys.getallocatedblocks():14} {time.process_time() - began:7.0f} "
                    f"{found / seen:7.1%}",
                    flush=True,
                )
                seen, found, mark = 0, 0, mark + step


if __name__ == "__main__":
    main()
