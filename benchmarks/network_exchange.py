"""`joint` without faults: its nodes against one tracker given all scans, and their traffic."""

import argparse
import time
import warnings
from dataclasses import replace

import numpy as np

from cvm_eot_ros.errors import InputWarning
from cvm_eot_ros.joint.central import CentralTracker
from cvm_eot_ros.network.in_process import InProcessNetwork
from cvm_eot_ros.network.scan_checks import restrict
from cvm_eot_ros.settings.load import load_network
from cvm_eot_ros.simulation.scene import simulate


def timed(reports):
    began = time.process_time()
    return list(reports), time.process_time() - began


def difference(reports, central):
    """The largest, over all ids, states and covariances. Infinite if the tracks are not as many."""
    tracks, largest = {report.time: report.tracks for report in central}, 0.0
    for report in reports:
        if len(report.tracks) != len(tracks[report.time]):
            return np.inf
        for ours, twin in zip(report.tracks, tracks[report.time], strict=True):
            parts = ours.id - twin.id, ours.state - twin.state, ours.covariance - twin.covariance
            largest = max(largest, *(np.abs(part).max() for part in parts))
    return largest


def measure(name):
    network = replace(load_network(name), filter="joint")
    scans = [scan for frame in simulate(network) for scan in frame.scans]
    restricted = [restrict(scan, network.sensors[scan.sensor])[0] for scan in scans]
    central, alone = timed(CentralTracker(network).run(restricted))
    _, offline = timed(InProcessNetwork(network).run(scans))
    print(f"{name}: offline, {offline:.1f} s of CPU, {offline / alone:.1f} times one tracker's")
    periods = len(scans) / len(network.sensors)
    for lockstep in True, False:
        # Every node does its own sums here, or the comparison would prove little.
        driver = InProcessNetwork(network, lockstep=lockstep, share_work=False)
        reports = list(driver.run(scans))
        counts = [health.counts for health in driver.health().values()]
        messages = max(count["messages_sent"] for count in counts) / periods
        sent = max(count["bytes_sent"] for count in counts) / periods
        print(
            f"  {'lockstep' if lockstep else 'free':8} {len(reports)} of "
            f"{len(central) * len(counts)} reports, differing by {difference(reports, central):.1g}"
            f"; the busiest node sends {messages:.1f} messages and {sent / 1e3:.1f} kB a period, "
            f"{8 * sent / network.scene.period / 1e3:.0f} kbit/s on each link",
            flush=True,
        )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--networks", nargs="*", default=["s3", "harbour", "junction"])
    options = parser.parse_args()
    warnings.simplefilter("ignore", InputWarning)
    for name in options.networks:
        measure(name)


if __name__ == "__main__":
    main()
