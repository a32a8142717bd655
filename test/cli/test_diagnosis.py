"""The reason that a run gives for no track, or for a flood of them."""

import json

import numpy as np
import pytest

from cvm_eot_ros.cli.diagnosis import likeliest_reason
from cvm_eot_ros.cli.main import main
from cvm_eot_ros.data import Report, Scan, Track
from cvm_eot_ros.sensing.rotations import euler_pose
from cvm_eot_ros.settings.load import build_network
from cvm_eot_ros.sinks.group import SinkGroup
from cvm_eot_ros.sinks.statistics import StatisticsSink

RANDOM = np.random.default_rng(0)
GROUND = RANDOM.uniform([-30, -30, -2.02], [30, 30, -1.98], (1500, 3))
WALL = RANDOM.uniform([-30, 12, -2], [30, 12.1, 4], (700, 3))
STREET = np.vstack([GROUND, WALL])
TILTED = STREET @ euler_pose((0, 0, 0), (0, 0.4, 0))[:3, :3]
PLACED = {"position": [0, 0, 0]}


def reason(
    points=STREET,
    *,
    sensor=PLACED,
    preset="road",
    scans=60,
    period=0.1,
    duration=0,
    lost=(),
    speed=None,
):
    """Judge a run with no track or, given their duration in scans, with 30 tracks at a time."""
    statistics = StatisticsSink(build_network({"preset": preset, "sensors": {"a": sensor}}), [])
    run = SinkGroup([statistics])
    for n in range(scans):
        origin = None if speed is None else np.array([speed * n * period, 0, 0])
        run.add_scan(Scan(n * period, "a", points(n) if callable(points) else points, origin))
        ids = range(n // duration * 30, n // duration * 30 + 30) if duration else ()
        tracks = tuple(Track(id, np.ones(7), np.eye(7), 0.0) for id in ids)
        run.add_report(Report(n * period, "a", tracks))
    run.close()
    return likeliest_reason(statistics, dict(lost))


@pytest.mark.parametrize(
    ("run", "cause"),
    [
        ({"points": STREET[:0]}, "no scan had a point"),
        ({"scans": 1, "lost": {"dropped_without_pose": 59}}, "dropped without pose: 59"),
        ({"scans": 2}, "only 2 scan(s)"),
        ({"sensor": PLACED | {"min_height": 9}}, "`min_height` drops every point"),
        ({"points": STREET * 1000}, "`unit: mm`"),
        ({"period": 5}, "5 s apart"),
        ({"points": STREET[:1]}, "1 point(s) each"),
        ({"points": GROUND}, "only ground"),
        ({"points": TILTED}, "tilted by 23 degrees"),
        ({"points": STREET * [1, -1, -1]}, "upside down"),
        ({"points": STREET / 20}, "indoor for people"),
        ({"sensor": {}}, "has no pose"),
        ({}, "nothing of the sizes"),
    ],
)
def test_no_track(run, cause):
    said = reason(**run)
    assert said.startswith("no track") and cause in said


@pytest.mark.parametrize(
    ("run", "cause"),
    [
        ({"sensor": {}}, "has no pose"),
        ({"points": TILTED}, "`pitch`"),
        ({"points": STREET * 10, "preset": "indoor"}, "--preset"),
        ({"points": lambda n: WALL[:, :2] + [0, n / 2]}, "If it is carried"),
        ({"duration": 4}, "last just 0.3 s"),
    ],
)
def test_a_flood(run, cause):
    said = reason(**{"duration": 60} | run)
    assert "flood" in said and cause in said


@pytest.mark.parametrize(("moved", "points"), [(False, TILTED), (True, TILTED), (False, STREET)])
def test_scenery_alone_is_explained_where_a_fault_shows(moved, points):
    statistics = StatisticsSink(build_network({"preset": "road", "sensors": {"a": PLACED}}), [])
    run = SinkGroup([statistics])
    run.add_scan(Scan(0, "a", points))
    run.add_report(Report(0, "a", (Track(1, np.ones(7), np.eye(7), 0.0, moved=moved),)))
    run.close()
    assert ("tilted" in (likeliest_reason(statistics, {}) or "")) == (
        not moved and points is TILTED
    )


def test_a_large_scan_with_some_unknown_doppler_is_diagnosed_too():
    statistics = StatisticsSink(build_network({"preset": "road", "sensors": {"a": PLACED}}), [])
    points = np.vstack([STREET] * 3)
    statistics.add_scan(Scan(0, "a", points, doppler=np.resize([1, np.nan], len(points))))
    assert "only 1 scan(s)" in likeliest_reason(statistics, {})


def test_a_busy_street_is_no_flood():
    assert reason(duration=60) is None
    assert reason(duration=4, speed=20) is None


@pytest.mark.parametrize("scan", [10, 30, 50])
def test_a_lidar_that_was_bumped_once_is_not_taken_for_a_carried_one(scan):
    assert reason(duration=60, points=lambda n: WALL[:, :2] + [0, 3 * (n > scan)]) is None


def test_the_command_prints_the_reason_and_keeps_it(tmp_path, capsys, no_picture):
    (tmp_path / "detections.csv").write_text("time,x,y\n0,3,4\n0.1,3,4\n")
    with pytest.raises(SystemExit, match="0"):
        main(["track", str(tmp_path), "--preset", "road", "--out", str(tmp_path)])
    kept = json.loads((tmp_path / "summary.json").read_text())["warnings"][-1]
    assert "only 2 scan(s)" in kept and kept in capsys.readouterr().err
