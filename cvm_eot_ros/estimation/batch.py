"""One scan of the one-object filters with every sensor at hand, for any number of runs at once."""

import numpy as np

from cvm_eot_ros.estimation.gaussian import Gaussian
from cvm_eot_ros.estimation.schemes import Scheme
from cvm_eot_ros.estimation.wls import Estimate, Points, WlsModel
from cvm_eot_ros.geometry import Array


def centralised_update(model: WlsModel, estimate: Estimate, points: Points) -> Estimate:
    """Run Algorithm 1 on estimates (...) and the points (..., sensors) of one scan."""
    for index in range(int(points.counts.max(initial=0))):
        for_each_sensor = Estimate(
            *(
                Gaussian(part.mean[..., None, :], part.covariance[..., None, :, :])
                for part in estimate
            )
        )
        added = model.added_information(for_each_sensor, points, index).sum(axis=-2)
        estimate = model.estimate(model.information(estimate) + added)
    return estimate


def distributed_update(
    scheme: Scheme, adjacency: Array, estimate: Estimate, points: Points, first: bool
) -> Estimate:
    """Run one scan on estimates and points (..., nodes), over sound links (nodes, nodes)."""
    weights = np.eye(len(adjacency)) + scheme.xi * (adjacency - np.diag(adjacency.sum(axis=1)))
    counts = points.counts.max(axis=-1)
    passes = np.vectorize(scheme.passes)(counts.astype(int))
    for index in range(int(passes.max())):
        shares = scheme.share(estimate, points, index, first and index == 0)
        for _ in range(scheme.rounds):
            shares = weights @ shares  # (26)
        running = (index < passes)[..., None, None]
        estimate = Estimate(
            *(
                Gaussian(
                    np.where(running, new.mean, old.mean),
                    np.where(running[..., None], new.covariance, old.covariance),
                )
                for new, old in zip(scheme.finish(shares), estimate, strict=True)
            )
        )
    return estimate
