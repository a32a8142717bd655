"""What a run stores for the view, and what is read back."""

import gc
import tracemalloc
from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial import KDTree

from cvm_eot_ros.data import Report, Scan, Track
from cvm_eot_ros.errors import InputError
from cvm_eot_ros.network.agent import Health
from cvm_eot_ros.settings.load import build_network
from cvm_eot_ros.sinks import view as view_sink
from cvm_eot_ros.sinks.view import ViewSink
from cvm_eot_ros.viewer import panels, shapes
from cvm_eot_ros.viewer.address import usable_address
from cvm_eot_ros.viewer.playback import Playback
from cvm_eot_ros.viewer.site import site_of
from cvm_eot_ros.viewer.store import open_store

SITE = site_of(build_network({"preset": "road", "sensors": {"a": {}, "b": {}}}))
UTM = np.array([500_000.0, 4_400_000.0, 300.0])
CELL = SITE.object_length / 20


def street(time, count=4000):
    """Return a lidar's points on a wall, and on a car that drives by."""
    along = np.linspace(0, 1, count)
    wall = np.column_stack([40 * along, np.full(count, 10.0), along * 400 % 3])
    car = wall[:: count // 400] / [10, 10, 2] + [5 * time, 0, 0]
    noise = np.random.default_rng(round(10 * time)).normal(0, 0.01, (len(wall) + len(car), 3))
    return np.vstack([wall, car]) + noise + UTM


def car(time, number=7):
    state = np.array([UTM[0] + 5 * time, UTM[1] + 1, 5, 0, 0, 4, 2])
    return Track(number, state, np.eye(7), 0.1, 0.0, "rectangle", True, "car", 1.5, UTM[2] + 0.75)


def recorded(steps, path=None, total=None):
    sink = ViewSink(SITE, path, total)
    for time in np.arange(steps) / 10:
        sink.add_scan(Scan(time, "a", street(time), UTM))
        sink.add_report(Report(time, "a", (car(time),)))
    return sink.store, sink


def stored_bytes(store):
    return store.select("SELECT sum(length(points) + coalesce(length(kept), 0)) FROM scans")[0][0]


def test_every_scan_comes_back_within_a_cell_in_a_tenth_of_its_bytes():
    store, _ = recorded(30)
    playback = Playback(store)
    for time in (0.0, 0.7, 1.9, 2.5):
        shown, seen = playback.points(playback.frame("a", time).scans["a"].row), street(time)
        for one, other in ((shown, seen), (seen, shown)):  # No ghost, and nothing missing.
            assert np.percentile(KDTree(one).query(other, p=np.inf)[0], 99.5) < CELL
    assert stored_bytes(store) < 30 * street(0).astype(np.float32).nbytes / 10


@pytest.mark.parametrize("count", [3, 4000])
def test_points_that_are_not_finite_or_absurd_do_not_move_the_others(count):
    sink = ViewSink(SITE)
    points = street(0)[:count, :2]
    sink.add_scan(Scan(0, "a", np.vstack([[np.nan, 0], points, [np.inf, 1e30]])))
    shown = Playback(sink.store).points(1)
    assert np.isnan(shown[[0, -1]]).all()
    np.testing.assert_allclose(shown[1:-1, :2], points, rtol=0, atol=CELL / 10)


def test_a_long_run_keeps_fewer_scans_spread_over_its_length_and_every_report(monkeypatch):
    monkeypatch.setattr(view_sink, "_MOST_BYTES", 100_000)
    store, _ = recorded(200, total=200)
    times = np.ravel(store.select("SELECT time FROM scans"))
    assert stored_bytes(store) < 70_000 and times.max() > 15
    assert store.select("SELECT count(*) FROM reports") == [(200,)]


def test_viewing_a_run_ten_times_as_long_takes_no_more_memory(tmp_path):
    peaks = []
    for steps in (100, 1000):
        recorded(steps, tmp_path / str(steps))[1].close()
        gc.collect()
        tracemalloc.start()
        playback = Playback(open_store(tmp_path / str(steps)))
        for time in np.arange(0, steps / 10, 0.7):
            assert len(playback.points(playback.frame("a", time).scans["a"].row)) > 3000
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 1.25 * peaks[0]


def test_a_node_that_has_stopped_shows_no_stale_tracks_and_its_link_is_not_healthy():
    store, sink = recorded(10)
    sink.add_health(0, {"b": Health((), {})})
    sink.add_health(2, {"b": Health(("Neighbour a is silent.",), {})})
    early, late = (Playback(store).frame("a", time) for time in (0.52, 5))
    assert (early.time, early.tracks["id"].tolist(), len(early.history)) == (0.5, [7], 6)
    assert (late.reported, len(late.tracks), late.scans) == (False, 0, {})
    assert [panels.link_is_healthy(frame, "a", "b") for frame in (early, late)] == [True, False]


def test_a_live_view_forgets_the_past_but_not_the_health_that_still_holds():
    store, sink = recorded(50)
    sink.add_health(0, {"a": Health(("Old news.",), {})})
    sink.forget(2.5)
    playback = Playback(store)
    assert playback.span() == (2.5, 4.9)
    for time in (2.5, 4.9):  # The first of them has lost the whole scan that it builds on.
        frame = playback.frame("a", time)
        assert len(playback.points(frame.scans["a"].row))
        assert panels.problems_of(frame, "a") == ["Old news."]
    sink.restart()
    assert playback.span() is None


def test_a_correction_is_told_and_moves_the_points_only_where_the_node_applies_it():
    frame = Playback(recorded(1)[0]).frame("a", 0)
    sizes = {"x": 0.3, "y": -0.4, "z": 0.1, "yaw": np.pi / 2, "tilt": 0.0, "clock": 0.02}
    out, fused = (
        replace(frame, health={"a": {"alignment": {"state": state, **sizes}}})
        for state in ("kept_out", "corrected")
    )
    assert "kept out: 0.50 m, 90.00°, +20 ms" in panels.network(SITE, out)
    assert out.correction("a") is None
    moved = shapes.corrected(UTM + np.array([[10.0, 0, 0]]), UTM, fused.correction("a"))
    np.testing.assert_allclose(moved - UTM, [[0.3, 9.6, 0.1]], atol=1e-6)


def test_a_click_picks_the_track_under_it():
    sink = ViewSink(SITE)
    sink.add_report(Report(0, "a", (car(0, 1), car(2, 2))))
    tracks, down = Playback(sink.store).frame("a", 0).tracks, np.array([0, 0, -1.0])
    eyes = (UTM + np.array([x, 1, 30]) for x in (1.5, 5, 9))
    assert [shapes.picked(tracks, 0, eye, down) for eye in eyes] == [1, None, 2]


def test_what_cannot_be_viewed_or_served_is_named(tmp_path):
    with pytest.raises(InputError, match="give the --out folder"):
        open_store(tmp_path)
    (tmp_path / "estimates.csv").write_text("time")
    with pytest.raises(InputError, match="track it again"):
        open_store(tmp_path)
    (tmp_path / "view.db").write_text("not a database, although it is long enough")
    with pytest.raises(InputError, match="damaged"):
        open_store(tmp_path)
    pytest.importorskip("viser")
    assert usable_address("9000") == ("127.0.0.1", 9000)
    with pytest.raises(InputError, match="HOST:PORT"):
        usable_address("localhost")
