"""Fusing a neighbour's tracks with a node's own."""

import numpy as np
import pytest
from beliefs import make_beliefs
from small_networks import network

from cvm_eot_ros.errors import InputError
from cvm_eot_ros.joint.filtering.state import MODES, covariance_of, mean_of
from cvm_eot_ros.joint.fusion.inventory import lacking, read_inventory, write_inventory
from cvm_eot_ros.joint.fusion.rounding import PRECISION, covariance_from, factors_of
from cvm_eot_ros.joint.fusion.track_list import joined, read_track_list, write_track_list
from cvm_eot_ros.joint.fusion.track_to_track import fuse_track_list
from cvm_eot_ros.joint.tracker import JointTracker
from cvm_eot_ros.joint.tracks.arrays import TrackArrays, TrackFields, arrays_of
from cvm_eot_ros.joint.tracks.table import table_of
from cvm_eot_ros.network.joint.replay import ReplayBuffer
from cvm_eot_ros.settings.network import sensor_id

NOW = 10.0
ROUNDED = 8 * PRECISION  # of a weight, which goes as a product of eight variances
TRACKER = JointTracker(network("joint", 2, joint={"max_tracks": 3, "width": [0.4, 4]}))
VARIANCES = np.array([0.1, 0.1, 0.2, 0.2, 0.01, 0.04, 0.04, 0.01])


def track(id=1, x=0, y=0, vx=0, yaw=0, size=(4, 2), inflation=1, **fields):
    """A confirmed track, seen just now. The yaw is in degrees."""
    record = TrackFields(np.zeros((1, TRACKER.field_count)))
    usual = {"id": id, "last_seen": NOW, "hits": 30, "existence": 8, "mean_points": 5}
    for name, value in (
        usual | {"confirmed": 1, "established": 1, "last_sensor": sensor_id("n0")} | fields
    ).items():
        setattr(record, name, value)
    return [x, y, vx, 0, np.radians(yaw), *size, 0], np.diag(inflation * VARIANCES), record.rows[0]


def table(*tracks):
    mean, covariance, fields = map(np.array, zip(*tracks, strict=True))
    beliefs = make_beliefs(mean, covariance, np.full(MODES, 1 / MODES))
    return table_of(TrackArrays(NOW, beliefs, TrackFields(fields)))


def sent(theirs, full=False):
    return read_track_list(TRACKER, *write_track_list(TRACKER, theirs, NOW, ["n0"], full), NOW)


def fused(ours, theirs, full=False):
    return fuse_track_list(TRACKER, ours, sent(theirs, full))


def places(tracks):
    return {track.id: round(track.position[0]) for track in TRACKER.tracks(tracks, NOW)}


def shape(tracks):
    (only,) = TRACKER.tracks(tracks, NOW)
    axes = np.array([[np.cos(only.yaw), -np.sin(only.yaw)], [np.sin(only.yaw), np.cos(only.yaw)]])
    return axes @ np.diag(only.size**2) @ axes.T


ELLIPSES = [(0, (4, 2)), (180, (4, 2)), (90, (2, 4)), (-90, (2, 4)), (720, (4, 2))]


@pytest.mark.parametrize("ours", ELLIPSES[:3])
@pytest.mark.parametrize("theirs", ELLIPSES)
def test_equivalent_ellipses_fuse_to_that_same_ellipse(ours, theirs):
    own = table(track(yaw=ours[0], size=ours[1]))
    result = fused(own, table(track(x=0.2, yaw=theirs[0], size=theirs[1])))
    np.testing.assert_allclose(shape(result), np.diag([16, 4]), atol=1e-9)
    assert mean_of(result.beliefs)[0, 0] == pytest.approx(0.1, rel=ROUNDED)


def test_yaws_of_179_and_minus_179_fuse_to_180():
    (result,) = TRACKER.tracks(fused(table(track(yaw=179)), table(track(yaw=-179))), NOW)
    assert abs(np.degrees(result.yaw)) == pytest.approx(180, abs=ROUNDED)


def test_a_young_track_that_lies_crosswise_takes_the_axes_of_the_better_one():
    young, old = table(track(yaw=80, size=(2.9, 3), inflation=20)), table(track(vx=0.1))
    for result in fused(young, old), fused(old, young):
        np.testing.assert_allclose(mean_of(result.beliefs)[0, 4:7], [0, 4, 2], atol=0.01)


def test_the_surer_node_says_which_end_is_the_front():
    result = fused(table(track(front_evidence=1)), table(track(yaw=180, front_evidence=50)))
    assert abs(TRACKER.tracks(result, NOW)[0].yaw) == pytest.approx(np.pi)


@pytest.mark.parametrize("full", [True, False])
def test_hearing_the_same_tracks_again_and_again_adds_no_certainty(full):
    ours, theirs = table(track(x=0.3, inflation=9)), table(track())
    for _ in range(20):
        ours, theirs = fused(ours, theirs, full), fused(theirs, ours, full)
    for result in ours, theirs:
        assert (covariance_of(result.beliefs)[0].diagonal() >= VARIANCES * (1 - PRECISION)).all()
        assert abs(mean_of(result.beliefs)[0, 0]) < 0.01
    np.testing.assert_allclose(covariance_of(ours.beliefs)[0].diagonal(), VARIANCES, rtol=0.01)


@pytest.mark.parametrize("theirs", [track(), track(x=0.5, inflation=4, last_seen=NOW - 0.3)])
def test_a_neighbour_that_knows_no_more_changes_nothing(theirs):
    ours = table(track())
    assert fused(ours, table(theirs)) is ours


def test_the_tables_given_are_left_as_they_were():
    ours, track_list = (
        table(track(yaw=90, size=(2, 4))),
        sent(table(track(id=2, x=0.5, first_seen=-1))),
    )

    def arrays():
        stacks = arrays_of(NOW, ours.targets), track_list.table
        return [array.copy() for stack in stacks for array in (stack.beliefs, stack.fields.rows)]

    before = arrays()
    assert places(fuse_track_list(TRACKER, ours, track_list)) == {2: 0}
    assert all(map(np.array_equal, before, arrays()))


def test_a_full_track_list_brings_every_mode_and_a_brief_one_their_combination():
    theirs = TRACKER.predict(table(track(vx=5)), NOW + 0.2)
    full, brief = (
        read_track_list(
            TRACKER, *write_track_list(TRACKER, theirs, theirs.time, ["n0"], full), theirs.time
        )
        for full in (True, False)
    )
    taken = fuse_track_list(TRACKER, TRACKER.empty(), full)
    np.testing.assert_allclose(taken.beliefs, theirs.beliefs, rtol=ROUNDED, atol=ROUNDED)
    np.testing.assert_array_equal(mean_of(brief.table.beliefs), mean_of(theirs.beliefs))
    assert not np.allclose(brief.table.beliefs, theirs.beliefs)


def test_unknown_tracks_are_taken_up_as_far_as_there_is_room():
    theirs = table(track(2, x=20), track(3, x=40), track(4, x=60))
    result = fused(table(track()), theirs)
    assert (places(result), result.refused) == ({1: 0, 2: 20, 3: 40}, 1)


def test_a_track_that_has_ended_is_not_brought_back():
    empty, track_list = TRACKER.empty(), sent(table(track()))
    track_list.table.fields.last_seen = 1
    assert fuse_track_list(TRACKER, empty, track_list) is empty


def test_one_object_keeps_the_older_id_though_the_young_track_has_the_wrong_velocity():
    old, young = table(track(7, vx=8)), table(track(3, x=0.4, inflation=3, first_seen=9, hits=4))
    assert places(fused(old, young)) == places(fused(young, old)) == {7: 0}


def test_neighbouring_objects_are_not_mixed_up():
    ours = table(track(1, y=0, vx=5), track(2, y=3, vx=5))
    theirs = table(track(1, y=0.8, vx=5), track(2, y=2.2, vx=5))
    np.testing.assert_allclose(mean_of(fused(ours, theirs).beliefs)[:, 1], [0.4, 2.6], rtol=ROUNDED)


@pytest.mark.parametrize(
    ("ours", "theirs"),
    [
        ([track(1, x=0)], [track(1, x=50)]),
        ([track(1, x=0), track(2, x=50)], [track(1, x=50), track(2, x=0)]),
        (
            [track(1, x=0, first_seen=-1), track(2, x=50)],
            [track(2, x=0), track(3, x=50, first_seen=5)],
        ),
    ],
)
def test_one_id_on_two_objects_is_never_averaged_and_both_nodes_settle_it_alike(ours, theirs):
    ours, theirs = table(*ours), table(*theirs)
    result = places(fused(ours, theirs))
    assert sorted(result.values()) == [0, 50]
    assert places(fused(theirs, ours)) == result


def test_utm_coordinates_lose_no_digits():
    near, far = (
        mean_of(fused(table(track(x=x, y=y)), table(track(x=x + 0.2, y=y + 0.4))).beliefs)[0, :2]
        for x, y in [(0, 0), (5e5, 4.4e6)]
    )
    np.testing.assert_allclose(far - (5e5, 4.4e6), near, rtol=0, atol=1e-8)
    np.testing.assert_allclose(near, [0.1, 0.2], rtol=ROUNDED)


def test_a_nearly_singular_covariance_is_still_definite_once_rounded():
    mean, covariance, fields = track()
    covariance[0, 2] = covariance[2, 0] = (1 - 1e-9) * np.sqrt(VARIANCES[0] * VARIANCES[2])
    np.testing.assert_allclose(covariance_from(factors_of(covariance)), covariance, atol=1e-15)
    (came,) = covariance_of(sent(table((mean, covariance, fields))).table.beliefs)
    assert 0 < np.linalg.eigvalsh(came)[0] < 1e-8


def test_a_track_that_was_sent_twice_for_one_time_counts_as_sent_last():
    parts = [sent(table(track(1), track(2, x=20)), full=True), sent(table(track(2, x=21)))]
    assert [places(table_of(whole.table)) for whole in joined(parts)] == [{1: 0}, {2: 21}]


def test_a_track_that_a_neighbour_sends_again_under_a_new_id_stays_one_track():
    buffer = ReplayBuffer(TRACKER, 1.0)
    buffer.add_track_list("n1", 0, 0, sent(table(track(7, first_seen=2), track(8, x=20))))
    buffer.add_track_list("n1", 1, 0, sent(table(track(5, first_seen=1))))
    assert places(buffer.after_track_lists(NOW)) == {5: 0, 8: 20}


def test_an_inventory_shows_the_tracks_that_a_neighbour_lacks_or_has_elsewhere():
    east = 5e5
    ours = table(track(1, x=east), track(2, x=east + 20), track(3, x=east + 40))
    inventory = write_inventory(
        table(track(1, x=east + 0.3), track(3, x=east + 45), track(4, x=east + 60))
    )
    assert lacking(ours, read_inventory(inventory, 3)) == {2, 3}
    assert lacking(ours, read_inventory(write_inventory(TRACKER.empty()), 3)) == {1, 2, 3}
    for values, most in (
        (inventory, 2),
        (inventory[:2], 3),
        (np.append([0, np.nan], inventory[2:]), 3),
    ):
        with pytest.raises(InputError, match=r"no inventory|impossible"):
            read_inventory(values, most)


def test_only_confirmed_tracks_of_near_sensors_are_sent():
    tracks = table(
        track(1), track(2, x=20, confirmed=0), track(3, x=40, last_sensor=sensor_id("n1"))
    )
    assert sent(tracks).table.fields.id.tolist() == [1]


@pytest.mark.parametrize(
    ("tracks", "cause"),
    [
        ([track(id=0)], "id"),
        ([track(), track(x=20)], "repeated"),
        ([track(last_seen=NOW + 1)], "history"),
        ([track(size=(1e4, 2))], "size"),
        ([track(class_index=7)], "class"),
        ([track(existence=1e4)], "probabilities"),
        ([track(inflation=-1)], "positive definite"),
        ([track(x=np.nan)], "NaN"),
        ([track(id) for id in range(1, 5)], "joint.max_tracks"),
    ],
)
def test_impossible_tracks_are_refused(tracks, cause):
    with pytest.raises(InputError, match=cause):
        sent(table(*tracks))


def test_a_track_of_an_impossible_sensor_is_refused(monkeypatch):
    monkeypatch.setattr("cvm_eot_ros.joint.fusion.track_list.sensor_id", lambda name: -1)
    with pytest.raises(InputError, match="id of a track's sensor"):
        sent(table(track(last_sensor=-1)))
