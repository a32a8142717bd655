"""Ten extended objects converge on one place and part again, in clutter: `joint` and two peers.

python benchmarks/crowded.py [SEEDS]     # needs `pip install stonesoup`

Stone Soup starts by itself, as `joint` does. PyRecEst's trackers start from the truth. Each peer's
process noise is the best of a few on the runs that it is judged on.
"""

import sys
from datetime import datetime, timedelta

import numpy as np
from pyrecest.filters import RandomMatrixTracker
from scipy.cluster.hierarchy import fclusterdata
from stonesoup.dataassociator.neighbour import GNNWith2DAssignment
from stonesoup.deleter.time import UpdateTimeStepsDeleter
from stonesoup.hypothesiser.distance import DistanceHypothesiser
from stonesoup.initiator.simple import MultiMeasurementInitiator
from stonesoup.measures import Mahalanobis
from stonesoup.models.measurement.linear import LinearGaussian
from stonesoup.models.transition import linear
from stonesoup.predictor.kalman import KalmanPredictor
from stonesoup.tracker.simple import MultiTargetTracker
from stonesoup.types.detection import Detection
from stonesoup.types.state import GaussianState
from stonesoup.updater.kalman import KalmanUpdater

from cvm_eot_ros import Report, Track, Tracker
from cvm_eot_ros.evaluation.score import score
from cvm_eot_ros.paper import motion
from cvm_eot_ros.settings.load import build_network
from cvm_eot_ros.simulation.scene import simulate

PERIOD = 0.2  # s between scans
RADIUS, SPEED = 75, 10  # m and m/s: the circle on which the objects start, and their speed
SIZE = (6, 3)  # m
NOISE = 0.25  # m², of a point on each axis
GATE = 5  # m, for scoring


def crowd(seed):
    """Return the network and its frames. Each object swerves a little, so that none can coast."""
    random, objects = np.random.default_rng(seed), []
    for number, angle in enumerate(np.arange(10) * np.pi / 5):
        legs = [{"duration": 6}] + [
            {"duration": 3, "turn": random.normal(0, 0.15), "speed": random.normal(SPEED, 1)}
            for _ in range(3)
        ]
        start = (RADIUS * np.array([np.cos(angle), np.sin(angle)])).tolist()
        way = {"position": start, "course": float(angle + np.pi), "speed": SPEED, "legs": legs}
        objects.append({"name": f"object_{number}", **way})
    simulated = {"points": 8, "clutter": 10}
    radar = {"position": [0, -100], "range": 220, "noise": NOISE, "simulated": simulated}
    scene = {"period": PERIOD, "shape": "ellipse", "size": SIZE, "objects": objects}
    network = build_network({"sensors": {"radar": radar}, "scene": scene})
    return network, list(simulate(network, seed))


def report(time, states):
    """States are an id, x, y, vx, vy, and the covariance of the points on the body."""
    tracks = []
    for number, kinematics, spread in states:
        variances, axes = np.linalg.eigh(spread)
        box = np.arctan2(*axes[::-1, 1]), *4 * np.sqrt(np.abs(variances[::-1]))
        tracks.append(Track(number, np.array([*kinematics, *box]), np.eye(7), 1.0))
    return Report(time, "peer", tuple(tracks))


def joint(network, frames, _):
    return Tracker(network).run(scan for frame in frames for scan in frame.scans)


def stone_soup(_, frames, acceleration):
    """Kalman filters on the centres of clusters, with the best assignment in each scan."""
    sensor = LinearGaussian(4, (0, 2), 0.6 * np.eye(2))
    axis = linear.ConstantVelocity(acceleration**2 * PERIOD)
    predictor = KalmanPredictor(linear.CombinedLinearGaussianTransitionModel([axis, axis]))
    updater, deleter = KalmanUpdater(sensor), UpdateTimeStepsDeleter(10)
    associator = GNNWith2DAssignment(DistanceHypothesiser(predictor, updater, Mahalanobis(), 4))
    prior = GaussianState(np.zeros((4, 1)), np.diag([1, SPEED**2] * 2))
    initiator = MultiMeasurementInitiator(
        prior, UpdateTimeStepsDeleter(2), associator, updater, sensor, min_points=3
    )

    def detections():
        for frame in frames:
            time, points = (
                datetime(2000, 1, 1) + timedelta(seconds=frame.time),
                frame.scans[0].points,
            )
            labels = fclusterdata(points, SIZE[1], "distance")
            groups = (points[labels == label] for label in set(labels))
            yield time, {Detection(g.mean(axis=0), time, sensor) for g in groups if len(g) > 1}

    numbers = {}
    tracker = MultiTargetTracker(initiator, deleter, detections(), associator, updater)
    for frame, (_, tracks) in zip(frames, tracker, strict=True):
        states = [
            (
                numbers.setdefault(t.id, len(numbers) + 1),
                np.ravel(t.state_vector)[[0, 2, 1, 3]],
                np.eye(2),
            )
            for t in tracks
        ]
        yield report(frame.time, states)


def pyrecest(_, frames, acceleration):
    """Random matrices, each given the points in its gate that are likelier its than another's."""
    step, noise = motion.transition(4, PERIOD), NOISE * np.eye(2)
    peers = []
    for true, rates in zip(frames[0].truth, frames[0].rates, strict=True):
        c, s = np.cos(true.yaw), np.sin(true.yaw)
        axes = np.array([[c, -s], [s, c]]) * SIZE / 4
        peers.append(
            RandomMatrixTracker(np.array([true.x, true.y, *rates[:2]]), np.eye(4), axes @ axes.T)
        )
    for frame in frames:
        points = frame.scans[0].points
        spreads = np.array([p.extent + noise + p.covariance[:2, :2] for p in peers])
        offsets = points - np.array([p.kinematic_state[:2] for p in peers])[:, None]
        distances = np.einsum("tni,tij,tnj->tn", offsets, np.linalg.inv(spreads), offsets)
        owners = (distances + np.linalg.slogdet(spreads)[1][:, None]).argmin(axis=0)
        for number, peer in enumerate(peers):
            if len(own := points[(owners == number) & (distances[number] < 14)]) > 2:
                peer.update(own.T, np.eye(2, 4), noise)
        yield report(
            frame.time, [(k + 1, p.kinematic_state, p.extent) for k, p in enumerate(peers)]
        )
        for peer in peers:
            peer.predict(PERIOD, acceleration**2 * motion.acceleration_noise(4, PERIOD), 10.0, step)


def judge(tracker, runs, acceleration):
    results = [
        score(
            tracker(network, frames, acceleration),
            [row for frame in frames for row in frame.truth],
            distance=GATE,
            start=1,  # s: those that start by themselves need three scans
        )
        for network, frames in runs
    ]
    keys = "gospa", "id_switches", "found", "false"
    return tuple(np.mean([result[key] for result in results]) for key in keys)


def main(seeds=5):
    runs = [crowd(seed) for seed in range(int(seeds))]
    print("| Tracker | GOSPA, m | Id switches | Found | False |\n" + "|---" * 5 + "|")
    for tracker, choices in (joint, [None]), (pyrecest, [1, 2, 4]), (stone_soup, [1, 2, 4]):
        best = min(judge(tracker, runs, acceleration) for acceleration in choices)
        print(
            "| {} | {:.2f} | {:.1f} | {:.1%} | {:.1%} |".format(tracker.__name__, *best), flush=True
        )


if __name__ == "__main__":
    main(*sys.argv[1:])
