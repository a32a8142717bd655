"""`joint` on real lidar scans, beside the paper's model and a box fitted to each scan.

python benchmarks/lidar_baselines.py DATA

Both baselines are helped by the truth, which hands them each object's points.
"""

import csv
import sys
from collections import Counter, defaultdict
from itertools import groupby
from pathlib import Path

import numpy as np

from cvm_eot_ros import Report, Track, Tracker, open_recording
from cvm_eot_ros.evaluation.score import score
from cvm_eot_ros.geometry import rotation
from cvm_eot_ros.paper.batch import centralised_update
from cvm_eot_ros.paper.wls import Points, WlsModel
from cvm_eot_ros.settings.declare import as_matrix, diagonal
from cvm_eot_ros.settings.wls import Prior, ProcessNoise, Wls

MOST_POINTS = 20  # for the paper's model, which takes them one by one
ANGLES = np.radians(np.arange(90))  # that are tried for a box
VISIBLE = 5  # points, with fewer of which a parked vehicle need not be found
PARKED = {str(number) for number in (*range(3, 12), 13, 14)}  # KITTI's parked vehicles
SEQUENCES = [  # Each has a preset, a gate in metres, and the names of its objects by group.
    ("kitti_0000", "road", 2.5, {"van": {"0"}, "cyclist": {"1"}, "parked": PARKED}),
    ("model_car", "indoor", 0.4, {"model car": {"red"}}),
]


def points_by_object(network, scans, truth):
    """Yield each time, with the true boxes that have points and those points."""
    boxes = defaultdict(list)
    for box in truth:
        boxes[round(box.time, 6)].append(box)
    margin = network.joint.cluster_gap / 2
    for time, simultaneous in groupby(scans, lambda scan: scan.time):
        points = np.vstack([scan.points[:, :2] for scan in simultaneous])
        found = []
        for box in boxes[round(time, 6)]:
            offsets = np.abs((points - (box.x, box.y)) @ rotation(box.yaw))
            inside = (offsets <= np.array([box.length, box.width]) / 2 + margin).all(axis=1)
            if inside.sum() >= 3:
                found.append((box, points[inside]))
        yield time, found


def as_track(box, ids, centre, yaw, size):
    state = np.array([*centre, 0, 0, yaw, *size])
    return Track(ids.setdefault(box.name, len(ids) + 1), state, np.eye(7), 1.0)


def fit_boxes(network, scans, truth):
    """L-shape fitting: in each scan, the enclosing box whose edges lie nearest to the points."""
    reports, ids = [], {}
    for time, found in points_by_object(network, scans, truth):
        tracks = []
        for box, points in found:
            turned = points @ rotation(ANGLES)
            low, high = turned.min(axis=1, keepdims=True), turned.max(axis=1, keepdims=True)
            best = np.minimum(turned - low, high - turned).min(axis=2).sum(axis=1).argmin()
            centre = rotation(ANGLES[best]) @ (low + high)[best, 0] / 2
            size = np.maximum((high - low)[best, 0], 0.01)
            yaw = ANGLES[best] + np.pi / 2 * (size[1] > size[0])
            tracks.append(as_track(box, ids, centre, yaw, np.sort(size)[::-1]))
        reports.append(Report(time, "centre", tuple(tracks)))
    return reports


def paper_model(network, scans, truth):
    """Run CWLSF-CVM on each object, from its true pose and size, and anew after a gap of 1 s."""
    noise = as_matrix(next(iter(network.sensors.values())).noise, 2)
    reports, ids, filters, random = [], {}, {}, np.random.default_rng(0)
    for time, found in points_by_object(network, scans, truth):
        tracks = []
        for box, points in found:
            model, estimate, before = filters.get(box.name, (None, None, -np.inf))
            if time - before > 1:
                model = WlsModel(settings_for(box, truth, network))
                estimate = model.prior()
            else:
                estimate = model.predict(estimate, time - before)
            points = random.permutation(points)[:MOST_POINTS]
            scan = Points(points[None], np.array([len(points)]), noise[None])
            estimate = centralised_update(model, estimate, scan)
            filters[box.name] = model, estimate, time
            state = model.track(estimate).state
            tracks.append(as_track(box, ids, state[:2], state[4], state[5:]))
        reports.append(Report(time, "centre", tuple(tracks)))
    return reports


def settings_for(box, truth, network):
    later = [row for row in truth if row.name == box.name and row.time > box.time][:5]
    step = np.subtract((later[-1].x, later[-1].y), (box.x, box.y)) if later else np.zeros(2)
    prior = Prior(
        position=(box.x, box.y),
        velocity=tuple(step / (later[-1].time - box.time if later else 1)),
        yaw=box.yaw,
        semi_lengths=(box.length / 2, box.width / 2),
        kinematic_covariance=diagonal((box.length / 10) ** 2),
        extent_covariance=diagonal((box.length / 40) ** 2, (box.width / 40) ** 2, 0.01),
    )
    process = ProcessNoise(
        acceleration=network.joint.max_acceleration / 2, cvm=diagonal(1e-6, 1e-6, 2e-3)
    )
    return Wls(prior=prior, process_noise=process, shape="rectangle")


def main(data):
    print("| Object | Tracker | Found | One track | IoU | Position, m | Yaw, degrees |")
    for name, preset, gate, groups in SEQUENCES:
        folder = Path(data, "sequences", name)
        recording = open_recording(folder, preset=preset)
        network, scans, truth = recording.network, list(recording.scans()), recording.truth
        with (folder / "detections.csv").open() as file:
            points = Counter((float(row["time"]), row["object"]) for row in csv.DictReader(file))
        visible = [row for row in truth if points[row.time, row.name] >= VISIBLE]
        reports = {
            "`joint`": list(Tracker(network).run(scans)),
            "paper's model": paper_model(network, scans, truth),
            "box per scan": fit_boxes(network, scans, truth),
        }
        for group, members in groups.items():
            rows = [row for row in (visible if group == "parked" else truth) if row.name in members]
            for tracker, own in reports.items():
                result = score(own, rows, distance=gate, max_gap=0.15)
                cells = "{found:.1%} | {longest_track:.1%} | {iou:.2f} | {position_error:.3f}"
                yaw = np.degrees(result["yaw_error"])
                print(f"| {group} | {tracker} | {cells.format(**result)} | {yaw:.1f} |", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
