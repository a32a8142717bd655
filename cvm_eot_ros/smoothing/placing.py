"""Placing each look's box again, once the object's size is known."""

import numpy as np

from cvm_eot_ros.geometry import Array, rotation, wrap
from cvm_eot_ros.joint.filtering.state import POSITION, SIZES, YAW
from cvm_eot_ros.smoothing.body import Body
from cvm_eot_ros.smoothing.looks import Looks

_BLUR = 0.02  # of a body's width: no body is exactly a box
_MISFIT = 0.1  # of the error of a look's size: how far its surest edge may be off too


def place(looks: Looks, body: Body, yaws: Array) -> tuple[Array, Array]:
    """Return the centres (n, 2) of boxes of the body's size, and their covariances (n, 2, 2).

    The edges that a lidar measured stay where they are. A look's covariance tells which those
    are: where only the back was seen, the centre leans forward by half of any change in length.
    """
    state, covariance = looks.state, looks.covariance
    axes = rotation(state[:, YAW])
    variances = looks.variances[:, SIZES]
    leans = (axes * covariance[:, POSITION, SIZES]).sum(axis=1) / variances
    leans = leans.clip(-1 / 2, 1 / 2)
    crosswise = np.abs(wrap(state[:, YAW] - yaws, np.pi)) > np.pi / 4
    change = np.where(crosswise[:, None], body.size[::-1], body.size) - state[:, SIZES]
    centres = state[:, POSITION] + (axes @ (leans * change)[..., None])[..., 0]

    doubt = axes.swapaxes(1, 2) @ covariance[:, POSITION, POSITION] @ axes
    left = np.maximum(doubt.diagonal(0, 1, 2) - leans**2 * variances, 0)
    # A box that leans neither way, and has the wrong size, may be of either end of the body.
    left += (change * (_MISFIT + 1 / 2 - np.abs(leans))) ** 2 + (_BLUR * body.size.min()) ** 2
    return centres, (axes * left[:, None]) @ axes.swapaxes(1, 2)
