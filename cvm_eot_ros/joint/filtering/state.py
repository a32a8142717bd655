"""The layout of what the joint filter believes about an object: a Gaussian for each mode of motion.

Several beliefs are one array (tracks, MODES + 1, 73). Each row holds a mode's weight, mean and
covariance; the last row is the modes' combination. `mixture.Belief` holds the same for one object.
"""

from typing import Final

import numpy as np
from numpy.typing import ArrayLike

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
"""A squared speed of this many times the velocity's summed variance is no noise."""
_MEAN, _COVARIANCE = slice(1, 1 + STATE), slice(1 + STATE, None)


def make_beliefs(mean: Array, covariance: Array, weights: ArrayLike) -> Array:
    """Return beliefs whose modes, of weights (..., MODES), all start from (n, 8) and (n, 8, 8)."""
    beliefs = np.ones((len(mean), MODES + 1, 1 + STATE + STATE**2))
    beliefs[:, :MODES, 0] = weights
    beliefs[..., _MEAN] = mean[:, None]
    beliefs[..., _COVARIANCE] = covariance.reshape(-1, 1, STATE**2)
    return beliefs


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
    """Call the width of `tracks` their length: the same bodies, a quarter turn on."""
    order = np.array([X, Y, VX, VY, YAW, WIDTH, LENGTH, TURN_RATE])
    columns = np.concatenate([[0], 1 + order, 1 + STATE + (STATE * order[:, None] + order).ravel()])
    beliefs[tracks] = beliefs[tracks][..., columns]
    beliefs[tracks, :, 1 + YAW] += np.pi / 2
