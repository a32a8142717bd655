"""Beliefs from the edges of boxes: the update for `surface` returns, and a first guess.

An `origin` is where the sensor was.
"""

import math
from typing import Final

from cvm_eot_ros.joint.filtering.imm import Belief, InitialGaussian, direct_row, step_along
from cvm_eot_ros.joint.filtering.state import LENGTH, STATE, WIDTH, YAW, X, Y
from cvm_eot_ros.joint.lidar.back_end.edges import Axis, Edge, Edges
from cvm_eot_ros.joint.parameters import Parameters, SizePrior
from cvm_eot_ros.joint.scalars import clip, norm, one_if, root, square

OUTLIER: Final = 2.5
"""In standard deviations."""

_GUESSED: Final = 0.12  # of a size: with a larger standard deviation, it has not been measured
_PULL: Final = 3.0  # times its noise: how weakly points beyond an unmeasured edge draw the box
_FORGETTING: Final = 0.004  # of a size, per update: views differ in more than their noise
_GROWING: Final = 0.8  # the share of its shortfall that a box makes up at once, at an unseen edge
_SURPRISE: Final = 0.5  # of its shortfall: the uncertainty of a size that was measured too small
_SHRINKING: Final = 0.015  # about the share of its surplus that an old box sheds in one update
_SETTLING: Final = 10.0  # updates in which a young box's readiness to shrink halves
_FAR_SIDE: Final = 1.01  # Of two edges as uncertain, the one turned away gives.
_SIDES_SEEN: Final = 0.9  # how much more often a side is seen whole than an end
_CUT_END: Final = 1.15  # usual widths: a face that is cut off, and longer than this, is a side
_WIDENING: Final = 0.35  # a longer vehicle is wider by this power of its length
_FIRST_SPEED: Final = 1 / 1.8  # of `max_speed`: the standard deviation of a new box's velocity
_FIRST_TURN: Final = 1 / 3  # of `max_turn_rate`, likewise
_FIRST_YAW: Final = 0.4  # rad
_FIRST_LENGTH: Final = 0.3  # of its length
_FIRST_WIDTH: Final = 0.2  # of its width


def size_of(belief: Belief, size: int) -> float:
    """Return its `LENGTH` or its `WIDTH`."""
    return belief.length if size == LENGTH else belief.width


def is_guessed(belief: Belief, size: int) -> bool:
    """Tell whether its `LENGTH` or its `WIDTH` has not been measured."""
    return belief.variance(size) > square(_GUESSED * size_of(belief, size))


def edge_misfit(
    belief: Belief, origin: tuple[float, float], edges: Edges, edge: Edge, size: int
) -> tuple[list[float], float]:
    """Return the Jacobian of an edge that bounds a `size`, and how far it lies outside the box."""
    x, y = belief.x - origin[0], belief.y - origin[1]
    lever = (edge.along - (y * edge.x - x * edge.y)) * edges.straightness
    # The points were moved to the scan's time by the mean velocity, and share its error.
    jacobian = [edge.x, edge.y, edge.x * edge.delay, edge.y * edge.delay, -lever, 0.0, 0.0, 0.0]
    jacobian[size] = 1 / 2
    expected = x * edge.x + y * edge.y + size_of(belief, size) / 2
    return jacobian, edge.position - (expected - lever * (belief.yaw - edges.yaw))


class BoxUpdate:
    """One scan's update of a rigid box, which was seen in `age` scans before."""

    def __init__(
        self, belief: Belief, origin: tuple[float, float], edges: Edges, age: float
    ) -> None:
        self._belief = belief
        self._origin = origin
        self._edges = edges
        self._shrinking = _SHRINKING + math.pow(2.0, -age / _SETTLING)
        self._offsets: list[float] = []
        self._deviations: list[float] = []

    def apply(self, least: tuple[float, float], yaw: float, yaw_variance: float) -> Belief:
        """Return the belief after the edges and a yaw, given its least length and width."""
        edges = self._edges
        front, back = self._allow_new_size(edges.length, LENGTH, least[0])
        left, right = self._allow_new_size(edges.width, WIDTH, least[1])
        self._belief = belief = self._belief.adjusted(self._offsets, self._deviations)
        rows = self._row(edges.length.ahead, edges.length.behind, LENGTH, front)
        rows.extend(self._row(edges.width.ahead, edges.width.behind, WIDTH, left))
        rows.extend(self._row(edges.length.behind, edges.length.ahead, LENGTH, back))
        rows.extend(self._row(edges.width.behind, edges.width.ahead, WIDTH, right))
        rows.extend(direct_row(YAW, yaw - belief.yaw, root(yaw_variance)))
        return belief.updated(rows)

    def _row(self, edge: Edge, opposite: Edge, size: int, noise: float) -> list[float]:
        if opposite.measured and not edge.measured:
            return []
        row, outside = edge_misfit(self._belief, self._origin, self._edges, edge, size)
        if not edge.measured:
            if outside <= 0:
                return []
            noise *= _PULL
        for i in range(STATE):
            row[i] /= noise
        row.append(outside / noise)
        return row

    def _allow_new_size(self, axis: Axis, size: int, least: float) -> tuple[float, float]:
        """Let a box that does not fit its points change at its less certain edge, and not move.

        Returns the two edges' noise. Points prove a body larger at once, but their absence may be
        a dark panel or a missed piece, so a body shrinks only on repeated evidence.
        """
        ahead, behind, now = axis.ahead, axis.behind, size_of(self._belief, size)
        noise_ahead, looseness_ahead = self._doubt(ahead, size, axis.closed)
        noise_behind, looseness_behind = self._doubt(behind, size, axis.closed)
        span, blur = ahead.position + behind.position, square(ahead.noise) + square(behind.noise)
        excess, growth, change, noise = max(span, least) - now, 0.0, 0.0, 0.0
        if span < least or not axis.closed:
            growth = change = _GROWING * max(excess, 0.0)
            noise = _PULL * max(now - span, 0.0) * one_if(span < least)
        elif excess > OUTLIER * root(blur + self._belief.variance(size)):
            change, noise = _SURPRISE * excess, _SURPRISE / 2 * excess
        elif excess < -OUTLIER * root(blur):
            change, noise = self._shrinking * -excess, -excess

        loose = behind if looseness_behind > looseness_ahead else ahead
        if growth:
            self._offsets.extend(_stretching(loose, size, growth))
        self._deviations.extend(_stretching(loose, size, norm(change, _FORGETTING * now)))
        if loose is ahead:
            return noise_ahead + noise, noise_behind
        return noise_ahead, noise_behind + noise

    def _doubt(self, edge: Edge, size: int, closed: bool) -> tuple[float, float]:
        """Return an edge's noise, and how readily it gives way."""
        jacobian, outside = edge_misfit(self._belief, self._origin, self._edges, edge, size)
        noise, far_side = edge.noise, 1.0 if edge.facing else _FAR_SIDE
        if closed and (edge.face or outside >= -OUTLIER * noise):
            return noise, noise * far_side
        deviation = root(self._belief.variance_along(jacobian))
        # An end far inside the box may have been cut off by something that the sensor did not see.
        if not edge.face and outside < -OUTLIER * norm(deviation, noise):
            noise -= outside
        return noise, (noise if closed else deviation) * far_side


def _stretching(edge: Edge, size: int, change: float) -> list[float]:
    """Return the step of the state that moves one edge alone."""
    step = step_along(size, change)
    step[X], step[Y] = edge.x * change / 2, edge.y * change / 2
    return step


def width_is_length(edges: Edges, length: float, width: float) -> bool:
    """Tell whether, for a box of this usual size, the axis read as the width is the length."""
    broad = edges.width.span > edges.length.span
    longer, shorter = (edges.width, edges.length) if broad else (edges.length, edges.width)
    # A lone face is an end or a side, whichever is nearer to the usual object's.
    widest_end = root(_SIDES_SEEN * length * width) if longer.closed else _CUT_END * width
    return broad == (longer.span > widest_end or shorter.closed)


def initial_box(
    origin: tuple[float, float], edges: Edges, usual: tuple[float, float], params: Parameters
) -> InitialGaussian:
    """Return a vague guess at a new box, with the usual proportions where a side is unseen."""
    longer, wider = _scale(edges.length, usual[0]), _scale(edges.width, usual[1])
    # Small things keep their proportions, while large vehicles are long rather than wide.
    widening = math.pow(longer, _WIDENING) if longer > 1 else longer
    length = _first_size(edges.length, usual[0] * wider, params.length)
    width = _first_size(edges.width, usual[1] * widening, params.width)
    u, v, front = _middle(edges.length, length), _middle(edges.width, width), edges.length.ahead
    x, y = origin[0] + (u * front.x - v * front.y), origin[1] + (u * front.y + v * front.x)
    speed, turn_rate = _FIRST_SPEED * params.max_speed, _FIRST_TURN * params.max_turn_rate
    along = _FIRST_LENGTH * max(length, usual[0] / 2)
    across = _FIRST_WIDTH * max(width, usual[1] / 2)
    return InitialGaussian(
        [x, y, 0.0, 0.0, edges.yaw, length, width, 0.0],
        [length, length, speed, speed, _FIRST_YAW, along, across, turn_rate],
    )


def _scale(axis: Axis, usual: float) -> float:
    return axis.span / usual if axis.closed else max(axis.span / usual, 1.0)


def _first_size(axis: Axis, guess: float, allowed: SizePrior) -> float:
    return clip(
        axis.span if axis.closed else max(axis.span, guess), allowed.least, allowed.greatest
    )


def _middle(axis: Axis, size: float) -> float:
    """Return where along an axis a box's centre lies, if it keeps the edge that is better known."""
    lead = _held(axis.ahead) - _held(axis.behind)
    side = one_if(lead > 0) - one_if(lead < 0)
    return (axis.ahead.reach - axis.behind.reach - side * (size - axis.span)) / 2


def _held(edge: Edge) -> float:
    return one_if(edge.measured) + one_if(edge.facing) / 2
