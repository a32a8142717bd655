import csv
import math

import numpy as np
import pytest
from sample_bags import network_of, read

from cvm_eot_ros.data import Report, Scan, Track, TrueObject
from cvm_eot_ros.errors import InputError, InputWarning
from cvm_eot_ros.recordings import tables
from cvm_eot_ros.recordings.atomic import atomic, protect
from cvm_eot_ros.recordings.csv_files import (
    SceneWriter,
    read_estimates,
    read_truth,
    write_estimates,
)
from cvm_eot_ros.recordings.recording import open_recording

ROWS = ["time,sensor,x,y", "0.5,a,3.25,-1.5", "0.5,a,1.0,2.0", "0.5,b,7.0,8.0", "1.5,a,4.0,5.0"]
CLEAN = "\n".join(ROWS) + "\n"
EXPECTED = [(0.5, "a", [[3.25, -1.5], [1, 2]]), (0.5, "b", [[7, 8]]), (1.5, "a", [[4, 5]])]
GERMAN = CLEAN.replace(",", ";").replace(".", ",")


def read_scans(path):
    return list(open_recording(path, preset="harbour").scans())


def each_row(change):
    return "\n".join(change(row) for row in ROWS)


def dated(form):
    return CLEAN.replace("0.5,", form.format("00.5") + ",").replace(
        "1.5,", form.format("01.5") + ","
    )


@pytest.fixture
def scans_of(tmp_path):
    def scans_of(content):
        path = tmp_path / "detections.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return [(scan.time, scan.sensor, scan.points.tolist()) for scan in read_scans(path)]

    return scans_of


SAVED = {
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32")},
    "code page": ("Messung in Köln \N{EN DASH} 5 °C\n" + CLEAN).encode("cp1252"),
    "windows lines": CLEAN.replace("\n", "\r\n"),
    "old mac lines": CLEAN.replace("\n", "\r"),
    "decimal commas": GERMAN,
    "quoted decimal commas": '"' + GERMAN.strip().replace(";", '","').replace("\n", '"\n"') + '"',
    "excel's hint": "sep=;\n" + GERMAN,
    "tabs": CLEAN.replace(",", "\t"),
    "spaces": CLEAN.replace(",", "  "),
    "padded cells": CLEAN.replace(",", " , "),
    "letter case and units": CLEAN.replace(ROWS[0], "Time (s),SENSOR,X [m],Y"),
    "column order": each_row(lambda row: ",".join(reversed(row.split(",")))),
    "unknown columns": each_row(lambda row: f"note,{row},,"),
    "blank rows": "\n" + CLEAN.replace("\n", "\n\n,,,\n"),
    "title": 'Radar test, day 2\n"time, sensor, x and y\n\n' + CLEAN,
    "numpy's header": "# " + CLEAN,
    "joined files": "\n".join([*ROWS[:3], ROWS[0], *ROWS[3:]]),
    "a row of units": "\n".join([ROWS[0], "s,-,[m],[m]", *ROWS[1:]]),
    "a row of dashes": "\n".join([ROWS[0], "-,,-,-", *ROWS[1:]]),
    "out of order": "\n".join(ROWS[i] for i in (0, 4, 1, 3, 2)),
    "minus sign": CLEAN.replace("-", "\N{MINUS SIGN}"),
    "iso dates": dated("1970-01-01T00:00:{}Z"),
    "iso dates without a zone": dated("1970-01-01 00:00:{}"),
    "iso dates with an offset": dated("1970-01-01T02:00:{}+02:00"),
}


@pytest.mark.parametrize("name", SAVED)
def test_a_file_as_people_save_it_gives_the_clean_result(scans_of, name):
    assert scans_of(SAVED[name]) == EXPECTED


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        (GERMAN.replace("7,0", "7.000"), ":4: x: '7.000' is ambiguous"),
        (GERMAN.replace("7,0", "7.000,5"), ":4: x: '7.000,5' is not a number; save the file"),
        (CLEAN.replace("7.0", '"7,000"'), ":4: x: '7,000' is ambiguous"),
        (CLEAN.replace("7.0", "7,0"), ":4: the header has 4 cells, but this row 5; decimal commas"),
        (CLEAN.replace("7.0", "seven"), ":4: x: 'seven' is not a number"),
        (CLEAN.replace(",8.0", ""), ":4: the header has 4 cells, but this row 3"),
        (CLEAN.replace(",b,", ",,"), ":4: sensor: the cell is empty"),
        (CLEAN.replace(",b,", ',"b,'), ":4: a quotation mark is never closed"),
        (CLEAN.replace("1.5,a", "01/02/2024 10:00,a"), ":5: time: '01/02/2024 10:00' is neither"),
        (CLEAN.replace("1.5,a", "2024-02-30T10:00,a"), "is not a valid ISO date"),
        (CLEAN.replace("1.5,a", "2024-02-01T10:00,a"), "mixes dates and seconds"),
        (CLEAN.replace("1.5,a", "1575810072093116401,a"), "rename the column to `time (ms)`"),
        (CLEAN.replace("1.5,a", ",a"), ":5: time: '' is not a time"),
        (CLEAN.replace(",x,", ",x (ft),"), ":1: no column x: the unit of `x (ft)` is none of"),
        (CLEAN.replace(",y", ",y,X"), ":1: the column x stands twice"),
        ("\n".join(ROWS[1:]), "found no header"),
        ("", "found no header"),
        (b"PK\3\4\0\0\0\0", "not a text file"),
    ],
    ids=lambda value: "" if len(value) > 55 else None,
)
def test_an_ambiguous_file_gets_its_line_and_cause(scans_of, content, expected):
    with pytest.raises(InputError, match=r"detections\.csv") as refusal:
        scans_of(content)
    assert expected in str(refusal.value)


@pytest.mark.filterwarnings("ignore:.*cannot be a ROS namespace")
def test_a_name_in_a_code_page_is_read_with_a_warning(scans_of):
    with pytest.warns(InputWarning, match="read as Windows-1252: 'bé'"):
        assert scans_of(CLEAN.replace(",b,", ",bé,").encode("cp1252"))[1][1] == "be"


def test_a_file_over_the_limit_is_refused_unread(tmp_path):
    with (tmp_path / "huge.csv").open("wb") as file:
        file.truncate(tables.MAX_MEGABYTES * 10**6 + 1)
    with pytest.raises(InputError, match="over the limit of 1000 MB"):
        read_scans(tmp_path / "huge.csv")


def test_invalid_points_are_skipped_with_a_warning_and_a_row_with_none_is_an_empty_scan(scans_of):
    with pytest.warns(InputWarning, match=r":6: skipped 2 point"):
        scans = scans_of(CLEAN + "1.5,a,nan,1\n1.5,a,1,inf\n2.5,b,,\n")
    assert scans == [*EXPECTED, (2.5, "b", [])]


def test_the_sensors_file_adds_scan_times_and_poses(tmp_path):
    (tmp_path / "detections.csv").write_text(CLEAN)
    (tmp_path / "sensors.csv").write_text("time,sensor,x,y,yaw\n0.5,a,1,2,0.3\n1,b,3,4,\n")
    scans = read_scans(tmp_path / "detections.csv")
    assert [(s.time, s.sensor, len(s.points), s.yaw) for s in scans] == [
        (0.5, "a", 2, 0.3),
        (0.5, "b", 1, None),
        (1, "b", 0, None),
        (1.5, "a", 1, 0.3),
    ]
    assert scans[1].origin is None and scans[2].origin.tolist() == [3, 4]


def test_a_files_sensors_are_checked_against_the_network(tmp_path):
    path = tmp_path / "detections.csv"
    path.write_text(CLEAN.replace(",b,", ",../Radar 2,"))
    recording, _, (warning,) = read(tmp_path)
    assert list(recording.network.sensors) == ["Radar_2", "a"] and "called Radar_2" in warning
    with pytest.raises(InputError, match=r"the network has no sensor '\.\./Radar 2'"):
        read(path, network_of(a={}))
    assert len(read(path, network_of(a={}), ["a"])[1]) == 2


def test_a_sensors_name_may_be_in_any_case_but_not_in_two(tmp_path):
    path = tmp_path / "detections.csv"
    path.write_text(CLEAN.upper())
    _, scans, warnings = read(path, network_of(a={}, b={}))
    assert ([scan.sensor for scan in scans], warnings) == (["a", "b", "a"], [])
    path.write_text(CLEAN.replace("1.5,a", "1.5,A"))
    with pytest.raises(InputError, match="'A' and 'a' would both be 'a'; spell them alike"):
        read(path)


def test_a_scene_reads_back_to_the_last_digit_and_names_stay_text(tmp_path):
    points = np.random.default_rng(0).normal(size=(5, 2)) * [1e-9, 1e7]
    written = [Scan(0.1 * 3, "a", points, points[0], 1 / 3), Scan(1, "a", points[:0], points[1])]
    names = ["=1+1", "-2", "@a", "'b", 'a "c", d']
    truth = [TrueObject(0.1, name, 1 / 3, -2.0, math.nan, 4.0, 2.0) for name in names]
    with SceneWriter(tmp_path) as writer:
        writer.add(written, truth)
    for scan, original in zip(read_scans(tmp_path / "detections.csv"), written, strict=True):
        assert (scan.time, scan.yaw) == (original.time, original.yaw)
        assert np.array_equal(scan.points, original.points)
        assert np.array_equal(scan.origin, original.origin)
    assert read_truth(tmp_path / "truth.csv") == truth
    with (tmp_path / "truth.csv").open() as file:
        assert not any(row["object"][0] in "=+-@" for row in csv.DictReader(file))


def test_estimates_read_back_with_their_deviations(tmp_path):
    state, covariance = np.arange(1, 8) / 7, np.diag(np.arange(1.0, 8) ** 2)
    track = Track(
        2**31 - 1, state, covariance, 0.25, -0.1, "rectangle", False, "car", 1.5, -0.25, 0.9
    )
    with write_estimates(tmp_path / "estimates.csv") as add:
        add(Report(0.5, "a", (track,)))
    ((report,), header) = read_estimates(tmp_path / "estimates.csv"), (tmp_path / "estimates.csv")
    assert header.read_text().startswith(
        "time,node,track,x,y,vx,vy,yaw,length,width,sideslip,x_std"
    )
    assert (report.time, report.node) == (0.5, "a")
    np.testing.assert_equal(vars(report.tracks[0]), vars(track))


@pytest.mark.parametrize("failure", [KeyboardInterrupt, OSError])
def test_a_failed_write_leaves_the_earlier_file_and_nothing_else(tmp_path, failure):
    path = tmp_path / "table.csv"
    path.write_text("earlier")
    with pytest.raises(failure), tables.write_table(path, ["a"]) as add_row:
        add_row([1])
        raise failure
    assert (path.read_text(), list(tmp_path.iterdir())) == ("earlier", [path])


def test_a_folder_replaces_its_predecessor_whole(tmp_path):
    for name in ("old", "new"):
        with atomic(tmp_path / "bag") as stage:
            stage.mkdir()
            (stage / name).touch()
    assert sorted(tmp_path.rglob("*")) == [tmp_path / "bag", tmp_path / "bag/new"]


def test_an_input_is_protected_under_any_name(tmp_path):
    (tmp_path / "bag").mkdir()
    (tmp_path / "bag/a.mcap").touch()
    (tmp_path / "link").symlink_to(tmp_path / "bag")
    for output in ("bag", "link", "link/a.mcap"):
        with pytest.raises(InputError, match="would overwrite the input"):
            protect([tmp_path / "link/a.mcap"], [tmp_path / output])
