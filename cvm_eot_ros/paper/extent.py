"""The extent models: how a body's orientation follows from the state.

An extent is (l1, l2, angle): two semi-lengths, and an angle whose meaning the model gives. In each
model the orientation is `reference(velocity) + angle_sign * angle`.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from cvm_eot_ros.geometry import Array, rotation


@dataclass(frozen=True)
class Cvm:
    """The coupled velocity model, equations (2) and (3): orientation = course - sideslip."""

    min_speed: float
    angle_sign: float = -1.0

    def reference(self, velocity: Array) -> tuple[Array, Array]:
        """Return the course (...), and its gradient (..., 2), which stays finite at zero speed."""
        vx, vy = velocity[..., 0], velocity[..., 1]
        speed_squared = np.maximum(vx * vx + vy * vy, self.min_speed**2)
        return np.arctan2(vy, vx), velocity[..., ::-1] * (-1, 1) / speed_squared[..., None]


@dataclass(frozen=True)
class Mem:
    """The multiplicative error model: the angle is the orientation itself."""

    angle_sign: float = 1.0

    def reference(self, velocity: Array) -> tuple[Array, Array]:
        """Return zeros, since the orientation does not depend on the velocity."""
        return np.zeros(velocity.shape[:-1]), np.zeros(velocity.shape)


class Linearisation(NamedTuple):
    """The matrix S of equation (3) and its Jacobians (48) to (51), as [row, column, variable]."""

    shape: Array  # (..., 2, 2)
    by_extent: Array  # (..., 2, 2, 3)
    by_velocity: Array  # (..., 2, 2, 2)


def linearise(model: Cvm | Mem, velocity: Array, extent: Array) -> Linearisation:
    """Return S = R(orientation) diag(l1, l2) and its derivatives."""
    reference, gradient = model.reference(velocity)
    axes = rotation(reference + model.angle_sign * extent[..., 2])
    shape = axes * extent[..., None, :2]
    by_orientation = shape[..., ::-1, :] * ((-1,), (1,))
    by_extent = np.zeros((*shape.shape, 3))
    by_extent[..., 0, 0] = axes[..., 0]
    by_extent[..., 1, 1] = axes[..., 1]
    by_extent[..., 2] = model.angle_sign * by_orientation
    return Linearisation(shape, by_extent, by_orientation[..., None] * gradient[..., None, None, :])


def quarter_turns(extent: Array, target: Array) -> int:
    """Return the quarter turns that bring an extent's angle nearest to that of `target`.

    A half turn leaves a body as it is, and so does a quarter turn with the semi-lengths swapped.
    """
    turns = float(target[2] - extent[2]) / (np.pi / 2)
    if round(turns) % 2 and (extent[0] - extent[1]) * (target[0] - target[1]) <= 0:
        return round(turns)
    return 2 * round(turns / 2)
