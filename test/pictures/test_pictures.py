import numpy as np
import pytest
from PIL import Image

from cvm_eot_ros.data import Report, Scan, Track, TrueObject
from cvm_eot_ros.evaluation.pictures.animation import write_animation
from cvm_eot_ros.evaluation.pictures.colours import class_colours, rgb
from cvm_eot_ros.evaluation.pictures.overview import write_overview
from cvm_eot_ros.settings.load import build_network
from cvm_eot_ros.sinks import pictures

NETWORK = build_network({"frame": "$odd_{", "sensors": {"a": {}, "b": {}}})
RANDOM = np.random.default_rng(0)


def sink(network=NETWORK, truth=()):
    return pictures.PictureSink(None, network, None, truth, gif=False)


def sampled(steps, speed=1.0, origin=(0.0, 0.0), truth=()):
    """A 4 m car, seen by two sensors in turn."""
    collector = sink(truth=truth)
    for step in range(steps):
        time, centre = 1.7e9 + step / 10, np.array([speed * step, 0]) + origin
        collector.add_scan(Scan(time, "ab"[step % 2], centre + RANDOM.uniform(-1, 1, (30, 2))))
        track = Track(7, np.array([*centre, speed, 0, 0, 4, 2]), np.eye(7), 1.0, shape="rectangle")
        for node in "ab":
            collector.add_report(Report(time, node, (track,)))
    return collector


def blue_pixels(picture):
    red, _, blue = np.asarray(picture.convert("RGB"), dtype=int).T
    return blue - red > 150


def test_a_long_run_is_thinned_evenly_and_keeps_every_sensor(monkeypatch):
    monkeypatch.setattr(pictures, "_MAX_FRAMES", 50)
    monkeypatch.setattr(pictures, "_MAX_POINTS", 1000)
    run = sampled(1000).sampled_run()
    gaps = np.diff([frame.time for frame in run.frames])
    assert 25 <= len(run.frames) <= 50 and np.ptp(gaps) < 1e-3 and gaps.sum() > 95
    assert 300 < sum(len(scan.points) for scan in run.scans) <= 1000
    assert all(len(frame.scans) == 2 and len(frame.boxes) == 1 for frame in run.frames)


@pytest.mark.parametrize(("speed", "origin"), [(0.0, (0, 0)), (500.0, (500_000, 4_400_000))])
def test_an_extent_is_readable_at_any_scale(tmp_path, speed, origin):
    truth = [TrueObject(1.7e9 + time, "car", *origin, np.nan, np.nan, np.nan) for time in (0, 1)]
    run = sampled(5, speed, origin, truth).sampled_run()
    write_overview(run, tmp_path / "tracks.png")
    write_animation(run, tmp_path / "tracks.gif")
    for name in ("tracks.png", "tracks.gif"):
        with Image.open(tmp_path / name) as picture:
            assert blue_pixels(picture).sum(axis=1).max() > 30  # The height of the box's end.


def test_both_pictures_colour_each_track_by_its_class(tmp_path):
    network = build_network({"preset": "road", "sensors": {"a": {}}})
    collector = sink(network)
    for time in range(3):
        states = [np.array([time, y, 1, 0, 0, 4, 2.0]) for y in (0, 5)]
        tracks = [Track(n, s, np.eye(7), 1.0, class_name="truck") for n, s in enumerate(states)]
        collector.add_report(Report(time, "a", tuple(tracks)))
    for write, name in ((write_overview, "tracks.png"), (write_animation, "tracks.gif")):
        write(collector.sampled_run(), tmp_path / name)
        with Image.open(tmp_path / name) as picture:
            pixels = np.asarray(picture.convert("RGB"))
            assert (pixels == rgb(class_colours(network)["truck"])).all(axis=2).sum() > 200
            assert not blue_pixels(picture).any()


def test_a_path_breaks_where_its_track_was_hidden_and_a_runaway_does_not_set_the_scale():
    collector = sink()
    for time, x in enumerate([0, 1, None, None, 4, 5, 9000]):
        collector.add_scan(Scan(time, "a", RANDOM.uniform(-5, 5, (30, 2))))
        states = [] if x is None else [np.array([x, 0, 1, 0, 0, 4, 2.0])]
        collector.add_report(Report(time, "a", tuple(Track(7, s, np.eye(7), 1.0) for s in states)))
    run = collector.sampled_run()
    assert [line[:, 0].tolist() for line in run.tracks[0].segments()] == [[0, 1], [4, 5, 9000]]
    assert np.abs(run.view).max() < 10


def test_a_run_with_nothing_in_it_still_has_pictures(tmp_path):
    run = sampled(0).sampled_run()
    for write, name in ((write_overview, "tracks.png"), (write_animation, "tracks.gif")):
        write(run, tmp_path / name)
        with Image.open(tmp_path / name) as picture:
            assert picture.width > 500 and not blue_pixels(picture).any()
