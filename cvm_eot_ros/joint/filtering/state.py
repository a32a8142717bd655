"""The state of an object, and the layout of the IMM filter's belief about it.

The state is x, y, vx, vy, yaw, length, width and turn rate. Several beliefs are one array of shape
(tracks, MODES + 1, 73). Each row holds the weight, mean and covariance of one motion mode, and the
last row holds their moment-matched combination. `imm.Belief` holds the same for one object.
"""

from typing import Final

import numpy as np

from cvm_eot_ros.geometry import Array, Indices

X: Final = 0
Y: Final = 1
VX: Final = 2
VY: Final = 3
YAW: Final = 4
LENGTH: Final = 5
WIDTH: Final = 6
TURN_RATE: Final = 7
POSITION, VELOCITY, SIZES = slice(X, Y + 1), slice(VX, VY + 1), slice(LENGTH, WIDTH + 1)
STATE: Final = 8
MODES: Final = 9
SIGNIFICANT: Final = 4.0
"""A speed is significant if its square is this many times the variance of the velocity."""
_MEAN, _COVARIANCE = slice(1, 1 + STATE), slice(1 + STATE, None)


def weights_of(beliefs: Array) -> Array:
    """Return the modes' weights (n, MODES)."""
    return beliefs[:, :MODES, 0]


def mean_of(beliefs: Array) -> Array:
    """Return the combined means (n, 8)."""
    return beliefs[:, MODES, _MEAN]


def covariance_of(beliefs: Array) -> Array:
    """Return the combined covariances (n, 8, 8)."""
    return beliefs[:, MODES, _COVARIANCE].reshape(-1, STATE, STATE)


def variance_of(beliefs: Array, part: slice) -> Array:
    """Return the summed variances (n,) of a part of the state, such as `POSITION`."""
    total: Array = covariance_of(beliefs)[:, part, part].trace(0, 1, 2)
    return total


def shift(beliefs: Array, tracks: Indices, offsets: Array) -> None:
    """Add offsets (n, 8) to the means of every mode of `tracks`."""
    beliefs[tracks, :, _MEAN] += offsets[:, None]


def swap_axes(beliefs: Array, tracks: Indices) -> None:
    """Describe the same boxes of `tracks` with length and width swapped, and the yaw turned."""
    order = np.array([X, Y, VX, VY, YAW, WIDTH, LENGTH, TURN_RATE])
    columns = np.concatenate([[0], 1 + order, 1 + STATE + (STATE * order[:, None] + order).ravel()])
    beliefs[tracks] = beliefs[tracks][..., columns]
    beliefs[tracks, :, 1 + YAW] += np.pi / 2
