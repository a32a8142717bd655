"""What holds for every filter, on one sensor and on a network, through the public API alone."""

from itertools import pairwise

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from cvm_eot_ros import Scan, Tracker

FILTERS = ["cwlsf", "dwlsf", "ci", "diffusion", "joint"]
VELOCITY, YAW, SIZE = np.array([4.0, 3.0]), np.arctan2(3, 4), np.array([4.0, 2.0])
TIMES = np.arange(16) / 5

pytestmark = [pytest.mark.parametrize("name", FILTERS), pytest.mark.filterwarnings("error")]


def network(sensors, shift=(0, 0)):
    prior = {
        "position": np.add(shift, [0.5, -0.5]),
        "velocity": [3.5, 3.5],
        "yaw": 0.7,
        "semi_lengths": [2.3, 1.2],
    }
    return {
        "sensors": {name: {"position": np.add(shift, [0, -20])} for name in sensors},
        "links": list(pairwise(sensors)) or None,
        "wls": {"prior": prior, "process_noise": {"acceleration": 0.5}, "rounds": 4},
    }


def scans(sensors, shift=(0, 0)):
    """An elliptic body in straight motion. The sensor `c` never sees it."""
    random = np.random.default_rng(0)
    axes = np.array([[np.cos(YAW), np.sin(YAW)], [-np.sin(YAW), np.cos(YAW)]]) * SIZE[:, None] / 2
    for time in TIMES:
        for name in sensors.replace("c", ""):
            radii, angles = np.sqrt(random.random(10)), random.uniform(0, 2 * np.pi, 10)
            body = np.column_stack([radii * np.cos(angles), radii * np.sin(angles)]) @ axes
            yield Scan(time, name, shift + time * VELOCITY + body + random.normal(0, 0.1, (10, 2)))


def states(reports):
    return np.array([track.state for report in reports for track in report.tracks])


@pytest.mark.parametrize("sensors", ["a", "abc"])
def test_every_node_reports_every_scan_and_ends_near_the_truth(name, sensors):
    tracker = Tracker(network(sensors), filter=name)
    reports = list(tracker.run(scans(sensors)))
    assert tracker.nodes == (("centre",) if name == "cwlsf" else tuple(sensors))
    assert [(r.time, r.node) for r in reports] == [(t, n) for t in TIMES for n in tracker.nodes]
    tracks = [track for report in reports for track in report.tracks]
    assert len({track.id for track in tracks}) == 1
    for track in tracks:
        assert_allclose(track.covariance, track.covariance.T, atol=1e-12)
        assert np.linalg.eigvalsh(track.covariance)[0] > 0 and track.sideslip_variance > 0
        assert (track.size > 0).all() and abs(track.yaw) <= np.pi
    for (track,) in (report.tracks for report in reports[-len(tracker.nodes) :]):
        assert_allclose(track.position, TIMES[-1] * VELOCITY, atol=0.7)
        assert_allclose(track.velocity, VELOCITY, atol=0.7)
        assert_allclose(track.size, SIZE, rtol=0.25)
        assert abs(track.yaw - YAW) < 0.3 and abs(track.sideslip) < 0.3


def test_steps_equal_a_run_and_share_no_array_with_the_caller(name):
    expected = states(Tracker(network("a"), filter=name).run(scans("a")))
    tracker, found = Tracker(network("a"), filter=name), []
    for scan in scans("a"):
        before = scan.points.copy()
        (report,) = tracker.step(scan.time, scan.points)
        assert_array_equal(scan.points, before)
        scan.points[:] = np.nan
        for track in report.tracks:
            found.append(track.state.copy())
            track.state[:] = track.covariance[:] = np.nan
    assert_array_equal(found, expected)


def test_utm_coordinates_change_nothing(name):
    shift = np.array([500_000.0, 4_400_000.0])
    near, far = (
        states(Tracker(network("ac", at), filter=name).run(scans("ac", at)))
        for at in (np.zeros(2), shift)
    )
    assert_allclose(far - np.pad(shift, (0, 5)), near, rtol=0, atol=1e-3)


def test_an_empty_scan_predicts_and_any_gap_is_reported(name):
    tracker = Tracker(network("ac"), filter=name)
    (last,) = list(tracker.run(scans("ac")))[-1].tracks
    (track,) = tracker.step(TIMES[-1] + 0.2, {})[-1].tracks
    assert_allclose(track.position, last.position + 0.2 * last.velocity, atol=0.1)
    assert track.covariance[0, 0] > last.covariance[0, 0]
    for time in (TIMES[-1] + 0.2001, 3600.0, 3600.1):
        reports = tracker.step(time, {"a": [[0, 0]]})
        assert [report.node for report in reports] == list(tracker.nodes)
        assert np.isfinite(states(reports)).all()
