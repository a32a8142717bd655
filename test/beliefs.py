"""Beliefs made to order."""

import numpy as np

from cvm_eot_ros.joint.filtering.state import MODES, STATE


def make_beliefs(mean, covariance, weights):
    """Return beliefs whose modes, of weights (..., MODES), all start from (n, 8) and (n, 8, 8)."""
    beliefs = np.ones((len(mean), MODES + 1, 1 + STATE + STATE**2))
    beliefs[:, :MODES, 0] = weights
    beliefs[..., 1 : 1 + STATE] = mean[:, None]
    beliefs[..., 1 + STATE :] = covariance.reshape(-1, 1, STATE**2)
    return beliefs
