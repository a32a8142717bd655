from dataclasses import replace

import numpy as np
import pytest
from scenes import CAR, body, follow, judged, lidar, radar, scans_of, scene, states

from cvm_eot_ros.geometry import wrap
from cvm_eot_ros.joint.central import CentralTracker

STREET = [[[-60, 9], [60, 9]], [[-60, -12], [60, -12]]]


def drive_past(path, objects, **keys):
    """Return the reports of a lidar that is at each place of `path` for one scan."""
    scans = []
    for step, (x, y) in enumerate(path):
        network = scene([lidar(float(x), float(y), range=50)], objects, duration=0.1, **keys)
        scans.append(replace(scans_of(network, seed=step)[0], time=step / 10))
    return follow(network, scans)


def test_the_box_of_a_passing_car_is_found_from_its_near_faces():
    result, reports = judged(scene([lidar(0, -8)], [body(-25, 0, 6, speed=8)]), start=1.5)
    assert (result["longest_track"], result["false"]) == (1, 0)
    assert result["iou"] > 0.9
    (track,) = reports[-1].tracks
    assert (track.moved, track.shape) == (True, "rectangle")
    assert track.velocity == pytest.approx((8, 0), abs=0.3)


def test_an_oncoming_car_at_full_speed_is_found_by_a_slow_lidar():
    result, _ = judged(scene([lidar(0, -4)], [body(-60, 0, 4, speed=30)], period=0.2), start=0.6)
    assert (result["longest_track"], result["false"]) == (1, 0)


def test_a_parked_car_seen_whole_and_then_from_behind_holds_still():
    path = [(-7, -6)] * 15 + [(-7, y) for y in np.linspace(-6, 0, 15)] + [(-7, 0)] * 30
    reports = drive_past(path, [body(0, 0, 1)])
    track = states(reports, start=0.5)
    assert np.abs(track[:, :2]).max() < 0.1
    assert np.abs(track[:, 5:] - CAR).max() < 0.15
    assert np.degrees(np.abs(wrap(track[:, 4], np.pi))).max() < 2
    assert not track[:, 2:4].any()
    assert not reports[-1].tracks[0].moved


def test_nothing_moves_in_a_street_that_a_lidar_drives_down():
    parked = [body(x, 4, 1, name=f"at {x}") for x in (-12, -6, 1, 7, 20)]
    reports = drive_past([(x, 0) for x in np.arange(-30, 30, 0.8)], parked, walls=STREET)
    assert not any(track.moved for report in reports for track in report.tracks)
    beside = [track.position for track in reports[35].tracks]
    for x in (-6, 1, 7):
        assert min(np.hypot(*(position - (x, 4))) for position in beside) < 0.4


def test_the_shadow_of_a_car_on_a_wall_makes_no_track():
    network = scene([lidar(0, -8, range=60)], [body(-30, 0, 8, speed=7)], walls=STREET)
    result, _ = judged(network, start=0.5)
    assert (result["longest_track"], result["false"]) == (1, 0)


def test_an_end_behind_another_object_is_not_taken_for_the_end():
    hider = body(-20, -5, {"duration": 4, "speed": 0}, 4, name="van", size=(6, 2), speed=8.6)
    _, reports = judged(scene([lidar(0, -14)], [body(0, 0, 8), hider]))
    car = min(reports[-1].tracks, key=lambda track: np.hypot(*track.position))
    assert car.size[0] == pytest.approx(CAR[0], abs=0.15)
    assert abs(car.position[0]) < 0.1
    assert not car.moved


def test_an_end_outside_the_field_of_view_is_not_taken_for_the_end():
    sensor = lidar(0, -10, yaw=np.pi / 2, field_of_view=np.pi / 2)
    reports = follow(scene([sensor], [body(-3, 0, 4.6, speed=3)]))
    track = states(reports, start=1)
    assert track[-1, 5] == pytest.approx(CAR[0], abs=0.15)
    assert track[-1, 0] == pytest.approx(-3 + 3 * 4.6, abs=0.3)


def test_sensors_on_two_sides_complete_the_box():
    van = body(0, 0, 2, size=(6.5, 2.4))
    alone, both = (
        follow(scene(sensors, [van]))[-1].tracks
        for sensors in ([lidar(-15, 0)], [lidar(-15, 0), lidar(0, 12)])
    )
    assert abs(alone[0].size[0] - 6.5) > 0.5
    (track,) = both
    assert track.size == pytest.approx((6.5, 2.4), abs=0.1)


def test_lidar_and_radar_share_one_track():
    network = scene([lidar(0, -8), radar(10, 30)], [body(-20, 0, 5, speed=8)])
    result, _ = judged(network, start=1)
    assert (result["longest_track"], result["false"]) == (1, 0)
    assert result["iou"] > 0.9


def test_a_car_that_waits_beside_a_wall_does_not_fade_into_it():
    legs = 2, {"duration": 3, "speed": 0}, 65, {"duration": 2, "speed": 5}
    sensor = lidar(0, -8, range=60, simulated={"resolution": 0.007})
    network = scene([sensor], [body(-25, 7.5, *legs, speed=8)], walls=STREET, period=0.25)
    result, _ = judged(network, start=3)
    assert result["longest_track"] == 1
    assert result["position_error"] < 0.2


def test_a_bus_that_a_post_cuts_in_two_is_one_track():
    post = [[[-0.3, -5], [0.3, -5]]]
    network = scene([lidar(0, -12)], [body(-20, 0, 7, size=(12, 2.5), speed=5)], walls=post)
    result, reports = judged(network, start=1.5)
    assert result["longest_track"] == 1
    assert {sum(track.moved for track in report.tracks) for report in reports[15:]} == {1}


def test_a_car_keeps_its_id_behind_a_bus():
    bus = body(0, -4, 9, name="bus", size=(10, 2.5))
    result, _ = judged(scene([lidar(0, -20)], [body(-30, 0, 9, speed=7), bus]), start=1)
    assert result["objects"]["car"]["found"] > 0.8
    assert result["id_switches"] == 0


def test_a_lidar_with_no_known_place_says_so_once():
    network = scene([lidar(0, -8)], [body(0, 0, 1)])
    sensor = replace(network.sensors["sensor_0"], position=None)
    tracker = CentralTracker(replace(network, sensors={"sensor_0": sensor}))
    list(tracker.run(replace(scan, origin=None) for scan in scans_of(network)))
    assert sum("position" in text for text in tracker.summarisers["sensor_0"].warn.take()) == 1
