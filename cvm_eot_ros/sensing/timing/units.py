"""From a driver's per-point time field, in whatever unit and from whatever zero, to seconds.

| Driver | Field | Counts |
|---|---|---|
| Ouster | `t` | ns from the stamp |
| Velodyne | `time` | s from the stamp, which may be the end of the turn |
| Hesai, RoboSense | `timestamp` | s on the lidar's clock |
| Livox | `timestamp`; `offset_time` | ns on the lidar's clock; ns from the stamp |
| Nebula | `time_stamp` | ns from the stamp |

Forks and converters change all of these, so the values decide and the names do not.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cvm_eot_ros.errors import InputError
from cvm_eot_ros.geometry import Array

TIME_FIELDS = ("t", "time", "timestamp", "time_stamp", "offset_time")
USUAL_PERIOD = 0.1
"""Seconds: nearly every lidar's turn, for as long as nothing tells the real one."""

_UNITS = (1.0, 1e-3, 1e-6, 1e-9)
_MOST_PERIODS = 5
"""How long one message may last. The units are a thousand apart, so this can be generous."""
_LONGEST = 10.0
"""Seconds: no message lasts longer, however seldom they come."""
_SAME_CLOCK = 1.0
"""Seconds between a stamp and its first point, beyond which they are not on one clock."""
_LEAST_STEPS = 8
"""Of the number format within one message. With fewer, rounding is all that is left."""


def seconds_after(stamp: float, values: NDArray[Any], period: float) -> Array | None:
    """Return each point's time after the stamp, or None if all have the same.

    `period` is the time between the sensor's messages.
    """
    latest = values.max()
    low, high = float(values.min()), float(latest)
    if not math.isfinite(low + high):
        raise InputError("they are not all finite numbers")
    if low == high:
        return None
    if values.dtype.kind == "f" and _LEAST_STEPS * np.spacing(latest) > high - low:
        raise InputError(f"{values.dtype.name} is too coarse for times near {high:.0f}")
    longest = min(_MOST_PERIODS * period, _LONGEST)
    units = [unit for unit in _UNITS if (high - low) * unit <= longest]
    if not units:
        raise InputError(f"they run from {low:g} to {high:g}, which is too long in any unit")
    times = values.astype(np.float64)
    on_clock = (unit for unit in units if abs(low * unit - stamp) < min(_SAME_CLOCK, stamp / 2))
    if unit := next(on_clock, None):
        times -= stamp / unit
    else:
        unit = units[0]
        if abs(low) * unit > max(longest, _SAME_CLOCK):
            times -= low  # On a clock of their own. Most drivers stamp the first point.
    if unit != 1:
        times *= unit
    return times
