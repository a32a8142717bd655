"""Distances between estimates and truth, on arrays with leading batch axes.

A box is (..., 5): x, y, yaw, full length and full width. An input that is NaN gives NaN.
"""

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist

from cvm_eot_ros.geometry import Array, box_corners, rotation, wrap

BOX = [0, 1, 4, 5, 6]  # the entries of a track's state that make its box


def position_error(a: Array, b: Array) -> Array:
    """Return the distance between the centres."""
    return np.hypot(a[..., 0] - b[..., 0], a[..., 1] - b[..., 1])


def yaw_error(a: Array, b: Array) -> Array:
    """Return the angle between the length axes, from 0 to pi / 2."""
    return np.abs(wrap(a[..., 2] - b[..., 2], np.pi))


def _shape_terms(a: Array, b: Array) -> tuple[Array, Array, Array]:
    """Return the sum of the squared semi-axes, and their products paired straight and crosswise."""
    a1, a2, b1, b2 = (np.abs(box[..., axis]) / 2 for box in (a, b) for axis in (3, 4))
    turn = a[..., 2] - b[..., 2]
    straight = np.abs(np.cos(turn)) * (a1 * b1 + a2 * b2)
    crosswise = np.abs(np.sin(turn)) * (a1 * b2 + a2 * b1)
    return a1**2 + a2**2 + b1**2 + b2**2, straight, crosswise


def gwd(a: Array, b: Array) -> Array:
    """Return the Gaussian Wasserstein distance, not squared, with shapes R diag(l1², l2²) R'."""
    squares, straight, crosswise = _shape_terms(a, b)
    # In the plane, tr sqrt(sqrt(A) B sqrt(A)) = sqrt(tr AB + 2 sqrt(det AB)), which is this hypot.
    shape = np.maximum(squares - 2 * np.hypot(straight, crosswise), 0)
    distance: Array = np.hypot(position_error(a, b), np.sqrt(shape))
    return distance


def ospa(a: Array, b: Array) -> Array:
    """Return the OSPA distance (order 2, no cut-off) between the four ends of each box's axes."""
    squares, straight, crosswise = _shape_terms(a, b)
    # By symmetry the best of the 24 matchings pairs whole axes, either straight or crosswise.
    shape = np.maximum(squares / 2 - np.maximum(straight, crosswise), 0)
    return np.hypot(position_error(a, b), np.sqrt(shape))


def box_iou(a: Array, b: Array) -> Array:
    """Return the area that two rectangles share, over the area that they cover."""
    a, b = np.broadcast_arrays(a, b)
    centre = np.einsum("...ji,...j->...i", rotation(b[..., 2]), a[..., :2] - b[..., :2])
    starts = box_corners(centre, a[..., 2] - b[..., 2], np.abs(a[..., 3:]))
    edges = np.roll(starts, -1, axis=-2) - starts
    half = np.abs(b[..., None, 3:]) / 2
    # In b's frame, cut a's edges where they cross the lines of b's sides, and clip the points to b.
    # That outline encloses exactly the overlap, whose area the shoelace formula gives.
    with np.errstate(divide="ignore", invalid="ignore"):
        cuts = np.concatenate([(-half - starts) / edges, (half - starts) / edges], axis=-1)
        cuts = np.concatenate([np.zeros_like(cuts[..., :1]), np.nan_to_num(cuts)], axis=-1)
        outline = starts[..., None, :] + np.sort(cuts.clip(0, 1))[..., None] * edges[..., None, :]
        outline = outline.reshape(*a.shape[:-1], 20, 2).clip(-half, half)
        x, y = outline[..., 0], outline[..., 1]
        shared = np.abs(np.sum(x * np.roll(y, -1, -1) - y * np.roll(x, -1, -1), axis=-1)) / 2
        areas = np.abs(a[..., 3] * a[..., 4]) + np.abs(b[..., 3] * b[..., 4])
        iou: Array = shared / (areas - shared)
    return iou


def gospa(a: Array, b: Array, cutoff: float) -> float:
    """Return the GOSPA distance (order 2, alpha 2) between positions (m, 2) and (n, 2)."""
    costs = np.minimum(cdist(a, b), cutoff) ** 2
    paired = costs[linear_sum_assignment(costs)].sum()
    return float(np.sqrt(paired + cutoff**2 / 2 * abs(len(a) - len(b))))


def acee(estimates: Array, *, last_is_yaw: bool = False) -> Array:
    """Return the averaged consensus estimate error of the nodes' estimates (..., nodes, d).

    It is the mean distance over all pairs of nodes whose estimates are not NaN.
    """
    total, pairs = np.zeros(estimates.shape[:-2]), np.zeros(estimates.shape[:-2])
    for node in range(1, estimates.shape[-2]):
        differences = estimates[..., :node, :] - estimates[..., node, None, :]
        if last_is_yaw:
            differences[..., -1] = wrap(differences[..., -1], np.pi)
        distances = np.sqrt(np.einsum("...i,...i->...", differences, differences))
        total += np.nansum(distances, axis=-1)
        pairs += np.isfinite(distances).sum(axis=-1)
    return total / np.where(pairs > 0, pairs, np.nan)


def state_acee(states: Array) -> tuple[Array, Array]:
    """Return the ACEE of (x, y, vx, vy) and of (l1, l2, yaw), from states (..., nodes, 7)."""
    extents = states[..., [5, 6, 4]] * [0.5, 0.5, 1]
    return acee(states[..., :4]), acee(extents, last_is_yaw=True)


def nees(errors: Array, covariances: Array) -> Array:
    """Return the normalised estimation error squared, per degree of freedom, of errors (..., d).

    A component counts only if its error is known and its variance is above zero.
    """
    known = np.isfinite(errors) & (np.diagonal(covariances, axis1=-2, axis2=-1) > 0)
    both = known[..., :, None] & known[..., None, :]
    identity = np.eye(errors.shape[-1])
    # A slightly larger diagonal keeps a fully correlated pair from making the matrix singular.
    matrices = np.where(both, np.nan_to_num(covariances), identity) * (1 + 1e-12 * identity)
    errors = np.where(known, errors, 0.0)
    squared = np.sum(errors * np.linalg.solve(matrices, errors[..., None])[..., 0], axis=-1)
    mean: Array = squared / np.where(known.any(axis=-1), known.sum(axis=-1), np.nan)
    return mean


def box_nees(boxes: Array, covariances: Array, truth: Array) -> Array:
    """Return the NEES of boxes, against the true box with its axes in the order that fits."""
    turned = truth[..., [0, 1, 2, 4, 3]] + [0, 0, np.pi / 2, 0, 0]
    errors = boxes - np.stack(np.broadcast_arrays(truth, turned, boxes)[:2])
    errors[..., 2] = wrap(errors[..., 2], np.pi)
    best: Array = nees(errors, covariances).min(axis=0)
    return best


def state_errors(states: Array, covariances: Array, truth: Array) -> dict[str, Array]:
    """Return the errors that `score` and the study share, of states (..., 7) against true boxes."""
    boxes = states[..., BOX]
    errors = {error.__name__: error(boxes, truth) for error in (gwd, ospa, yaw_error)}
    return errors | {"nees": box_nees(boxes, covariances[..., BOX, :][..., BOX], truth)}
