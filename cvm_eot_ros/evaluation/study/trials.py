"""Runs one system on all the runs of a case, and measures its errors."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from cvm_eot_ros.estimation.gaussian import Gaussian
from cvm_eot_ros.evaluation import metrics
from cvm_eot_ros.evaluation.study.cases import Case, System
from cvm_eot_ros.evaluation.study.runs import Runs, adjacency, node_priors, simulate_runs
from cvm_eot_ros.geometry import Array
from cvm_eot_ros.joint.central import CentralTracker
from cvm_eot_ros.paper.batch import centralised_update, distributed_update
from cvm_eot_ros.paper.schemes import make_scheme
from cvm_eot_ros.paper.wls import Estimate, Points, WlsModel
from cvm_eot_ros.settings.wls import Wls


class TrialResult(NamedTuple):
    """How one system did. NaN marks a scan with no track, or a metric that does not apply."""

    errors: dict[str, Array]  # by metric, (runs, scans): the mean over the nodes
    boxes: Array  # (runs, scans, 5): the first node's estimates


def run_trial(
    case: Case, system: System, variants: Sequence[Wls], seeds: range
) -> list[TrialResult]:
    """Return a result for each variant of the settings, which differ only in noise or rounds."""
    runs = simulate_runs(case.scenario, seeds)
    errors, boxes = [], []
    for state, truth in zip(_states(case, system, variants, runs), runs.truth, strict=True):
        errors.append(_errors(state, truth))
        boxes.append(state.mean[..., 0, metrics.BOX])
    series = {name: np.stack([scan[name] for scan in errors], axis=-1) for name in errors[0]}
    return [
        TrialResult({name: values[index] for name, values in series.items()}, own_boxes)
        for index, own_boxes in enumerate(np.stack(boxes, axis=-2))
    ]


def run_joint(runs: Runs) -> TrialResult:
    """Return the errors of `joint`'s oldest track, and under `tracks` how many were published.

    Over lossless links each node equals one tracker that is given all scans, so only that is run.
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
    errors = _errors(Gaussian(states, covariances), runs.truth[:, None])
    return TrialResult(errors | {"tracks": counts}, states[:, :, 0, metrics.BOX])


def _errors(state: Gaussian, truth: Array) -> dict[str, Array]:
    """Return each metric (...) of the nodes' states (..., nodes, 7), against a true box."""
    errors = {name: e.mean(axis=-1) for name, e in metrics.state_errors(*state, truth).items()}
    errors["acee_kinematics"], errors["acee_extent"] = metrics.state_acee(state.mean)
    return errors


def _states(case: Case, system: System, variants: Sequence[Wls], runs: Runs) -> Iterator[Gaussian]:
    """Filter scan by scan, giving states with the leading axes (variants, runs, nodes)."""
    models = [WlsModel(variant) for variant in variants]
    model, links = models[0], adjacency(runs.network)
    rounds = np.array([[variant.rounds] for variant in variants]) if system.has_rounds else None
    prior = node_priors(model, runs, case.correlation)
    if system.filter == "cwlsf":
        # The centre starts from what the nodes of DWLSF agree on: (43) or (44).
        fuse = np.mean if case.correlation is None else np.sum
        prior = model.estimate(fuse(model.information(prior), axis=-2, keepdims=True))

    estimate = _stack([prior] * len(variants))
    for scan, points in enumerate(runs.points):
        if scan:
            interval = float(runs.times[scan] - runs.times[scan - 1])
            estimate = _stack([m.predict(estimate.at(i), interval) for i, m in enumerate(models)])
        if system.filter == "cwlsf":
            at_centre = Points(points.positions[:, None], points.counts[:, None], points.noise)
            estimate = centralised_update(model, estimate, at_centre)
        else:
            scheme = make_scheme(system.filter, variants[0], len(links), int(links.sum(1).max()))
            estimate = distributed_update(scheme, links, estimate, points, scan == 0, rounds)
        yield model.state(estimate)


def _stack(estimates: Sequence[Estimate]) -> Estimate:
    parts = zip(*estimates, strict=True)
    return Estimate(*(Gaussian(*map(np.stack, zip(*part, strict=True))) for part in parts))
