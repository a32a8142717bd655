"""The corrections that best explain some offsets, many of which may be of wrong pairs."""

from typing import NamedTuple

import numpy as np

from cvm_eot_ros.geometry import Array
from cvm_eot_ros.joint.alignment.agreement import LEAST_PLACES, shares_of
from cvm_eot_ros.joint.alignment.correction import PLANAR
from cvm_eot_ros.joint.alignment.offsets import BIASES, Offsets

CLOCK = 3
"""The place of the clock among a correction's numbers."""
FIXED = 1e-9
"""The standard deviation of a number that may not change."""
BIAS_SPREAD = np.array([0.2, 0.5])
"""The standard deviations of `Offsets.biases` about their usual values."""
_SOFTNESS = 2.0  # standard deviations at which an offset keeps a quarter of its weight
_FITTING = 0.25  # of its weight: what an offset keeps that is no farther off than that
_ROUNDS = 3  # of reweighting, once the tolerance is down to the noise
_ASPECT = 0.1  # of a speed: how far it is off because the faces in view change
_REAL_SPREAD = 2.0  # times what errors would give: speeds that vary less are all one
_CLOCK_TRIALS = 41


class Solution(NamedTuple):
    """Some estimated numbers."""

    values: Array
    information: Array
    """What the offsets alone say of them: an inverse covariance."""
    weights: Array
    """Of each offset."""


def solve(
    design: Array, observed: Array, deviations: Array, shares: Array, spread: Array, slack: float
) -> Solution:
    """Return the x for which `design @ x` fits most of `observed`, from a start at zero.

    x has a prior of zero mean and the standard deviations `spread`. `slack` is how far off the
    start may be, in the unit of `observed`: the tolerance is halved from there.
    """
    values, prior = np.zeros(design.shape[1]), np.diag(1 / np.square(spread))
    variances = np.square(deviations)
    halvings = int(np.log2(max(2 * slack / deviations.min(initial=np.inf), 1)))
    for extra in [slack / 2**step for step in range(halvings)] + [0] * _ROUNDS:
        widened = variances + extra**2
        excess = np.square(observed - design @ values) / (_SOFTNESS**2 * widened)
        weights = shares / (widened * np.square(1 + excess))  # Geman and McClure's
        weighted = design.T * weights
        information = weighted @ design
        values = np.linalg.solve(information + prior, weighted @ observed)
    return Solution(values, information, weights)


class Fit(NamedTuple):
    """A change to one sensor's correction."""

    change: Array
    """x, y, yaw and clock."""
    covariance: Array
    timed: bool
    """Whether the traffic tells the clock from a shift. If not, the clock is not changed."""


def fit(offsets: Offsets, spread: Array, slack: float) -> Fit:
    """Return the change of our correction, within about `spread`, that takes the offsets away."""
    offsets = offsets[np.isfinite(offsets.deviation)]
    design, observed = np.column_stack([offsets.ours, offsets.biases]), offsets.residuals
    shares, spread = shares_of(offsets.place), np.concatenate([spread, BIAS_SPREAD])
    start = np.zeros(PLANAR + BIASES)
    start[CLOCK] = _likeliest_delay(offsets, shares, spread[CLOCK], slack)
    found = solve(design, observed - design @ start, offsets.deviation, shares, spread, slack)
    information = found.information + np.diag(1 / np.square(spread))

    # Errors in the measured speeds pass for variety, and would lend a false certainty.
    told = 1 / np.linalg.inv(information)[CLOCK, CLOCK] - 1 / spread[CLOCK] ** 2
    false = found.weights @ (np.square(offsets.wobble) + np.square(_ASPECT * design[:, CLOCK]))
    fitting = found.weights * np.square(offsets.deviation) > _FITTING * shares
    varied = len(set(offsets.place[fitting & offsets.moving].tolist())) >= LEAST_PLACES
    timed = bool(varied and told > _REAL_SPREAD * false)
    information[CLOCK, CLOCK] -= false if timed else told
    if not timed:
        start[CLOCK], spread[CLOCK] = 0, FIXED
        found = solve(design, observed, offsets.deviation, shares, spread, slack)
    covariance = np.linalg.inv(information).astype(np.float64)
    return Fit((start + found.values)[:PLANAR], covariance[:PLANAR, :PLANAR], timed)


def _likeliest_delay(offsets: Offsets, shares: Array, spread: float, slack: float) -> float:
    """Try all delays, as standing bodies would hold a fit at zero while the traffic is far off."""
    if not (moving := offsets.moving).any():
        return 0.0
    delays = np.linspace(-2 * spread, 2 * spread, _CLOCK_TRIALS)
    speeds = offsets.ours[moving, CLOCK]
    variances = offsets.deviation[moving] ** 2 + slack**2 + (speeds * (delays[1] - delays[0])) ** 2
    excess = np.square(offsets.residuals[moving] - delays[:, None] * speeds) / variances
    return float(delays[(1 / (1 + excess) @ shares[moving]).argmax()])


def fit_heights(offsets: Offsets, tolerance: float, spread: Array) -> Array:
    """Return the change of z, rise_x and rise_y that takes the steps in the ground away."""
    offsets = offsets[np.isfinite(offsets.step)]
    if not len(offsets):
        return np.zeros(3)
    design = np.column_stack([np.ones(len(offsets)), offsets.ray])
    deviations, slack = np.full(len(offsets), tolerance), float(np.median(np.abs(offsets.step)))
    return solve(design, offsets.step, deviations, shares_of(offsets.place), spread, slack).values
