"""`joint` with the `harbour` preset on real ships: AIS paths under simulated radars, and Autoferry.

python benchmarks/ships.py DATA     # every `autoferry_*` in DATA/sequences
"""

import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy.spatial import KDTree

from cvm_eot_ros.evaluation.score import score
from cvm_eot_ros.joint.central import CentralTracker
from cvm_eot_ros.recordings.csv_files import read_truth
from cvm_eot_ros.recordings.recording import open_recording
from cvm_eot_ros.settings.load import build_network
from cvm_eot_ros.simulation.scene import simulate

RANGE = 4000


def new_york(data, seed=0):
    """Return four radars, 3 km apart round the densest traffic, and what they see."""
    path = data / "trajectories/ais_new_york/truth.csv"
    places = np.array([(row.x, row.y) for row in read_truth(path)])
    company = KDTree(places).query_ball_point(places, RANGE, return_length=True)
    corners = places[company.argmax()] + 1500 * np.array([(1, 1), (-1, 1), (-1, -1), (1, -1)])
    radar = {"range": RANGE, "noise": 25, "simulated": {"points": 6, "clutter": 20}}
    sensors = {f"radar_{k}": radar | {"position": xy} for k, xy in enumerate(corners.tolist())}
    scene = {"period": 2.5, "truth": str(path), "shape": "rectangle"}
    network = build_network({"preset": "harbour", "sensors": sensors, "scene": scene})
    return network, list(simulate(network, seed))


def score_new_york(network, frames):
    radars = KDTree([sensor.position for sensor in network.sensors.values()])
    reports = CentralTracker(network).run(scan for frame in frames for scan in frame.scans)
    truth = [row for frame in frames for row in frame.truth]
    # A ship out of range is left out, so a track that coasts on after it is false.
    in_range = [row for row in truth if radars.query((row.x, row.y))[0] <= RANGE]
    return score(reports, in_range, distance=30, max_gap=3)


def score_autoferry(folder, only=None):
    """Return the score with both sensors or `only` one, and the longest track's length."""
    recording = open_recording(folder, preset="harbour")
    scans = (scan for scan in recording.scans() if only in (None, scan.sensor))
    reports = list(CentralTracker(recording.network).run(scans))
    longest = max(track.size[0] for report in reports for track in report.tracks)
    truth = [replace(boat, moving=True) for boat in recording.truth]
    return score(reports, truth, distance=30), longest


def show(name, result):
    print(
        f"{name}: found {result['found']:.1%}, false {result['false']:.1%} "
        f"({result['false_tracks']:.0f} ids), GOSPA {result['gospa']:.1f} m, "
        f"{result['id_switches']:.0f} id switches, position error {result['position_error']:.1f} m",
        flush=True,
    )


def main(data):
    for folder in sorted(Path(data, "sequences").glob("autoferry_*")):
        result, longest = score_autoferry(folder)
        alone = (score_autoferry(folder, name)[0]["found"] for name in ("radar", "lidar"))
        show(folder.name, result)
        print(f"  moving IDF1 {result['idf1_moving']:.2f}, longest track {longest:.0f} m,", end=" ")
        print("found by the radar alone {:.1%} and the lidar alone {:.1%}".format(*alone))
    for seed in range(3):
        show(f"New York, seed {seed}", score_new_york(*new_york(Path(data), seed)))


if __name__ == "__main__":
    main(*sys.argv[1:])
