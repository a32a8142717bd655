"""The backward pass of Rauch, Tung and Striebel, which takes the lag out of a filter's estimates.

It needs the filter's process noise, which `joint` changes with the mode. So that is read from the
estimates: on average, what the noise added to the covariance, the next correction took away.
"""

import numpy as np
from scipy.ndimage import uniform_filter1d

from cvm_eot_ros.geometry import Array
from cvm_eot_ros.joint.filtering.state import POSITION, VELOCITY, YAW
from cvm_eot_ros.smoothing.looks import Looks

_KINEMATIC = slice(YAW)
_AVERAGED = 15  # steps over which the noise is read: enough to know its variance to a third
_FURTHEST = 4.0  # of the filter's standard deviations: a larger step comes from misread noise


def without_lag(looks: Looks, stated: Array) -> tuple[Array, Array]:
    """Return the positions and velocities (n, 4) given all the looks, and their covariances.

    `stated` (4, 4) is the part of each step's process noise that is known.
    """
    means = looks.state[:, _KINEMATIC].copy()
    covariances = looks.covariance[:, _KINEMATIC, _KINEMATIC]
    if len(looks) < 2:
        return means, covariances
    steps = np.diff(looks.time)[:, None, None]
    moves = np.eye(4) + steps * np.eye(4, k=2)
    predicted = (moves @ means[:-1, :, None])[..., 0]
    carried = moves @ covariances[:-1] @ moves.swapaxes(1, 2) + stated
    added = (means[1:] - predicted) ** 2 + (covariances[1:] - carried).diagonal(0, 1, 2)

    def rate(part: slice, known: Array | float) -> Array:
        total = uniform_filter1d(added[:, part].mean(axis=1) - known, _AVERAGED)
        return np.maximum(total / uniform_filter1d(steps.ravel(), _AVERAGED), 0)[:, None, None]

    shaking = rate(VELOCITY, 0) * (
        steps**3 / 3 * np.diag([1, 1, 0, 0])
        + steps**2 / 2 * (np.eye(4, k=2) + np.eye(4, k=-2))
        + steps * np.diag([0, 0, 1, 1])
    )
    wandering = rate(POSITION, shaking[:, 0, 0]) * steps * np.diag([1, 1, 0, 0])
    expected = carried + shaking + wandering
    gains = covariances[:-1] @ moves.swapaxes(1, 2) @ np.linalg.pinv(expected, hermitian=True)
    for k in reversed(range(len(gains))):
        means[k] += gains[k] @ (means[k + 1] - predicted[k])
    filtered, room = looks.state[:, _KINEMATIC], _FURTHEST * np.sqrt(looks.variances[:, _KINEMATIC])
    return means.clip(filtered - room, filtered + room), covariances
