"""The classes of object, as arrays."""

import numpy as np

from cvm_eot_ros.data import SCENERY, UNKNOWN
from cvm_eot_ros.geometry import Array
from cvm_eot_ros.settings.joint import Joint

ANY_SIZE = 1e4
"""In metres: the upper bound of a size whose far end was not seen."""

_UNKNOWN_MOVING = 0.02  # how common movers of no class are, on the scale of a class's `moving`


class Classes:
    """The classes of a network, then `unknown`, then scenery. Arrays have a row for each."""

    def __init__(self, joint: Joint) -> None:
        given = sorted((n, c) for n, c in (joint.classes or {}).items() if c.moving or c.standing)
        each = [kind for _, kind in given]
        self.names = (*(name for name, _ in given), UNKNOWN, SCENERY)
        self.declared = len(each)
        """How many come before `unknown`."""

        ranges = np.array([(c.length, c.width, c.height) for c in each]).reshape(-1, 3, 3)
        self.least, usual, self.greatest = np.moveaxis(ranges, -1, 0)
        """The length, width and height of the declared classes alone."""
        common = np.array([*joint.usual_size, joint.height])
        self.usual: Array = np.vstack([usual, common, common])
        self.tallest = float(self.greatest[:, 2].max(initial=joint.height))

        general = joint.max_acceleration, joint.max_turn_rate
        own = [(c.max_acceleration or general[0], c.max_turn_rate or general[1]) for c in each]
        self.agility = np.array([*own, general, general])
        """The hardest acceleration and the fastest turn."""
        self.max_speed = np.array([c.max_speed or joint.max_speed for c in each] + [np.inf] * 2)
        self.walks = np.array([c.body == "walker" for c in each] + [False, False])
        self.strides = np.append(self.greatest[:, 0], [np.inf] * 2)
        """How far a walker's points may lie apart."""
        self.moving = np.array([c.moving for c in each] + [_UNKNOWN_MOVING, 0])
        self.standing = np.array([c.standing for c in each] + [0, 1])
        self.stepped = np.array([c.body == "stepped" for c in each])
        self.faced = np.array([c.body in ("box", "stepped") for c in each])
        """Of the declared classes alone."""
        self.vehicle, self.pedestrian = (
            max(among.nonzero()[0].tolist(), key=lambda kind: self.moving[kind], default=None)
            for among in (self.faced, self.walks)
        )
        """The commonest class that has faces, and the commonest that walks."""
