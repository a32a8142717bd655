"""What a lidar's outline of an object says about each of the four edges of its box.

A face turned to the sensor measures its edge. The end of a visible face measures the edge that
it runs into, to within the spacing of the rays, unless something may hide the rest of it. Any
other edge is only known to lie beyond the points.
"""

import math
from typing import Final

from cvm_eot_ros.joint.lidar.back_end.outline import Outline
from cvm_eot_ros.joint.scalars import PI, norm, root, square

_FACE_POINTS: Final = 4  # A face needs at least this many points.
_SQUARE_ON: Final = 0.5  # A narrow end is seen head-on if the sine of its angle is below this.
_OCCLUDED_BASE: Final = 0.1  # An occluded base adds this share of the span to the noise of an edge.
_GRAZING: Final = 0.15  # A face returns no rays at angles whose sine is below this.


class Edge:
    """One edge of a box. Distances are from the sensor, along the edge's outward normal."""

    def __init__(self, outline: Outline, x: float, y: float) -> None:
        self.x = x
        self.y = y
        """The outward normal."""
        self.reach = -math.inf
        """How far the points go."""
        for ray in outline.rays:
            self.reach = max(self.reach, ray.x * x + ray.y * y)
        self.facing = self.reach < 0
        """Whether the edge is turned to the sensor."""
        self.position = self.reach
        """Where the edge is, if it was measured; otherwise its least value."""
        self.noise = 0.0
        self.measured = False
        self.face = False
        """Whether it was measured by a row of points on it, and not by the end of another face."""
        self.along = 0.0
        """Where along the edge it was seen, counter-clockwise round the box."""
        self.delay = 0.0
        """The seconds after the scan's time at which it was seen."""

    def read(self, outline: Outline, span: float, yaw_noise: float, roughness: float) -> None:
        """Find where the edge is, given how far the points reach from it to the opposite one."""
        noise, tolerance = outline.noise, 2 * outline.tolerance
        count, breadth, depth = self._read_close(outline, tolerance)
        broad = self.facing and breadth > tolerance

        # Of the outline's two ends, the one that points along the edge's normal bounds the edge.
        first, last = outline.first, outline.last
        by_last = (first.y + last.y) * self.x < (first.x + last.x) * self.y
        end = last if by_last else first
        in_sight = not (outline.last_occluded if by_last else outline.first_occluded)
        distance, aside = norm(end.x, end.y) + 1e-9, end.y * self.x - end.x * self.y
        sine = max((-aside if by_last else aside) / distance, 1e-3)
        spacing = outline.step * distance / sine
        # With no points along the side that leads to it, an edge was not seen, whatever the angle.
        end_seen = in_sight and sine > _GRAZING and span > max(spacing, 2 * tolerance * (1 - sine))

        self.face = broad and count >= _FACE_POINTS and not outline.base_occluded
        self.noise = root(square(noise) + square(roughness) / 2)
        if broad or (self.facing and in_sight and sine < _SQUARE_ON):
            self.measured, self.position = True, self.reach - min(depth, 2 * noise)
        elif end_seen:
            self.measured, self.position = True, self.reach + spacing / 2
            blur = square(noise) + square(roughness) + square(yaw_noise * span / 4)
            inset = self.reach - (end.x * self.x + end.y * self.y)
            self.noise = root(square(spacing) / 12 + blur / square(sine) + square(inset) / 4)
        else:
            self.position = self.reach - noise

    def _read_close(self, outline: Outline, tolerance: float) -> tuple[int, float, float]:
        """Return the number of points near the edge, their spread along it, and their depth."""
        start = outline.first.y * self.x - outline.first.x * self.y
        count, sums, squares, depths, delays = 0, 0.0, 0.0, 0.0, 0.0
        for ray in outline.rays:
            depth = self.reach - (ray.x * self.x + ray.y * self.y)
            if depth < tolerance:
                along = ray.y * self.x - ray.x * self.y - start
                count += 1
                sums += along
                squares += along * along
                depths += depth
                delays += ray.delay
        share = 1.0 / max(count, 1)
        self.along, self.delay = start + sums * share, delays * share
        return count, root(squares * share - square(sums * share)), depths * share


class Axis:
    """The two opposite edges that bound a box's length, or its width."""

    def __init__(self, outline: Outline, x: float, y: float) -> None:
        self.ahead = Edge(outline, x, y)
        """The front, or the left."""
        self.behind = Edge(outline, -x, -y)
        self.span = self.ahead.reach + self.behind.reach
        """How much of the size the points cover."""

    @property
    def closed(self) -> bool:
        """Whether both edges were measured."""
        return self.ahead.measured and self.behind.measured


class Edges:
    """What an outline shows of the edges of a box at a given yaw."""

    def __init__(
        self, outline: Outline, yaw: float, yaw_noise: float, roughness: float, straightness: float
    ) -> None:
        self.yaw = yaw
        self.straightness = straightness
        """From 1 for the edges of a box to 0 for round ones, which tell nothing of the yaw."""
        c, s = math.cos(yaw), math.sin(yaw)
        self.length = Axis(outline, c, s)
        self.width = Axis(outline, -s, c)
        self.longest = max(self.length.span, self.width.span)
        for axis in self.length, self.width:
            for edge in axis.ahead, axis.behind:
                edge.read(outline, axis.span, yaw_noise, roughness)
                if outline.base_occluded:
                    edge.noise = norm(edge.noise, _OCCLUDED_BASE * self.longest)

    def turn(self) -> None:
        """Call the left side the front."""
        self.yaw += PI / 2
        self.length, self.width = self.width, self.length
        self.width.ahead, self.width.behind = self.width.behind, self.width.ahead
