"""Recordings whose stamps are bad, and recordings whose recorder's times are."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from sample_bags import cloud, network_of, read, tf, write_mcap

NOW, STEPS = 1.7e9, np.arange(60) / 10
POINT = [[1.0, 2, 3]]


def lidar(stamps, arrivals=NOW + STEPS, topic="/a", frame="map"):
    return [(topic, t, cloud(POINT, s, frame)) for s, t in zip(stamps, arrivals, strict=True)]


def times(scans, sensor="a"):
    return np.array([scan.time for scan in scans if scan.sensor == sensor])


BAD = {
    "frozen": np.full(60, NOW - 1000),
    "set": np.where(STEPS < 2, 100, NOW) + STEPS,
    "set late": np.where(STEPS < 5, 100, NOW) + STEPS,
    "slipping": NOW + STEPS - ((STEPS >= 2) & (STEPS < 4)),
    "slipping a little": NOW + STEPS - 0.4 * (STEPS >= 2),
    "one wild stamp": NOW + STEPS + 1e6 * (STEPS == 3),
    "wrapping each hour": (3597 + STEPS) % 3600,
    "wrapping often": STEPS % 2.5,
    "wrapping at once": (3599.85 + STEPS) % 3600,
    "in whole seconds": np.floor(NOW + STEPS),
}


@pytest.mark.parametrize("name", BAD)
@pytest.mark.parametrize("second_sensor", [False, True])
def test_bad_stamps_are_corrected_by_the_recorders_times_with_one_warning(
    name, second_sensor, tmp_path
):
    rows = lidar(BAD[name]) + second_sensor * lidar(NOW + STEPS, topic="/b")
    _, scans, (warning,) = read(write_mcap(tmp_path / "bad.mcap", rows))
    assert_allclose(times(scans), NOW + STEPS, 0, 1e-5)
    assert times(scans, "b").tolist() == second_sensor * (NOW + STEPS).tolist()
    assert "the stamps of /a " in warning and "recorder's times" in warning


@pytest.mark.parametrize("offset", [-37, 18, 3, 3484 - NOW])
def test_a_sensor_on_another_clock_is_moved_unless_its_offset_is_given(offset, tmp_path):
    rows = lidar(NOW + STEPS + offset, NOW + STEPS + 0.03) + lidar(NOW + STEPS, topic="/b")
    path = write_mcap(tmp_path / "two.mcap", rows)
    _, scans, (warning,) = read(path)
    assert_allclose(times(scans), NOW + STEPS + 0.03, 0, 1e-5)
    assert "/a are" in warning and "`clock_offset`" in warning
    network = network_of(a={"topic": "/a", "clock_offset": offset}, b={"topic": "/b"})
    _, scans, warnings = read(path, network)
    assert_allclose(times(scans), NOW + STEPS, 0, 1e-6)
    assert warnings == []


@pytest.mark.parametrize(("scan_clock", "tf_clock"), [(3484, NOW), (NOW, 12), (3484, 12)])
def test_scans_and_transforms_on_two_clocks_meet_on_the_recorders(scan_clock, tf_clock, tmp_path):
    rows = lidar(scan_clock + STEPS, frame="lidar")
    rows += [
        ("/tf", NOW + t, tf(tf_clock + t, "odom", "lidar", x=t)) for t in np.arange(-1, 61) / 10
    ]
    _, scans, warnings = read(write_mcap(tmp_path / "two.mcap", rows))
    assert_allclose([scan.origin[0] for scan in scans], STEPS, 0, 1e-5)
    assert len(warnings) == (scan_clock != NOW) + (tf_clock != NOW)


GAP = STEPS + 3 * (STEPS > 3)
GOOD = {
    "93 days behind": (NOW - 8e6 + GAP, NOW + GAP),
    "simulated slowly": (5 + GAP, NOW + GAP / 0.3),
    "simulated nearly in time": (5 + GAP, NOW + GAP / 0.9),
    "no recorder's times": (NOW + GAP, 0 * GAP),
    "converted in a burst": (1.6e9 + GAP, NOW + STEPS / 100),
    "recorded in bursts": (NOW + GAP, NOW + np.ceil(GAP / 1.5) * 1.5),
    "the recorder stalls": (NOW + STEPS, NOW + np.where((STEPS > 2) & (STEPS < 5), 5, STEPS)),
    "it stalls after a gap": (NOW + GAP, NOW + np.where((GAP > 6) & (GAP < 7), 7, GAP)),
    "the recorder's clock is set": (NOW + STEPS, NOW + STEPS + 500 * (STEPS > 3)),
}


@pytest.mark.parametrize("name", GOOD)
def test_good_stamps_are_kept_whatever_the_recorder_did(name, tmp_path):
    stamps, arrivals = GOOD[name]
    rows = lidar(stamps, arrivals) + lidar(stamps[25:] + 0.15, arrivals[25:], "/b")
    rows += [("/tf", t, tf(77 + t - arrivals[0], "arm", "hand")) for t in arrivals]
    _, scans, warnings = read(write_mcap(tmp_path / "good.mcap", rows))
    assert_allclose(times(scans), stamps, 0, 1e-6)
    assert_allclose(times(scans, "b"), stamps[25:] + 0.15, 0, 1e-6)
    assert warnings == []


def test_under_simulated_time_the_odd_sensor_joins_the_others(tmp_path):
    rows = lidar(NOW / 2 + STEPS) + lidar(5 + STEPS, topic="/b") + lidar(5 + STEPS, topic="/c")
    _, scans, (warning,) = read(write_mcap(tmp_path / "sim.mcap", rows))
    assert_allclose([times(scans, name) for name in "abc"], [5 + STEPS] * 3, 0, 1e-5)
    assert "/a are" in warning
