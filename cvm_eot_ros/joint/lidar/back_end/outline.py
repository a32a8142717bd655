"""The contour of one object, as one lidar saw it."""

from typing import Final

from cvm_eot_ros.joint.scalars import norm

_NOISES: Final = 1.5  # A point lies on a plane within this many standard deviations.
_BOW: Final = 0.01  # A real face departs from a plane by this share of its length.


class Ray:
    """The offset from the sensor of a point, moved to where it was at the scan's time."""

    def __init__(self, x: float, y: float, delay: float) -> None:
        self.x = x
        self.y = y
        self.delay = delay
        """The seconds after that time at which it was measured."""


def coordinates(rays: list[Ray]) -> list[float]:
    """Return the x and y of each, as the kernels take them."""
    numbers = [0.0] * (2 * len(rays))
    for i, ray in enumerate(rays):
        numbers[2 * i], numbers[2 * i + 1] = ray.x, ray.y
    return numbers


class Outline:
    """An object's contour, whose first two rays are its ends: the clockwise one, then the other."""

    def __init__(self, rays: list[Ray], noise: float, step: float) -> None:
        self.rays = rays
        self.first = rays[0]
        self.last = rays[min(1, len(rays) - 1)]
        self.breadth = norm(self.first.x - self.last.x, self.first.y - self.last.y)
        self.noise = noise
        """A point's standard deviation."""
        self.scatter = _NOISES * noise
        self.tolerance = self.scatter + _BOW * self.breadth
        """How far a point may lie from a true plane, and from a real face."""
        self.step = step
        """The angle from an end to the next ray."""
        self.first_occluded = True
        self.last_occluded = True
        """Whether the object may go on, hidden, beyond each end."""
        self.may_be_occluded = False
        """Whether it is unclear if an end is occluded."""
        self.base_occluded = False
        """Whether the base of the object is occluded."""
        self.x = 0.0
        self.y = 0.0
        """The mean of all the object's returns."""
