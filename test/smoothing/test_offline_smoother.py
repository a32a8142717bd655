"""Tables made by hand, in which the filter has made the mistakes that the smoother mends."""

import tracemalloc

import numpy as np
import pytest
from beliefs import make_beliefs

from cvm_eot_ros import InputWarning
from cvm_eot_ros.joint.filtering.modes import FIRST_WEIGHTS
from cvm_eot_ros.joint.filtering.state import LENGTH, X
from cvm_eot_ros.joint.parameters import Parameters
from cvm_eot_ros.joint.tracks.arrays import TrackArrays, TrackFields
from cvm_eot_ros.joint.tracks.table import table_of
from cvm_eot_ros.settings.load import build_network
from cvm_eot_ros.smoothing.smoother import OfflineSmoother

NETWORK = build_network({"preset": "road", "sensors": {"lidar": {"position": [0, 0]}}})
NAMES = [each.name for each in Parameters(NETWORK.joint).classes]
WALKER = {"size": (0.55, 0.5), "kind": "pedestrian"}


def seen(id, x, y, vx, size=(4.5, 1.8), kind="car", height=1.6, lean=0.0, moved=True, shown=True):
    """Return a track that was just seen. With a `lean` of a half, only its back was."""
    covariance = np.diag(np.square([0.05, 0.05, 0.3, 0.3, 0.05, 0.05, 0.05, 0.1]))
    unseen = np.zeros(8)
    unseen[[X, LENGTH]] = lean, 2 * lean
    row = TrackFields.zeros(1)
    row.id, row.class_index, row.height, row.moved = id, NAMES.index(kind), height, moved
    row.has_box = row.confirmed = row.height_weight = 1
    row.mean_points, row.existence, row.established = 50, 10, shown
    return [x, y, vx, 0, 0, *size, 0], covariance + np.outer(unseen, unseen), row


def smooth(seconds, tracks_at):
    smoother = OfflineSmoother(NETWORK)
    for time in (k / 10 for k in range(10 * seconds + 1)):
        means, covariances, fields = zip(*tracks_at(time), strict=True)
        beliefs = make_beliefs(np.array(means, float), np.array(covariances), FIRST_WEIGHTS)
        stack = TrackArrays(time, beliefs, TrackFields.joined(fields))
        stack.fields.last_seen = time
        smoother.note_scan("lidar", time)
        smoother.watch(time, table_of(stack))
    return smoother.finish()


def paths(trajectories):
    """Return each object's rows of time and state."""
    rows = {each.id: [] for each in trajectories.objects()}
    for report in trajectories.reports():
        for track in report.tracks:
            rows[track.id].append([report.time, *track.state])
    return {id: np.array(each) for id, each in rows.items()}


def test_early_boxes_keep_the_edge_that_was_seen_and_take_the_later_size_and_class():
    def tracks(t):
        if t < 3:  # The back of a lorry, taken for a car's, and not yet published.
            return [seen(1, 5 * t - 5 + 2, 0, 5, size=(4, 2.5), lean=0.5, shown=False)]
        return [seen(1, 5 * t, 0, 5, size=(10, 2.5), kind="truck", height=3.2)]

    trajectories = smooth(8, tracks)
    (lorry,), rows = trajectories.objects(), paths(trajectories)[1]
    assert (lorry.class_name, lorry.length, lorry.height, lorry.first_time) == ("truck", 10, 3.2, 0)
    assert rows[:, 1] == pytest.approx(5 * rows[:, 0], abs=0.05)


def test_what_proved_to_be_nothing_is_dropped():
    random = np.random.default_rng(0)

    def tracks(t):
        branches = random.normal(0, 2, 2) + np.array([0, 40])
        return [
            seen(1, 0, 0, 0, moved=False),
            seen(2, 0, 10, 0, kind="car" if t < 1 else "scenery", moved=False),
            seen(3, 0, 20, 0, height=0.6, moved=False),
            seen(4, 5 * t, 30, 5, shown=False),
            seen(5, *branches, 0),
            *[seen(6, 0, 50, 0, moved=False)] * (2 < t < 2.5),
            seen(7, 2 * t, 60, 2, size=(0.8, 0.4), kind="unknown", height=0.5),  # A dog.
        ]

    assert [each.id for each in smooth(6, tracks).objects()] == [1, 7]


def test_a_piece_of_a_lorry_is_no_object_and_the_car_behind_it_is():
    def tracks(t):
        lorry = seen(1, 5 * t, 0, 5, size=(12, 2.5), kind="truck", height=3.2)
        return [lorry, *[seen(2, 5 * t + 3, 0, 5)] * (2 < t < 4), seen(3, 5 * t - 10, 0, 5)]

    found = paths(smooth(6, tracks))
    assert list(found) == [1, 3]
    assert found[1][:, 1] == pytest.approx(5 * found[1][:, 0], abs=0.01)


def test_a_track_that_jumps_to_another_object_becomes_two():
    def tracks(t):
        jumping = [seen(1, 5 * t, 0, 5)] if t < 3 else [seen(1, 18, 9, 0)] * (t > 4)
        return [*jumping, seen(2, 0, 50, 0, moved=False)]

    objects = list(smooth(8, tracks).objects())
    assert sorted((each.id, each.first_time, each.moved) for each in objects) == [
        (1, 0, True),
        (2, 0, False),
        (3, 4.1, False),
    ]


@pytest.mark.parametrize(("noticed", "way", "moved"), [(1, 8, True), (0, 8, False), (0, 16, True)])
def test_a_crawl_counts_as_motion_sooner_if_the_filter_once_noticed_it(noticed, way, moved):
    def tracks(t):
        return [seen(1, way * t / 16, 0, 0, moved=noticed and 4 < t < 5)]

    assert [each.moved for each in smooth(16, tracks).objects()] == [moved]


def test_two_people_who_were_one_box_are_two_from_the_start():
    def tracks(t):
        if t < 5:
            return [seen(1, 1.2 * t, 0, 1.2, size=(1.6, 0.5), kind="bicycle")]
        return [seen(id, 1.2 * t + x, 0, 1.2, **WALKER) for id, x in ((2, -0.55), (3, 0.55))]

    trajectories = smooth(9, tracks)
    assert [each.class_name for each in trajectories.objects()] == ["pedestrian"] * 2
    offsets = sorted(
        (rows[:, 1] - 1.2 * rows[:, 0]).tolist() for rows in paths(trajectories).values()
    )
    assert np.array(offsets) == pytest.approx(np.repeat([[-0.55], [0.55]], 91, axis=1), abs=0.02)


def test_a_long_stop_is_still_and_the_windows_leave_no_seams():
    random = np.random.default_rng(0)
    times = np.arange(1001) / 10
    speeds = np.interp(times, [20, 25, 75, 80], [8, 0, 0, 8])
    places = np.cumsum(speeds) / 10

    def tracks(t):
        k = round(10 * t)
        return [seen(1, places[k] + random.normal(0, 0.05), random.normal(0, 0.05), speeds[k])]

    rows = paths(smooth(100, tracks))[1]
    assert rows[:, 0] == pytest.approx(times)
    assert np.abs(rows[:, 1] - places).max() < 0.15
    assert np.abs(np.diff(rows[:, 1]) * 10 - speeds[1:]).max() < 0.4
    waiting = rows[260:740]
    assert not waiting[:, 3:5].any()
    assert np.ptp(waiting[:, [1, 2, 5]], axis=0).max() < 1e-3


def test_memory_does_not_follow_the_length_of_the_recording(monkeypatch):
    monkeypatch.setattr(
        "cvm_eot_ros.smoothing.stitched._SAMPLE", 100
    )  # So that short tracks fill it.
    parked = [seen(id, 0, 5 * id, 0, moved=False) for id in range(1, 5)]

    def peak(seconds):
        def tracks(t):  # Cars come and go, each for 5 s.
            return [*parked, seen(100 + t // 5, 10 * (t % 5), -5, 10)]

        tracemalloc.start()
        trajectories = smooth(seconds, tracks)
        assert sum(1 for _ in trajectories.reports()) == 10 * seconds + 1
        most = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return most

    assert peak(90) < 1.3 * peak(30)


def test_time_that_goes_back_is_told():
    smoother = OfflineSmoother(NETWORK)
    smoother.watch(2.0, ())
    with pytest.warns(InputWarning, match="Time went back from 2.0 s"):
        smoother.watch(1.0, ())
