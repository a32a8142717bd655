"""Finds where the scans begin in a file whose every point, or packet, has its own time.

It does for a whole file, on arrays, what `assembly.py` does for messages as they come.
"""

import math

import numpy as np

from cvm_eot_ros.geometry import Array, Indices, wrap
from cvm_eot_ros.sensing.timing.units import SCAN_PERIODS, USUAL_PERIOD

_MIN_SCAN_PERIOD = 0.002  # Seconds. Times that come faster are those of points, not of scans.
_FASTEST_LAP = 0.25  # Seconds. What circles a sensor faster is its own beam, and not an object.
_MAX_STEP_BACK = 0.5  # Radians by which a bearing may fall back, as a lidar's beams are staggered.
_MIN_PIECES = 3  # A turn needs this many, as random bearings go round in little more than two.
_MAX_UNEVEN = 0.2  # Three in four periods must be within this share of the median.
_MIN_FORWARD = 0.9  # Or else this share of the steps must be small ones forward.


def turn_starts(times: Array, bearings: Array) -> Indices | None:
    """Return the first piece of each turn, or None if the bearings do not go round steadily.

    `times` increase, in any unit. A piece with no point has the bearing NaN.
    """
    (seen,) = np.nonzero(np.isfinite(bearings))
    if len(seen) < 2 * _MIN_PIECES:
        return None
    # The likelier direction is tried first, as in the other each wide gap would pass for a turn.
    forward = np.median(wrap(np.diff(bearings[seen]))) >= 0
    for direction in (1, -1) if forward else (-1, 1):
        angles = direction * (bearings[seen] - bearings[seen[0]])
        steps = (np.diff(angles, prepend=0) + _MAX_STEP_BACK) % math.tau - _MAX_STEP_BACK
        # A turn is cut in the middle of the blind sector before the file's first point.
        lead = (math.tau - (angles % math.tau).max()) / 2
        turns = np.maximum.accumulate(np.cumsum(steps) + lead) // math.tau
        starts = seen[np.diff(turns, prepend=-1) > 0]
        if len(starts) > 2 and np.median(np.diff(starts)) >= _MIN_PIECES:
            periods = np.diff(times[starts])
            even = np.percentile(np.abs(periods / np.median(periods) - 1), 75) < _MAX_UNEVEN
            # A recording with lost scans has uneven turns, but its bearings still advance.
            if even or np.mean((steps >= 0) & (steps < _MAX_STEP_BACK)) > _MIN_FORWARD:
                starts[0] = 0
                return starts
    return None


def scan_starts(times: Array, bearings: Array, scan_period: float | None) -> Indices | None:
    """Return the first piece of each scan, or None if each time is a whole scan already.

    `times` are in seconds. The sensor's `scan_period` overrules what the pieces show.
    """
    steps = np.diff(times)
    if scan_period is not None:
        return _window_starts(times, scan_period) if scan_period and len(steps) else None
    if len(steps) < _MIN_PIECES or np.median(steps) * _MIN_PIECES > _FASTEST_LAP:
        return None
    dense = np.median(steps) < _MIN_SCAN_PERIOD
    if (turns := turn_starts(times, bearings)) is not None:
        period = np.median(np.diff(times[turns]))
        if SCAN_PERIODS[0] <= period <= (SCAN_PERIODS[1] if dense else _FASTEST_LAP):
            return turns
    if not dense:
        return None
    pauses = steps >= SCAN_PERIODS[0]
    if steps[pauses].sum() > steps.sum() / 2:  # Each scan's points were sent in a burst.
        return np.flatnonzero(np.r_[True, pauses])
    return _window_starts(times, USUAL_PERIOD)


def _window_starts(times: Array, period: float) -> Indices:
    # Half a step keeps evenly spaced pieces away from the windows' borders.
    windows = (times - times[0] + min(float(np.median(np.diff(times))), period) / 2) // period
    return np.flatnonzero(np.diff(windows, prepend=-1))
