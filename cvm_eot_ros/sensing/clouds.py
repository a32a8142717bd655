"""Decodes a scan message into its valid points, with their times and Doppler, in its own frame."""

import math
from collections.abc import Collection
from typing import Any, NamedTuple

import numpy as np

from cvm_eot_ros.errors import InputError
from cvm_eot_ros.geometry import Array
from cvm_eot_ros.kernels import _kernels
from cvm_eot_ros.sensing.cloud_writing import written_doppler, written_points
from cvm_eot_ros.sensing.layouts import PointFields, columns_of
from cvm_eot_ros.sensing.timing.units import USUAL_PERIOD, seconds_after

# These are the names that drivers give to the two fields, with the least ambiguous first.
_TIME_FIELDS = ("t", "time", "timestamp", "time_stamp", "offset_time")
DOPPLER_FIELDS = (
    *("doppler", "doppler_velocity", "range_rate", "radial_speed", "radial_velocity"),
    *("v_doppler_mps", "vrad", "v_r", "velocity", "v"),
)


class DecodedScan(NamedTuple):
    """The valid points of one message."""

    points: Array  # (n, 3), or (n, 2) if the message has no heights.
    times: Array | None = None  # (n,), in seconds after the message's stamp.
    notice: str | None = None  # Says why a field of the message could not be used.
    doppler: Array | None = None
    doppler_field: str | None = None  # The name of the field that `doppler` came from.


def seconds(stamp: Any) -> float:
    """Return the time of a `builtin_interfaces/Time`."""
    return (int(stamp.sec) * 10**9 + int(stamp.nanosec)) / 10**9


def split_time(time: float) -> tuple[int, int]:
    """Return the `sec` and `nanosec` of a stamp."""
    whole = math.floor(time)
    carry, nanosec = divmod(round((time - whole) * 1e9), 10**9)
    if not -(2**31) <= whole + carry < 2**31:
        raise InputError(f"the time {time} s does not fit a ROS stamp")
    return whole + carry, nanosec


def _doppler_names(configured: str | None) -> tuple[str, ...]:
    if configured is None:
        return DOPPLER_FIELDS
    # The files that this package writes have `doppler`, whatever the driver's field was called.
    return () if configured.lower() == "none" else (configured.lower(), "doppler")


def doppler_field(present: Collection[str], configured: str | None) -> str | None:
    """Return the field to read Doppler from. Raise `InputError` if the configured one is absent."""
    names = _doppler_names(configured)
    found = next((name for name in names if name in present), None)
    if configured and names and not found:
        raise InputError(f"it has no field `{configured}`, which `doppler_field` names")
    return found


def decode(message: Any) -> Array:
    """Return the valid points in the message's frame: (n, 3), or (n, 2) if it has no heights."""
    return (written_points(message) or _valid(message, ()))[0]


def read_returns(
    message: Any, period: float = USUAL_PERIOD, configured: str | None = None
) -> DecodedScan:
    """Return the valid points with their times and Doppler.

    `period` is the seconds between such messages, and `configured` is the sensor's `doppler_field`.
    """
    names = _doppler_names(configured)
    if written := written_points(message):
        doppler = written_doppler(message) if names else None
        return DecodedScan(*written, None, doppler, None if doppler is None else "doppler")
    points, extras = _valid(message, (*_TIME_FIELDS, *names))
    notice = times = field = None
    if not len(points):
        return DecodedScan(points)
    for name in (name for name in _TIME_FIELDS if name in extras):
        try:
            times = seconds_after(seconds(message.header.stamp), extras[name], period)
        except InputError as error:
            notice = f"the times in its field `{name}` are not used: {error}"
        if times is not None:
            notice = None
            break
    # An integer field called `v` is a pixel's row, so integers count only if they are configured.
    usable = [name for name, values in extras.items() if configured or values.dtype.kind == "f"]
    try:
        field = doppler_field(usable, configured)
    except InputError as error:
        notice = f"no Doppler is used: {error}"
    doppler = None if field is None else extras[field].astype(np.float64)
    return DecodedScan(points, times, notice, doppler, field)


def _valid(message: Any, extras: Collection[str]) -> tuple[Array, PointFields]:
    """Return the points that are finite and not all zero, and their values in the extra fields."""
    columns = columns_of(message, extras)
    x, y, *z = (np.atleast_2d(columns.pop(axis)) for axis in "xyz" if axis in columns)
    # `is_dense` is often wrong, and many lidars write zeros for a ray that had no return.
    points, numbers, count = _kernels.valid_points(x, y, z[0] if z else x)
    kept = slice(None) if count == len(points) else numbers[:count]
    points = points[:count] if z else points[:count, :2].copy()
    return points, {name: values.ravel()[kept] for name, values in columns.items()}
