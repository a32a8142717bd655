"""How long the study takes, and how fast it filters points beside PyRecEst's MEMEKFStarTracker.

Rates are per second of CPU time, so the study gains nothing from using several cores.
"""

import argparse
import resource
import tempfile
import time
from pathlib import Path

import numpy as np
from pyrecest.filters import MEMEKFStarTracker

from cvm_eot_ros.evaluation import metrics
from cvm_eot_ros.evaluation.study.cases import CWLSF_MEM, JOINT, choose_cases, printed_settings
from cvm_eot_ros.evaluation.study.experiment import run_study
from cvm_eot_ros.evaluation.study.report import write_report
from cvm_eot_ros.evaluation.study.runs import simulate_runs
from cvm_eot_ros.evaluation.study.trials import run_trial
from cvm_eot_ros.paper import motion
from cvm_eot_ros.paper.wls import WlsModel
from cvm_eot_ros.settings.declare import as_matrix

(S3,) = choose_cases(["s3_equal"])
PEER_RUNS = 5
ANGLE_FIRST = [2, 0, 1]


def cpu_seconds():
    children = resource.getrusage(resource.RUSAGE_CHILDREN)
    return time.process_time() + children.ru_utime + children.ru_stime


def point_count(scenario, seeds):
    return sum(int(points.counts.sum()) for points in simulate_runs(scenario, seeds).points)


def run_peer(seeds):
    """Return the peer's mean GWD and the CPU time of its steps, on S3's points."""
    runs, settings = simulate_runs("s3", seeds), printed_settings(S3, CWLSF_MEM)
    kinematic, extent = WlsModel(settings).prior()
    reorder = np.ix_(ANGLE_FIRST, ANGLE_FIRST)
    step = motion.transition(4, runs.times[1])
    kinematic_noise = as_matrix(settings.process_noise.kinematic, 4)
    extent_noise = as_matrix(settings.process_noise.mem, 3)[reorder]
    boxes, start = [], cpu_seconds()
    for frames in runs.frames:
        peer = MEMEKFStarTracker(*kinematic, extent.mean[ANGLE_FIRST], extent.covariance[reorder])
        for frame in frames:
            points = np.vstack([scan.points for scan in frame.scans])
            peer.update(points.T, meas_noise_cov=runs.points[0].noise[0])
            boxes.append([*peer.kinematic_state[:2], *peer.shape_state * [1, 2, 2]])
            peer.predict_linear(step, kinematic_noise, shape_sys_noise=extent_noise)
    seconds = cpu_seconds() - start
    return metrics.gwd(np.reshape(boxes, (len(seeds), -1, 5)), runs.truth).mean(), seconds


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=50)
    parser.add_argument("--part", action="append", default=[], help="as for cvm-eot study")
    parser.add_argument("--out", type=Path, help="keep the study's files here")
    options = parser.parse_args()
    seeds = range(options.runs)

    peer_gwd, seconds = run_peer(seeds[:PEER_RUNS])
    peer_rate = point_count("s3", seeds[:PEER_RUNS]) / seconds

    def show(name, points, seconds):
        rate = points / seconds
        print(f"{name:<44} {rate:>9,.0f} points/s  {rate / peer_rate:5.1f} x", flush=True)

    show("PyRecEst MEMEKFStarTracker on S3", peer_rate, 1)
    points, start = point_count("s3", seeds), cpu_seconds()
    (same,) = run_trial(S3, CWLSF_MEM, [printed_settings(S3, CWLSF_MEM)], seeds)
    show("CWLSF-MEM on S3, with its metrics", points, cpu_seconds() - start)

    wall, start = time.monotonic(), cpu_seconds()
    results = run_study(choose_cases(options.part), seeds, 20, lambda done, total: None)
    with tempfile.TemporaryDirectory() as scratch:
        write_report(results, options.out or Path(scratch))
    wall, seconds = time.monotonic() - wall, cpu_seconds() - start
    # A point counts once for each system and L, though nine nodes work on it. Points of the tuning,
    # the timing and `joint` do not count, though their time does.
    counts = {name: point_count(name, seeds) for name in {c.scenario for c in results.cases}}
    points = sum(counts[case.scenario] for case, system, _ in results.trials if system != JOINT)
    show("The study, with its tuning and its figures", points, seconds)

    own_gwd = same.errors["gwd"][:PEER_RUNS].mean()
    print(f"Mean GWD on the peer's runs: {peer_gwd:.2f} m, and CWLSF-MEM {own_gwd:.2f} m.")
    print(f"The study filtered {points:,} points in {wall:.0f} s ({seconds:.0f} s of CPU time).")


if __name__ == "__main__":
    main()
