"""The update of the paper's filters with every sensor's scan in one place, for many runs."""

import numpy as np

from cvm_eot_ros.geometry import Array, Indices
from cvm_eot_ros.paper.schemes import Scheme
from cvm_eot_ros.paper.wls import Estimate, Points, WlsModel


def centralised_update(model: WlsModel, estimate: Estimate, points: Points) -> Estimate:
    """Run Algorithm 1 on estimates (...) and the points (..., sensors) of one scan."""
    for index in range(int(points.counts.max(initial=0))):
        for_each_sensor = estimate.map(lambda array, axes: np.expand_dims(array, -axes - 1))
        added = model.added_information(for_each_sensor, points, index).sum(axis=-2)
        estimate = model.estimate(model.information(estimate) + added)
    return estimate


def distributed_update(
    scheme: Scheme,
    adjacency: Array,
    estimate: Estimate,
    points: Points,
    first: bool,
    rounds: Indices | None = None,
) -> Estimate:
    """Run one scan on estimates and points (..., nodes), over lossless links (nodes, nodes).

    `rounds` (...) gives each run its own number of consensus rounds, L, in place of the scheme's.
    """
    batch = np.broadcast_shapes(estimate.extent.mean.shape[:-1], points.counts.shape)
    estimate = estimate.broadcast_to(batch).map(lambda array, _: np.copy(array))
    positions = np.broadcast_to(points.positions, batch + points.positions.shape[-2:])
    counts = np.broadcast_to(points.counts, batch)
    noise = np.broadcast_to(points.noise, (*batch, 2, 2))
    passes = np.vectorize(scheme.passes)(counts.max(axis=-1).astype(int))

    # Over lossless links, L rounds of (26) are one product with the L-th power of the weights.
    weights = np.eye(len(adjacency)) + scheme.xi * (adjacency - np.diag(adjacency.sum(axis=1)))
    powers = np.broadcast_to(scheme.rounds if rounds is None else rounds, batch[:-1])
    mixing = np.empty((*batch, len(adjacency)))
    for power in np.unique(powers):
        mixing[powers == power] = np.linalg.matrix_power(weights, power)

    for index in range(int(passes.max())):
        running = np.asarray(index < passes)
        scans = Points(positions[running], counts[running], noise[running])
        shares = scheme.share(estimate.at(running), scans, index, first and index == 0)
        for whole, part in zip(estimate, scheme.finish(mixing[running] @ shares), strict=True):
            whole.mean[running], whole.covariance[running] = part
    return estimate
