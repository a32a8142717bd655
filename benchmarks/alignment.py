"""Measures calibration and online alignment against the same scans with exact poses and clocks.

`site FOLDER` takes a bag/ of lidars with truth.csv, the true poses.csv, and exact.yaml, rough.yaml
and unknown.yaml. `flat` simulates the 2-D `junction` with rough poses and clocks. `soak` runs that
scene for several laps, to show that the corrections do not drift.
"""

import argparse
import cmath
import csv
import math
import tempfile
import time
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np

from cvm_eot_ros import InputWarning, calibrate, open_recording
from cvm_eot_ros.evaluation.score import score
from cvm_eot_ros.network.faults import Faults, Outage
from cvm_eot_ros.network.in_process import InProcessNetwork
from cvm_eot_ros.recordings.bag_writer import BagWriter
from cvm_eot_ros.recordings.csv_files import SceneWriter, read_truth
from cvm_eot_ros.settings.alignment import Alignment
from cvm_eot_ros.settings.load import load_network
from cvm_eot_ros.simulation.scene import simulate

START = 8.0  # The first seconds are not scored, since alignment is still converging.
ROUGH = {  # Each error is x and y in metres, yaw in degrees, and the clock's lead in seconds.
    "lidar_2": (0.35, 0.35, 1.0, 0.15),
    "lidar_3": (-0.3, 0.4, -1.0, -0.11),
    "lidar_4": (0.4, -0.3, 1.0, 0.06),
}


def track(label, source, network, truth):
    recording = open_recording(source, network)
    nodes, node = InProcessNetwork(recording.network), min(network.sensors)
    with warnings.catch_warnings(record=True) as warned:
        warnings.simplefilter("always", InputWarning)
        reports = [report for report in nodes.run(recording.scans()) if report.node == node]
    start = truth[0].time + START
    later = [item for item in truth if item.time >= start]
    metrics = score([report for report in reports if report.time >= start], later)
    idf1 = metrics["idf1_moving"] or metrics["idf1"]
    print(f"{label:28} IDF1 {idf1:.3f}, {len(warned)} warnings", flush=True)


def changed(network, name, **keys):
    return replace(
        network, sensors=network.sensors | {name: replace(network.sensors[name], **keys)}
    )


def unaligned(network):
    return replace(network, alignment=Alignment(enabled=False))


def site(folder):
    with (folder / "poses.csv").open() as file:
        poses = {row.pop("sensor"): list(map(float, row.values())) for row in csv.DictReader(file)}
    began, bag = time.process_time(), folder / "bag"
    found = calibrate(bag, folder / "unknown.yaml").sensors
    print(f"calibrate: {time.process_time() - began:.1f} s of CPU")
    for name, each in list(found.items())[1:]:
        errors = np.array([*each.position, each.roll, each.pitch, each.yaw, each.clock_offset])
        errors -= poses[name]
        print(
            f"  {name}: {np.linalg.norm(errors[:3]):.3f} m of {each.position_bound:.3f}, "
            f"{math.degrees(np.linalg.norm(errors[3:6])):.3f} degrees of "
            f"{math.degrees(each.yaw_bound):.3f}, {abs(errors[6]):.4f} s of {each.clock_bound:.4f}"
        )
    exact, truth = load_network(folder / "exact.yaml"), read_truth(folder / "truth.csv")
    for name, pose in poses.items():
        exact = changed(exact, name, clock_offset=pose[6])
    rough, (last, sensor) = load_network(folder / "rough.yaml"), list(exact.sensors.items())[-1]
    others = {name: keys for name, keys in exact.sensors.items() if name != last}
    for label, network in {
        "exact, not aligned": unaligned(exact),
        "exact": exact,
        "rough, not aligned": unaligned(rough),
        "rough": rough,
        "one left out": replace(exact, sensors=others),
        "one 5 m off": changed(exact, last, position=tuple(np.add(sensor.position, (5, 0, 0)))),
        "one 20 degrees off": changed(exact, last, yaw=sensor.yaw + math.radians(20)),
    }.items():
        track(label, bag, network, truth)


def misaligned(scan):
    x, y, degrees, ahead = ROUGH.get(scan.sensor, (0, 0, 0, 0))
    rays = (scan.points - scan.origin) @ [1, 1j] * cmath.rect(1, math.radians(degrees))
    origin, yaw = scan.origin + np.array([x, y]), scan.yaw + math.radians(degrees)
    points = np.column_stack([rays.real, rays.imag]) + origin
    return replace(scan, time=round(scan.time + ahead, 6), points=points, origin=origin, yaw=yaw)


def flat(scans):
    network = load_network("junction")
    frames = list(simulate(network, 1, scans))[2:]  # No stamp of a bag may be negative.
    truth = [item for frame in frames for item in frame.truth]
    right = [scan for frame in frames for scan in frame.scans]
    wrong = sorted(map(misaligned, right), key=lambda scan: scan.time)
    unplaced = replace(
        network, sensors={n: replace(s, position=None) for n, s in network.sensors.items()}
    )
    with tempfile.TemporaryDirectory() as folder:
        for name, given in ("exact", right), ("rough", wrong):
            with SceneWriter(Path(folder, name)) as writer:
                writer.add(given, [])
        with BagWriter(Path(folder, "bag")) as bag:
            for scan in wrong:
                bag.write_scan(scan, unplaced)
        track("exact, CSV", Path(folder, "exact"), unplaced, truth)
        track("rough, CSV", Path(folder, "rough"), unplaced, truth)
        track("rough, bag", Path(folder, "bag"), unplaced, truth)
        track("rough, CSV, not aligned", Path(folder, "rough"), unaligned(unplaced), truth)


def soak(laps):
    """Print the worst errors after each lap. The reference is down for all laps but the first."""
    network = load_network("junction")
    lap = network.scene.repeat
    nodes = InProcessNetwork(network, Faults(outages=(Outage("lidar_1", lap, math.inf),)))

    def scans():
        count = round(lap / network.scene.period)
        for number, frame in enumerate(simulate(network, 1, laps * count), 1):
            # The clocks' errors are in the points' times, so that all scans share their stamps.
            for scan in map(misaligned, frame.scans):
                yield replace(
                    scan, time=frame.time, times=np.full(len(scan.points), scan.time - frame.time)
                )
            if number % count == 0:
                found = {name: nodes.health()[name].alignment for name in ROUGH}
                metres = max(
                    math.hypot(f["x"] + ROUGH[n][0], f["y"] + ROUGH[n][1]) for n, f in found.items()
                )
                degrees = max(abs(math.degrees(f["yaw"]) + ROUGH[n][2]) for n, f in found.items())
                seconds = max(abs(f["clock"] - ROUGH[n][3]) for n, f in found.items())
                print(
                    f"{frame.time:6.0f} s: {metres:.3f} m, {degrees:.3f} degrees, {seconds:.4f} s",
                    flush=True,
                )

    with warnings.catch_warnings():
        warnings.simplefilter("ignore", InputWarning)
        for _ in nodes.run(scans()):
            pass


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    commands = parser.add_subparsers(required=True)
    for command, name, keys in (
        (site, "folder", {"type": Path}),
        (flat, "--scans", {"type": int, "default": 200}),
        (soak, "--laps", {"type": int, "default": 10}),
    ):
        options = commands.add_parser(command.__name__)
        options.add_argument(name, **keys)
        options.set_defaults(command=command)
    arguments = vars(parser.parse_args())
    arguments.pop("command")(**arguments)
