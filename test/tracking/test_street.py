"""What is published of a street, with its scenery left in."""

import pickle
from dataclasses import replace

import numpy as np
import pytest
from street import (
    Lidar,
    box,
    bus,
    car,
    cast,
    flat,
    followed,
    near,
    network_for,
    person,
    post,
    tracked,
    tree,
)

from cvm_eot_ros.joint.central import CentralTracker
from cvm_eot_ros.network.faults import Faults, Outage
from cvm_eot_ros.network.in_process import InProcessNetwork

GROUND = 120.0
WALL = box(0, 14, 70, 0.4, 4)
SCENERY = {
    "lamp post": post(3, 8),
    "sign post": post(-12, -7, height=3, thickness=0.1),
    "bollard": post(-2, -7, height=0.9),
    "tree": tree(-6, 9),
}
USERS = {
    "parked car": (car(10, 6), "car"),
    "moving car": (car(-20, -3.5, speed=8), "car"),
    "waiting pedestrian": (person(-9, 5), "pedestrian"),
    "walker": (person(-2, 6.5, speed=1.3), "pedestrian"),
}
STREET = [WALL, *SCENERY.values(), *(thing for thing, _ in USERS.values())]


@pytest.fixture(scope="module")
def scans():
    return cast(STREET, 3, Lidar(ground=GROUND))


@pytest.fixture(scope="module")
def reports(scans):
    return tracked(scans)


def test_scenery_is_not_published(reports):
    assert not any(near(report, thing) for report in reports for thing in SCENERY.values())
    assert all(track.position[1] < WALL.y - 3 for report in reports for track in report.tracks)
    assert {len(report.tracks) for report in reports if report.time >= 1.5} == {len(USERS)}


@pytest.mark.parametrize("name", USERS)
def test_a_road_user_has_its_class_and_motion(reports, name):
    thing, kind = USERS[name]
    for track in followed(reports, thing, start=1.5, distance=0.5):
        assert (track.class_name, track.moved) == (kind, thing.speed > 0)
        assert track.velocity == pytest.approx((thing.speed, 0), abs=0.5)
        assert 0.9 < track.existence <= 1


@pytest.mark.parametrize("name", ["parked car", "waiting pedestrian", "walker"])
def test_height_counts_from_the_ground_and_z_is_in_the_world(reports, name):
    thing, _ = USERS[name]
    height = max(solid.top for solid in thing.solids)
    for track in followed(reports, thing, start=1.5):
        assert track.height == pytest.approx(height, abs=0.2)
        assert track.z == pytest.approx(GROUND + height / 2, abs=0.15)


def test_a_key_brings_the_scenery_back(scans):
    last = tracked(scans, scenery=True)[-1]
    found = {name: [t.class_name for t in near(last, thing)] for name, thing in SCENERY.items()}
    assert found == {name: ["scenery"] for name in SCENERY}
    for thing, kind in USERS.values():
        assert [track.class_name for track in near(last, thing)] == [kind]


def test_a_bus_seen_from_the_front_gets_the_length_of_a_bus():
    coming = bus(40, 0, yaw=np.pi, speed=6)
    (track,) = tracked(cast([coming], 2.5))[-1].tracks
    length, width = track.state[5:]
    assert track.class_name == "truck"
    assert 8 < length < 14
    assert width == pytest.approx(2.5, abs=0.2)
    assert track.position[0] - length / 2 == pytest.approx(coming.at(2.4)[0] - 6, abs=0.3)


def test_a_class_of_the_users_own_extends_the_preset():
    robot = box(4, 5, 0.9, 0.6, 0.7, speed=1.5)
    sizes = {"length": [0.6, 0.9, 1.2], "width": [0.4, 0.6, 0.8], "height": [0.5, 0.7, 0.9]}
    scans = cast([robot, parked := car(-8, -5)], 2.5)
    reports = tracked(scans, classes={"delivery_robot": sizes})
    assert followed(reports, robot, start=2)[-1].class_name == "delivery_robot"
    assert followed(reports, parked, start=2)[-1].class_name == "car"


@pytest.mark.parametrize("yaw", [0, np.pi / 4, np.pi / 2], ids=["crossing", "oblique", "leaving"])
def test_two_walkers_side_by_side_stay_two(yaw):
    pair = [person(-2 - d * np.sin(yaw), 7 + d * np.cos(yaw), yaw, 1.3) for d in (0, 0.75)]
    reports = [r for r in tracked(cast(pair, 3, Lidar((0, 0, 3)))) if r.time >= 1]
    assert {len(report.tracks) for report in reports} == {2}
    for walker in pair:
        assert followed(reports, walker, start=1, distance=0.3)[-1].class_name == "pedestrian"


@pytest.mark.parametrize(
    ("thing", "screen"),
    [(person(-3.2, 10, speed=1.4), 0.9), (car(-20, 10, speed=9), 5.5)],
    ids=["walker", "car"],
)
def test_an_id_survives_a_short_occlusion(thing, screen):
    scans = cast([thing, box(0, 5, screen, 0.3, 4)], 4)
    hidden = [not ((s.points[:, 1] > 8) & (s.points[:, 2] > 0.2)).any() for s in scans]
    assert sum(hidden) >= 6
    reports = tracked(scans)
    (before,), (after,) = near(reports[12], thing), near(reports[-1], thing)
    assert {track.id for report in reports for track in report.tracks} == {before.id} == {after.id}


def test_two_legs_in_a_flat_scan_are_one_walker_with_a_steady_velocity():
    walkers = [person(-2.5, 2, speed=1.2), person(1, -1, yaw=-1.2, speed=0.9)]
    room = [box(0, y, 14, 0.2, 3) for y in (-6, 6)] + [box(x, 0, 0.2, 12, 3) for x in (-7, 7)]
    reports = tracked(cast(walkers + room, 4, flat(0.3)), "indoor")
    assert {len(report.tracks) for report in reports[10:]} == {2}
    for walker in walkers:
        tracks = followed(reports, walker, start=1.5, distance=0.2)
        errors = [track.velocity - (walker.at(1) - walker.at(0)) for track in tracks]
        assert np.hypot(*np.transpose(errors)).max() < 0.35
        assert {track.class_name for track in tracks} == {"pedestrian"}


def test_the_body_of_a_platform_is_masked_and_a_car_that_keeps_pace_is_not():
    own, ahead = car(0, 0, speed=6), car(9, 3.5, speed=6)
    beams = tuple(np.radians(np.linspace(-40, 5, 40)))
    scans = cast([own, ahead, WALL], 2.5, Lidar(speed=6, beams=beams))
    on_board = (np.abs(scans[0].points[:, :2]) < (2.3, 0.95)).all(axis=1)
    assert on_board.sum() > 500
    reports = tracked(scans)
    # Only the platform's motion tells its body from a parked car.
    assert not any(near(report, own, 4) for report in reports if own.at(report.time)[0] >= 3)
    assert followed(reports, ahead, start=1)[-1].velocity == pytest.approx((6, 0), abs=0.3)


def test_the_times_of_points_improve_the_box_of_a_fast_car():
    fast = car(-25, 6, speed=25)
    scans = cast([fast], 2, Lidar(sweep=0.1))
    errors = []
    for given in scans, [replace(scan, times=None) for scan in scans]:
        reports = tracked(given)[8:]
        tracks = followed(reports, fast, start=0, distance=4)
        truth = [(*fast.at(report.time), 4.5, 1.8) for report in reports]
        errors.append(
            np.abs([t.state[[0, 1, 5, 6]] for t in tracks] - np.array(truth)).mean(axis=0)
        )
    timed, untimed = errors
    assert timed.max() < 0.25
    assert timed[0] < untimed[0] / 4


def test_where_there_are_no_heights_what_stands_is_published():
    things = [car(10, 6), post(3, 8, thickness=0.4), box(-6, -5, 1.2, 1.2, 1)]
    reports = tracked(cast(things, 2, flat(0.6)))
    assert len(reports[-1].tracks) == len(things)
    for thing in things:
        track = followed(reports, thing, start=1)[-1]
        assert not track.moved
        assert track.class_name != "scenery"
        assert np.isnan([track.height, track.z]).all()


@pytest.mark.filterwarnings("ignore::cvm_eot_ros.errors.InputWarning")
def test_a_node_that_joins_late_has_the_standing_objects_within_two_seconds():
    standing = [car(10, 6), car(-9, -5), person(-7, 5)]
    scans = cast(standing, 5.1, Lidar(), Lidar((200, 0, 2), "late", step=2))
    faults = Faults(outages=(Outage("late", 0, 3),))
    reports = list(InProcessNetwork(network_for(scans), faults, share_work=False).run(scans))
    early, late = ([r for r in reports if r.node == node] for node in ("lidar", "late"))
    assert (late[0].time, late[-1].time) == (3, 5)
    for thing in standing:
        (track,), original = near(late[-1], thing), followed(early, thing, start=1.5)[-1]
        assert (track.id, track.class_name) == (original.id, original.class_name)


def test_a_post_does_not_lend_its_height_to_a_passing_car(reports):
    tracks = followed(reports, USERS["moving car"][0], 0.5)
    assert max(track.height for track in tracks) < 1.8


def test_a_car_that_was_lost_does_not_pass_its_motion_on_to_scenery():
    driving, random = car(-20, -6, speed=6), np.random.default_rng(0)
    shelter = box(*driving.at(4.5), 3.5, 2, 2.2)

    def things(time):
        return [WALL, driving] if time < 3 else [WALL] if time < 4.5 else [WALL, shelter]

    reports = tracked([Lidar().scan(things(k / 10), k / 10, random) for k in range(90)])
    (lost,) = near(reports[29], driving)
    assert lost.moved
    assert not any(track.moved for track in reports[-1].tracks)


@pytest.mark.parametrize(("limit", "warned"), [(10, True), (30, False)])
def test_a_car_faster_than_the_limit_is_published_at_it_with_a_warning(limit, warned, recwarn):
    scans = cast([car(-12, -3.5, speed=12)], 2, Lidar())
    network = InProcessNetwork(network_for(scans, max_speed=limit))
    speeds = [np.hypot(*t.velocity) for report in network.run(scans) for t in report.tracks]
    assert speeds[-1] == pytest.approx(min(limit, 12), abs=0.3)
    assert any("joint.max_speed" in str(each.message) for each in recwarn) == warned


@pytest.mark.parametrize("preset", ["road", "harbour"])
def test_a_pickled_tracker_goes_on_as_the_original_does(scans, preset):
    if preset == "harbour":
        scans = [replace(scan, points=50 * scan.points[::997, :2]) for scan in scans]
    tracker = CentralTracker(network_for(scans, preset))
    list(tracker.run(scans[:8]))
    twin = pickle.loads(pickle.dumps(tracker))
    for each in tracker, twin:
        list(each.run(scans[8:12]))
    assert len(tracker.table)
    assert np.array_equal(twin.table.beliefs, tracker.table.beliefs)
    assert np.array_equal(twin.table.fields.rows, tracker.table.fields.rows)
