import json
import re
from dataclasses import replace

import numpy as np
import pytest

from cvm_eot_ros.cli.score import score as score_command
from cvm_eot_ros.data import Report, Track, TrueObject
from cvm_eot_ros.errors import InputError, InputWarning
from cvm_eot_ros.evaluation.matching import with_empty_reports
from cvm_eot_ros.evaluation.score import score


def track(id, x, y=0.0):
    return Track(id, np.array([x, y, 0, 0, 0, 4, 2.0]), np.eye(7), 0.0)


def report(time, *tracks, node="a"):
    return Report(float(time), node, tracks)


def car(time, x=0.0, name="car"):
    return TrueObject(float(time), name, x, 0.0, 0.0, 4.0, 2.0)


def test_a_worked_run():
    truth = [car(t) for t in range(5)]
    reports = [
        report(0),
        report(1, track(1, 1)),
        report(2, track(1, 1), track(9, 50)),
        report(3, track(1, 1)),
        report(4, track(2, 1)),
    ]
    result = score(reports, truth, distance=2)
    expected = {
        "reports": 5,
        "found": 4 / 5,
        "false": 1 / 5,
        "false_tracks": 1,
        "id_switches": 1,
        "longest_track": 3 / 5,
        "position_error": 1,
        "gwd": 1,
        "ospa": 1,
        "iou": 3 / 5,
        "yaw_error": 0,
        "nees": 1 / 5,
        "gospa": (np.sqrt(2) + 3 + np.sqrt(3)) / 5,
    }
    assert {key: result[key] for key in expected} == pytest.approx(expected)
    assert result["acee_kinematics"] is None
    assert result["objects"]["car"] == result["nodes"]["a"]
    json.dumps(result, allow_nan=False)


def test_one_track_finds_one_object_only():
    result = score([report(0, track(1, 0.4))], [car(0), car(0, 1, "other")], distance=2)
    assert [item["found"] for item in result["objects"].values()] == [1, 0]


def test_as_many_objects_as_possible_are_matched():
    reports = [report(0, track(1, 0.1), track(2, -1.9))]
    assert score(reports, [car(0), car(0, 2, "other")], distance=2)["found"] == 1


def test_a_nearer_passing_track_is_no_id_switch():
    reports = [report(0, track(1, 1)), report(1, track(1, 1), track(2, 0)), report(2, track(1, 1))]
    assert score(reports, [car(0), car(2)], distance=2)["id_switches"] == 0


def test_nodes_are_scored_apart_and_compared():
    reports = [report(0, track(1, x), node=node) for x, node in enumerate("abc")]
    result = score(reports, [car(0)])
    assert [node["gwd"] for node in result["nodes"].values()] == pytest.approx([0, 1, 2])
    assert result["acee_kinematics"] == pytest.approx(4 / 3)
    assert result["acee_extent"] == 0


def test_a_lone_estimate_is_charged_however_far_off_it_is():
    result = score([report(0, track(1, 100))], [car(0)])
    assert (result["gwd"], result["found"]) == (pytest.approx(100), 0)
    assert score([report(0, track(1, 100))], [car(0)], distance=4)["gwd"] is None


def test_truth_is_interpolated_but_not_over_a_long_gap():
    truth = [car(0, 0), car(10, 10), car(500, 10), car(510, 10)]
    result = score([report(2.5, track(1, 2.5)), report(100, track(1, 10))], truth, distance=1)
    assert (result["position_error"], result["found"], result["false"]) == (0, 1, 0.5)


def test_truth_with_position_only():
    truth = [TrueObject(0.0, "boat", 0.0, 0.0, np.nan, np.nan, np.nan)]
    result = score([report(0, track(1, 6, 8))], truth, distance=20)
    assert (result["position_error"], result["found"]) == (10, 1)
    assert result["nees"] == pytest.approx(50)
    assert result["gwd"] is result["iou"] is result["yaw_error"] is None


def test_an_occluded_object_is_neither_missed_nor_makes_its_track_false():
    truth = [car(0), *(replace(car(0, x, f"occluded_{x}"), points=9) for x in (20, 40))]
    result = score([report(0, track(1, 0), track(2, 20))], truth)
    assert (result["found"], result["false"], result["gospa"]) == (1, 0, 0)


def test_start_leaves_out_earlier_reports():
    reports = [report(0, track(1, 3)), report(1, track(1, 1))]
    assert score(reports, [car(0), car(1)], start=1)["gwd"] == pytest.approx(1)


def test_no_reports_give_no_figures():
    assert score([], [car(0)])["found"] is None


@pytest.mark.parametrize("true_times", [np.arange(10), np.arange(0, 9.01, 0.25), [-0.5, 9.5]])
def test_scans_that_left_no_row_count_as_misses(true_times):
    truth = [car(t) for t in true_times]
    reports = [report(t, track(1, 0)) for t in (2, 3, 4, 7, 8)]
    assert score(with_empty_reports(reports, truth), truth)["found"] == 0.5


@pytest.mark.parametrize(
    ("truth", "options", "cause"),
    [
        ([], {}, "no row"),
        ([car(1.6e9)], {}, "share no time"),
        ([car(0)], {"distance": 0}, "above 0"),
        ([car(0)], {"max_gap": 0}, "above 0"),
        ([car(0)], {"start": 9}, "before the truth ends"),
    ],
)
def test_bad_input_names_its_cause(truth, options, cause):
    with pytest.raises(InputError, match=cause):
        score([report(0, track(1, 0))], truth, **options)


def test_the_score_command_reads_bare_files_and_counts_absent_rows(tmp_path, capsys):
    estimates, truth = tmp_path / "estimates.csv", tmp_path / "truth.csv"
    rows = [
        f"{time},{name},{x},0,0,4,2" for time in range(4) for name, x in (("[a]", 0), ("b", 50))
    ]
    truth.write_text("\n".join(["time,object,x,y,yaw,length,width", *rows]))
    rows = [f"{time},n,1,1.5,0,0,0,0,4,2,0" for time in range(2)]
    estimates.write_text("\n".join(["time,node,track,x,y,vx,vy,yaw,length,width,sideslip", *rows]))

    score_command(estimates, truth, as_json=True)
    result = json.loads(capsys.readouterr().out)
    assert (result["gwd"], result["found"], result["nees"]) == (pytest.approx(1.5), 0.25, None)
    score_command(tmp_path, tmp_path)
    assert re.search(r"GWD \(m\)\W+1.5 .*\[a\]\W+50 ", capsys.readouterr().out, re.DOTALL)

    estimates.write_text("time,node,track,x,y\n")
    score_command(estimates, truth, as_json=True)
    assert json.loads(capsys.readouterr().out)["found"] == 0


@pytest.mark.parametrize(
    ("lengths", "gates"), [((0.6, 4.4, 18), (0.75, 2.2, 4)), ((12, 30, 260), (6, 15, 130))]
)
@pytest.mark.parametrize(("share", "found"), [(0.99, 1), (1.01, 0)])
def test_each_object_has_a_gate_of_its_own_scale(lengths, gates, share, found):
    truth = [replace(car(0, 1000 * n, str(n)), length=size) for n, size in enumerate(lengths)]
    tracks = [track(n, 1000 * n, share * gate) for n, gate in enumerate(gates)]
    result = score([report(0, *tracks)], truth)
    assert (result["found"], result["least_distance"], result["distance"]) == (found, *gates[::2])


def test_a_truth_without_sizes_takes_its_scale_from_the_tracks():
    truth = [TrueObject(0.0, "walker", 0.0, 0.0, np.nan, np.nan, np.nan)]

    def found(length):
        state = np.array([2.7, 0, 0, 0, 0, length, length])
        return score([report(0, replace(track(1, 0), state=state))], truth)["found"]

    assert (found(0.5), found(12)) == (0, 1)
    with pytest.warns(InputWarning, match="Give a --distance"):
        assert found(np.nan) == 1


def test_idf1_gives_an_id_to_one_object_only():
    truth = [car(t, x, name) for t in range(4) for name, x in (("a", 0), ("b", 50))]
    reports = [report(t, track(1, 50 * (t == 3))) for t in range(4)]
    result = score(reports, truth)
    assert (result["idf1"], result["idf1_moving"]) == (2 * 3 / (8 + 4), None)


def test_the_command_honours_points_moving_and_the_area(tmp_path, capsys):
    objects = ["seen,0,0,4,50,yes", "parked,10,0,4,50,0", "hidden,20,0,4,9,1", "lost,30,0,4,0,1"]
    tracks = ["1,0,0,1", "2,20,0,1", "3,0,8,0", "4,0,99,1"]
    for name, header, rows in (
        ("truth", "time,object,x,y,length,points,moving", objects),
        ("estimates", "time,node,track,x,y,moved", [f"n,{row}" for row in tracks]),
        ("area", "time,x,y", ["-9,-9", "40,-9", "40,9", "-9,9"]),
    ):
        (tmp_path / f"{name}.csv").write_text("\n".join([header, *(f"7,{row}" for row in rows)]))
    with pytest.warns(InputWarning, match="To skip 2 s, give --start 9.0"):
        score_command(tmp_path, tmp_path, start=2, as_json=True)
    result = json.loads(capsys.readouterr().out)
    assert [result[key] for key in ("found", "false", "idf1", "idf1_moving")] == [0.5, 0.5, 0.5, 1]


@pytest.mark.parametrize("nodes", ["abc", "a"])
def test_the_uneven_steps_of_unsynchronised_sensors_are_no_gaps(nodes):
    times = [turn + phase for turn in range(20) for phase in (0, 0.05, 0.1)]
    reports = [report(time, track(1, 0), node=node) for time in times for node in nodes]
    truth = [car(time) for time in range(20)]
    assert score(with_empty_reports(reports, truth), truth)["found"] == 1
