"""Checks and copies the arrays that a caller passes to the Python API."""

from typing import Any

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


def checked_scan(time: float, sensor: str, points: ArrayLike, **optional: Any) -> Scan:
    """Return a scan with copies of the arrays, or raise an `InputError` that names the fault."""
    try:
        fields: dict[str, Any] = {"points": _numbers("its points", points)}
        for name, value in optional.items():
            if value is not None:
                convert = number if name == "yaw" else _numbers
                fields[name] = convert(f"its {name.replace('doppler', 'Doppler')}", value)
        scan = Scan(time, sensor, **fields)
        check_scan(scan)
    except InputError as error:
        raise InputError(f"the scan of {sensor!r} at {time} s: {error}") from None
    return scan
