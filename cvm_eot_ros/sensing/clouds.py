"""From scan messages to arrays of points in the messages' own frames."""

import math
from collections.abc import Collection
from typing import Any, NamedTuple

import numpy as np

from cvm_eot_ros.errors import InputError
from cvm_eot_ros.geometry import Array
from cvm_eot_ros.kernels import _kernels
from cvm_eot_ros.sensing.cloud_writing import written_doppler, written_points
from cvm_eot_ros.sensing.doppler_fields import doppler_field, doppler_names
from cvm_eot_ros.sensing.layouts import MAX_POINTS, Columns, columns_of
from cvm_eot_ros.sensing.timing.units import TIME_FIELDS, USUAL_PERIOD, seconds_after


class DecodedScan(NamedTuple):
    """The valid points of one message."""

    points: Array
    """(n, 3), or (n, 2) if it has no heights."""
    times: Array | None = None
    """(n,): the seconds after the message's stamp."""
    notice: str | None = None
    """Why a field of the message was of no use."""
    doppler: Array | None = None
    doppler_field: str | None = None
    """The name under which the message has that."""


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


def frame_name(frame_id: str) -> str:
    """Return a frame's name without the leading slash of ROS 1."""
    return frame_id.strip().lstrip("/")


def decode(message: Any) -> Array:
    """Return the valid points in the message's frame: (n, 3), or (n, 2) if it has no heights."""
    return (_written(message) or _valid(message, ()))[0]


def read_returns(
    message: Any, period: float = USUAL_PERIOD, configured: str | None = None
) -> DecodedScan:
    """Return the valid points with their times and Doppler.

    `period` is the seconds between such messages, and `configured` the sensor's `doppler_field`.
    """
    names = doppler_names(configured)
    if written := _written(message):
        doppler = written_doppler(message) if names else None
        return DecodedScan(*written, None, doppler, None if doppler is None else "doppler")
    points, extras = _valid(message, (*TIME_FIELDS, *names))
    notice = times = field = None
    if not len(points):
        return DecodedScan(points)
    for name in (name for name in TIME_FIELDS if name in extras):
        try:
            times = seconds_after(seconds(message.header.stamp), extras[name], period)
        except InputError as error:
            notice = f"the times in its field `{name}` are not used: {error}"
        if times is not None:
            notice = None
            break
    # A whole number that is merely called `v` is a pixel's row.
    usable = [name for name, values in extras.items() if configured or values.dtype.kind == "f"]
    try:
        field = doppler_field(usable, configured)
    except InputError as error:
        notice = f"no Doppler is used: {error}"
    doppler = None if field is None else extras[field].astype(np.float64)
    return DecodedScan(points, times, notice, doppler, field)


def _written(message: Any) -> tuple[Array, Array | None] | None:
    """Return the exact values of a cloud that this package wrote, if it is within the limit."""
    small = getattr(message, "height", 0) * getattr(message, "width", 0) <= MAX_POINTS
    return written_points(message) if small else None


def _valid(message: Any, extras: Collection[str]) -> tuple[Array, Columns]:
    columns = columns_of(message, extras)
    x, y, *z = (np.atleast_2d(columns.pop(axis)) for axis in "xyz" if axis in columns)
    # `is_dense` is not to be trusted, and many lidars mark a ray with no return by zeros.
    points, numbers, count = _kernels.valid_points(x, y, z[0] if z else x)
    kept = slice(None) if count == len(points) else numbers[:count]
    points = points[:count] if z else points[:count, :2].copy()
    return points, {name: values.ravel()[kept] for name, values in columns.items()}
