"""`joint` with the `road` and `indoor` presets on lidar, beside two baselines.

python benchmarks/lidar.py DATA
"""

import csv
import sys
from collections import defaultdict
from pathlib import Path

import numpy as np
from lidar_baselines import fit_boxes, paper_model

from cvm_eot_ros.evaluation.score import score
from cvm_eot_ros.joint.central import CentralTracker
from cvm_eot_ros.recordings.recording import open_recording
from cvm_eot_ros.settings.load import build_network
from cvm_eot_ros.simulation.scene import simulate

VISIBLE = 5  # rays
CORNERS = [(30, 18), (8, -6), (10, 16), (37, 0)]  # of the Argoverse junction, off the lanes


def sequence(data, name, preset):
    """Return a recording's network, its scans, and the truth of the boxes that rays hit."""
    folder = data / "sequences" / name
    recording = open_recording(folder, preset=preset)
    hits = defaultdict(int)
    with (folder / "detections.csv").open() as file:
        for row in csv.DictReader(file):
            hits[float(row["time"]), row["object"]] += 1
    visible = [row for row in recording.truth if hits[row.time, row.name] >= VISIBLE]
    return recording.network, list(recording.scans()), recording.truth, visible


def roadside(data, corners, seed=0):
    """Return the same for lidars that sweep one plane, with a ray every 0.2 degrees, to 80 m."""
    sensors = {f"lidar_{k}": {"position": xy, "range": 80} for k, xy in enumerate(corners)}
    scene = {"period": 0.1, "truth": str(data / "trajectories/argoverse_junction/truth.csv")}
    return simulated(build_network({"preset": "road", "sensors": sensors, "scene": scene}), seed)


def simulated(network, seed=0):
    frames = list(simulate(network, seed))
    rows = [pair for frame in frames for pair in zip(frame.truth, frame.hits, strict=True)]
    scans = [scan for frame in frames for scan in frame.scans]
    return network, scans, [row for row, _ in rows], [row for row, n in rows if n >= VISIBLE]


def trackers(network, scans, truth):
    """Return each tracker's reports."""
    return {
        "`joint`": list(CentralTracker(network).run(scans)),
        "paper's model": paper_model(network, scans, truth),
        "box per scan": fit_boxes(network, scans, truth),
    }


def cells(result, *names):
    formats = {"iou": ".2f", "position_error": ".3f", "id_switches": ".0f", "yaw_error": ".1f"}
    result = result | {"yaw_error": np.degrees(result["yaw_error"] or np.nan)}
    return " | ".join(format(result[name] or 0, formats.get(name, ".1%")) for name in names)


def real_sequences(data):
    columns = "found", "longest_track", "iou", "position_error", "yaw_error"
    print("| Object | Tracker | Found | One track | IoU | Position, m | Yaw, degrees |")
    parked = {str(number) for number in (*range(3, 12), 13, 14)}
    for name, preset, distance, groups in [
        ("kitti_0000", "road", 2.5, {"van": {"0"}, "cyclist": {"1"}, "parked": parked}),
        ("model_car", "indoor", 0.4, {"model car": {"red"}}),
    ]:
        network, scans, truth, visible = sequence(data, name, preset)
        reports = trackers(network, scans, truth)
        for group, members in groups.items():
            # The moving objects count in all their scans, and the parked ones where visible.
            rows = [row for row in (visible if group == "parked" else truth) if row.name in members]
            for tracker, found in reports.items():
                result = score(found, rows, distance=distance, max_gap=0.15)
                print(f"| {group} | {tracker} | {cells(result, *columns)} |", flush=True)


def junction(data):
    columns = "found", "iou", "false", "id_switches"
    print("| Lidars | Tracker | Visible boxes | Found | IoU | False | Id switches |")
    for count in range(1, len(CORNERS) + 1):
        network, scans, truth, visible = roadside(data, CORNERS[:count])
        for tracker, found in trackers(network, scans, truth).items():
            result = score(found, visible, distance=2.5, max_gap=0.15)
            print(
                f"| {count} | {tracker} | {len(visible)} | {cells(result, *columns)} |", flush=True
            )


if __name__ == "__main__":
    real_sequences(Path(sys.argv[1]))
    junction(Path(sys.argv[1]))
