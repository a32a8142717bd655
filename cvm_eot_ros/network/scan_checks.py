"""Checks a scan, and drops the points that are invalid or outside its sensor's limits."""

from dataclasses import replace
from functools import reduce
from operator import and_

import numpy as np

from cvm_eot_ros.data import Scan
from cvm_eot_ros.errors import InputError
from cvm_eot_ros.geometry import Array, Mask
from cvm_eot_ros.settings.sensor import Sensor

MAX_POINTS = 10_000_000  # This is about forty scans of the densest lidar.
MAX_COORDINATE = 1e9  # m: a hundred times the extent of any map projection
MAX_TIME = 1e11  # s: beyond the year 5000
MAX_DOPPLER = 1e4  # m/s: faster than a satellite
MAX_SWEEP = 60.0  # s from a scan's time to a point's: ten turns of the slowest ship's radar


def check_scan(scan: Scan) -> None:
    """Raise `InputError` for a scan of which nothing can be used."""
    if not abs(scan.time) <= MAX_TIME:
        raise InputError(f"its stamp is {scan.time}")
    shape = np.shape(scan.points)
    if np.size(scan.points) and (len(shape) != 2 or shape[1] not in (2, 3)):
        raise InputError(f"its points have the shape {shape}, not (n, 2) or (n, 3)")
    if np.size(scan.points) and shape[0] > MAX_POINTS:
        raise InputError(f"it has {shape[0]:,} points, and the limit is {MAX_POINTS:,}")
    if scan.origin is not None and not (
        np.shape(scan.origin) in ((2,), (3,)) and np.abs(scan.origin).max() <= MAX_COORDINATE
    ):
        raise InputError(f"the sensor's position is {scan.origin}")
    if scan.times is not None and np.size(scan.points):
        if np.shape(scan.times) != shape[:1]:
            raise InputError(f"its times have the shape {np.shape(scan.times)}, not {shape[:1]}")
        if not np.abs(scan.times).max() <= MAX_SWEEP:
            raise InputError(f"its points' times are not all within {MAX_SWEEP:g} s after its own")
    if scan.doppler is not None and np.size(scan.points) and np.shape(scan.doppler) != shape[:1]:
        raise InputError(f"its Doppler has the shape {np.shape(scan.doppler)}, not {shape[:1]}")
    if scan.yaw is not None and not np.isfinite(scan.yaw):
        raise InputError(f"the sensor's yaw is {scan.yaw}")


def restrict(scan: Scan, sensor: Sensor) -> tuple[Scan, int]:
    """Apply a sensor's pose and limits. Also return the number of points that were not valid."""
    origin = sensor.position if scan.origin is None else scan.origin
    origin = None if origin is None else np.asarray(origin, dtype=np.float64)
    yaw = sensor.yaw if scan.yaw is None else scan.yaw
    points, doppler = np.asarray(scan.points, dtype=np.float64), scan.doppler
    if not points.size:
        return Scan(float(scan.time), scan.sensor, np.empty((0, 2)), origin, yaw), 0
    scan = Scan(float(scan.time), scan.sensor, points, origin, yaw, scan.times)
    if doppler is not None and sensor.doppler_field != "none":
        doppler = np.asarray(doppler, dtype=np.float64)
        if (known := np.abs(doppler) <= MAX_DOPPLER).any():
            scan = replace(scan, doppler=doppler)
            scan = scan if known.all() else _select(scan, known)
    if not -MAX_COORDINATE <= points.min() <= points.max() <= MAX_COORDINATE:
        scan = _select(scan, np.abs(scan.points).max(axis=1) <= MAX_COORDINATE)
    invalid = len(points) - len(scan.points)
    if masks := _within_limits(scan.points, origin, sensor):
        scan = _select(scan, reduce(and_, masks))
    return scan, invalid


def _select(scan: Scan, kept: Mask) -> Scan:
    times = None if scan.times is None else scan.times.compress(kept)
    doppler = None if scan.doppler is None else scan.doppler.compress(kept)
    return replace(scan, points=scan.points.compress(kept, axis=0), times=times, doppler=doppler)


def _within_limits(points: Array, origin: Array | None, sensor: Sensor) -> list[Mask]:
    masks = []
    if origin is not None and (sensor.min_range or sensor.max_range):
        squared = sum((column - at) ** 2 for column, at in zip(points.T, origin, strict=False))
        squared = np.asarray(squared)
        masks += [squared >= sensor.min_range**2, squared <= (sensor.max_range or np.inf) ** 2]
    if points.shape[1] == 3 and sensor.min_height is not None:
        masks.append(points[:, 2] >= sensor.min_height)
    if points.shape[1] == 3 and sensor.max_height is not None:
        masks.append(points[:, 2] <= sensor.max_height)
    if sensor.region is not None:
        masks.append(_inside(points, sensor.region))
    return masks


def _inside(points: Array, corners: tuple[tuple[float, float], ...]) -> Mask:
    """Test points in a polygon by the even-odd rule. A node must start without Matplotlib's."""
    x, y = points[:, 0], points[:, 1]
    inside = np.zeros(len(points), dtype=bool)
    for (x0, y0), (x1, y1) in zip(corners, (*corners[1:], corners[0]), strict=True):
        if y0 != y1:
            inside ^= ((y0 > y) != (y1 > y)) & (x < x0 + (y - y0) * ((x1 - x0) / (y1 - y0)))
    return inside
