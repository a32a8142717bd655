"""Running `joint` on the runs of a scenario. It gets no prior, and has to find the object."""

import numpy as np

from cvm_eot_ros.estimation.gaussian import Gaussian
from cvm_eot_ros.evaluation import metrics
from cvm_eot_ros.evaluation.study.runs import simulate_runs
from cvm_eot_ros.evaluation.study.trials import Outcome, measure
from cvm_eot_ros.tracking.summariser import Summariser
from cvm_eot_ros.tracking.tracker import JointTracker


def run_joint(scenario: str, seeds: range) -> Outcome:
    """Return the errors of the track nearest to the object.

    On sound links every node holds the tracks of one tracker that is given all the scans, so
    that one is run.
    """
    runs = simulate_runs(scenario, seeds)
    network = runs.network
    tracker = JointTracker(network)
    states = np.full((len(seeds), len(runs.times), 1, 7), np.nan)
    covariances = np.full((*states.shape, 7), np.nan)
    for run, frames in enumerate(runs.frames):
        summarisers = {
            name: Summariser(name, sensor, network.joint)
            for name, sensor in network.sensors.items()
        }
        table = tracker.empty()
        for index, (frame, truth) in enumerate(zip(frames, runs.truth, strict=True)):
            summaries = [summarisers[scan.sensor].summarise(scan) for scan in frame.scans]
            table = tracker.advance(table, frame.time, summaries)
            if tracks := tracker.tracks(table, frame.time):
                offsets = np.array([track.position for track in tracks]) - truth[:2]
                nearest = tracks[int(np.hypot(*offsets.T).argmin())]
                states[run, index], covariances[run, index] = nearest.state, nearest.covariance
    errors = measure(Gaussian(states, covariances), runs.truth[:, None])
    return Outcome(errors, states[:, :, 0, metrics.BOX])
