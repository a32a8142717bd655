"""Measuring an outline as a box: its yaw, its edges, and the bounds on its size."""

from typing import Final

from cvm_eot_ros.joint.lidar.back_end.edges import Axis, Edges
from cvm_eot_ros.joint.lidar.back_end.l_shape import fit_yaw
from cvm_eot_ros.joint.lidar.back_end.outline import Outline
from cvm_eot_ros.joint.parameters import ANY_SIZE
from cvm_eot_ros.joint.scalars import PI, root, square, wrap
from cvm_eot_ros.joint.tracks.detection import Detection

ANY_YAW: Final = 1e6  # rad²: the variance of the yaw of a new object
_IRREGULAR: Final = 0.3  # rad: an outline whose yaw is less certain has no straight edges
_IRREGULAR_YAW: Final = 4.0  # rad: the yaw noise of an object that is always irregular
_OCCLUDED_YAW: Final = 0.25  # rad: the yaw noise where the rim of a shadow may pass for a face
_YAW_GATE: Final = 9.0  # A yaw is an outlier beyond this squared Mahalanobis distance.
_OUTLIER_NOISE: Final = 0.2  # This share of an outlier's residual is added as process noise.
_WIDEST_TURN: Final = 0.5  # rad: the most yaw uncertainty that is passed on to the edges
_LARGEST_SKEW: Final = 0.1  # rad: the most yaw error for which the spans are corrected


class BoxMeasurement:
    """An outline's box, given the track's `expected` yaw, its `prior` variance and irregularity."""

    def __init__(
        self, outline: Outline, expected: float, prior: float, irregularity: float
    ) -> None:
        yaw, variance, roughness = fit_yaw(outline, expected, prior)
        self.outline = outline
        self._irregularity = variance / (variance + square(_IRREGULAR))
        # A cyclist looks like a box now and then, at a wrong angle.
        variance += square(_IRREGULAR_YAW * square(irregularity))
        if outline.base_occluded:
            variance += square(_OCCLUDED_YAW)
        straightness, error = 1 / (1 + variance / square(_IRREGULAR)), yaw - expected
        refuted = square(error) > _YAW_GATE * (variance + prior)
        self.added_yaw_noise = _OUTLIER_NOISE * error if refuted else 0.0
        """Process noise for the track, so that a wrong yaw yields if outlines keep refuting it."""
        self.yaw = yaw
        self.variance = max(variance, square(error) / _YAW_GATE - prior)
        """The variance of the measured yaw. That of an outlier is inflated."""
        gain = prior / (prior + self.variance)
        deviation = min(root(gain * self.variance), _WIDEST_TURN)
        self.edges = Edges(outline, expected + gain * error, deviation, roughness, straightness)

    def turn(self) -> None:
        """Call the box's left side its front."""
        self.yaw += PI / 2
        self.edges.turn()

    def fill_in(self, detection: Detection) -> None:
        """Set the detection's bounds on the size, and its irregularity."""
        length, width = self.edges.length, self.edges.width
        skew = min(abs(wrap(self.yaw - self.edges.yaw)) + root(self.variance), _LARGEST_SKEW)
        detection.least_length = max(length.span - width.span * skew / 2, 0.0)
        detection.least_width = max(width.span - length.span * skew / 2, 0.0)
        detection.greatest_length = self._greatest(length)
        detection.greatest_width = self._greatest(width)
        detection.irregularity = self._irregularity

    def _greatest(self, axis: Axis) -> float:
        if self.outline.base_occluded or not axis.closed:
            return ANY_SIZE
        ahead, behind = axis.ahead, axis.behind
        span = max(ahead.position, ahead.reach) + max(behind.position, behind.reach)
        return span + ahead.noise + behind.noise
