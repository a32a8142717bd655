"""`joint`, starting by itself, against the best tuned of three PyRecEst trackers.

The peers get all the sensors' points, the true pose and velocity, and sizes that are 20% off.
Their noise is tuned for each path, on runs that they are then judged on. `joint` has the settings
of s1 or s3 throughout.
"""

import argparse
import math
from functools import cache
from itertools import product

import numpy as np
from accuracy_paths import named_paths, random_path
from pyrecest.filters import IteratedBatchMEMQKFTracker, MEMEKFStarOATracker, MEMEKFStarTracker

from cvm_eot_ros.evaluation import metrics
from cvm_eot_ros.evaluation.study.results import SETTLED, interval, known_mean
from cvm_eot_ros.evaluation.study.runs import make_runs
from cvm_eot_ros.evaluation.study.trials import run_joint
from cvm_eot_ros.paper import motion
from cvm_eot_ros.settings.declare import as_matrix

PEERS = {
    "MEM-EKF*": MEMEKFStarTracker,
    "MEM-EKF*-OA": MEMEKFStarOATracker,
    "MEM-QKF": IteratedBatchMEMQKFTracker,
}
ACCELERATIONS = (0.005, 0.01, 0.02, 0.04, 0.08, 0.16, 0.32, 0.64)
ANGLE_VARIANCES = (1e-4, 2e-3, 0.01, 0.05, 0.25)
TUNING_RUNS = 3


def peer_gwd(name, acceleration, angle_variance, runs, run):
    """Return a peer's mean GWD in one run, or infinity if it gives up."""
    network, truth, period = runs.network, runs.truth, runs.times[1]
    semi_lengths = truth[0, 3:] / 2
    peer = PEERS[name](
        np.append(truth[0, :2], (truth[1, :2] - truth[0, :2]) / period),
        as_matrix(network.wls.prior.kinematic_covariance, 4),
        np.append(truth[0, 2], semi_lengths * (0.8 if run % 2 else 1.2)),
        np.diag(np.append(0.01, (0.2 * semi_lengths) ** 2)),
        multiplicative_noise_cov=4 * network.joint.spread * np.eye(2),
    )
    step = motion.transition(4, period)
    kinematic_noise = acceleration**2 * motion.acceleration_noise(4, period)
    shape_noise = np.diag([angle_variance, 1e-4, 1e-4])
    boxes = []
    try:
        for frame in runs.frames[run]:
            points = np.vstack([scan.points for scan in frame.scans])
            peer.update(points.T, meas_noise_cov=runs.points[0].noise[0])
            boxes.append([*peer.kinematic_state[:2], *peer.shape_state * [1, 2, 2]])
            peer.predict_linear(step, kinematic_noise, shape_sys_noise=shape_noise)
    except ValueError:  # PyRecEst refuses to go on once a size is not positive.
        return math.inf
    return metrics.gwd(np.array(boxes), truth)[SETTLED:].mean()


def tuned_peer(name, runs):
    """Return the noise at which no neighbour on the grid does better, and each run's GWD there."""

    @cache
    def gwd(cell, run):
        return peer_gwd(name, ACCELERATIONS[cell[0]], ANGLE_VARIANCES[cell[1]], runs, run)

    def cost(cell):
        return sum(gwd(cell, run) for run in range(min(TUNING_RUNS, len(runs.seeds))))

    # The OA tracker takes its angle from the velocity, so it has no angle noise to tune.
    angles = [2] if name == "MEM-EKF*-OA" else range(len(ANGLE_VARIANCES))
    grid = list(product(range(len(ACCELERATIONS)), angles))
    cell, best = None, (3, 2)
    while cell != best:
        cell = best
        best = min([cell, *(other for other in grid if math.dist(cell, other) == 1)], key=cost)
    noise = f"{ACCELERATIONS[best[0]]:g}" + f", {ANGLE_VARIANCES[best[1]]:g}" * (len(angles) > 1)
    return f"{name} ({noise})", np.array([gwd(best, run) for run in range(len(runs.seeds))])


def best_peer(runs):
    return min((tuned_peer(name, runs) for name in PEERS), key=lambda peer: peer[1].mean())


def compare(name, network, seeds):
    """Print one row of the table, and return the ratio of the GWDs and `joint`'s NEES."""
    runs = make_runs(network, seeds)
    errors = {key: values[:, SETTLED:] for key, values in run_joint(runs).errors.items()}
    gwd, nees = known_mean(errors["gwd"], axis=1), np.nanmean(errors["nees"])
    peer, theirs = best_peer(runs)
    size = " x ".join(f"{side:.3g}" for side in runs.truth[0, 3:])
    print(
        f"| {name} | {size} | {gwd.mean():.3f} | {theirs.mean():.3f} | {interval(gwd / theirs)} "
        f"| {nees:.2f} | {100 * np.mean(errors['tracks'] == 1):.1f} | {peer} |",
        flush=True,
    )
    return gwd.mean() / theirs.mean(), nees


def summarise(title, results):
    ratios, nees = np.transpose(results)
    print(
        f"{title}: joint is better on {np.sum(ratios < 1)} of {len(ratios)}, with a GWD ratio of "
        f"{interval(ratios)} (worst {ratios.max():.2f}). Its NEES is from {nees.min():.2f} to "
        f"{nees.max():.2f}, and within 0.5 to 2 on {np.sum((nees > 0.5) & (nees < 2))}."
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=10, help="of each named path")
    parser.add_argument("--only", action="append", help="a named path; repeatable")
    parser.add_argument("--random", type=int, default=16, help="random paths, of 3 runs each")
    parser.add_argument("--seed", type=int, default=1000, help="of the first run and random path")
    options = parser.parse_args()

    print("| Path | Size, m | joint, m | Peer, m | Ratio | NEES | One track, % | Best peer |")
    print("|---" * 8 + "|")
    named = [
        compare(name, network, range(options.seed, options.seed + options.runs))
        for name, network in named_paths().items()
        if not options.only or name in options.only
    ]
    drawn = [
        compare(f"Random {seed}", random_path(seed), range(3 * seed, 3 * seed + 3))
        for seed in range(options.seed, options.seed + options.random)
    ]
    for title, results in ("Named paths", named), ("Random paths", drawn):
        if results:
            summarise(title, results)


if __name__ == "__main__":
    main()
