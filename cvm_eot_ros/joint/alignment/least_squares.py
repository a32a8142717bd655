"""Robust fitting of corrections to residuals, many of which come from wrong correspondences.

The method is iteratively reweighted least squares with Geman-McClure weights. The kernel starts
wide and is narrowed step by step, which is known as graduated non-convexity.
"""

from typing import NamedTuple

import numpy as np

from cvm_eot_ros.geometry import Array
from cvm_eot_ros.joint.alignment.agreement import MIN_CELLS
from cvm_eot_ros.joint.alignment.correction import CLOCK, PLANAR, VERTICAL
from cvm_eot_ros.joint.alignment.plane import cell_weights
from cvm_eot_ros.joint.alignment.residuals import BIAS_STDS, BIASES, Residuals

FIXED = 1e-9  # A prior with this standard deviation holds an unknown at zero.
_KERNEL_WIDTH = 2.0  # At this many standard deviations, a residual keeps a quarter of its weight.
_INLIER_WEIGHT = 0.25  # A residual that keeps this share lies within the kernel's width.
_FINAL_ITERATIONS = 3  # These follow once the kernel has narrowed to the noise.
_ASPECT_ERROR = 0.1  # A measured speed is off by this share, as the faces in view change.
_OBSERVABLE = 2.0  # The clock's information must be this many times what speed errors would give.
_CLOCK_TRIALS = 41  # This many clock offsets are tried, a tenth of a standard deviation apart.


class LinearSystem(NamedTuple):
    """The equations `design @ x = observed`, with the noise and the prior weight of each."""

    design: Array
    observed: Array
    stds: Array
    weights: Array

    def solve(self, prior_stds: Array, slack: float) -> tuple[Array, Array, Array]:
        """Return x, the information matrix of the data alone, and each equation's final weight.

        x starts at its prior mean of zero, at which the equations may be off by `slack`.
        """
        design, observed, variances = self.design, self.observed, np.square(self.stds)
        values, prior = np.zeros(design.shape[1]), np.diag(1 / np.square(prior_stds))
        halvings = int(np.log2(max(2 * slack / self.stds.min(initial=np.inf), 1)))
        for extra in [slack / 2**step for step in range(halvings)] + [0] * _FINAL_ITERATIONS:
            widened = variances + extra**2
            excess = np.square(observed - design @ values) / (_KERNEL_WIDTH**2 * widened)
            weights = self.weights / (widened * np.square(1 + excess))
            weighted = design.T * weights
            information = weighted @ design
            values = np.linalg.solve(information + prior, weighted @ observed)
        return values, information, weights


class PlanarFit(NamedTuple):
    """A change to the x, y, yaw and clock of one sensor's correction."""

    change: Array
    covariance: Array
    clock_observable: bool
    """Whether the traffic tells a clock offset from a shift. If not, the clock is not changed."""


def fit_planar(residuals: Residuals, prior_stds: Array, slack: float) -> PlanarFit:
    """Return the change of our correction that best removes the residuals."""
    residuals = residuals.meaningful()
    design = np.column_stack([residuals.jacobian, residuals.bias_jacobian])
    votes, prior_stds = cell_weights(residuals.cell), np.concatenate([prior_stds, BIAS_STDS])
    system = LinearSystem(design, residuals.unbiased, residuals.std, votes)
    start = np.zeros(PLANAR + BIASES)
    start[CLOCK] = _likeliest_clock(residuals, votes, prior_stds[CLOCK], slack)
    shifted = system._replace(observed=system.observed - design @ start)
    values, information, weights = shifted.solve(prior_stds, slack)
    information = information + np.diag(1 / np.square(prior_stds))

    # Errors in the measured speeds look like a variety of speeds, and so give spurious information
    # about the clock. That part is taken off again.
    gained = 1 / np.linalg.inv(information)[CLOCK, CLOCK] - 1 / prior_stds[CLOCK] ** 2
    aspect_errors = _ASPECT_ERROR * design[:, CLOCK]
    spurious = weights @ (np.square(residuals.velocity_std) + np.square(aspect_errors))
    inliers = weights * np.square(residuals.std) > _INLIER_WEIGHT * votes
    widespread = len(set(residuals.cell[inliers & residuals.moving].tolist())) >= MIN_CELLS
    observable = bool(widespread and gained > _OBSERVABLE * spurious)
    information[CLOCK, CLOCK] -= spurious if observable else gained
    if not observable:
        start[CLOCK], prior_stds[CLOCK] = 0, FIXED
        values = system.solve(prior_stds, slack)[0]
    covariance = np.linalg.inv(information).astype(np.float64)
    return PlanarFit((start + values)[:PLANAR], covariance[:PLANAR, :PLANAR], observable)


def _likeliest_clock(residuals: Residuals, votes: Array, prior_std: float, slack: float) -> float:
    """Try a grid of offsets, since a fit from zero would reject far-off traffic as outliers."""
    if not (moving := residuals.moving).any():
        return 0.0
    trials = np.linspace(-2 * prior_std, 2 * prior_std, _CLOCK_TRIALS)
    speeds = residuals.jacobian[moving, CLOCK]
    variances = residuals.std[moving] ** 2 + slack**2 + (speeds * (trials[1] - trials[0])) ** 2
    excess = np.square(residuals.unbiased[moving] - trials[:, None] * speeds) / variances
    return float(trials[(1 / (1 + excess) @ votes[moving]).argmax()])


def fit_vertical(residuals: Residuals, prior_stds: Array, ground_std: float) -> Array:
    """Return the change of z and the two slopes that best removes the steps in the ground."""
    residuals = residuals[np.isfinite(residuals.ground_step)]
    if not len(residuals):
        return np.zeros(VERTICAL)
    ones, steps = np.ones(len(residuals)), residuals.ground_step
    design = np.column_stack([ones, residuals.ray])
    system = LinearSystem(design, steps, ones * ground_std, cell_weights(residuals.cell))
    return system.solve(prior_stds, float(np.median(np.abs(steps))))[0]
