"""What one scan of a lidar saw in each direction: a range image, for any pattern of rays."""

import math
from enum import IntEnum

import numpy as np
from numpy.typing import NDArray

from cvm_eot_ros.geometry import Array
from cvm_eot_ros.joint.classes import ANY_SIZE
from cvm_eot_ros.kernels import _kernels
from cvm_eot_ros.settings.sensor import Sensor

Visibilities = NDArray[np.int8]

_USUAL_STEP = 0.013  # rad between rays, where the points are too few to tell: a coarse lidar's
_BOTH_SIDES = 1.1  # steps: a window of this half-width holds a ray on either side
_RISE = 0.2  # cluster gaps: the levels in which a top is sought


class Visibility(IntEnum):
    """What the rays round a place did. kernels/view.h mirrors the values."""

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

        An `earlier` view of the same sensor spares measuring the spacing of the rays again.
        """
        self.flat = heights is None
        self.origin = origin
        self._rays = _kernels.View(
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

    def look(
        self, places: Array, margin: float, slack: float, steps: float = 1, turn: float = 0
    ) -> Visibilities:
        """Return the sight of places (n, 3), by the rays within `steps` of each.

        A return within `margin` of a place's range occupies it. To prove it free, a ray must pass
        no more than `slack` above it. With `turn`, the places are pairs, which are first turned
        round the sensor by that angle: one clockwise, and the next the other way.
        """
        angle = _BOTH_SIDES * steps * self.step
        return self._rays.look(places, math.cos(turn), math.sin(turn), angle, margin, slack)

    def vote(
        self,
        votes: Array,
        places: Array,
        worth: Array,
        lead: float,
        leeway: tuple[float, float, float],
    ) -> None:
        """Add the `worth` (sights, 2) of each place's sight to its votes (n, 2).

        Places are skipped where one vote is ahead by more than `lead`. The leeway is how far to
        the side rays count at least, and then the margin and the slack, as for `scanned`.
        """
        self._rays.vote(votes, places, worth, lead, _BOTH_SIDES * self.step, *leeway)

    def climb(self, places: Array, heights: Array, gap: float, ceiling: float = math.inf) -> Array:
        """Return the bounds (n, 2) on the height of what stands at places of these heights.

        Of what rises past the ceiling, they tell only that.
        """
        window, levels = (self.step / 2, gap / 4), (gap / 2, _RISE * gap, self.beam_step)
        return self._rays.climb(places, heights, *window, *levels, ANY_SIZE / 2, ceiling)
