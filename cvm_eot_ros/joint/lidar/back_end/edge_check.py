"""A test of rigidity: whether the edges of an outline lie where the track predicted them.

The visible stretch of a wall or a hedge grows, shrinks and slides as the view changes. It initiates
a track as readily as a car does, but its edges do not follow that track's predictions.
"""

from typing import Final

from cvm_eot_ros.joint.filtering.imm import Belief
from cvm_eot_ros.joint.filtering.state import LENGTH, WIDTH
from cvm_eot_ros.joint.lidar.back_end.box_update import OUTLIER, edge_misfit
from cvm_eot_ros.joint.lidar.back_end.edges import Axis, Edge, Edges
from cvm_eot_ros.joint.parameters import Parameters
from cvm_eot_ros.joint.scalars import one_if, root
from cvm_eot_ros.joint.tracks.detection import Detection

_OLD_PLACE: Final = 0.4  # With this share in long occupied space, an outline may be scenery.
_THIN: Final = 0.25  # An outline that is thinner than this share of its length is a single face.
_SLIDING: Final = 1 / 3  # A single face that moves along itself supports a velocity only so far.
_SINGLE_FACE: Final = 1 / 3  # One with no end in sight supports a box only so far, as walls do too.
_CREEPING: Final = 0.1  # A speed below this share of `manoeuvre_speed` needs no support.
_TOO_LONG: Final = 1.1  # An outline this many times the greatest length is no object.
_LONGEST_IRREGULAR: Final = 1.5  # An object without edges has at most this many usual lengths.


class EdgeCheck:
    """The edges that were seen from `origin`, beside those of a predicted box."""

    def __init__(
        self, belief: Belief, origin: tuple[float, float], edges: Edges, params: Parameters
    ) -> None:
        self._belief = belief
        self._origin = origin
        self._edges = edges
        self._params = params
        self._matched = 0
        self._measured = 0
        self._facing = False

    def fill_in(self, detection: Detection, may_be_occluded: bool) -> None:
        """Set the detection's `edge_support`, `velocity_support` and mismatches."""
        edges, long_occupied = self._edges, detection.long_occupied > _OLD_PLACE
        in_new_place = not (long_occupied or may_be_occluded)
        detection.face_mismatch = edges.longest > _TOO_LONG * self._params.length.greatest
        velocity_support = min(
            self._velocity_support(edges.length, edges.width, LENGTH, in_new_place, detection),
            self._velocity_support(edges.width, edges.length, WIDTH, in_new_place, detection),
        )
        # A box with no edge that faces the sensor surrounds it, and is the sensor's own vehicle.
        if self._matched and self._facing and not detection.end_mismatch:
            detection.edge_support = 1.0 if velocity_support > 0 else one_if(not long_occupied) / 2
            detection.edge_support *= 1.0 if self._measured > 1 else _SINGLE_FACE * velocity_support
        # A cyclist has no steady edge, but it enters new space, which a piece of a wall does not.
        flat = self._is_flat(edges.length, edges.width) or self._is_flat(edges.width, edges.length)
        irregular = edges.longest < _LONGEST_IRREGULAR * self._params.length.usual and not flat
        detection.velocity_support = max(
            velocity_support * one_if(not detection.face_mismatch),
            _SLIDING * one_if(irregular and in_new_place),
        )

    def _is_flat(self, axis: Axis, other: Axis) -> bool:
        return other.span < _THIN * max(axis.span, self._params.distances.gap)

    def _velocity_support(
        self, axis: Axis, other: Axis, size: int, in_new_place: bool, detection: Detection
    ) -> float:
        """Return how far the edges bear out the velocity along one axis.

        A face shows motion across it. Motion along it shows only at the ends, and those are
        believed only together, and only in a new place.
        """
        ahead, behind, belief = axis.ahead, axis.behind, self._belief
        matched_ahead = self._matches(ahead, size, detection)
        matched_behind = self._matches(behind, size, detection)
        speed = abs(belief.vx * ahead.x + belief.vy * ahead.y)
        moves = speed > max(belief.speed / 2, _CREEPING * self._params.manoeuvre_speed)
        if not moves or (matched_ahead and ahead.face) or (matched_behind and behind.face):
            return 1.0
        by_ends = matched_ahead and matched_behind and in_new_place
        return one_if(by_ends) * (_SLIDING if self._is_flat(axis, other) else 1.0)

    def _matches(self, edge: Edge, size: int, detection: Detection) -> bool:
        """Tell whether an edge was measured where it was predicted, and note any mismatch."""
        jacobian, excess = edge_misfit(self._belief, self._origin, self._edges, edge, size)
        excess = abs(excess) if edge.measured else max(excess, 0.0)
        distances = self._params.distances
        excess -= distances.edge_tolerance + min(2 * edge.noise, distances.gap)
        if excess > 0 and excess > OUTLIER * root(self._belief.variance_along(jacobian)):
            detection.end_mismatch = True
            detection.face_mismatch = detection.face_mismatch or edge.face
        matched = edge.measured and excess < 0
        self._matched += int(matched)
        self._measured += int(edge.measured)
        self._facing = self._facing or edge.facing
        return matched
