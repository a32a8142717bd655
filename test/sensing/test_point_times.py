import numpy as np
import pytest
from numpy.testing import assert_allclose

from cvm_eot_ros.errors import InputError
from cvm_eot_ros.sensing.timing.units import seconds_after

STAMP, SWEEP = 1_700_000_000.25, np.linspace(0, 0.1, 50)


@pytest.mark.parametrize("stamp", [STAMP, 3484.5, 0.3])
@pytest.mark.parametrize("per_second", [1, 1e3, 1e6, 1e9])
@pytest.mark.parametrize("absolute", [False, True])
@pytest.mark.parametrize("times", [SWEEP, SWEEP - 0.1], ids=["stamped first", "stamped last"])
def test_every_unit_and_zero_gives_seconds_after_the_stamp(stamp, per_second, absolute, times):
    values = (times + absolute * stamp) * per_second
    assert_allclose(seconds_after(stamp, values, 0.1), times, atol=1e-6)


def test_the_period_tells_a_packets_nanoseconds_from_a_turns_microseconds():
    values = (SWEEP * 1e6).astype(np.uint32)
    assert seconds_after(STAMP, values, 0.1).max() == pytest.approx(0.1)
    assert seconds_after(STAMP, values, 1e-4).max() == pytest.approx(1e-4)


def test_times_on_the_lidars_own_clock_count_from_the_first_point():
    assert_allclose(seconds_after(STAMP, 3484e9 + SWEEP * 1e9, 0.1), SWEEP, atol=1e-9)


def test_a_field_that_is_never_filled_gives_no_times():
    assert seconds_after(STAMP, np.zeros(9, np.float32), 0.1) is None


@pytest.mark.parametrize(
    ("values", "cause"),
    [
        (np.array([0, np.nan]), "not all finite"),
        (np.array([1.7e9, 1.7e9 + 128], np.float32), "float32 is too coarse"),
        (np.array([0, 1.7e18]), "too long in any unit"),
    ],
)
def test_unusable_times_are_refused_with_the_cause(values, cause):
    with pytest.raises(InputError, match=cause):
        seconds_after(STAMP, values, 0.1)
