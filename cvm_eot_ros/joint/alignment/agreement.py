"""The test of whether two sensors agree: the share of inliers among the objects both should see.

Objects are counted by the grid cells that they occupy, so a parked car counts once in all scans.
"""

from typing import NamedTuple

import numpy as np

from cvm_eot_ros.geometry import Indices
from cvm_eot_ros.joint.alignment.correction import Correction
from cvm_eot_ros.joint.alignment.observations import Observations
from cvm_eot_ros.joint.alignment.plane import cell_ids, cell_weights, to_complex, to_xy
from cvm_eot_ros.joint.alignment.residuals import Residuals
from cvm_eot_ros.joint.alignment.scales import AlignmentScales
from cvm_eot_ros.joint.records import Field, Flag, Records
from cvm_eot_ros.joint.summaries.summary import ScanSummary

MIN_CELLS = 10  # A verdict needs this many cells. A correction can fit half as many by chance.
_INLIER = 2.5  # An inlier's residuals are within this many standard deviations.
_ALIGNED = 0.3  # Aligned lidars have an inlier share of 0.4 or more, even if they split objects.
_COMPATIBLE = 0.22  # By chance, a share of up to 0.15 is fusable.
_SURE_POINTS = 8.0  # A lidar cannot miss an object on which it expects this many points.


class InlierChecks(Records):
    """One record for each object that two sensors should both have seen."""

    other = Field()  # This is the other sensor's number.
    cell = Field()
    inlier = Flag()  # The two sensors put it in the same place, to within their noise.
    fusable = Flag()  # They put it close enough for the tracker to take it for one object.
    moving = Flag()


class Agreement(NamedTuple):
    """How many grid cells were checked, and how many of them passed."""

    checked: float = 0.0
    inliers: float = 0.0
    fusable: float = 0.0
    moving_inliers: float = 0.0

    @classmethod
    def of(cls, checks: InlierChecks) -> "Agreement":
        """Count some checks. Those in one cell share one vote."""
        votes, inlier = cell_weights(checks.cell), checks.inlier
        parts = votes, votes[inlier], votes[checks.fusable], votes[inlier & checks.moving]
        return cls(*(float(part.sum()) for part in parts))

    @property
    def score(self) -> float:
        """The inliers less the outliers."""
        return 2 * self.inliers - self.checked

    @property
    def conclusive(self) -> bool:
        """Whether enough was checked for a verdict."""
        return self.checked >= MIN_CELLS

    @property
    def aligned(self) -> bool:
        """Whether the sensors are known to agree to within their noise."""
        return self.conclusive and self.inliers >= _ALIGNED * self.checked

    @property
    def compatible(self) -> bool:
        """Whether they are known to agree well enough to be fused."""
        return self.conclusive and self.fusable >= _COMPATIBLE * self.checked

    @property
    def contradicted(self) -> bool:
        """Whether they are known to disagree too much to be fused."""
        return self.conclusive and not self.compatible


def check_residuals(residuals: Residuals, scales: AlignmentScales) -> InlierChecks:
    """Return a check for each correspondence, unless an occlusion spoils both its residuals."""
    excess = (np.abs(residuals.unbiased) - _INLIER * residuals.std).reshape(-1, 2).max(axis=1)
    checks, pairs = InlierChecks.zeros(len(excess)), residuals[::2]
    checks.other, checks.cell, checks.moving = pairs.other, pairs.cell, pairs.moving
    checks.inlier, checks.fusable = excess < 0, excess < scales.fusable_error
    return checks[np.isfinite(excess)]


def check_free_space(
    theirs: Observations,
    paired: Indices,
    ours: ScanSummary,
    correction: Correction,
    scales: AlignmentScales,
) -> InlierChecks:
    """Return a failed check for each unpaired contour that our uncorrected scan saw through."""
    theirs = theirs[theirs.has_contour & (np.bincount(paired, minlength=len(theirs)) == 0)]
    rays = to_complex(theirs.centre - ours.origin) - complex(correction.x, correction.y)
    offsets = to_xy(rays * np.exp(-1j * correction.yaw))
    widths = np.maximum(theirs.radius, scales.joint.width[0])
    theirs = theirs[ours.coverage.expected_points(offsets, widths, theirs.height) > _SURE_POINTS]
    checks = InlierChecks.zeros(len(theirs))
    checks.other, checks.cell = theirs.sensor, cell_ids(theirs.centre, scales.cell)
    return checks
