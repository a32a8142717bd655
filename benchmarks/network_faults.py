"""S3 in process under loss, restarts and a partition, against the same scans with no faults."""

import argparse
import warnings
from collections import defaultdict
from dataclasses import replace

import numpy as np

from cvm_eot_ros.errors import InputWarning
from cvm_eot_ros.evaluation.metrics import BOX, gwd
from cvm_eot_ros.network.faults import Faults, Outage, Partition
from cvm_eot_ros.network.in_process import InProcessNetwork
from cvm_eot_ros.settings.load import load_network
from cvm_eot_ros.simulation.scene import simulate

START, END = 100.0, 200.0  # of each outage and partition
JUDGED = END + 25  # five scans later
SPANS = {
    "scan 5": (JUDGED, JUDGED + 1),
    "scans 5 to 9": (JUDGED, JUDGED + 25),
    "from scan 5 on": (JUDGED, np.inf),
}
CASES = {
    "faultless": {},
    "two down": {"outages": (Outage("sensor_3", START, END), Outage("sensor_7", START, END))},
    "50% loss": {"loss": 0.5},
    "restart": {"outages": (Outage("sensor_3", START, END),)},
    "partition": {"partitions": (Partition([f"sensor_{i}" for i in (5, 6, 7, 8)], START, END),)},
}


def run(network, frames, faults, lockstep):
    driver = InProcessNetwork(network, faults, lockstep=lockstep)
    reports = list(driver.run(scan for frame in frames for scan in frame.scans))
    sent = [health.counts["messages_sent"] / len(frames) for health in driver.health().values()]
    return reports, np.mean(sent)


def errors(reports, frames):
    """The GWD of each report's best track, by node and time. NaN where it has none."""
    truth = {frame.time: frame.truth[0] for frame in frames}
    found = {}
    for report in reports:
        true = truth[report.time]
        box = np.array([true.x, true.y, true.yaw, true.length, true.width])
        distances = [float(gwd(track.state[BOX], box)) for track in report.tracks]
        found[report.node, report.time] = min(distances, default=np.nan)
    return found


def ids_agree(reports):
    ids = defaultdict(set)
    for report in reports:
        if report.time >= JUDGED:
            ids[report.time].add(frozenset(track.id for track in report.tracks))
    return all(len(held) == 1 for held in ids.values())


def mean(runs, node=None, span=(15, np.inf)):
    """NaN if a node lacked a track. By default from scan 3, as `joint` must begin its own."""
    return np.mean(
        [
            error
            for found in runs
            for (name, time), error in found.items()
            if node in (None, name) and span[0] <= time < span[1]
        ]
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=10)
    parser.add_argument("--filter", nargs="+", default=["joint", "dwlsf"])
    parser.add_argument("--free", action="store_true", help="let the sensors run freely")
    options = parser.parse_args()
    warnings.simplefilter("ignore", InputWarning)
    for filter in options.filter:
        network = replace(load_network("s3"), filter=filter)
        scenes = [list(simulate(network, seed)) for seed in range(options.runs)]
        found = defaultdict(list)
        print(f"{filter}, {options.runs} runs")
        for case, keys in CASES.items():
            sent, agreed = [], 0
            for seed, frames in enumerate(scenes):
                faults = Faults(seed=seed, **keys)
                reports, messages = run(network, frames, faults, not options.free)
                found[case].append(errors(reports, frames))
                sent.append(messages)
                agreed += ids_agree(reports)
            line = f"  {case:10} {np.mean(sent):6.1f} messages a node and scan"
            if case in ("faultless", "50% loss"):
                ratio = mean(found[case]) / mean(found["faultless"])
                line += f", GWD {mean(found[case]):.2f} m, {ratio:.3f} of faultless"
            else:
                line += ", worst node's GWD over the faultless one:"
                for label, span in SPANS.items():
                    ratios = [
                        mean(found[case], node, span) / mean(found["faultless"], node, span)
                        for node in network.sensors
                    ]
                    line += f" {label} {np.max(ratios):.3f},"
            print(f"{line.rstrip(',')}, ids agree in {agreed}", flush=True)


if __name__ == "__main__":
    main()
