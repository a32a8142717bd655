"""Whether a file's plain times are seconds, milliseconds, microseconds or nanoseconds."""

import math
import warnings
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from cvm_eot_ros.errors import InputError, InputWarning
from cvm_eot_ros.geometry import Array
from cvm_eot_ros.recordings.headings import UNITS

_PER_SECOND = UNITS["time"]
_NAMES = {"ms": "milliseconds", "us": "microseconds", "ns": "nanoseconds"}

_MOST_SECONDS = 1e11
"""Beyond the year 5000, so a larger time is in another unit."""
_DATES = (9e8, 4.2e9)
"""In seconds since 1970: the years 1998 to 2103."""
_PERIODS = (0.008, 8.0)
"""In seconds, from the fastest lidar to the slowest radar. Just one unit fits a span of 1000."""
_LONGEST_PERIOD = 3600.0
"""In seconds. Dates whose scans lie further apart are more likely a finer count from power-on."""
_COARSER = 50
"""A file with this many times the step of its partner is suspected of a finer unit."""
_LEAST_TIMES = 5
"""For that suspicion. Fewer may be waypoints, which lie any time apart."""


class Clock(NamedTuple):
    """The times of a file, as far as they tell the unit of another that goes with it."""

    times: Array
    """(n,): seconds, increasing."""
    unit: str = "s"
    """What they were written in."""


def usual_step(times: Iterable[float]) -> float:
    """Return the median step between the distinct times, or NaN for fewer than two."""
    steps = np.diff(np.unique(np.fromiter(times, np.float64)))
    return float(np.median(steps)) if len(steps) else math.nan


def in_seconds(path: Path, times: Sequence[float], unit: str) -> Array:
    """Return the times in seconds. Integers are divided exactly, before they are rounded."""
    seconds = np.array([time / _PER_SECOND[unit] for time in times], dtype=np.float64)
    if len(seconds) and (largest := np.abs(seconds).max()) >= _MOST_SECONDS:
        raise InputError(
            f"{path}: {largest:.4g} is not a time in seconds, and the file does not show its "
            "unit; rename the column to `time (ms)`, `time (us)` or `time (ns)`"
        )
    return seconds


def unit_of(path: Path, largest: float, period: float, slowest: float = math.inf) -> str:
    """Return the unit of times up to `largest`, with scans `period` apart in that same unit.

    They are seconds unless that is impossible: too large, or `slowest` seconds apart or more.
    """
    for unit in _NAMES:
        scale = _PER_SECOND[unit]
        too_slow = period / scale >= min(slowest, _LONGEST_PERIOD)
        if _DATES[0] <= largest / scale <= _DATES[1] and not too_slow:
            return _noticed(path, unit, "they are dates in that unit")
    if largest < _MOST_SECONDS and not period >= slowest:
        return "s"
    for unit in _NAMES:
        if _PERIODS[0] <= (seconds := period / _PER_SECOND[unit]) < _PERIODS[1]:
            return _noticed(path, unit, f"that puts the scans {seconds:.3g} s apart")
    return "s"


def unit_beside(path: Path, times: Sequence[float], clock: Clock | None) -> str:
    """Return the unit of a file that covers about the times of `clock`, or that stands alone."""
    if not times:
        return "s"
    ends, step = np.array([min(times), max(times)], dtype=np.float64), usual_step(times)
    if clock is None or not len(clock.times):
        return unit_of(path, np.abs(ends).max(), step)
    wanted = clock.times[[0, -1]]
    misfits = {unit: np.abs(ends / _PER_SECOND[unit] - wanted).sum() for unit in _PER_SECOND}
    best = min((clock.unit, *misfits), key=misfits.__getitem__)
    if best == "s":
        return best
    if clock.unit == "s" and np.abs(ends).max() < _MOST_SECONDS:
        # Seconds are the rule, and a truth may well be longer than the run that it correctors.
        coarse = len(set(times)) >= _LEAST_TIMES and step >= _COARSER * usual_step(clock.times)
        apart = ends[0] > wanted[1] or coarse
        if not (apart and misfits[best] < np.ptp(wanted) / 2):
            return "s"
    return _noticed(path, best, "that fits the times that it goes with")


def _noticed(path: Path, unit: str, reason: str) -> str:
    text = (
        f"{path}: the times are taken for {_NAMES[unit]}, as {reason}. To state the unit, rename "
        f"the column to `time ({unit})`, or to `time (s)` if they are seconds"
    )
    warnings.warn(text, InputWarning, stacklevel=3)
    return unit
