"""Pose graph adjustment: all pairs of sensors are fitted at once, which closes loops.

Poses in the plane and clocks are fitted to the objects, and then heights and tilts to the ground.
"""

from collections.abc import Collection, Iterator, Mapping
from itertools import combinations
from typing import NamedTuple

import numpy as np
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from cvm_eot_ros.calibration.ground import MIN_PATCHES
from cvm_eot_ros.geometry import Array
from cvm_eot_ros.joint.alignment.agreement import Agreement, check_residuals
from cvm_eot_ros.joint.alignment.correction import CLOCK, PLANAR, VERTICAL, Correction
from cvm_eot_ros.joint.alignment.least_squares import FIXED, LinearSystem
from cvm_eot_ros.joint.alignment.observations import Observations
from cvm_eot_ros.joint.alignment.plane import cell_weights, to_complex, to_xy
from cvm_eot_ros.joint.alignment.residuals import BIAS_STDS, BIASES, compare
from cvm_eot_ros.joint.alignment.scales import AlignmentScales

_SAMPLE = 1200  # For speed, a pair uses up to this many moving observations, and as many static.
_MAX_PATCHES = 600  # For speed, a pair uses at most this many patches of ground.
# Errors are partly systematic, as when a lidar's beams are a little off and bend its ground. So the
# data of one pair count as no more than this many independent cells, or patches.
_INDEPENDENT_CELLS, _INDEPENDENT_PATCHES = 100, 25
_FREE_STD = 10.0  # A prior this wide leaves a height, in metres, or a slope free.
_MAD = 0.6745  # This is the median absolute deviation of a standard normal distribution.


class AdjustedPose(NamedTuple):
    """One sensor's correction, and the standard deviation of each of its numbers."""

    correction: Correction
    stds: Correction


def fit_planar(
    seen: Mapping[str, Observations],
    corrections: Mapping[str, Correction],
    fixed: Collection[str],
    clock_of: Mapping[str, str],
    scales: AlignmentScales,
) -> dict[str, AdjustedPose]:
    """Fit x, y, yaw and the clocks. The `fixed` poses stay, and so does one clock of each group."""
    names, corrections = list(corrections), dict(corrections)
    priors = np.full((len(names), PLANAR), scales.free_std)
    priors[[name in fixed for name in names], :CLOCK] = FIXED
    priors[[clock_of[name] == name for name in names], CLOCK] = FIXED
    for slack in scales.adjustment_slacks:
        corrected = {name: corrections[name].apply(seen[name]) for name in names}
        edges = list(_planar_edges(corrected, clock_of, slack, scales))
        changes, stds = _solve(edges, np.concatenate([priors.ravel(), BIAS_STDS]), slack)
        for name, change in zip(names, changes[:-BIASES].reshape(-1, PLANAR), strict=True):
            corrections[name] = corrections[name].plus(change)
    by_sensor = zip(names, stds[:-BIASES].reshape(-1, PLANAR).tolist(), strict=True)
    return {name: AdjustedPose(corrections[name], Correction(*own)) for name, own in by_sensor}


def fit_vertical(
    grounds: Mapping[str, Array],
    planar: Mapping[str, AdjustedPose],
    fixed: Collection[str],
    scales: AlignmentScales,
) -> dict[str, AdjustedPose]:
    """Fit z and the slopes of the sensors that shared ground connects to one of the `fixed`."""
    names, linked = list(grounds), np.zeros((len(grounds),) * 2)
    edges = dict(_ground_edges(grounds, planar, scales))
    for pair in edges:
        linked[pair] = 1
    groups = connected_components(linked)[1]
    anchored = {group for name, group in zip(names, groups, strict=True) if name in fixed}
    priors = np.repeat([FIXED if name in fixed else _FREE_STD for name in names], VERTICAL)
    solution = _solve(list(edges.values()), priors, scales.joint.height / 2)
    changes, stds = (part.reshape(-1, VERTICAL).tolist() for part in solution)
    return {
        name: AdjustedPose(
            planar[name].correction.plus(Correction(*[0.0] * PLANAR, *change)),
            Correction(*planar[name].stds[:PLANAR], *std),
        )
        for name, group, change, std in zip(names, groups, changes, stds, strict=True)
        if group in anchored
    }


def _solve(edges: list[LinearSystem], prior_stds: Array, slack: float) -> tuple[Array, Array]:
    """Solve the equations of all pairs, and return the unknowns and their standard deviations."""
    if not edges:
        return np.zeros(len(prior_stds)), prior_stds
    system = LinearSystem(*map(np.concatenate, zip(*edges, strict=True)))
    values, information, _ = system.solve(prior_stds, slack)
    # If the residuals scatter more than the sensors' noise explains, the uncertainty is widened.
    scatter = np.median(np.abs(system.observed - system.design @ values) / system.stds) / _MAD
    covariance = np.linalg.inv(information / max(scatter, 1) ** 2 + np.diag(prior_stds**-2.0))
    return values, np.sqrt(np.diag(covariance))


def _planar_edges(
    seen: dict[str, Observations], clocks: Mapping[str, str], slack: float, scales: AlignmentScales
) -> Iterator[LinearSystem]:
    """Yield the equations of each pair that agrees. Traffic is used only if the clocks are tied."""
    for (first, other), (second, name) in combinations(enumerate(seen), 2):
        ours = seen[name].sample(_SAMPLE, moving=clocks[name] == clocks[other])
        residuals = compare(ours, seen[other], slack, scales)
        if not Agreement.of(check_residuals(residuals, scales)).aligned:
            continue
        residuals = residuals.meaningful()
        design = np.zeros((len(residuals), PLANAR * len(seen) + BIASES))
        design[:, PLANAR * second : PLANAR * (second + 1)] = residuals.jacobian
        design[:, PLANAR * first : PLANAR * (first + 1)] = -residuals.other_jacobian
        design[:, -BIASES:] = residuals.bias_jacobian
        weights = cell_weights(residuals.cell)
        weights *= min(_INDEPENDENT_CELLS / weights.sum(), 1)
        yield LinearSystem(design, residuals.unbiased, residuals.std, weights)


def _ground_edges(
    grounds: Mapping[str, Array], planar: Mapping[str, AdjustedPose], scales: AlignmentScales
) -> Iterator[tuple[tuple[int, int], LinearSystem]]:
    """Yield each pair that shares ground, with the equations that make its heights equal."""
    rays, places, heights = [], [], []
    for name, ground in grounds.items():
        correction = planar[name].correction
        rays.append(to_complex(ground[:, :2]) * np.exp(1j * correction.yaw))
        places.append(to_xy(rays[-1] + complex(correction.x, correction.y)))
        heights.append(ground[:, 2] + correction.lift(rays[-1]))
    for first, second in combinations(range(len(grounds)), 2):
        distance, nearest = map(np.asarray, KDTree(places[first]).query(places[second]))
        (ours,) = (distance < scales.ground_patch / 2).nonzero()
        if len(ours) < MIN_PATCHES:
            continue
        ours = ours[:: len(ours) // _MAX_PATCHES + 1]
        theirs, ones = nearest[ours], np.ones(len(ours))
        design = np.zeros((len(ours), VERTICAL * len(grounds)))
        for sign, number, which in (1, second, ours), (-1, first, theirs):
            columns = np.column_stack([ones, to_xy(rays[number][which])])
            design[:, VERTICAL * number : VERTICAL * (number + 1)] = sign * columns
        steps, stds = heights[first][theirs] - heights[second][ours], ones * scales.ground_roughness
        weights = ones * _INDEPENDENT_PATCHES / len(ours)
        yield (first, second), LinearSystem(design, steps, stds, weights)
