"""What one lidar saw of one object."""

from typing import Final

from cvm_eot_ros.joint.scalars import norm

_NOISES: Final = 1.5  # standard deviations within which a point lies on a plane
_BOW: Final = 0.01  # of its length: how far a face departs from a plane


class Ray:
    """A point as it was at the scan's time, taken from the sensor."""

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
    """An object's contour, whose first two rays are its tips: clockwise, then the other."""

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
        """The angle from a tip to the next ray."""
        self.first_occluded = True
        self.last_occluded = True
        """Whether the object may go on, hidden, beyond each tip."""
        self.shaded = False
        """Whether a tip may be the edge of a shadow."""
        self.base_occluded = False
        """Whether the foot of the object is hidden."""
        self.x = 0.0
        self.y = 0.0
        """The mean of all the object's returns."""
