import re

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from cvm_eot_ros.sensing.inspection import SetupCheck
from cvm_eot_ros.settings.sensor import Sensor

RANDOM, UP = np.random.default_rng(0), np.array([0.0, 0, 1])
GROUND = RANDOM.uniform([-20, -10, -3.02], [20, 10, -2.98], (3000, 3))
WALL = RANDOM.uniform([-20, 9.98, -3], [20, 10.02, 3], (2000, 3))
STREET = np.vstack([GROUND, WALL])


def warnings_of(points, up=UP, returns="surface"):
    check = SetupCheck("a", Sensor(returns=returns))
    return [text for _ in range(9) if (text := check.inspect(points, up))]


@pytest.mark.parametrize("angles", [(0, 0.44), (0.3, -0.5), (3.0, 0.1)])
def test_a_tilt_gets_one_warning_with_the_values_that_undo_it(angles):
    turn = Rotation.from_euler("xy", angles).as_matrix()
    (warning,) = warnings_of(STREET @ turn)
    told = [float(re.search(f"`{key}: (.*?)`", warning)[1]) for key in ("roll", "pitch")]
    assert told == pytest.approx(angles, abs=0.011) and "`position: [0, 0, 3.0]`" in warning
    assert warnings_of(STREET @ turn, turn[2]) == []


def test_an_optical_frame_under_another_name_is_recognised_by_its_ground():
    ahead = STREET[STREET[:, 0] > 0]
    (warning,) = warnings_of(ahead[:, [1, 2, 0]] * [-1, -1, 1])
    assert "`roll: -1.57`" in warning


@pytest.mark.parametrize(
    "points",
    [
        STREET,
        WALL,
        np.vstack([GROUND[:1000], GROUND * [1, 1, -1]]),
        STREET * [1, 1, 0] @ Rotation.from_euler("y", 0.4).as_matrix(),
        STREET + np.array([500_000, 4_400_000, 0]),
        np.ones((500, 3)),
    ],
    ids=["street", "wall", "room", "2-D scanner", "UTM", "one point"],
)
def test_what_is_set_up_well_gets_no_warning(points):
    assert warnings_of(points) == []


def test_millimetres_are_named_but_a_radars_kilometres_are_not():
    (warning,) = warnings_of(STREET * 1000)
    assert "`unit: mm`" in warning and warnings_of(STREET * 300, returns="volume") == []
