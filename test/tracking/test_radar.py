"""Clutter, ghosts, sensors that give one point for a body, and Doppler."""

from dataclasses import replace

import numpy as np
import pytest
from scenes import body, follow, judged, lidar, radar, scans_of, scene, states

from cvm_eot_ros.data import Scan
from cvm_eot_ros.errors import InputError
from cvm_eot_ros.joint.central import CentralTracker
from cvm_eot_ros.joint.filtering.imm import InitialGaussian
from cvm_eot_ros.joint.models import summariser_for
from cvm_eot_ros.joint.summaries.sensor_profile import SensorProfile, pack_profile, unpack_profile
from cvm_eot_ros.joint.tracks.scan_context import ScanContext
from cvm_eot_ros.simulation.scene import simulate

PLOTS = scene([radar(0, 0, noise=25), radar(0, 0, noise=25)], [body(0, 0, 1)], "harbour")


def plots(places_at, count, sensor="sensor_0", period=2.0, phase=0.0):
    """Return scans with one noisy point at each of the places that a function of time gives."""
    random = np.random.default_rng(0)
    times = phase + period * np.arange(count)
    return [
        Scan(time, sensor, random.normal(np.reshape(places_at(time), (-1, 2)), 2))
        for time in times.tolist()
    ]


def summaries(scans, network=PLOTS):
    summariser = summariser_for(network, "sensor_0")
    return [summariser.summarise(scan) for scan in scans]


def with_doppler(x, y, points=5, wheels=0.1, ghosts=0, **keys):
    simulated = {"points": points, "doppler": True, "wheels": wheels, "ghosts": ghosts}
    return radar(x, y, **{"range_noise": 0.15, "bearing_noise": 0.01} | keys, simulated=simulated)


def test_two_boats_side_by_side_are_two_tracks_of_the_usual_but_doubtful_size():
    reports = follow(PLOTS, plots(lambda t: [(3 * t, 200), (3 * t, 225)], 40))
    assert len({track.id for report in reports for track in report.tracks}) == 2
    tracks = sorted(reports[-1].tracks, key=lambda track: track.position[1])
    assert [track.position[1] for track in tracks] == pytest.approx([200, 225], abs=4)
    for track in tracks:
        assert track.size == pytest.approx(PLOTS.joint.usual_size, rel=0.05)
        assert track.covariance[5, 5] ** 0.5 > track.size[0] / 2


def test_a_patch_of_clutter_is_learnt_but_a_waiting_boat_is_not():
    random = np.random.default_rng(1)
    scans = plots(lambda _: [(-400, 0), *random.uniform(300, 500, (2, 2))], 60)
    clusters = summaries(scans)[-1].clusters
    boat = clusters.mean[:, 0] < 0
    assert clusters.clutter[~boat] == pytest.approx(2 / 200**2, rel=0.8)
    assert clusters.clutter[boat] < clusters.clutter[~boat].min() / 5
    assert states(follow(PLOTS, scans), start=10)[-1, :2] == pytest.approx((-400, 0), abs=4)


def test_a_short_sighted_sensor_learns_its_reach_and_does_not_vote_beyond_it():
    far = plots(lambda t: [(600, 2 * t), (-60, t)], 25)
    near = plots(lambda t: [(-60, t)], 100, "sensor_1", period=0.5, phase=0.1)
    scan = ScanContext(summaries(near)[-1], 0)
    within, beyond = (
        scan.learnt_detection_probability(
            InitialGaussian([x, y, *[1.0] * 6], [1.0] * 8).belief(), PLOTS.joint.usual_size[0]
        )
        for x, y in [(-60.0, 40.0), (600.0, 0.0)]
    )
    assert (within > 0.9, beyond) == (True, 0)
    reports = follow(PLOTS, sorted(far + near, key=lambda scan: scan.time))
    assert {len(report.tracks) for report in reports if report.time > 8} == {2}


def test_returns_that_follow_a_ship_at_a_greater_range_are_ghosts():
    random = np.random.default_rng(2)

    def places(time):
        ship = np.array([100, 3 * time - 150])
        return [ship, *ship * random.uniform(2.5, 5, (2, 1)), 2 * ship][: 3 + (time > 40)]

    scans = plots(places, 50)
    clusters = summaries(scans)[-1].clusters
    assert (clusters.ghost > 0.5).tolist() == (clusters.mean[:, 0] > 150).tolist()
    assert len(follow(PLOTS, scans)[-1].tracks) == 1


def test_six_bodies_that_cross_in_one_place_keep_their_ids():
    cars = [
        body(-30 * np.cos(a), -30 * np.sin(a), 6, name=str(a), size=(6, 3), speed=10, course=a)
        for a in (np.arange(6) * np.pi / 3).tolist()
    ]
    network = scene([radar(0, -60, 8, noise=0.25)], cars, period=0.2)
    result, _ = judged(network, distance=4, start=1)
    assert (result["id_switches"], result["found"]) == (0, 1)


def velocity_error(network, doppler):
    frames = list(simulate(network))
    scans = [s if doppler else replace(s, doppler=None) for f in frames for s in f.scans]
    track = states(follow(network, scans), start=1)
    true = np.array([frame.rates[0, :2] for frame in frames[-len(track) :]])
    return np.hypot(*(track[:, 2:4] - true).T).mean()


@pytest.mark.parametrize("keys", [{}, {"doppler_sign": "approaching"}, {"doppler_limit": 8}])
def test_doppler_halves_the_velocity_error_despite_wheels_and_aliasing(keys):
    legs = 1, {"duration": 2, "speed": 6}, {"duration": 2, "turn": 0.8}
    sensors = [with_doppler(-30, -5, **keys), with_doppler(10, -40, **keys)]
    network = scene(sensors, [body(0, 0, *legs, speed=13)])
    assert velocity_error(network, True) < velocity_error(network, False) / 2


def test_doppler_gives_a_first_velocity_and_a_turn_rate():
    sensors = [with_doppler(-20, 0, 10), with_doppler(0, -20, 10)]
    network = scene(sensors, [body(0, 0, {"duration": 2, "turn": 1}, speed=8)])
    first, *later = (report.tracks[0] for report in follow(network) if report.tracks)
    assert np.hypot(*first.velocity) == pytest.approx(8, abs=0.3)
    assert [track.turn_rate for track in later[2:-1]] == pytest.approx([0.5] * 14, abs=0.12)


def test_a_double_bounce_makes_no_track():
    network = scene([with_doppler(-15, -5, ghosts=0.3)], [body(0, 0, 4, speed=6)])
    result, _ = judged(network, start=1)
    assert (result["found"], result["false"]) == (1, 0)


@pytest.mark.parametrize(("factor", "text"), [(-1, "wrong sign"), (3.6, "does not fit")])
def test_wrong_doppler_is_named_and_then_ignored(factor, text):
    network = scene([with_doppler(-30, -5, 10, wheels=0)], [body(0, 0, 8, speed=10)])
    tracker = CentralTracker(network)
    reports = list(tracker.run(replace(s, doppler=factor * s.doppler) for s in scans_of(network)))
    (warning,) = tracker.summarisers["sensor_0"].warn.take()
    assert text in warning
    assert reports[-1].tracks[0].velocity == pytest.approx((10, 0), abs=1)


def test_a_moving_platforms_velocity_is_taken_out_despite_jittery_poses():
    network = scene([{"returns": "volume", "noise": 0.04}], [body(0, 0, 1)])
    random, scans = np.random.default_rng(0), []
    posts = np.array([(30 + 9 * k, side) for k in range(6) for side in (-9, 9)], dtype=float)
    for time in (np.arange(15) / 10).tolist():
        origin, car = np.array([12 * time, 0]), (25 + 5 * time, 0)
        points = np.vstack([posts, random.normal(car, 0.4, (4, 2))])
        rays = (points - origin) / np.hypot(*(points - origin).T)[:, None]
        doppler = rays[:, 0] * np.repeat([-12, -7], [12, 4]) + random.normal(0, 0.05, 16)
        scans.append(Scan(time, "sensor_0", points, random.normal(origin, 0.1), doppler=doppler))
    tracks = follow(network, scans)[-1].tracks
    (mover,) = (track for track in tracks if track.moved)
    assert mover.velocity[0] == pytest.approx(5, abs=0.2)
    assert len(tracks) == 13


def test_an_fmcw_lidars_doppler_sharpens_the_velocity():
    sensor = lidar(-15, -6, doppler_noise=0.05, simulated={"doppler": True})
    network = scene([sensor], [body(0, 0, 1.2, {"duration": 1.5, "speed": 4}, speed=10)])
    assert velocity_error(network, True) < velocity_error(network, False) / 2


@pytest.mark.parametrize("value", [np.nan, -1, 1e-30, 1e30])
def test_impossible_traits_are_refused(value):
    traits = SensorProfile.zeros(1)
    traits.doppler_noise = value
    with pytest.raises(InputError, match="impossible"):
        unpack_profile(pack_profile(traits))
