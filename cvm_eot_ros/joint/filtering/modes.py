"""The motion models, or modes, of the IMM filter, and the transitions between them.

In the first four, the body points along its course, as in the paper's coupled velocity model. In
the others it stands, or its yaw is independent of its course. The table has no units, so that it
serves walkers and ships alike. Time is in manoeuvres, each of which lasts 1 / `max_turn_rate`.
Accelerations are shares of `max_acceleration`, and turn rates of the fastest turn at that speed.
"""

from typing import NamedTuple

import numpy as np


class Mode(NamedTuple):
    """One way of moving. The noises are standard deviations over one manoeuvre."""

    moves: bool
    turns: bool
    """Whether the course follows the turn rate."""
    yaws: bool
    """Whether the yaw follows the turn rate."""
    slip: float
    """The standard deviation of the sideslip, or zero if the yaw is not coupled to the course."""
    along: float
    """The acceleration along the body."""
    across: float
    yaw_noise: float
    turn_noise: float
    """The change of turn rate or, in a mode that does not turn, the rate at which a turn begins."""
    leaving: float
    """The rate at which the mode is left, per manoeuvre."""


# fmt: off
_MODES = {
    #                moves  turns  yaws   slip along  across yaw    turn leaving
    "steady":   Mode(True,  False, False, 0.1, 0.005, 0.005, 0.003, 0.5, 0.15),
    "turning":  Mode(True,  True,  True,  0.1, 0.03,  0.005, 0.003, 0.2, 0.35),
    "braking":  Mode(True,  False, False, 0.1, 0.4,   0.005, 0.003, 0.5, 0.5),  # or speeding up
    "swerving": Mode(True,  True,  True,  0.1, 0.4,   0.03,  0.003, 1.2, 0.5),
    "still":    Mode(False, False, False, 0,   0,     0,     0.003, 0.5, 0.04),
    "askew":    Mode(True,  False, False, 0,   0.003, 0.003, 0.045, 0.3, 0.13),
    "drifting": Mode(True,  True,  False, 0,   0.03,  0.03,  0.025, 0.1, 0.18),
    "crabbing": Mode(True,  True,  True,  0,   0.005, 0.005, 0.5,   0.1, 0.3),
    "agile":    Mode(True,  True,  True,  0,   0.3,   0.3,   0.2,   0.3, 0.8),
}
# The transition probabilities, in per cent, given that a mode is left. Coupling seldom changes.
_JUMPS = np.array([
    [0,  51, 15, 13, 4,  2,  1,  13, 1],
    [79, 0,  2,  11, 3,  1,  1,  1,  2],
    [46, 6,  0,  10, 33, 1,  1,  1,  2],
    [37, 25, 13, 0,  20, 1,  1,  1,  2],
    [2,  5,  46, 20, 0,  1,  7,  1,  18],
    [3,  2,  1,  1,  18, 0,  30, 41, 4],
    [1,  1,  1,  1,  2,  89, 0,  2,  3],
    [2,  1,  1,  1,  5,  87, 2,  0,  1],
    [10, 8,  3,  2,  18, 36, 8,  15, 0],
]) / 100
# fmt: on
TABLE = np.hstack([np.array(list(_MODES.values()), dtype=np.float64), _JUMPS]).tobytes()
"""The modes and their transitions, packed for the kernels."""

FIRST_WEIGHTS = [0.45, 0.1, 0.05, 0.05, 0.2, 0.1, 0.01, 0.01, 0.03]
"""The modes' weights when a track begins."""
