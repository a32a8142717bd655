"""What Doppler gains: the radars of `road`, with and without it, on the same points.

python benchmarks/road_radar.py [SEEDS]
"""

import sys
from collections import defaultdict
from dataclasses import replace

import numpy as np

from cvm_eot_ros import Tracker
from cvm_eot_ros.evaluation.score import score
from cvm_eot_ros.geometry import wrap
from cvm_eot_ros.settings.load import load_network
from cvm_eot_ros.simulation.scene import simulate

GATE = 2.5  # m
RIGHT = np.radians(10)  # the largest error of a heading that counts as right
HOLDS = 0.5  # s for which a heading must stay right


def follow(network, frames, doppler):
    """Return the mean velocity and turn rate errors, the time to a right heading, and the score."""
    tracker, reports, errors = Tracker(network), [], []
    right = defaultdict(list)
    for frame in frames:
        scans = [scan if doppler else replace(scan, doppler=None) for scan in frame.scans]
        report, *_ = tracker.run(scans)
        reports.append(report)
        for true, rates, hits in zip(frame.truth, frame.rates, frame.hits, strict=True):
            apart = [np.hypot(*(track.position - (true.x, true.y))) for track in report.tracks]
            track = report.tracks[np.argmin(apart)] if min(apart, default=GATE) < GATE else None
            if track:
                errors.append((np.hypot(*(track.velocity - rates[:2])), track.turn_rate - rates[2]))
            if hits or true.name in right:
                good = track is not None and abs(wrap(track.yaw - true.yaw)) < RIGHT
                right[true.name].append((frame.time, good))
    truth = [row for frame in frames for row in frame.truth]
    result = score(reports, truth, distance=GATE)
    delay = np.median([settling(*np.transpose(rows)) for rows in right.values()])
    return (
        *np.abs(errors).mean(axis=0),
        delay,
        result["found"],
        result["false"],
        result["id_switches"],
    )


def settling(times, good):
    """Return the time from an object's first echo until its heading is right, and stays so."""
    held = (start for start in times if good[(times >= start) & (times <= start + HOLDS)].all())
    return next(held, times[-1]) - times[0]


def main(seeds=3):
    road = load_network("road")
    radars = [name for name, sensor in road.sensors.items() if sensor.returns == "volume"]
    print(
        "| Sensors | Doppler | Velocity, m/s | Turn rate, rad/s | Right heading after, s", end=" "
    )
    print("| Found | False | Id switches |\n" + "|---" * 8 + "|")
    for names in radars[:1], radars, list(road.sensors):
        network = replace(road, sensors={name: road.sensors[name] for name in names}, links=None)
        runs = [list(simulate(network, seed)) for seed in range(int(seeds))]
        for doppler in False, True:
            figures = np.mean([follow(network, frames, doppler) for frames in runs], axis=0)
            cells = "{:.2f} | {:.3f} | {:.2f} | {:.1%} | {:.1%} | {:.1f}".format(*figures)
            print(f"| {', '.join(names)} | {'yes' if doppler else 'no'} | {cells} |", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
