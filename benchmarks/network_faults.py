"""S3 in process: `joint` against one central node, and both filters under faults."""

import argparse
import warnings
from collections import defaultdict
from dataclasses import replace

import numpy as np

from cvm_eot_ros.errors import InputWarning
from cvm_eot_ros.evaluation.metrics import BOX, gwd
from cvm_eot_ros.network.faults import Faults, Outage, Partition
from cvm_eot_ros.network.in_process import InProcessNetwork
from cvm_eot_ros.network.intake import restrict
from cvm_eot_ros.settings.load import load_network
from cvm_eot_ros.simulation.scene import simulate
from cvm_eot_ros.tracking.summariser import Summariser
from cvm_eot_ros.tracking.tracker import JointTracker

START, END = 100.0, 200.0  # of each outage and partition
JUDGED = (END + 25, END + 50)  # the fifth to the ninth scan after the first one back
CASES = {
    "sound": {},
    "30% loss": {"loss": 0.3},
    "restart": {"outages": (Outage("sensor_3", START, END), Outage("sensor_7", START, END))},
    "partition": {"partitions": (Partition([f"sensor_{i}" for i in (5, 6, 7, 8)], START, END),)},
}


def run(network, frames, faults):
    driver = InProcessNetwork(network, faults)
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


def gap_to_centre(network, frames, reports):
    """The largest difference of any node from one tracker that is given all the scans."""
    tracker, central = JointTracker(network), {}
    summarisers = {n: Summariser(n, s, network.joint) for n, s in network.sensors.items()}
    table = tracker.empty()
    for frame in frames:
        scans = [restrict(scan, network.sensors[scan.sensor])[0] for scan in frame.scans]
        summaries = [summarisers[scan.sensor].summarise(scan) for scan in scans]
        table = tracker.advance(table, frame.time, summaries)
        central[frame.time] = tracker.tracks(table, frame.time)
    gap = 0.0
    for report in reports:
        for track, twin in zip(report.tracks, central[report.time], strict=True):
            differences = [track.id - twin.id, *(track.state - twin.state)]
            differences += [*(track.covariance - twin.covariance).ravel()]
            gap = max(gap, np.abs(differences).max())
    return gap


def ids_agree(reports):
    ids = defaultdict(set)
    for report in reports:
        if JUDGED[0] <= report.time:
            ids[report.time].add(frozenset(track.id for track in report.tracks))
    return all(len(held) == 1 for held in ids.values())


def mean(runs, node=None, span=(10, np.inf)):
    """NaN if a node lacked a track. Scans 0 and 1, in which `joint` begins its own, are left out."""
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
    parser.add_argument("--runs", type=int, default=3)
    parser.add_argument("--filter", nargs="+", default=["joint", "dwlsf"])
    options = parser.parse_args()
    warnings.simplefilter("ignore", InputWarning)
    for filter in options.filter:
        network = replace(load_network("s3"), filter=filter)
        found, sent, agreed, gap = defaultdict(list), defaultdict(list), defaultdict(list), 0.0
        for seed in range(options.runs):
            frames = list(simulate(network, seed))
            for case, faults in CASES.items():
                reports, messages = run(network, frames, Faults(seed=seed, **faults))
                found[case].append(errors(reports, frames))
                sent[case].append(messages)
                agreed[case].append(ids_agree(reports))
                if filter == "joint" and case == "sound":
                    gap = max(gap, gap_to_centre(network, frames, reports))
        print(f"{filter}, {options.runs} runs")
        if filter == "joint":
            print(f"  largest difference from a central node: {gap:.1g}")
        for case in CASES:
            line = f"  {case:10} {np.mean(sent[case]):6.1f} messages a node and scan"
            if case in ("sound", "30% loss"):
                ratio = mean(found[case]) / mean(found["sound"])
                line += f", GWD {mean(found[case]):.2f} m, {ratio:.3f} of sound"
            else:
                for label, span in (("scan 5", (JUDGED[0], JUDGED[0] + 1)), ("5 to 9", JUDGED)):
                    ratios = [
                        mean(found[case], node, span) / mean(found["sound"], node, span)
                        for node in network.sensors
                    ]
                    line += f", {label}: worst node {np.max(ratios):.3f} of sound"
            print(f"{line}, ids agree in {sum(agreed[case])}", flush=True)


if __name__ == "__main__":
    main()
