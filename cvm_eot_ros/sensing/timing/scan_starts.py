"""Where scans begin in a file whose every point, or packet of points, has its own time."""

import math

import numpy as np

from cvm_eot_ros.geometry import Array, Indices, wrap
from cvm_eot_ros.sensing.timing.units import USUAL_PERIOD

_SHORTEST_PERIOD = 0.002
"""In seconds. Times that come faster than 500 Hz are those of points, not of scans."""
_TURN_PERIODS = (0.008, 8.0)
"""In seconds, from the fastest lidar's turn to the slowest radar's."""
_FASTEST_LAP = 0.25
"""In seconds. What circles a sensor faster than this is its own beam, and no object."""
_BACKLASH = 0.5
"""In radians. A bearing may fall back this far within a turn, as a lidar's beams are staggered."""
_LEAST_PIECES = 3
"""To a turn. Bearings in no order at all go round in little more than two."""
_JITTER = 0.2
"""The share by which most turns may differ from the usual one."""
_IN_ORDER = 0.9
"""The share of small steps forward that shows a beam. Gaps and noise make up the rest."""


def turn_starts(times: Array, bearings: Array) -> Indices | None:
    """Return the first piece of each turn, or None if the bearings do not go round steadily.

    `times` increase, in any unit. A piece with no point has the bearing NaN.
    """
    (seen,) = np.nonzero(np.isfinite(bearings))
    if len(seen) < 2 * _LEAST_PIECES:
        return None
    # The likelier sense first: against the beam, each wide gap would pass for a turn.
    forward = np.median(wrap(np.diff(bearings[seen]))) >= 0
    for sense in (1, -1) if forward else (-1, 1):
        angles = sense * (bearings[seen] - bearings[seen[0]])
        steps = (np.diff(angles, prepend=0) + _BACKLASH) % math.tau - _BACKLASH
        # The seam lies in the middle of the blind sector before the file's first point.
        lead = (math.tau - (angles % math.tau).max()) / 2
        turns = np.maximum.accumulate(np.cumsum(steps) + lead) // math.tau
        starts = seen[np.diff(turns, prepend=-1) > 0]
        if len(starts) > 2 and np.median(np.diff(starts)) >= _LEAST_PIECES:
            periods = np.diff(times[starts])
            even = np.percentile(np.abs(periods / np.median(periods) - 1), 75) < _JITTER
            # A recording with lost scans has uneven turns, but its bearings still creep one way.
            if even or np.mean((steps >= 0) & (steps < _BACKLASH)) > _IN_ORDER:
                starts[0] = 0
                return starts
    return None


def scan_starts(times: Array, bearings: Array, scan_period: float | None) -> Indices | None:
    """Return the first piece of each scan, or None if each of these seconds is a scan already.

    `scan_period` is the sensor's key, which overrules what the pieces show.
    """
    steps = np.diff(times)
    if scan_period is not None:
        return _window_starts(times, scan_period) if scan_period and len(steps) else None
    if len(steps) < _LEAST_PIECES or np.median(steps) * _LEAST_PIECES > _FASTEST_LAP:
        return None
    dense = np.median(steps) < _SHORTEST_PERIOD
    if (turns := turn_starts(times, bearings)) is not None:
        period = np.median(np.diff(times[turns]))
        if _TURN_PERIODS[0] <= period <= (_TURN_PERIODS[1] if dense else _FASTEST_LAP):
            return turns
    if not dense:
        return None
    pauses = steps >= _TURN_PERIODS[0]
    if steps[pauses].sum() > steps.sum() / 2:  # Each scan's points were sent in a burst.
        return np.flatnonzero(np.r_[True, pauses])
    return _window_starts(times, USUAL_PERIOD)


def _window_starts(times: Array, period: float) -> Indices:
    # Half a step keeps evenly spaced pieces away from the windows' borders.
    windows = (times - times[0] + min(float(np.median(np.diff(times))), period) / 2) // period
    return np.flatnonzero(np.diff(windows, prepend=-1))
