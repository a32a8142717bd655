"""The simulated runs of a scenario, stacked so that a filter takes them all at once."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from cvm_eot_ros.estimation.gaussian import Gaussian
from cvm_eot_ros.evaluation.study.cases import printed_network
from cvm_eot_ros.geometry import Array
from cvm_eot_ros.paper.wls import Estimate, Points, WlsModel
from cvm_eot_ros.settings.declare import as_matrix
from cvm_eot_ros.settings.network import Network
from cvm_eot_ros.simulation.scene import SimulatedFrame, simulate

# For unequal priors, the paper multiplies each of these by a uniform random number at each node.
_UNEQUAL_VARIANCES = np.array([100.0, 100, 10, 10, 7, 7, 1])


@dataclass(frozen=True, eq=False)
class Runs:
    """One scenario under several seeds. Each run is what `cvm-eot simulate --seed` gives."""

    network: Network
    seeds: range
    frames: list[list[SimulatedFrame]]  # by run, and then by scan
    times: Array  # (scans,)
    truth: Array  # (scans, 5): the true box, which is the same in every run
    points: list[Points]  # for each scan, with the leading axes (runs, sensors)


@lru_cache(maxsize=4)
def simulate_runs(scenario: str, seeds: range = range(1)) -> Runs:
    """Return the runs of s1, s2 or s3. One run is enough to read the times and the truth."""
    return make_runs(printed_network(scenario), seeds)


def make_runs(network: Network, seeds: range) -> Runs:
    """Return the runs of a network whose scene has one object, and whose sensors scan together."""
    frames = [list(simulate(network, seed)) for seed in seeds]
    noise = np.array([as_matrix(sensor.noise, 2) for sensor in network.sensors.values()])
    points = []
    for at_once in zip(*frames, strict=True):
        counts = np.array([[len(scan.points) for scan in frame.scans] for frame in at_once])
        positions = np.zeros((*counts.shape, counts.max(), 2))
        real = np.arange(counts.max()) < counts[..., None]
        positions[real] = np.vstack([scan.points for frame in at_once for scan in frame.scans])
        points.append(Points(positions, counts, noise))
    truth = np.array([(o.x, o.y, o.yaw, o.length, o.width) for f in frames[0] for o in f.truth])
    return Runs(network, seeds, frames, np.array([f.time for f in frames[0]]), truth, points)


def adjacency(network: Network) -> Array:
    """Return the links as a matrix of ones and zeros, in the order of the sensors."""
    names = list(network.sensors)
    return np.array([[b in network.neighbours[a] for b in names] for a in names], dtype=np.float64)


def node_priors(model: WlsModel, runs: Runs, correlation: float | None) -> Estimate:
    """Return the priors (runs, nodes): the true state, or draws around it with this correlation."""
    shape = (len(runs.seeds), len(runs.network.sensors))
    if correlation is None:
        return model.prior().broadcast_to(shape).map(lambda array, _: array.copy())
    variances, errors = np.empty((2, *shape, 7))
    for run, seed in enumerate(runs.seeds):
        random = np.random.default_rng(seed)
        variances[run] = _UNEQUAL_VARIANCES * random.random((shape[1], 7))
        shared, own = random.standard_normal(7), random.standard_normal((shape[1], 7))
        errors[run] = np.sqrt(correlation) * shared + np.sqrt(1 - correlation) * own
    means = np.concatenate([part.mean for part in model.prior()]) + np.sqrt(variances) * errors
    covariances = variances[..., None] * np.eye(7)
    return Estimate(
        Gaussian(means[..., :4], covariances[..., :4, :4]),
        Gaussian(means[..., 4:], covariances[..., 4:, 4:]),
    )
