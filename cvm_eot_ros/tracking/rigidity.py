"""Judging whether a lidar's outline behaves as a rigid box does.

The visible stretch of a wall or a hedge grows, shrinks and slides as the view changes. It makes a
track as readily as a car does, but it does not keep that track's predictions.
"""

import numpy as np

from cvm_eot_ros.estimation.belief import VX, VY, covariance_of, mean_of
from cvm_eot_ros.estimation.boxes import edge_rows
from cvm_eot_ros.estimation.faces import Edges
from cvm_eot_ros.geometry import Array, Mask
from cvm_eot_ros.settings.joint import Joint

_KEPT, _BROKEN_FACE, _BROKEN_END = 4.0, -6.0, -2.0  # evidence, in a track's score


def judge(
    beliefs: Array, origin: Array, edges: Edges, counts: Array, familiar: Mask, joint: Joint
) -> tuple[Array, Mask]:
    """Return the evidence for each predicted box, and whether the edges bear out its velocity."""
    mean, covariance = mean_of(beliefs), covariance_of(beliefs)
    jacobian, excess = edge_rows(mean, origin, edges)
    excess = np.where(edges.measured, np.abs(excess), np.maximum(excess, 0))
    tolerance = joint.cluster_gap / 3 + np.minimum(2 * edges.noise, joint.cluster_gap)
    doubt = np.sqrt(((jacobian @ covariance) * jacobian).sum(axis=2))
    kept = edges.measured & (excess < tolerance)
    broken = excess > tolerance + 2.5 * doubt

    # Sliding shows only at the ends, so those are believed only together, and on new ground.
    sure = kept & (edges.face | (np.roll(kept, 2, axis=1) & ~familiar[:, None]))
    velocity = (mean[:, VX] + 1j * mean[:, VY]) * np.exp(-1j * edges.yaw)
    moves = (
        np.maximum(np.abs(velocity) / 2, 0.1 * joint.max_acceleration / joint.max_turn_rate)[
            :, None
        ]
        < np.abs([velocity.real, velocity.imag]).T
    )
    borne_out = (sure[:, :2] | sure[:, 2:] | ~moves).all(axis=1)

    evidence = borne_out * kept.any(axis=1) * np.minimum(counts / 2, _KEPT)
    evidence[broken.any(axis=1)] = _BROKEN_END
    spoilt = (broken & edges.face).any(axis=1) | (edges.spans.max(axis=1) > 1.1 * joint.length[1])
    evidence[spoilt] = _BROKEN_FACE
    return evidence, borne_out & ~spoilt
