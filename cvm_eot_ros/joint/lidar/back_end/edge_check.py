"""How well a lidar's outline fits the box that was predicted for it.

The visible stretch of a wall or a hedge grows, shrinks and slides as the view changes. It makes a
track as readily as a car does, but it does not keep that track's predictions.
"""

from typing import Final

from cvm_eot_ros.joint.filtering.imm import Belief
from cvm_eot_ros.joint.filtering.state import LENGTH, WIDTH
from cvm_eot_ros.joint.lidar.back_end.box_update import OUTLIER, edge_misfit
from cvm_eot_ros.joint.lidar.back_end.edges import Axis, Edge, Edges
from cvm_eot_ros.joint.parameters import Parameters
from cvm_eot_ros.joint.scalars import one_if, root
from cvm_eot_ros.joint.tracks.detection import Detection

_TOLERANCE: Final = 1 / 3  # cluster gaps by which an edge of a real body strays, besides its noise
_FAMILIAR: Final = 0.4  # the share of an outline from which it counts as lying on old ground
_THIN: Final = 0.25  # of its length, or of a cluster gap: a thinner outline is a lone face
_SLIDING: Final = 1 / 3  # the trust in a lone face that moves along itself
_LONE_FACE: Final = 1 / 3  # the proof in a face with no end in sight, which may be any wall
_CREEPING: Final = 0.1  # of the speed that a manoeuvre can gain
_TOO_LONG: Final = 1.1  # times the greatest length
_LOOSE: Final = 1.5  # usual lengths: up to this, a thing with no edges may be a moving object


class EdgeCheck:
    """The edges that were seen from `origin`, beside those of a predicted box."""

    def __init__(
        self, body: Belief, origin: tuple[float, float], edges: Edges, params: Parameters
    ) -> None:
        self._body = body
        self._origin = origin
        self._edges = edges
        self._params = params
        self._kept = 0
        self._measured = 0
        self._facing = False

    def judge(self, detection: Detection, shaded: bool) -> None:
        """Fill in `edge_support`, `velocity_support` and what is broken. A `shaded` end may be a shadow's edge."""
        edges, long_occupied = self._edges, detection.long_occupied > _FAMILIAR
        unexplained = not (long_occupied or shaded)
        detection.face_mismatch = edges.longest > _TOO_LONG * self._params.length.greatest
        velocity_support = min(
            self._trust(edges.length, edges.width, LENGTH, unexplained, detection),
            self._trust(edges.width, edges.length, WIDTH, unexplained, detection),
        )
        # What surrounds the sensor is its own vehicle.
        if self._kept and self._facing and not detection.end_mismatch:
            detection.edge_support = 1.0 if velocity_support > 0 else one_if(not long_occupied) / 2
            detection.edge_support *= 1.0 if self._measured > 1 else _LONE_FACE * velocity_support
        # A cyclist keeps no edge, but comes and goes as no piece of a wall does.
        flat = self._is_flat(edges.length, edges.width) or self._is_flat(edges.width, edges.length)
        loose = edges.longest < _LOOSE * self._params.length.usual and not flat
        detection.velocity_support = max(
            velocity_support * one_if(not detection.face_mismatch),
            _SLIDING * one_if(loose and unexplained),
        )

    def _is_flat(self, axis: Axis, other: Axis) -> bool:
        return other.span < _THIN * max(axis.span, self._params.gap)

    def _trust(
        self, axis: Axis, other: Axis, size: int, unexplained: bool, detection: Detection
    ) -> float:
        """Return how far the edges bear out the velocity along one axis.

        A face shows motion across it. Motion along it shows only at the ends, and those are
        believed only together, and on new ground.
        """
        ahead, behind, body = axis.ahead, axis.behind, self._body
        kept_ahead, kept_behind = (
            self._keeps(ahead, size, detection),
            self._keeps(behind, size, detection),
        )
        speed = abs(body.vx * ahead.x + body.vy * ahead.y)
        moves = speed > max(body.speed / 2, _CREEPING * self._params.manoeuvre)
        if not moves or (kept_ahead and ahead.face) or (kept_behind and behind.face):
            return 1.0
        by_ends = kept_ahead and kept_behind and unexplained
        return one_if(by_ends) * (_SLIDING if self._is_flat(axis, other) else 1.0)

    def _keeps(self, edge: Edge, size: int, detection: Detection) -> bool:
        """Tell whether an edge was measured where it was predicted, and note if it is broken."""
        jacobian, excess = edge_misfit(self._body, self._origin, self._edges, edge, size)
        excess, gap = abs(excess) if edge.measured else max(excess, 0.0), self._params.gap
        excess -= _TOLERANCE * gap + min(2 * edge.noise, gap)
        if excess > 0 and excess > OUTLIER * root(self._body.variance_along(jacobian)):
            detection.end_mismatch, detection.face_mismatch = (
                True,
                detection.face_mismatch or edge.face,
            )
        kept = edge.measured and excess < 0
        self._kept += int(kept)
        self._measured += int(edge.measured)
        self._facing = self._facing or edge.facing
        return kept
