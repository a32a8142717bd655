"""Reads the points of every type of scan message as named arrays, from rclpy and rosbags alike."""

import math
from collections.abc import Callable, Collection
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cvm_eot_ros.errors import InputError

MAX_POINTS = 5_000_000  # In one message. A depth camera of 4 megapixels fits within it.
PER_METRE: dict[str, float] = {"m": 1, "cm": 100, "mm": 1000, "km": 0.001}

PointFields = dict[str, NDArray[Any]]  # Arrays of one shape, by each field's name in lower case.

CLOUD = "sensor_msgs/msg/PointCloud2"
RADAR = "radar_msgs/msg/RadarScan"
_LIVOX_PACKAGES = "livox_ros_driver2", "livox_ros_driver", "livox_interfaces"
LIVOX = tuple(f"{package}/msg/CustomMsg" for package in _LIVOX_PACKAGES)
_STANDARD_SCANS = "PointCloud2", "LaserScan", "MultiEchoLaserScan", "PointCloud"
SCAN_TYPES = (*(f"sensor_msgs/msg/{name}" for name in _STANDARD_SCANS), RADAR, *LIVOX)
POSE_TYPES = (
    "geometry_msgs/msg/PoseStamped",
    "geometry_msgs/msg/PoseWithCovarianceStamped",
    "nav_msgs/msg/Odometry",
)

_DATATYPES = dict(enumerate(("i1", "u1", "i2", "u2", "i4", "u4", "f4", "f8", "i8", "u8"), 1))


def is_laser_scan(message: Any) -> bool:
    """Tell whether a message is a LaserScan or a MultiEchoLaserScan."""
    return hasattr(message, "ranges")


def is_radar_scan(message: Any) -> bool:
    """Tell whether a message is a RadarScan."""
    return hasattr(message, "returns")


def coverage(scan: Any) -> tuple[float, float]:
    """Return the bearing of the middle of a LaserScan and the angle that it covers."""
    span = max(len(scan.ranges) - 1, 0) * scan.angle_increment
    if not 0 < abs(span) < 0.98 * math.tau:  # A full circle lacks only its last few rays.
        return 0.0, math.tau
    return scan.angle_min + span / 2, abs(span)


def columns_of(message: Any, extras: Collection[str]) -> PointFields:
    """Return x, y, z if there are heights, and those of the `extras` that the message has."""
    reader: Callable[[Any, Collection[str]], PointFields]
    if hasattr(message, "point_step"):
        reader, size = _cloud, message.height * message.width
    elif is_laser_scan(message):
        reader, size = _laser, len(message.ranges)
    elif is_radar_scan(message):
        reader, size = _radar, len(message.returns)
    else:
        reader, size = _point_list, len(message.points)
    if size > MAX_POINTS:
        raise InputError(f"its {size:,} points are over the limit of {MAX_POINTS:,}")
    return reader(message, extras) if size else {"x": np.empty(0), "y": np.empty(0)}


def _wanted(names: Collection[str], extras: Collection[str]) -> list[str]:
    if "x" not in names or "y" not in names:
        raise InputError(f"it has no x and y among its fields ({', '.join(names)[:200]})")
    return [name for name in (*"xyz", *extras) if name in names]


def _cloud(cloud: Any, extras: Collection[str]) -> PointFields:
    """Return views of a PointCloud2's buffer, each (height, width)."""
    fields = {field.name.lower(): field for field in cloud.fields}
    names = _wanted(fields, extras)
    row = cloud.width * cloud.point_step
    # Drivers often leave row_step at zero, or count it in points.
    row_step = max(cloud.row_step, row) if cloud.height > 1 else row
    if len(cloud.data) < (needed := (cloud.height - 1) * row_step + row):
        raise InputError(f"its buffer has {len(cloud.data):,} bytes, but it declares {needed:,}")
    shape, strides = (cloud.height, cloud.width), (row_step, cloud.point_step)
    columns: PointFields = {}
    for name in names:
        try:
            kind = _datatype(cloud, fields[name])
        except InputError:
            if name not in extras:
                raise
            columns[name] = np.full(shape, np.nan)  # A bad extra field does not spoil the points.
        else:
            columns[name] = np.ndarray(shape, kind, cloud.data, fields[name].offset, strides)
    return columns


def _datatype(cloud: Any, field: Any) -> np.dtype[Any]:
    if field.datatype not in _DATATYPES:
        raise InputError(f"its field {field.name} has the unknown datatype {field.datatype}")
    kind = np.dtype((">" if cloud.is_bigendian else "<") + _DATATYPES[field.datatype])
    if field.offset + kind.itemsize > cloud.point_step:
        raise InputError(f"its field {field.name} ends beyond point_step, {cloud.point_step}")
    return kind


def _laser(scan: Any, extras: Collection[str]) -> PointFields:
    """Read a LaserScan. Of several echoes it takes the last, as others are rain, dust or glass."""
    if not math.isfinite(scan.angle_min + scan.angle_increment):
        raise InputError("its angles are not finite")
    farthest = scan.range_max if scan.range_max > 0 else math.inf  # Some drivers leave it unset.
    ranges = scan.ranges
    if hasattr(ranges[0], "echoes"):
        ranges = [
            max((echo for echo in ray.echoes if echo <= farthest and echo < math.inf), default=0.0)
            for ray in ranges
        ]
    ranges = np.asarray(ranges)
    usable = np.isfinite(ranges) & (ranges > 0) & ~(ranges < scan.range_min) & (ranges <= farthest)
    (rays,) = np.nonzero(usable)
    angles = scan.angle_min + rays * scan.angle_increment
    columns = {"x": ranges[rays] * np.cos(angles), "y": ranges[rays] * np.sin(angles)}
    if "time" in extras and scan.time_increment:
        columns["time"] = rays * scan.time_increment
    return columns


def _radar(scan: Any, extras: Collection[str]) -> PointFields:
    polar = np.array([(r.range, r.azimuth, r.elevation, r.doppler_velocity) for r in scan.returns])
    valid = np.isfinite(polar[:, :3]).all(axis=1) & (polar[:, 0] > 0)
    ranges, azimuths, elevations, doppler = polar[valid].T
    level = ranges * np.cos(elevations)
    columns = {"x": level * np.cos(azimuths), "y": level * np.sin(azimuths)}
    if elevations.any():  # A radar that does not measure elevation reports zeros.
        columns["z"] = ranges * np.sin(elevations)
    if "doppler_velocity" in extras:
        columns["doppler_velocity"] = doppler
    return columns


def _point_list(message: Any, extras: Collection[str]) -> PointFields:
    """Read a message whose `points` are objects or an array of records, such as a PointCloud."""
    points = message.points
    if isinstance(points, np.ndarray):
        spelled = {name.lower(): name for name in points.dtype.names or ()}
        return {name: points[spelled[name]] for name in _wanted(spelled, extras)}
    names = [name for name in (*"xyz", *extras) if hasattr(points[0], name)]
    columns = {name: np.array([getattr(point, name) for point in points]) for name in names}
    for channel in getattr(message, "channels", ()):
        if channel.name.lower() in extras and len(channel.values) == len(points):
            columns[channel.name.lower()] = np.asarray(channel.values)
    return columns
