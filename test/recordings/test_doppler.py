"""Doppler, from messages and files to scans."""

from types import SimpleNamespace

import numpy as np
import pytest
from sample_bags import cloud, header

from cvm_eot_ros import Tracker
from cvm_eot_ros.data import Scan
from cvm_eot_ros.errors import InputError, InputWarning
from cvm_eot_ros.network.scan_checks import restrict
from cvm_eot_ros.recordings.bag_writer import BagWriter
from cvm_eot_ros.recordings.csv_files import SceneWriter
from cvm_eot_ros.recordings.draft import draft_network
from cvm_eot_ros.recordings.recording import open_recording
from cvm_eot_ros.sensing.clouds import read_returns
from cvm_eot_ros.settings.load import build_network
from cvm_eot_ros.settings.sensor import Sensor
from cvm_eot_ros.simulation.scene import simulate

POINTS = np.array([[1.0, 2, 3], [np.nan, 0, 0], [4, 5, 6]])


def cloud_with(name, kind="<f4"):
    layout = np.dtype([*((axis, "<f4") for axis in "xyz"), (name, kind)])
    message = cloud(POINTS, layout=layout)
    records = np.frombuffer(message.data, layout).copy()
    records[name] = 7, 8, 9
    message.data = records.view(np.uint8)
    return message


def passing_ship(east=0, **keys):
    simulated = {"doppler": True, "points": 8}
    radar = {"position": [east - 300, 0], "noise": 1, "simulated": simulated, **keys}
    ship = {"name": "ship", "position": [east, 30], "speed": 9, "legs": [{"duration": 60}]}
    scene = {"period": 1, "size": [20, 6], "objects": [ship]}
    network = build_network({"preset": "harbour", "sensors": {"radar": radar}, "scene": scene})
    return network, [frame.scans[0] for frame in simulate(network)]


@pytest.mark.parametrize(
    "name", ["velocity", "v", "vrad", "range_rate", "radial_speed", "Doppler", "doppler_velocity"]
)
def test_every_usual_field_is_found(name):
    returns = read_returns(cloud_with(name))
    assert (returns.doppler.tolist(), returns.doppler_field) == ([7, 9], name.lower())


def test_the_key_chooses_a_field_or_none_and_a_missing_one_is_named():
    assert read_returns(cloud_with("speed"), configured="speed").doppler.tolist() == [7, 9]
    assert read_returns(cloud_with("v"), configured="none").doppler is None
    assert read_returns(cloud_with("v", "<u2")).doppler is None
    assert "`speed`" in read_returns(cloud_with("v"), configured="speed").notice


def test_a_radar_scan_has_doppler():
    returns = [
        SimpleNamespace(range=distance, azimuth=0.1, elevation=0.0, doppler_velocity=-distance)
        for distance in (5.0, 0.0, 6.0)
    ]
    message = SimpleNamespace(header=header(0, "radar"), returns=returns)
    assert read_returns(message).doppler.tolist() == [-5, -6]


@pytest.mark.parametrize("east", [0, 500_000])
def test_written_bags_and_tables_give_doppler_back_exactly(tmp_path, east):
    network, scans = passing_ship(east, doppler_field="vrad")
    with SceneWriter(tmp_path, doppler=True) as tables, BagWriter(tmp_path / "bag") as bag:
        tables.add(scans, [])
        for scan in scans:
            bag.write_scan(scan, network)
    for path in tmp_path / "detections.csv", tmp_path / "bag":
        read = [scan.doppler for scan in open_recording(path, network).scans()]
        np.testing.assert_equal(read, [scan.doppler for scan in scans])


@pytest.mark.parametrize("sign", ["receding", "approaching"])
def test_init_finds_the_column_and_its_sign(tmp_path, sign):
    with SceneWriter(tmp_path, doppler=True) as tables:
        tables.add(passing_ship(doppler_sign=sign)[1], [])
    path = tmp_path / "detections.csv"
    path.write_text(path.read_text().replace("doppler", "Range_Rate [m/s]"))
    lines = draft_network(open_recording(path, preset="harbour")).splitlines()
    assert "    doppler_field: range_rate" in lines
    assert ("    doppler_sign: approaching" in lines) == (sign == "approaching")


def test_init_says_so_if_the_sign_cannot_be_told(tmp_path):
    with SceneWriter(tmp_path, doppler=True) as tables:
        tables.add(passing_ship()[1][:5], [])
    with pytest.warns(InputWarning, match="doppler_sign"):
        draft_network(open_recording(tmp_path, preset="harbour"))


def test_a_point_without_doppler_is_invalid_unless_none_has_any():
    for doppler, kept in ([1, np.nan], 1), ([np.nan, np.nan], 2):
        scan, invalid = restrict(Scan(0, "a", np.ones((2, 2)), doppler=np.array(doppler)), Sensor())
        assert (len(scan.points), invalid, scan.doppler is None) == (kept, 2 - kept, kept == 2)


def test_the_python_api_takes_doppler_and_checks_its_shape():
    network, scans = passing_ship()
    tracker = Tracker(network)
    with pytest.raises(InputError, match="Doppler has the shape"):
        tracker.step(0, scans[0].points, doppler=[1.0])
    for scan in scans[:3]:
        (report,) = tracker.step(scan.time, scan.points, doppler=scan.doppler)
    assert report.tracks[0].velocity[0] == pytest.approx(9, abs=0.15)
