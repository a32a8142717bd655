"""Stamps as a node corrects them, with no preview. Recordings are in test_stamps.py."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from cvm_eot_ros.sensing.timing.clocks import Clocks, Stream

NOW, STEPS = 1.7e9, np.arange(120) / 10
SCANS, ODOMETRY = Stream("/points"), Stream("/odom", "poses")
LATENCY = 0.05 + np.random.default_rng(0).uniform(0, 0.02, len(STEPS))


def correct(stamps, arrivals=NOW + STEPS + LATENCY, kind="host", beside=lambda *_: None):
    clocks, times = Clocks(kind), []
    for stamp, arrival in zip(stamps.tolist(), arrivals.tolist(), strict=True):
        beside(clocks, arrival)
        times.append(clocks.correct(SCANS, stamp, arrival))
    return np.array(times), clocks.take_warnings()


def odometry(clocks, arrival):
    clocks.correct(ODOMETRY, arrival - 0.01, arrival)


def neighbour(clocks, arrival):
    clocks.observe_neighbour("b", arrival - 0.1, arrival)


@pytest.mark.parametrize(
    ("stamps", "beside", "lost"),
    [
        (NOW + STEPS - ((STEPS >= 4) & (STEPS < 8)), lambda *_: None, 0),
        (NOW + STEPS - 3600 * (STEPS >= 4), lambda *_: None, 0),
        (NOW + STEPS + 18 * (STEPS >= 4), lambda *_: None, 0),
        (NOW + np.minimum(STEPS, 4), lambda *_: None, 2),
        (NOW + np.where((STEPS > 4) & (STEPS < 8), 4, STEPS), lambda *_: None, 2),
        (np.full(len(STEPS), NOW - 1000), lambda *_: None, 11),
        (np.floor(NOW + STEPS), lambda *_: None, 15),
        (NOW + STEPS - 37, neighbour, 6),
        (3484 + STEPS, odometry, 6),
    ],
    ids=["slip", "wrap", "leap", "freeze", "thaw", "frozen", "seconds", "TAI", "boot"],
)
def test_bad_stamps_are_corrected_with_one_warning_after_a_few_scans(stamps, beside, lost):
    times, (warning,) = correct(stamps, beside=beside)
    assert np.sum(np.abs(times - NOW - STEPS) > 0.08) <= lost
    assert "the stamps of /points" in warning and "times of arrival" in warning


def test_stamps_that_have_caught_up_are_exact_again():
    stamps = NOW + STEPS - ((STEPS >= 4) & (STEPS < 8))
    assert_array_equal(correct(stamps)[0][80:], stamps[80:])


def test_a_clock_that_is_set_is_followed_from_then_on():
    times, (warning,) = correct(np.where(STEPS < 4, 100, NOW) + STEPS)
    assert_array_equal(times[40:], NOW + STEPS[40:])
    assert "were set" in warning


def test_a_clock_that_runs_fast_is_pulled_back_without_reversing():
    times, (warning,) = correct(NOW + 1.15 * STEPS, beside=odometry)
    assert np.diff(times).min() > 0 and "drifted" in warning
    assert_allclose(times[-1], NOW + STEPS[-1], 0, 0.5)


GAP = STEPS + 20 * (STEPS > 6)


@pytest.mark.parametrize(
    ("stamps", "arrivals", "kind", "beside"),
    [
        (NOW + STEPS + 0.15, NOW + STEPS + LATENCY, "host", neighbour),
        (NOW + STEPS, NOW + STEPS + 1.5, "host", odometry),
        (NOW + STEPS, NOW + STEPS + np.minimum(STEPS, 5), "host", odometry),
        (NOW + GAP, NOW + GAP + LATENCY, "host", odometry),
        (1.6e9 + GAP, NOW + GAP / 5, "host", lambda *_: None),
        (1.6e9 + GAP, NOW + GAP / 0.2, "host", lambda *_: None),
        (1.6e9 + GAP, NOW + GAP / 1.1, "host", lambda *_: None),
        (1.6e9 + STEPS, NOW + GAP, "host", lambda *_: None),
        (1.6e9 + STEPS % 4, NOW + STEPS, "host", lambda *_: None),
        (NOW + STEPS % 4, NOW + (STEPS - 0.01) % 4, "simulated", lambda *_: None),
    ],
    ids=[
        *("small offset", "latency", "backlog", "dropout", "fast", "slow", "a little fast"),
        *("paused", "looped", "looped before its clock"),
    ],
)
def test_good_stamps_are_never_touched(stamps, arrivals, kind, beside):
    times, warnings = correct(stamps, arrivals, kind, beside)
    assert_array_equal(times, stamps)
    assert warnings == []


def test_two_lidars_that_count_from_their_boots_meet_on_the_hosts_clock():
    times, (warning,) = correct(
        50 + STEPS, beside=lambda c, now: c.observe_neighbour("b", now - NOW + 900, now)
    )
    assert_allclose(times[15:], NOW + STEPS[15:], 0, 0.08)
    assert "behind" in warning


@pytest.mark.parametrize(
    ("stamps", "arrivals"),
    [(STEPS % 10, STEPS), (STEPS, STEPS + 4 * (STEPS > 6))],
    ids=["loop", "pause"],
)
def test_a_looped_or_paused_bag_is_not_corrected_to_a_slow_and_late_neighbour(stamps, arrivals):
    clocks = Clocks("host")
    for step, (stamp, arrival) in enumerate(zip(stamps, NOW + arrivals, strict=True)):
        assert clocks.correct(SCANS, stamp, arrival) == stamp
        if step % 10 == 9:
            clocks.observe_neighbour("b", stamps[step - 2], arrival)
    assert clocks.take_warnings() == []


def test_stamps_that_slip_and_creep_back_stay_near_the_truth_and_end_exact():
    stamps = NOW + STEPS - (STEPS >= 2) * np.clip((8 - STEPS) / 6, 0, 1)
    times, (_,) = correct(stamps)
    assert_allclose(times, NOW + STEPS, 0, 0.35)
    assert np.diff(times).min() > 0 and times[-1] == stamps[-1]
