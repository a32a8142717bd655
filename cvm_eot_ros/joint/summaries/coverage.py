"""A coarse polar map of where a lidar could see, by which a miss is told from an occlusion."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from cvm_eot_ros.geometry import Array, Mask
from cvm_eot_ros.kernels import _kernels

SECTORS, RINGS = 96, 16
_BEARINGS = (np.arange(SECTORS) + 0.5) * (2 * np.pi / SECTORS)
_PROBES = np.kron(
    np.column_stack([np.cos(_BEARINGS), np.sin(_BEARINGS), np.zeros(SECTORS)]),
    (np.arange(RINGS)[:, None] + 1) / RINGS,
)


class RefreshSector(NamedTuple):
    """The bearings, counter-clockwise from `start`, in which static clusters are sent too."""

    start: float = 0.0
    angle: float = 2 * np.pi

    def holds(self, offsets: Array, margin: float = 0.0) -> Mask:
        """Return which offsets (n, 2) from the sensor lie at least `margin` metres inside it."""
        if self.angle >= 2 * np.pi:
            return np.ones(len(offsets), dtype=bool)
        middle = (self.start + self.angle / 2) % (2 * np.pi)
        return _kernels.in_sector(offsets, middle, self.angle / 2, margin)


@dataclass(frozen=True, eq=False)
class Coverage:
    """The map of one scan. With the defaults, no place is known to be in sight."""

    reach: float = 0.0
    """The radius of the map."""
    ray_area: float = 0.0
    """The solid angle of one ray or, in a 2-D scan, its angle."""
    flat: bool = True
    """Whether the scan is 2-D."""
    clear: Mask = field(default_factory=lambda: np.zeros(0, dtype=bool))
    """For each sector and ring, whether the rays got as far as its outer rim."""
    refresh: RefreshSector = RefreshSector()

    def expected_points(self, offsets: Array, widths: Array, heights: Array) -> Array:
        """Return how many points there should be on bodies at offsets (n, 2) from the sensor."""
        if not len(self.clear):
            return np.zeros(len(offsets))
        x, y = offsets.T
        ranges = np.hypot(x, y) + widths
        rings = (ranges * (RINGS / self.reach)).clip(max=RINGS).astype(np.intp)
        # A body lies between the middles of two sectors, and both must be clear.
        sectors = np.floor(np.arctan2(y, x) * (SECTORS / (2 * np.pi)) - 0.5).astype(np.intp)
        seen = rings < RINGS
        for sector in sectors % SECTORS, (sectors + 1) % SECTORS:
            seen &= self.clear.take(sector * RINGS + rings, mode="clip")
        angles = widths / ranges * (1 if self.flat else heights / ranges)
        expected: Array = seen * angles / self.ray_area
        return expected


def probes(origin: Array, reach: float) -> Array:
    """Return the places (n, 3) whose visibility makes up a map. The caller sets their heights."""
    places = reach * _PROBES
    places[:, 0] += origin[0]
    places[:, 1] += origin[1]
    return places
