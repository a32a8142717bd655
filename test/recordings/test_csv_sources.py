"""Detections files as drivers, loggers and `rostopic echo -p` write them."""

import math
import unicodedata

import numpy as np
import pytest
from sample_bags import network_of, read

from cvm_eot_ros.errors import InputError
from cvm_eot_ros.recordings import point_rows
from cvm_eot_ros.settings.checks import safe_name

EPOCH = 1_700_000_000
TENTHS = range(5)
STAMPED = "%time,field.header.seq,field.header.stamp,field.header.frame_id"


@pytest.fixture
def opened(tmp_path):
    def opened(header, rows, network="road", topics=(), **beside):
        lines = [header, *(",".join(map(str, row)) for row in rows)]
        for name, text in {"detections": "\n".join(lines), **beside}.items():
            (tmp_path / f"{name}.csv").write_text(text + "\n", encoding="utf-8")
        return read(tmp_path, network, topics)

    return opened


def test_a_lone_lidar_with_no_name_and_no_pose_stands_at_the_origin(opened):
    _, (scan,), (warning,) = opened("time,x,y", [(0, 3, 4)])
    assert (scan.sensor, scan.origin.tolist()) == ("sensor", [0, 0]) and "origin" in warning


def test_points_on_a_map_do_not_put_their_lidar_at_its_origin(opened):
    assert opened("time,x,y", [(0, 5e5, 4e6)])[1][0].origin is None


def test_an_unnamed_sensor_is_the_only_one_of_the_network_or_the_sensors_file(opened):
    assert opened("time,x,y", [(0, 3, 4)], network_of(roof={}))[1][0].sensor == "roof"
    two = network_of(a={}, b={})
    assert opened("time,x,y", [(0, 3, 4)], two, ["b"])[1][0].sensor == "b"
    with pytest.raises(InputError, match="could be those of a or b"):
        opened("time,x,y", [(0, 3, 4)], two)
    _, (scan,), warnings = opened("time,x,y", [(0, 3, 4)], sensors="time,sensor,x,y\n0,mast,1,2")
    assert (scan.sensor, scan.origin.tolist(), warnings) == ("mast", [1, 2], [])


@pytest.mark.parametrize(
    ("header", "advice"),
    [
        ("time,x,y,sensor_id", "`sensor_id` has several values. Rename it to `sensor`"),
        ("time,pos_x,pos_y,id", "rename `pos_x` to `x`; rename `pos_y` to `y`"),
        ("t,x,y,stamp", "as `t` and `stamp`; rename the right one to `time`"),
        ("gps_time,x,y,id", "rename `gps_time` to `time`"),
    ],
)
def test_an_ambiguous_header_says_what_to_rename(opened, header, advice):
    with pytest.raises(InputError, match=advice):
        opened(header, [(0, 3, 4, 1), (0, 5, 6, 2)])


@pytest.mark.parametrize("start", [0, 1700, 3484, EPOCH])
@pytest.mark.parametrize(("digits", "word"), [(3, "milli"), (6, "micro"), (9, "nano")])
def test_the_unit_of_time_is_found_in_all_three_files(opened, start, digits, word):
    times = [(start * 10 + tenth) * 10 ** (digits - 1) for tenth in TENTHS]
    recording, scans, warnings = opened(
        "time,sensor,x,y",
        [(time, "a", 3, 4) for time in times],
        sensors=f"time,sensor,x,y\n{times[0]},a,1,2\n{times[2]},a,5,6",
        truth="\n".join(["time,object,x,y", *(f"{time},car,3,4" for time in times)]),
    )
    expected = [(start * 10 + tenth) / 10 for tenth in TENTHS]
    assert [scan.time for scan in scans] == [row.time for row in recording.truth] == expected
    assert [scan.origin[0] for scan in scans] == [1, 1, 5, 5, 5]
    assert len(warnings) == 3 and all(f"{word}seconds" in warning for warning in warnings)


@pytest.mark.parametrize(
    "header",
    ["time (ms),x (mm),y [cm]", "Timestamp_ms,x_mm,y_cm", "time,x,y\n[msec],mm,cm"],
)
def test_stated_units_are_converted_with_no_warning(opened, header):
    sensors = "time (\N{MICRO SIGN}s),x,y,yaw (deg)\n2000,0,0,90"
    _, (scan,), warnings = opened(header, [(2, 3000, 400)], sensors=sensors)
    assert (scan.time, scan.points.tolist(), warnings) == (0.002, [[3, 4]], [])
    assert scan.yaw == pytest.approx(math.pi / 2)


@pytest.mark.parametrize(
    ("header", "network"),
    [("time", "harbour"), ("time (s)", "road"), ("time,time_ms,t", "harbour")],
)
def test_slow_scans_in_seconds_stay_seconds(opened, header, network):
    rows = [(3, 4, 60 * step) for step in range(3)]
    truth = "time,object,x,y\n0,ship,3,4\n90000,ship,3,4"
    recording, scans, _ = opened(f"x,y,{header}", rows, network, truth=truth)
    assert [scan.time for scan in scans] == [0, 60, 120] and recording.truth[1].time == 90000


def test_echoed_points_take_their_stamp_and_frame(opened):
    rows = [(EPOCH * 10**9 + 7 + n, n, EPOCH * 10**9, "laser", n, 4, 0) for n in (1, 2)]
    _, (scan,), _ = opened(f"{STAMPED},field.point.x,field.point.y,field.point.z", rows)
    assert (scan.time, scan.sensor, scan.points[:, 0].tolist()) == (EPOCH, "laser", [1, 2])


def test_an_echoed_laser_scan_is_placed_by_its_sensors_pose(opened):
    names = "angle_min angle_increment range_min range_max ranges0 ranges1 ranges2"
    header = ",".join([STAMPED, *(f"field.{name}" for name in names.split())])
    start = 1, 0, "/laser", 0, math.pi / 2, 0.1, 30
    rows = [(10**9, *start, 2, "inf", 3), (2 * 10**9, *start, 0, 4)]
    network = network_of(laser={"position": [10, 0], "yaw": math.pi / 2})
    _, scans, _ = opened(header, rows, network)
    assert [scan.time for scan in scans] == [1, 2]
    np.testing.assert_allclose(scans[0].points, [[10, 2], [10, -3]], atol=1e-12)
    np.testing.assert_allclose(scans[1].points, [[6, 0]], atol=1e-12)


@pytest.mark.parametrize("channel", [False, True])
def test_an_echoed_list_of_points_may_change_its_length(opened, channel):
    header = f"{STAMPED},field.points0.x,field.points0.y,field.points0.z"
    header += ",field.channels0.name,field.channels0.values0" * channel
    rows = [
        (1, 1, n * 10**9, "radar", *[n, 2, 3] * n, *["rcs", *[9] * n] * channel) for n in (1, 3)
    ]
    _, scans, _ = opened(header, rows, "harbour")
    assert [scan.points.tolist() for scan in scans] == [[[1, 2, 3]], [[3, 2, 3]] * 3]


def test_an_echoed_point_cloud_2_is_refused_with_what_to_do(opened):
    with pytest.raises(InputError, match="track the bag itself"):
        opened(f"{STAMPED},field.point_step,field.data0", [(1, 1, 1, "a", 16, 0)])


@pytest.mark.parametrize(
    ("rate", "view", "per_packet", "scale"),
    [(10, 360, 1, 1), (15, -270, 1, 1), (5, 360, 45, 1), (10, 360, 1, 10**6)],
    ids=["points", "clockwise with a blind sector", "sectors", "microseconds"],
)
def test_points_with_their_own_times_are_assembled_into_turns(
    opened, rate, view, per_packet, scale
):
    degrees = np.arange(abs(view))
    angles = 1 + np.radians(degrees) * np.sign(view)
    points = 9 * np.column_stack([np.cos(angles), np.sin(angles)])
    after = degrees // per_packet * per_packet / 360 / rate
    rows = [
        ((turn / rate + late) * scale, *point)
        for turn in range(6)
        for late, point in zip(after, points, strict=True)
    ]
    _, scans, _ = opened("time,x,y", rows, sensors="time,x,y\n0,0,0")
    np.testing.assert_allclose([scan.time for scan in scans], np.arange(6) / rate)
    for scan in scans:
        np.testing.assert_array_equal(scan.points, points)
        np.testing.assert_allclose(scan.times, after, atol=1e-12)


@pytest.mark.parametrize(("step", "sizes"), [(1e-5, [40] * 10), (0.00125, [80] * 5)])
def test_points_in_no_order_are_assembled_by_pauses_or_else_by_time(opened, step, sizes):
    points = np.random.default_rng(0).uniform(-9, 9, (400, 2))
    rows = [(n // 40 * 0.05 + n % 40 * step, *point) for n, point in enumerate(points)]
    assert [len(scan.points) for scan in opened("time,x,y", rows)[1]] == sizes


def test_one_object_that_circles_its_sensor_is_not_taken_for_the_beam(opened):
    rows = [(n / 20, math.cos(n / 5), math.sin(n / 5)) for n in range(200)]
    assert len(opened("time,x,y", rows)[1]) == 200


def test_the_limits_are_named(opened, monkeypatch):
    with pytest.raises(InputError, match="no header in the first 100 lines"):
        opened("title\n" * 100 + "time,x,y", [(0, 3, 4)])
    monkeypatch.setattr(point_rows, "MAX_POINTS", 50)
    assert len(opened("time,sensor,x,y", [(0, name, 3, 4) for name in "ab" * 50])[1]) == 2
    # The cell that is no number shows that the rows were not read first.
    with pytest.raises(InputError, match="a scan has 51 points, and the limit is 50"):
        opened("time,sensor,x,y", [(0, "a", "?", 4)] * 51)


@pytest.mark.parametrize(("form", "released"), [("NFC", "S_d"), ("NFD", "Su_d")])
def test_an_accented_name_is_one_readable_name_and_older_networks_still_match(
    opened, form, released
):
    rows = [(0, unicodedata.normalize(form, "Süd"), 3, 4)]
    assert opened("time,sensor,x,y", rows)[1][0].sensor == "Sud"
    assert opened("time,sensor,x,y", rows, network_of(**{released: {}}))[1][0].sensor == released
    assert safe_name(unicodedata.normalize(form, "Große Brücke Ø é")) == "Grosse_Brucke_O_e"


def test_names_that_differ_only_by_an_accent_stay_apart(opened):
    _, scans, _ = opened("time,sensor,x,y", [(0, "Süd", 3, 4), (0, "Sud", 3, 4)])
    assert {scan.sensor for scan in scans} == {"S_d", "Sud"}


def test_a_sensors_clock_offset_unit_and_scan_period_apply(opened):
    network = network_of(a={"scan_period": 2}, b={"clock_offset": 37, "unit": "mm"})
    rows = [(0, "a", 1, 1), (1, "a", 2, 2), (2, "a", 3, 3), (38, "b", 3000, 4000)]
    _, scans, warnings = opened(
        "time,sensor,x,y", rows, network, sensors="time,sensor,x,y\n38,b,5,6"
    )
    found = [(scan.time, scan.sensor, scan.points[:, 0].tolist()) for scan in scans]
    assert found == [(0, "a", [1, 2]), (1, "b", [3]), (2, "a", [3])]
    assert (scans[0].times.tolist(), scans[1].origin.tolist(), warnings) == ([0, 1], [5, 6], [])


def test_turns_are_found_although_scans_were_lost(opened):
    began = np.cumsum([0, 0.07, 0.2, 0.09, 0.5, 0.07, 0.15])
    rays = [(n / 3000, math.cos(n / 30), math.sin(n / 30)) for n in range(180)]
    _, scans, _ = opened(
        "time,x,y", [(start + late, x, y) for start in began for late, x, y in rays]
    )
    assert [(scan.time, len(scan.points)) for scan in scans] == [(start, 180) for start in began]


def test_two_objects_on_opposite_sides_of_a_clockwise_lidar_share_a_scan(opened):
    shares = [side + n / 1000 for side in (0, 0.5) for n in range(30)]
    rays = [
        (share / 10, math.cos(math.tau * share), -math.sin(math.tau * share)) for share in shares
    ]
    _, scans, _ = opened(
        "time,x,y", [(n / 10 + late, x, y) for n in range(5) for late, x, y in rays]
    )
    assert [len(scan.points) for scan in scans] == [60] * 5
