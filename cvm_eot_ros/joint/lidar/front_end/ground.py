"""Ground segmentation, for clouds that show the ground.

RANSAC fits a plane to the lowest points of the bare cells of a grid. An elevation map then follows
kerbs and slopes, as the highest surface under the points whose slope stays near the plane's. This
is several times as quick as Patchwork++, and removes fewer points of objects.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from cvm_eot_ros.geometry import Array, Indices
from cvm_eot_ros.joint.lidar.front_end import groups
from cvm_eot_ros.joint.parameters import Parameters
from cvm_eot_ros.joint.summaries.clustering import OFF_GRID
from cvm_eot_ros.kernels import _kernels

_HALF_GRID = 64  # The grid has this many cells on each side. Further points fall into its rim.
_SIDE = 2 * _HALF_GRID
_STEEPEST = 0.35  # No road has a greater slope against the world's x-y plane.
_BEND = 0.1  # The ground's slope differs from its plane's by at most this.
_SAG = 0.01  # Level ground may seem to leave its plane by this share of the range.
_LEAST_POINTS = 50  # A smaller cloud cannot show the ground.
_LEAST_CELLS, _LEAST_SHARE = 12, 0.3  # This many of the occupied cells must be bare ground.
_OVERHEAD = 0.8  # A roof or a tree above this share of `joint.height` leaves a cell bare.
_TRIALS, _VOTERS = 96, 500  # RANSAC tries this many planes, and scores each on this many cells.
_SIDE_BY_SIDE = 3  # A ground cell has this many cells on the plane in its block of nine.
_SECTOR = np.radians(0.25)  # A 2-D scanner has about one ray in such an angle.
_OFF_PLANE, _BEHIND = 0.01, 0.25  # At most these shares of its points are off its plane, or hidden.
_STILL_FITS = 0.9  # The ground is kept while it has this share of the points that it first had.
_STAYED = 1.5  # It is kept while the sensor moves by less than this many cells.
_FAR = 1e9  # m: above or below any point
_DISTANCES = np.hypot(*np.ogrid[-_HALF_GRID:_HALF_GRID, -_HALF_GRID:_HALF_GRID])  # cells


class GroundSegmenter:
    """The ground round one sensor. It is fitted again when it is old, left behind or a poor fit."""

    def __init__(self, params: Parameters) -> None:
        self.clearance = params.distances.ground_clearance
        """What is no higher than this counts as ground."""
        self._size, self._ceiling = params.distances.ground_cell, params.distances.ceiling
        self._lifetime = params.times.ground_lifetime
        self._centre, self._time, self._share = np.zeros(2), -np.inf, 0.0
        self._levels: Array | None = None
        """The height of each cell, less the plane's rise from the grid's corner."""
        self._plane = np.zeros(5)
        """The grid's corner, the size of a cell, and the rise per cell in x and y."""

    def heights(self, time: float, points: Array, origin: Array) -> Array | None:
        """Return the heights of points (n, 3), or None for a scan that shows no ground."""
        stayed = max(map(abs, (origin[:2] - self._centre).tolist())) < _STAYED * self._size
        if stayed and self._levels is not None and 0 <= time - self._time < self._lifetime:
            heights, share = self._over(points, self._levels)
            if share >= _STILL_FITS * self._share:
                return heights
        self._centre, self._time = origin[:2], time
        self._levels = self._find(points)
        if self._levels is None:
            return None
        heights, self._share = self._over(points, self._levels)
        return heights

    def level(self, places: Array) -> Array:
        """Return the world height of the ground that `heights` last found, under some places."""
        assert self._levels is not None
        return _kernels.ground_under(places, self._plane, self._levels)

    def _over(self, points: Array, levels: Array) -> tuple[Array, float]:
        """Return the points' heights, and the share of them that lie on the ground."""
        heights, on_it = _kernels.over_ground(points, self._plane, levels, self.clearance / 2)
        return heights, on_it / len(heights)

    def _find(self, points: Array) -> Array | None:
        """Fit the plane, and return the levels, if there is any ground."""
        size, clearance = self._size, self.clearance
        if len(points) < _LEAST_POINTS:
            return None
        self._plane = np.array([*(self._centre - (_HALF_GRID + OFF_GRID) * size), size, 0, 0])
        cell, z = _kernels.on_plane(points, self._plane, _SIDE)
        if z.min() == z.max():
            return None
        low = groups.lowest(cell, z, _SIDE**2)
        plane = _ground_plane(low, cell, z, size, clearance, self._ceiling)
        if plane is None:
            return None
        self._plane[3:], base = plane[1:], float(plane[0] - (plane[1] + plane[2]) / 2)
        height = _kernels.on_plane(points, self._plane, _SIDE)[1] - base
        on_one_plane = np.count_nonzero(np.abs(height) > clearance) < _OFF_PLANE * len(z)
        if on_one_plane and _is_planar_scan(points, self._centre, size):
            return None
        low = groups.lowest(cell, height, _SIDE**2)
        return base + _elevation_map(low.reshape(_SIDE, _SIDE), size, clearance)


def _ground_plane(
    low: Array, cell: Indices, z: Array, size: float, clearance: float, ceiling: float
) -> Array | None:
    """Return the bare cells' plane (height, and rise per cell in x and y), if it is ground."""
    rise = z - low.take(cell)
    standing = (rise > clearance + _STEEPEST * size / 2) & (rise < ceiling * _OVERHEAD)
    occupied = np.isfinite(low).nonzero()[0]
    bare = groups.how_many(cell, standing, _SIDE**2)[occupied] == 0
    if bare.sum() < _LEAST_CELLS:
        return None
    design = np.column_stack([np.ones(len(occupied)), *np.divmod(occupied, _SIDE)])
    lowest = low[occupied]
    distance = _DISTANCES.take(occupied) * size
    tolerance = clearance / 2 + _SAG * distance

    triples = np.random.default_rng(0).choice(bare.nonzero()[0], (_TRIALS, 3))
    triples = triples[np.abs(np.linalg.det(design[triples])) > 0.5]
    planes = np.linalg.solve(design[triples], lowest[triples, None])[..., 0]
    planes = planes[np.hypot(planes[:, 1], planes[:, 2]) < _STEEPEST * size]
    if not len(planes):
        return None
    some = slice(None, None, len(occupied) // _VOTERS + 1)
    offsets = lowest[some] - planes @ design[some].T
    votes = ((np.abs(offsets) < tolerance[some]) & bare[some]).sum(axis=1)
    plane: Array = planes[(votes - (offsets < -2 * tolerance[some]).sum(axis=1) / 2).argmax()]
    for _ in range(2):
        on = bare & (np.abs(lowest - design @ plane) < tolerance)
        plane = np.linalg.lstsq(design[on], lowest[on], rcond=None)[0]
    # Sparse returns from walls line up on some plane too, but not side by side. The roofs of
    # cars lie side by side, but with something far below them close by.
    flat, deep = np.zeros((2, _SIDE, _SIDE), dtype=np.int8)
    flat.flat[occupied[on]] = 1
    deep.flat[occupied[lowest - design @ plane < -2 * clearance - tolerance]] = 1
    deep = _around(np.maximum, _around(np.maximum, deep))
    ground = np.count_nonzero(flat & (_around(np.add, flat) >= _SIDE_BY_SIDE) & (deep == 0))
    return plane if ground >= max(_LEAST_CELLS, _LEAST_SHARE * len(occupied)) else None


def _around(combine: np.ufunc, grid: NDArray[Any], middle: bool = True) -> NDArray[Any]:
    """Combine the three by three cells round each cell. The rim is taken to go on outwards."""
    rim = np.arange(-1, _SIDE + 1)
    grid = grid.take(rim, axis=0, mode="clip").take(rim, axis=1, mode="clip")
    sides = combine(grid[:, :-2], grid[:, 2:])
    rows = combine(sides, grid[:, 1:-1])
    combined: NDArray[Any] = combine(
        combine(rows[:-2], rows[2:]), (rows if middle else sides)[1:-1]
    )
    return combined


def _is_planar_scan(points: Array, origin: Array, size: float) -> bool:
    """Tell whether most bearings have one range: the plane is then a tilted 2-D scanner's own."""
    x, y = (points[:, :2] - origin[:2]).T
    sectors = ((np.arctan2(y, x) + np.pi) / _SECTOR).astype(np.intp)
    ranges = np.hypot(x, y)
    nearest = groups.lowest(sectors, ranges, int(sectors.max()) + 1)
    return bool(np.mean(ranges > nearest[sectors] + size) < _BEHIND)


def _elevation_map(low: Array, size: float, clearance: float) -> Array:
    """Return the ground's height over its plane, from the lowest point of each cell.

    It is the highest surface under those points that bends no more than ground does.
    """
    seen = np.isfinite(low)
    # Reflections lie far below their neighbours, and would pull the surface down with them.
    lonely = low < _around(np.minimum, np.where(seen, low, _FAR), middle=False) - 2 * clearance
    closed = _around(np.minimum, _around(np.maximum, np.where(seen, np.minimum(low, 0), -_FAR)))
    pit = low < closed - clearance
    envelope = 2 * clearance + _BEND * (_DISTANCES * size)
    surface = np.where((np.abs(low) < envelope) & ~lonely & ~pit, low, envelope)
    ramp = _BEND * size * np.arange(_SIDE)[:, None]
    for _ in range(2):
        forward = np.minimum.accumulate(surface - ramp) + ramp
        backward = np.minimum.accumulate((surface + ramp)[::-1])[::-1] - ramp
        surface = np.minimum(forward, backward).T.copy()
    return surface
