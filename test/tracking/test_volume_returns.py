from dataclasses import replace

import numpy as np
import pytest
from scenes import CAR, body, follow, judged, radar, scans_of, scene, spread_scan, states

from cvm_eot_ros.data import Scan
from cvm_eot_ros.geometry import wrap
from cvm_eot_ros.joint.central import CentralTracker

ONE_RADAR = scene([radar(0, -20)], [body(0, 0, 1)])
SHIP = (30, 8)


def harbour(objects, points=6, clutter=20, **keys):
    simulated = {"points": points, "clutter": clutter}
    sensor = radar(0, -500, noise=25, range=2000, simulated=simulated) | keys
    return scene([sensor], objects, "harbour", 2.5)


def test_a_car_that_drives_stands_and_reverses_keeps_its_yaw():
    legs = 3, {"duration": 2, "speed": 0}, 30, {"duration": 2, "speed": -2}, 4
    network = scene([radar(0, -20)], [body(0, 0, *legs, speed=5, course=0.5)])
    track = states(follow(network), start=2)
    errors = np.degrees(np.abs(wrap(track[:, 4] - 0.5)))
    assert errors[30:330].max() < 5  # while it stands
    assert errors.max() < 10
    assert np.hypot(*track[50:320, 2:4].T).mean() < 0.05
    assert track[-1, 2:4] @ (np.cos(0.5), np.sin(0.5)) == pytest.approx(-2, abs=0.3)


@pytest.mark.parametrize("course", np.radians([0, 100, 180, 260]))
def test_a_track_faces_forward_within_two_seconds_and_flips_once_at_most(course):
    reports = follow(scene([radar(0, -20)], [body(0, 0, 6, speed=5, course=course)]))
    yaws = states(reports, start=0.3)[:, 4]
    assert np.count_nonzero(np.abs(wrap(np.diff(yaws))) > np.pi / 2) <= 1
    assert np.degrees(np.abs(wrap(yaws[17:] - course))).max() < 10


def test_too_high_a_noise_leaves_the_sizes_above_their_floor_and_is_named():
    network, random = scene([radar(0, -20, noise=4.0)], [body(0, 0, 1)]), np.random.default_rng(0)
    tracker = CentralTracker(network)
    scans = [spread_scan(step / 10, (step / 5, 0), random, count=4) for step in range(500)]
    track = states(list(tracker.run(scans)), start=2)
    assert (
        track[:, 5:] >= np.array([network.joint.length[0], network.joint.width[0]]) - 1e-9
    ).all()
    (warning,) = tracker.summarisers["sensor_0"].warn.take()
    assert "sensors.sensor_0.noise" in warning


@pytest.mark.parametrize("returns", ["volume", "surface"])
@pytest.mark.parametrize("spacing", [0.0, 0.2], ids=["identical", "collinear"])
def test_degenerate_points_leave_the_covariance_sound(returns, spacing):
    tracker = CentralTracker(scene([radar(0, -20, returns=returns)], [body(0, 0, 1)]))
    points = np.arange(8)[:, None] * np.array([spacing, spacing])
    for step in range(10_000 if returns == "volume" else 300):
        tracker.step(step / 10, [Scan(step / 10, "sensor_0", points)])
    (belief,) = tracker.table.beliefs
    covariances = belief[:, 9:].reshape(-1, 8, 8)
    assert np.isfinite(belief).all()
    np.testing.assert_allclose(covariances, covariances.swapaxes(1, 2), rtol=0, atol=1e-12)
    assert np.linalg.eigvalsh(covariances).min() > 0


@pytest.mark.parametrize("gap", [22, 3600])
def test_after_a_gap_the_track_is_ended_and_the_object_picked_up_again(gap):
    random = np.random.default_rng(0)
    times = [*np.arange(20) / 10, *gap + np.arange(20, 40) / 10]
    reports = follow(ONE_RADAR, [spread_scan(time, (time % 50, 0), random) for time in times])
    assert reports[20].tracks == ()
    (before,), (after,) = reports[19].tracks, reports[-1].tracks
    assert before.id != after.id
    assert after.position == pytest.approx((times[-1] % 50, 0), abs=0.5)


@pytest.mark.parametrize("count", [1, 10, 10_000])
def test_any_number_of_points_makes_one_track(count):
    random = np.random.default_rng(1)
    scans = [spread_scan(step / 10, (step / 2, 0), random, count) for step in range(80)]
    track = states(follow(ONE_RADAR, scans), start=5)
    assert np.abs(track[:, 0] - np.arange(50, 80) / 2).mean() < (1.0 if count == 1 else 0.3)
    if count > 1:
        assert track[-1, 5:] == pytest.approx(CAR, rel=0.1)


def test_clutter_alone_makes_no_track():
    network = harbour([body(1e5, 0, 500)], clutter=30)
    assert sum(len(report.tracks) for report in follow(network)) == 0


def test_dense_clutter_makes_no_track_beside_the_ship():
    network = harbour([body(-300, -400, 150, size=SHIP, speed=4)], clutter=50, range=500)
    result, _ = judged(network, distance=30, start=15)
    assert (result["longest_track"], result["false"]) == (1, 0)


def test_a_long_ship_with_few_points_is_one_track():
    network = harbour([body(-500, 0, 150, size=(250, 40), speed=6)])
    result, _ = judged(network, distance=60, start=15)
    assert (result["longest_track"], result["false"]) == (1, 0)


def test_ships_come_and_go_in_clutter():
    ships = [
        body(-600, 0, 200, name="tug", size=SHIP, speed=5),
        body(500, 400, 100, {"duration": 60, "turn": 1.2}, name="tanker", size=(180, 30), start=80,
             speed=4, course=3),
    ]  # fmt: skip
    result, reports = judged(harbour(ships), distance=30)
    assert result["found"] > 0.93
    assert result["id_switches"] == result["false_tracks"] == 0
    assert len(reports[-1].tracks) == 1


@pytest.mark.parametrize(
    "other",
    [
        body(300, 18, 120, name="meeting", size=SHIP, speed=5, course=np.pi),
        body(-400, 18, 120, name="overtaking", size=SHIP, speed=7),
        body(30, -300, 120, name="crossing", size=SHIP, speed=4.5, course=np.pi / 2),
    ],
    ids=lambda other: other["name"],
)
def test_ships_that_pass_close_keep_their_ids(other):
    result, _ = judged(harbour([body(-300, 0, 120, size=SHIP, speed=5), other]), distance=15)
    assert result["id_switches"] == 0
    assert result["found"] > 0.92


def test_ships_first_seen_side_by_side_are_told_apart():
    ships = [body(0, y, 150, name=f"at {y}", size=(20, 6), speed=4) for y in (0, 40)]
    result, _ = judged(harbour(ships), distance=10, start=50)
    assert (result["found"], result["false"]) == (1, 0)


def test_sensors_at_their_own_pace_and_with_polar_noise_share_one_track():
    polar = {"noise": 0.01, "range_noise": 0.1, "bearing_noise": 0.015}
    sensors = [
        radar(x, y, simulated={"points": 6, "period": period, "phase": phase}, **polar)
        for x, y, period, phase in [(0, -40, 0.1, 0), (60, 10, 0.13, 0.04)]
    ]
    result, _ = judged(scene(sensors, [body(0, 0, 8, speed=4)]), start=3)
    assert (result["longest_track"], result["false"]) == (1, 0)
    assert result["gwd"] < 0.3
    assert 0.3 < result["nees"] < 2


@pytest.mark.parametrize("returns", ["volume", "surface"])
def test_utm_coordinates_change_nothing(returns):
    cars = [body(-10, 0, 3, speed=6), body(5, 6, 3, name="parked")]
    network, shift = scene([radar(0, -9, returns=returns)], cars), np.array([500_000, 4_400_000])
    scans = scans_of(network)
    far = [replace(s, points=s.points + shift, origin=s.origin + shift) for s in scans]
    here, there = (follow(network, some)[-1].tracks for some in (scans, far))
    assert len(here) == 2
    for ours, theirs in zip(here, there, strict=True):
        assert theirs.state - [*shift, 0, 0, 0, 0, 0] == pytest.approx(ours.state, abs=1e-3)


def test_scans_slower_than_the_coast_are_named():
    tracker, random = CentralTracker(ONE_RADAR), np.random.default_rng(0)
    list(tracker.run(spread_scan(3.0 * step, (0, 0), random) for step in range(12)))
    (warning,) = tracker.summarisers["sensor_0"].warn.take()
    assert "joint.coast" in warning


def test_clusters_and_tracks_past_their_limits_are_dropped_and_counted():
    tracker = CentralTracker(
        scene([radar(0, 0)], [body(0, 0, 1)], joint={"max_clusters": 30, "max_tracks": 20})
    )
    tracker.step(0, [Scan(0, "sensor_0", 50.0 * np.column_stack(np.divmod(np.arange(100), 10)))])
    assert tracker.summarisers["sensor_0"].dropped == 70
    assert (len(tracker.table), tracker.table.refused) == (20, 10)
