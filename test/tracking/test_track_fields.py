"""A track's fields survive being copied and sent."""

import numpy as np

from cvm_eot_ros.joint.filtering.belief import make_beliefs
from cvm_eot_ros.joint.filtering.modes import FIRST_WEIGHTS
from cvm_eot_ros.joint.tracking.stack import FIELDS, Lives, Stack, stack_of


def test_every_field_of_a_target_is_copied_and_sent():
    lives = Lives(np.arange(1.0, Lives.WIDTH + 4)[None])
    for flag in "surface", "resting", "confirmed", "moved", "established":
        setattr(lives, flag, True)
    beliefs = make_beliefs(np.arange(8.0)[None], np.eye(8)[None], FIRST_WEIGHTS)
    (target,) = Stack(0.0, beliefs, lives).targets()
    again = stack_of(0.0, [target.copy()])
    np.testing.assert_array_equal(again.lives.rows, lives.rows)
    np.testing.assert_array_equal(again.beliefs, beliefs)
    own = {name for name in dir(target) if not name.startswith("_")}
    assert own == {*FIELDS, "appearance", "belief", "copy"}
