"""A range image, which tells whether a place was free, occupied or occluded in one scan.

It is built from the points alone, so it serves any pattern of rays.
"""

import math
from enum import IntEnum

import numpy as np
from numpy.typing import NDArray

from cvm_eot_ros.geometry import Array
from cvm_eot_ros.joint.parameters import ANY_SIZE
from cvm_eot_ros.joint.scales import Distances
from cvm_eot_ros.kernels import _kernels
from cvm_eot_ros.settings.sensor import Sensor

Visibilities = NDArray[np.int8]

_USUAL_STEP = 0.013  # rad: a coarse lidar's ray step, assumed if the points are too few to tell
_BOTH_SIDES = 1.1  # A window of this many ray steps each way holds a ray on either side.


class Visibility(IntEnum):
    """What the rays round a place did. The kernels mirror these values."""

    UNSEEN = 0
    """They met something nearer, or none goes that way."""
    OCCUPIED = 1
    FREE = 2
    """All of them went on to something farther."""
    NO_RETURN = 3
    """None came back: the place is free, or holds something dark."""


class RangeImage:
    """A scan's rays. Without heights it is flat, and a place's z is ignored."""

    def __init__(
        self,
        points: Array,
        heights: Array | None,
        origin: Array,
        yaw: float,
        sensor: Sensor,
        clearance: float,
        earlier: "RangeImage | None" = None,
    ) -> None:
        """`origin` is (3,), and points no higher than `clearance` are on the ground.

        An `earlier` image of the same sensor spares measuring the spacing of the rays again.
        """
        self.flat = heights is None
        self.origin = origin
        self._rays = _kernels.RayGrid(
            points, np.empty(0) if heights is None else heights, origin, clearance
        )
        self._rays.facing, self._rays.half_view = yaw, sensor.field_of_view / 2
        if self.flat:
            self._rays.reach = max(self._rays.reach, sensor.max_range or sensor.range or 0)
        self.reach = self._rays.reach
        """How far it sees."""
        alike = earlier if earlier and earlier.flat == self.flat else None
        self._spacing: tuple[float, float] = alike._spacing if alike else (0, 0)
        if not self._spacing[0]:
            self._spacing = self._rays.spacing()
        self.step, self.beam_step = (step or _USUAL_STEP for step in self._spacing)
        """The usual angle between neighbouring rays: sideways, and upwards."""

    def visibility(
        self, places: Array, margin: float, slack: float, steps: float = 1, turn: float = 0
    ) -> Visibilities:
        """Return the visibility of places (n, 3), by the rays within `steps` of each.

        A return within `margin` of a place's range occupies it. To prove it free, a ray must pass
        no more than `slack` above it. With `turn`, the places are pairs, which are first turned
        round the sensor by that angle: one clockwise, and the next the other way.
        """
        angle = _BOTH_SIDES * steps * self.step
        return self._rays.visibility(places, math.cos(turn), math.sin(turn), angle, margin, slack)

    def vote(
        self,
        votes: Array,
        places: Array,
        weights: Array,
        lead: float,
        margins: tuple[float, float, float],
    ) -> None:
        """Add to each place's votes (n, 2) the row of `weights` for its visibility.

        Places are skipped where one vote is ahead by more than `lead`. The margins are how far
        to the side rays count at least, and then the margin and the slack, as for `visibility`.
        """
        self._rays.vote(votes, places, weights, lead, _BOTH_SIDES * self.step, *margins)

    def height_bounds(
        self, places: Array, heights: Array, distances: Distances, ceiling: float = math.inf
    ) -> Array:
        """Return the bounds (n, 2) on the height of what stands at places of these heights.

        The rays are followed upwards until they pass over it, or until they reach the ceiling.
        """
        window = self.step / 2, distances.gap / 4
        levels = distances.gap / 2, distances.height_step, self.beam_step
        return self._rays.height_bounds(places, heights, *window, *levels, ANY_SIZE / 2, ceiling)
