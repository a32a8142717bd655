"""Checks and copies the arrays that a caller passes to the Python API."""

import numpy as np
from numpy.typing import ArrayLike

from cvm_eot_ros.data import Scan
from cvm_eot_ros.errors import InputError
from cvm_eot_ros.geometry import Array
from cvm_eot_ros.network.scan_checks import check_scan


def _numbers(what: str, values: ArrayLike) -> Array:
    """Return a copy, since callers reuse their buffers. A masked value becomes NaN."""
    try:
        array = np.asanyarray(values)
    except (TypeError, ValueError):
        raise InputError(f"{what} must be an array of numbers, with rows of one length") from None
    if array.dtype.kind not in "iuf":
        found = "None" if values is None else f"of the type {array.dtype}"
        hint = "; stack its fields x and y as columns" if array.dtype.names else ""
        raise InputError(f"{what} must be real numbers, not {found}{hint}")
    return np.asarray(np.ma.filled(array.astype(np.float64), np.nan))


def number(what: str, value: ArrayLike) -> float:
    """Return the value as a float, or raise an `InputError` unless it is one finite number."""
    array = _numbers(what, value)
    if array.ndim or not np.isfinite(array):
        raise InputError(f"{what} must be one finite number, not {value!r:.60}")
    return float(array)


def checked_scan(
    time: float,
    sensor: str,
    points: ArrayLike,
    origin: ArrayLike | None = None,
    yaw: float | None = None,
    times: ArrayLike | None = None,
    doppler: ArrayLike | None = None,
) -> Scan:
    """Return a scan with copies of the arrays, or raise an `InputError` that names the fault."""
    try:
        scan = Scan(
            time,
            sensor,
            _numbers("its points", points),
            None if origin is None else _numbers("its origin", origin),
            None if yaw is None else number("its yaw", yaw),
            None if times is None else _numbers("its times", times),
            None if doppler is None else _numbers("its Doppler", doppler),
        )
        check_scan(scan)
    except InputError as error:
        raise InputError(f"the scan of {sensor!r} at {time} s: {error}") from None
    return scan
