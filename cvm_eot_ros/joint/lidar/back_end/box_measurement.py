"""Reading an outline as a box: its yaw, its edges, and the sizes that those allow."""

from typing import Final

from cvm_eot_ros.joint.classes import ANY_SIZE
from cvm_eot_ros.joint.lidar.back_end.edges import Axis, Edges
from cvm_eot_ros.joint.lidar.back_end.l_shape import fit_yaw
from cvm_eot_ros.joint.lidar.back_end.outline import Outline
from cvm_eot_ros.joint.scalars import PI, root, square, wrap
from cvm_eot_ros.joint.tracks.detection import Detection

ANY_YAW: Final = 1e6
"""In rad²: the variance of the yaw of a new object."""

_CROOKED: Final = 0.3  # rad: an outline whose yaw is less certain has no straight edges
_CROOKED_YAW: Final = 4.0  # rad: how far off the best box may point, for a body always crooked
_YAW_GATE: Final = 9.0  # squared standard deviations: a yaw further off is that much noisier
_WIDEST_TURN: Final = 0.5  # rad: the most that the edges allow for an uncertain yaw
_VEILED_YAW: Final = 0.25  # rad: the rim of a shadow looks like a face
_ASKEW: Final = 0.1  # rad: the largest error of a yaw that is taken off the spans
_RECONSIDERING: Final = 0.2  # of the error of a yaw that a good outline refutes: its new doubt


class BoxMeasurement:
    """An outline, read given the yaw `expected` with a `prior` variance, and its crookedness."""

    def __init__(
        self, outline: Outline, expected: float, prior: float, irregularity: float
    ) -> None:
        yaw, variance, roughness = fit_yaw(outline, expected, prior)
        self.outline = outline
        self._irregularity = variance / (variance + square(_CROOKED))
        # A cyclist looks like a box now and then, at a wrong angle.
        variance += square(_CROOKED_YAW * square(irregularity))
        if outline.base_occluded:
            variance += square(_VEILED_YAW)
        straightness, error = 1 / (1 + variance / square(_CROOKED)), yaw - expected
        refuted = square(error) > _YAW_GATE * (variance + prior)
        self.doubt = _RECONSIDERING * error if refuted else 0.0
        """To be added to the belief: a yaw that good outlines keep refuting comes to be doubted."""
        self.yaw = yaw
        self.variance = max(variance, square(error) / _YAW_GATE - prior)
        """Of the yaw that was measured."""
        gain = prior / (prior + self.variance)
        deviation = min(root(gain * self.variance), _WIDEST_TURN)
        self.edges = Edges(outline, expected + gain * error, deviation, roughness, straightness)

    def turn(self) -> None:
        """Call the box's left side its front."""
        self.yaw += PI / 2
        self.edges.turn()

    def describe(self, detection: Detection) -> None:
        """Fill in the bounds on its size, and its crookedness."""
        length, width = self.edges.length, self.edges.width
        askew = min(abs(wrap(self.yaw - self.edges.yaw)) + root(self.variance), _ASKEW)
        detection.least_length = max(length.span - width.span * askew / 2, 0.0)
        detection.least_width = max(width.span - length.span * askew / 2, 0.0)
        detection.greatest_length, detection.greatest_width = (
            self._greatest(length),
            self._greatest(width),
        )
        detection.irregularity = self._irregularity

    def _greatest(self, axis: Axis) -> float:
        if self.outline.base_occluded or not axis.closed:
            return ANY_SIZE
        ahead, behind = axis.ahead, axis.behind
        span = max(ahead.position, ahead.reach) + max(behind.position, behind.reach)
        return span + ahead.noise + behind.noise
