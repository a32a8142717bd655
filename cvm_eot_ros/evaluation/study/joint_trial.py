"""Running `joint` on the runs of a scenario. It gets no prior, and has to find the object."""

import numpy as np

from cvm_eot_ros.estimation.gaussian import Gaussian
from cvm_eot_ros.evaluation import metrics
from cvm_eot_ros.evaluation.study.runs import Runs
from cvm_eot_ros.evaluation.study.trials import Outcome, measure
from cvm_eot_ros.joint.central import CentralTracker


def run_joint(runs: Runs) -> Outcome:
    """Return the errors of the oldest track, and under `tracks` how many were published.

    On sound links every node holds the tracks of one tracker that is given all the scans, so
    that one is run.
    """
    counts = np.zeros((len(runs.seeds), len(runs.times)))
    states = np.full((*counts.shape, 1, 7), np.nan)
    covariances = np.full((*states.shape, 7), np.nan)
    for run, frames in enumerate(runs.frames):
        tracker = CentralTracker(runs.network)
        for scan, frame in enumerate(frames):
            if tracks := tracker.step(frame.time, frame.scans):
                counts[run, scan] = len(tracks)
                states[run, scan], covariances[run, scan] = tracks[0].state, tracks[0].covariance
    errors = measure(Gaussian(states, covariances), runs.truth[:, None])
    return Outcome(errors | {"tracks": counts}, states[:, :, 0, metrics.BOX])
