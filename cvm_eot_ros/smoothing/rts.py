"""A Rauch-Tung-Striebel (RTS) smoother for position and velocity, which removes a filter's lag.

It needs the filter's process noise, which in `joint` depends on the IMM's mode. So the noise is
estimated by covariance matching: on average, each update removes what the noise had added.
"""

import numpy as np
from scipy.ndimage import uniform_filter1d

from cvm_eot_ros.geometry import Array
from cvm_eot_ros.joint.filtering.state import POSITION, VELOCITY, YAW
from cvm_eot_ros.smoothing.filtered import FilteredStates

_KINEMATIC = slice(YAW)
_AVERAGED = 15  # steps over which the noise is averaged, which gives its variance to about a third
_FURTHEST = 4.0  # of the filter's standard deviations; a larger correction means misjudged noise


def rts_smooth(filtered: FilteredStates, stated: Array) -> tuple[Array, Array]:
    """Return the smoothed positions and velocities (n, 4), and the filter's covariances of them.

    `stated` (4, 4) is the part of each step's process noise that is known.
    """
    means = filtered.state[:, _KINEMATIC].copy()
    covariances = filtered.covariance[:, _KINEMATIC, _KINEMATIC]
    if len(filtered) < 2:
        return means, covariances
    steps = np.diff(filtered.time)[:, None, None]
    moves = np.eye(4) + steps * np.eye(4, k=2)
    predicted = (moves @ means[:-1, :, None])[..., 0]
    carried = moves @ covariances[:-1] @ moves.swapaxes(1, 2) + stated
    added = (means[1:] - predicted) ** 2 + (covariances[1:] - carried).diagonal(0, 1, 2)

    def rate(part: slice, known: Array | float) -> Array:
        total = uniform_filter1d(added[:, part].mean(axis=1) - known, _AVERAGED)
        return np.maximum(total / uniform_filter1d(steps.ravel(), _AVERAGED), 0)[:, None, None]

    acceleration_noise = rate(VELOCITY, 0) * (
        steps**3 / 3 * np.diag([1, 1, 0, 0])
        + steps**2 / 2 * (np.eye(4, k=2) + np.eye(4, k=-2))
        + steps * np.diag([0, 0, 1, 1])
    )
    position_noise = rate(POSITION, acceleration_noise[:, 0, 0]) * steps * np.diag([1, 1, 0, 0])
    expected = carried + acceleration_noise + position_noise
    gains = covariances[:-1] @ moves.swapaxes(1, 2) @ np.linalg.pinv(expected, hermitian=True)
    for k in reversed(range(len(gains))):
        means[k] += gains[k] @ (means[k + 1] - predicted[k])
    start = filtered.state[:, _KINEMATIC]
    room = _FURTHEST * np.sqrt(filtered.variances[:, _KINEMATIC])
    return means.clip(start - room, start + room), covariances
