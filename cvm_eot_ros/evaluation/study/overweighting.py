"""How far a DWLSF node overweights nearby points, with omega = N and few consensus rounds."""

from dataclasses import replace

import numpy as np

from cvm_eot_ros.evaluation.study.runs import adjacency, node_priors, simulate_runs
from cvm_eot_ros.geometry import Array
from cvm_eot_ros.paper.batch import distributed_update
from cvm_eot_ros.paper.schemes import make_scheme
from cvm_eot_ros.paper.wls import Points


def point_weights(rounds: int, *, cut_off: bool = False) -> Array:
    """Return what each S3 node gains from a point of the first, as a multiple of CWLSF's gain."""
    runs = simulate_runs("s3")
    assert runs.network.wls is not None
    links = adjacency(runs.network)
    scheme = make_scheme("dwlsf", replace(runs.network.wls, rounds=rounds), len(links), 2)
    model = scheme.model
    if cut_off:
        links[0] = links[:, 0] = 0

    prior = node_priors(model, runs, None)
    counts = np.eye(1, len(links))
    points = Points(prior.kinematic.mean[..., None, :2], counts, runs.points[0].noise)
    posterior = distributed_update(scheme, links, prior, points, first=True)
    gained = model.information(posterior) - model.information(prior)
    weights: Array = gained[0, :, 0] / model.added_information(prior, points, 0)[0, 0, 0]
    return weights
