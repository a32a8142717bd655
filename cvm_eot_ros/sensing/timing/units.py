"""Finds out whether times count seconds, milliseconds, microseconds or nanoseconds.

The units are a factor of 1000 apart, so only one of them gives a plausible date or scan period.
That serves for a driver's per-point times, for a file's name, and for a column with no unit.
"""

import math
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from cvm_eot_ros.errors import InputError, warn
from cvm_eot_ros.geometry import Array

PER_SECOND: dict[str, float] = {"s": 1, "ms": 10**3, "us": 10**6, "ns": 10**9}
USUAL_PERIOD = 0.1  # Seconds. Nearly every lidar has this period, so it is assumed until known.
SCAN_PERIODS = (0.008, 8.0)  # Seconds, from the fastest lidar to the slowest radar.

_NAMES = {"ms": "milliseconds", "us": "microseconds", "ns": "nanoseconds"}
_MAX_MESSAGE_PERIODS = 5  # The points of one message span at most this many periods.
_MAX_MESSAGE_SPAN = 10.0  # Seconds. They span no more than this, however seldom messages come.
_SAME_CLOCK = 1.0  # Seconds. A first point further from its stamp is on another clock.
_MIN_RESOLUTION = 8  # Point times that span fewer steps of their float type are mere rounding.
_MAX_SECONDS = 1e11  # This is after the year 5000, so a larger time is in another unit.
_DATES = (9e8, 4.2e9)  # Seconds since 1970, from 1998 to 2103.
_MAX_DATED_PERIOD = 3600.0  # Seconds. "Dates" further apart are a finer count since a boot.
_STEP_RATIO = 50  # A file with steps this many times those of its reference may have a finer unit.
_MIN_TIMES = 5  # Fewer times than this may be waypoints, whose steps mean nothing.


class ReferenceTimes(NamedTuple):
    """The times of one file, from which the unit of a file that goes with it can be found."""

    times: Array  # (n,), in seconds and increasing.
    unit: str = "s"  # The unit in which they were written.


def seconds_after(stamp: float, values: NDArray[Any], period: float) -> Array | None:
    """Return each point's time after the stamp, or None if all points have the same time.

    `period` is the time between the sensor's messages. Ouster and Nebula count ns from the stamp,
    and Velodyne seconds from a stamp that may end the turn. Hesai and RoboSense count seconds on
    the lidar's clock, and Livox ns on either. Forks and converters change all that, so the values
    decide, and not the name of the field.
    """
    latest = values.max()
    low, high = float(values.min()), float(latest)
    if not math.isfinite(low + high):
        raise InputError("they are not all finite numbers")
    if low == high:
        return None
    if values.dtype.kind == "f" and _MIN_RESOLUTION * np.spacing(latest) > high - low:
        raise InputError(f"{values.dtype.name} is too coarse for times near {high:.0f}")
    longest = min(_MAX_MESSAGE_PERIODS * period, _MAX_MESSAGE_SPAN)
    units = [1 / count for count in PER_SECOND.values() if (high - low) / count <= longest]
    if not units:
        raise InputError(f"they run from {low:g} to {high:g}, which is too long in any unit")
    times = values.astype(np.float64)
    on_clock = (unit for unit in units if abs(low * unit - stamp) < min(_SAME_CLOCK, stamp / 2))
    if unit := next(on_clock, None):
        times -= stamp / unit
    else:
        unit = units[0]
        if abs(low) * unit > max(longest, _SAME_CLOCK):
            times -= low  # They are on a clock of their own. Most drivers stamp the first point.
    if unit != 1:
        times *= unit
    return times


def usual_step(times: Iterable[float]) -> float:
    """Return the median step between the distinct times, or NaN if there are fewer than two."""
    steps = np.diff(np.unique(np.fromiter(times, np.float64)))
    return float(np.median(steps)) if len(steps) else math.nan


def in_seconds(path: Path, times: Sequence[float], unit: str) -> Array:
    """Return a file's times in seconds. Integers are divided before they are rounded to floats."""
    seconds = np.array([time / PER_SECOND[unit] for time in times], dtype=np.float64)
    if len(seconds) and (largest := np.abs(seconds).max()) >= _MAX_SECONDS:
        raise InputError(
            f"{path}: {largest:.4g} is not a time in seconds, and the file does not show its "
            "unit; rename the column to `time (ms)`, `time (us)` or `time (ns)`"
        )
    return seconds


def unit_of(path: Path, largest: float, period: float, slowest: float = math.inf) -> str:
    """Return the unit of a file's times, given the largest and the scan period as written.

    They are seconds unless they are too large, or put the scans `slowest` seconds apart or more.
    """
    for unit in _NAMES:
        too_slow = period / PER_SECOND[unit] >= min(slowest, _MAX_DATED_PERIOD)
        if _DATES[0] <= largest / PER_SECOND[unit] <= _DATES[1] and not too_slow:
            return _assume(path, unit, "they are dates in that unit")
    if largest >= _MAX_SECONDS or period >= slowest:
        for unit in _NAMES:
            if SCAN_PERIODS[0] <= (seconds := period / PER_SECOND[unit]) < SCAN_PERIODS[1]:
                return _assume(path, unit, f"that puts the scans {seconds:.3g} s apart")
    return "s"


def unit_beside(path: Path, times: Sequence[float], reference: ReferenceTimes | None) -> str:
    """Return the unit in which a file's times best cover those of the reference, if it has one."""
    if not times:
        return "s"
    ends, step = np.array([min(times), max(times)], dtype=np.float64), usual_step(times)
    if reference is None or not len(reference.times):
        return unit_of(path, np.abs(ends).max(), step)
    wanted = reference.times[[0, -1]]
    misfits = {unit: np.abs(ends / count - wanted).sum() for unit, count in PER_SECOND.items()}
    best = min((reference.unit, *misfits), key=misfits.__getitem__)
    if best == "s":
        return best
    if reference.unit == "s" and np.abs(ends).max() < _MAX_SECONDS:
        # A truth in seconds may well be longer than its recording, so more evidence is needed.
        coarse = len(set(times)) >= _MIN_TIMES and step >= _STEP_RATIO * usual_step(reference.times)
        if not ((ends[0] > wanted[1] or coarse) and misfits[best] < np.ptp(wanted) / 2):
            return "s"
    return _assume(path, best, "that fits the times that it goes with")


def _assume(path: Path, unit: str, reason: str) -> str:
    warn(
        f"{path}: the times are taken for {_NAMES[unit]}, as {reason}. To state the unit, rename "
        f"the column to `time ({unit})`, or to `time (s)` if they are seconds"
    )
    return unit
