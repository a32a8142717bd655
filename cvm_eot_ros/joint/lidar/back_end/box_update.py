"""The Kalman update of a box with its measured edges and yaw.

Each edge is one scalar measurement. If the points do not fit the box's size, process noise is first
added at its less certain edge, so that the size changes and the box does not jump.
"""

import math
from typing import Final

from cvm_eot_ros.joint.filtering.imm import Belief, direct_row, step_along
from cvm_eot_ros.joint.filtering.state import LENGTH, STATE, WIDTH, YAW, X, Y
from cvm_eot_ros.joint.lidar.back_end.edges import Axis, Edge, Edges
from cvm_eot_ros.joint.scalars import norm, one_if, root, square

OUTLIER: Final = 2.5  # An edge this many standard deviations from its prediction is a mismatch.
_GUESSED: Final = 0.12  # A size that is uncertain by more than this share has not been measured.
_WEAK_NOISE: Final = 3.0  # Points beyond an unmeasured edge pull it with this many times its noise.
_SIZE_NOISE: Final = 0.004  # Each update adds this share of a size as noise, since views differ.
_GROWTH: Final = 0.8  # A box that is too small grows by this share of the lack at an unseen edge.
_TOO_SMALL: Final = 0.5  # If it was measured too small, this share of the lack is added as noise.
_SHRINKING: Final = 0.015  # An old box that is too large adds only this share of the excess.
_HALF_LIFE: Final = 10.0  # A young box shrinks more readily, which halves in this many updates.
_FAR_SIDE: Final = 1.01  # Of two equally uncertain edges, this lets the one turned away move.


def size_of(belief: Belief, size: int) -> float:
    """Return a belief's `LENGTH` or its `WIDTH`."""
    return belief.length if size == LENGTH else belief.width


def is_guessed(belief: Belief, size: int) -> bool:
    """Tell whether a belief's `LENGTH` or its `WIDTH` has not been measured."""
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
        self._shrinking = _SHRINKING + math.pow(2.0, -age / _HALF_LIFE)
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
            noise *= _WEAK_NOISE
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
        noise_ahead, looseness_ahead = self._edge_noise(ahead, size, axis.closed)
        noise_behind, looseness_behind = self._edge_noise(behind, size, axis.closed)
        span, blur = ahead.position + behind.position, square(ahead.noise) + square(behind.noise)
        excess, growth, change, noise = max(span, least) - now, 0.0, 0.0, 0.0
        if span < least or not axis.closed:
            growth = change = _GROWTH * max(excess, 0.0)
            noise = _WEAK_NOISE * max(now - span, 0.0) * one_if(span < least)
        elif excess > OUTLIER * root(blur + self._belief.variance(size)):
            change, noise = _TOO_SMALL * excess, _TOO_SMALL / 2 * excess
        elif excess < -OUTLIER * root(blur):
            change, noise = self._shrinking * -excess, -excess

        loose = behind if looseness_behind > looseness_ahead else ahead
        if growth:
            self._offsets.extend(_stretching(loose, size, growth))
        self._deviations.extend(_stretching(loose, size, norm(change, _SIZE_NOISE * now)))
        if loose is ahead:
            return noise_ahead + noise, noise_behind
        return noise_ahead, noise_behind + noise

    def _edge_noise(self, edge: Edge, size: int, closed: bool) -> tuple[float, float]:
        """Return an edge's noise, and a measure of how readily it should be moved."""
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
