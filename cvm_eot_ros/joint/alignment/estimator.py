"""The running estimate of one sensor's correction, fitted to a sliding window of residuals."""

import cmath
from collections.abc import Collection

import numpy as np

from cvm_eot_ros.geometry import Array
from cvm_eot_ros.joint.alignment.correction import PLANAR, Correction
from cvm_eot_ros.joint.alignment.least_squares import fit_planar, fit_vertical
from cvm_eot_ros.joint.alignment.plane import to_complex
from cvm_eot_ros.joint.alignment.residuals import Residuals
from cvm_eot_ros.joint.alignment.scales import AlignmentScales

_WINDOW = 400  # This many moving residuals are kept, however old, and as many static ones.
_OUTLIER = 3.0  # A residual beyond this many standard deviations is an outlier.
_CLOCK_JUMP = 40  # An `outlier_run` of this length shows that the clock has jumped.
_NOISE_SHARE = 0.5  # An error below this share of an observation's noise is not worth correcting.
_SIGNIFICANT = 25.0  # A chi-square of four degrees of freedom exceeds this once in 20,000 times.
_SLOPE_STD = 0.1  # This prior allows a sensor to be tilted by about 6 degrees.


class CorrectionEstimator:
    """Holds the correction, and the residuals that remain under it."""

    def __init__(self, prior_stds: Array, scales: AlignmentScales) -> None:
        """`prior_stds` are the standard deviations of x, y, yaw and clock before any evidence."""
        self._prior_stds, self._scales = prior_stds, scales
        self.outlier_run = 0
        """How many moving residuals have come since the last batch in which most were inliers."""
        self.restart(Correction())

    def restart(self, correction: Correction) -> None:
        """Forget all residuals, and continue from another correction."""
        self.correction, self._window = correction, Residuals.zeros(0)
        self.stds = np.zeros(PLANAR)  # They are those of the last fit, or zero before the first.
        self._covariance = np.diag(np.square(self._prior_stds))

    def compose(self, first: Correction) -> None:
        """Restart from the correction that applies a planar one first, and then the present one."""
        shift = cmath.rect(1, self.correction.yaw) * complex(first.x, first.y)
        self.restart(self.correction.plus(Correction(shift.real, shift.imag, first.yaw)))

    def forget(self, sensors: Collection[int]) -> None:
        """Drop the residuals against some other sensors."""
        self._window = self._window[~np.isin(self._window.other, list(sensors))]

    def add(self, residuals: Residuals) -> None:
        """Add residuals that were measured under the present correction."""
        residuals = residuals.meaningful()
        window, traffic = Residuals.joined([self._window, residuals]), residuals[residuals.moving]
        if len(traffic):
            fits = np.mean(np.abs(traffic.unbiased) < _OUTLIER * traffic.std) > 0.5
            self.outlier_run = 0 if fits else self.outlier_run + len(traffic)
        moving = window[window.moving]
        if self.outlier_run >= _CLOCK_JUMP:  # The older traffic would outvote the new offset.
            moving, self.outlier_run = moving[-self.outlier_run :], 0
        self._window = Residuals.joined([moving[-_WINDOW:], window[~window.moving][-_WINDOW:]])

    def update(self) -> None:
        """Fit the correction again, and take its change off the residuals."""
        window, scales = self._window, self._scales
        fit = fit_planar(window, self._prior_stds, scales.update_slack)
        prior_stds = np.array([scales.joint.height, _SLOPE_STD, _SLOPE_STD])
        vertical = fit_vertical(window, prior_stds, scales.ground_error)
        change = Correction(*fit.change.tolist(), *vertical.tolist())
        window.metres = window.metres - window.jacobian @ fit.change
        window.ground_step = window.ground_step - change.lift(to_complex(window.ray))
        self.correction, self._covariance = self.correction.plus(change), fit.covariance
        self.stds = np.sqrt(np.diag(fit.covariance))

    def matters(self, change: Correction) -> bool:
        """Tell whether a change is large enough to harm and, in the plane, is significant too."""
        window, scales, planar = self._window, self._scales, np.array(change[:PLANAR])
        if not len(window):
            return False
        lifts = change.lift(to_complex(window.ray[np.isfinite(window.ground_step)]))
        if _rms(lifts) > scales.harmless_lift:
            return True
        # A residual is one component of a displacement, so it has half of its mean square.
        parts = window.moving, ~window.moving
        displacement = np.sqrt(2) * max(_rms(window.jacobian[part] @ planar) for part in parts)
        harmless = max(scales.harmless_shift, _NOISE_SHARE * float(np.median(window.std)))
        chi_square = planar @ np.linalg.solve(self._covariance, planar)
        return bool(displacement > harmless and chi_square > _SIGNIFICANT)


def _rms(values: Array) -> float:
    return float(np.sqrt(np.square(values).sum() / max(len(values), 1)))
