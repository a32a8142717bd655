"""A track's fields survive being copied and sent."""

import numpy as np
from beliefs import make_beliefs

from cvm_eot_ros.joint.filtering.modes import FIRST_WEIGHTS
from cvm_eot_ros.joint.tracks.arrays import FIELDS, TrackArrays, TrackFields, arrays_of


def test_every_field_of_a_target_is_copied_and_sent():
    fields = TrackFields(np.arange(1.0, TrackFields.WIDTH + 4)[None])
    for flag in "has_box", "static", "confirmed", "moved", "established":
        setattr(fields, flag, True)
    beliefs = make_beliefs(np.arange(8.0)[None], np.eye(8)[None], FIRST_WEIGHTS)
    (target,) = TrackArrays(0.0, beliefs, fields).targets()
    again = arrays_of(0.0, [target.copy()])
    np.testing.assert_array_equal(again.fields.rows, fields.rows)
    np.testing.assert_array_equal(again.beliefs, beliefs)
    own = {name for name in dir(target) if not name.startswith("_")}
    assert own == {*FIELDS, "class_evidence", "belief", "copy"}
