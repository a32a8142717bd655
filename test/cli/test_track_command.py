import json
import signal
import subprocess
import sys
import time
from dataclasses import replace

import numpy as np
import psutil
import pytest
from PIL import Image
from saved_networks import save_network

from cvm_eot_ros.cli.main import main
from cvm_eot_ros.recordings.csv_files import SceneWriter, read_estimates
from cvm_eot_ros.recordings.recording import open_recording
from cvm_eot_ros.settings.load import load_network

COMMAND = [sys.executable, "-c", "from cvm_eot_ros.cli.main import main; main()"]


def status(*arguments):
    before = signal.getsignal(signal.SIGTERM)
    with pytest.raises(SystemExit) as end:
        main([str(argument) for argument in arguments])
    signal.signal(signal.SIGTERM, before)
    return end.value.code


def states(out):
    reports = read_estimates(out / "estimates.csv")
    return np.array([track.state for report in reports for track in report.tracks])


def summary(out):
    return json.loads((out / "summary.json").read_text())


@pytest.fixture(scope="module")
def s3(tmp_path_factory):
    folder = tmp_path_factory.mktemp("s3")
    assert status("simulate", "s3", "--scans", 6, "--seed", 1, "--out", folder) == 0
    return folder


def test_track_writes_its_outputs_and_a_bag_gives_the_same_estimates(s3, tmp_path, capsys):
    arguments = "--network", "s3", "--rounds", 2, "--out"
    assert status("track", s3 / "detections.csv", "--animate", *arguments, tmp_path / "csv") == 0
    printed = capsys.readouterr()
    assert "every node reported every scan" in printed.out and "mean GWD" in printed.out
    assert printed.err == ""
    assert status("track", s3 / "bag", *arguments, tmp_path / "bag") == 0
    assert np.array_equal(states(tmp_path / "csv"), states(tmp_path / "bag"))
    facts = summary(tmp_path / "csv")
    assert (facts["format"], facts["complete"], facts["estimates"]) == (1, True, 54)
    assert facts["metrics"]["gwd"] < 15 and facts["nodes"]["sensor_9"]["reports"] == 6
    names = sorted(path.name for path in (tmp_path / "csv").iterdir())
    assert names == ["estimates.csv", "summary.json", "tracks.gif", "tracks.png", "view.db"]
    with Image.open(tmp_path / "csv/tracks.gif") as animation:
        assert animation.n_frames == 6


def test_a_seed_decides_the_simulation(s3, tmp_path):
    for seed, same in ((1, True), (2, False)):
        assert status("simulate", "s3", "--scans", 6, "--seed", seed, "--out", tmp_path) == 0
        written = (tmp_path / "detections.csv").read_bytes()
        assert (written == (s3 / "detections.csv").read_bytes()) == same


@pytest.mark.parametrize("name", ["dwlsf", "joint"])
def test_a_scene_at_utm_coordinates_gives_the_same_result(s3, tmp_path, name, no_picture):
    shift, network = np.array([500_000.0, 4_400_000.0]), load_network("s3")
    sensors = {n: replace(s, position=s.position + shift) for n, s in network.sensors.items()}
    prior = replace(network.wls.prior, position=network.wls.prior.position + shift)
    far = replace(network, sensors=sensors, wls=replace(network.wls, prior=prior))
    save_network(far, tmp_path / "far.yaml")
    scans = list(open_recording(s3, "s3").scans())
    with SceneWriter(tmp_path) as writer:
        writer.add(
            [replace(s, points=s.points + shift, origin=s.origin + shift) for s in scans], []
        )
    for source, file, out in ((s3, "s3", "near"), (tmp_path, tmp_path / "far.yaml", "far")):
        options = "--filter", name, "--rounds", 2, "--out", tmp_path / out
        assert status("track", source, "--network", file, *options) == 0
    moved = states(tmp_path / "far") - np.pad(shift, (0, 5))
    assert len(moved) and np.abs(moved - states(tmp_path / "near")).max() < 1e-3


def test_faults_reach_the_network_and_an_unused_option_gets_a_notice(
    s3, tmp_path, capsys, no_picture
):
    faults = "--loss", 0.2, "--delay", 0.01, "--down", "sensor_2:5:15", "--down", "sensor_1:90:99"
    options = "--filter", "joint", "--model", "mem", "--out", tmp_path
    assert status("track", s3, "--network", "s3", *faults, *options) == 0
    assert "warning: joint has no use for `model`" in capsys.readouterr().err
    facts = summary(tmp_path)
    assert [facts["nodes"][f"sensor_{n}"]["reports"] for n in (1, 2)] == [6, 4]
    assert any("no use for" in text for text in facts["warnings"])
    assert "--down sensor_1 had no effect: the scans run from 0.0 to 25.0 s" in facts["warnings"]


@pytest.mark.parametrize(
    ("arguments", "expected"),
    [
        ("", "give either --network"),
        ("--network s3 --preset road", "give either --network"),
        ("--preset harbor", "did you mean"),
        ("--preset road --filter dwlsf", "dwlsf needs a prior"),
        ("--network s4", "no such network file"),
        ("--network s1", "the network has no sensor 'sensor_2'"),
        ("--network s3 --topic sensor_11", "no sensor 'sensor_11'"),
        ("--network s3 --pose-topic /odom", "give the pose topic there"),
        ("--preset road --pose-topic /odom", "poses go in sensors.csv"),
        ("--network s3 --rate 0", "above 0"),
        ("--network s3 --node sensor1", "did you mean 'sensor_1'"),
        ("--network s3 --loss 1.5", "--loss"),
        ("--network s3 --delay inf", "delay must be finite"),
        ("--network s3 --down sensor_1:5", "expected SENSOR:FROM:TO"),
        ("--network s3 --down sensor_0:5:9", "'sensor_0'"),
    ],
)
def test_bad_usage_exits_with_2_and_writes_nothing(s3, tmp_path, capsys, arguments, expected):
    assert status("track", s3, *arguments.split(), "--out", tmp_path / "out") == 2
    assert expected in capsys.readouterr().err
    assert list(tmp_path.iterdir()) == []


def test_no_command_overwrites_its_input(s3, tmp_path, capsys):
    for name, source in (("estimates.csv", "detections.csv"), ("truth.csv", "truth.csv")):
        (tmp_path / name).write_bytes((s3 / source).read_bytes())
    (tmp_path / "n.yaml").write_text(
        "sensors: {a: {position: [0, 0]}}\nscene: {period: 5, truth: truth.csv}"
    )
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    assert status("track", tmp_path / "estimates.csv", "--network", "s3", "--out", tmp_path) == 2
    assert status("simulate", tmp_path / "n.yaml", "--out", tmp_path) == 2
    assert capsys.readouterr().err.count("would overwrite the input") == 2
    assert status("track", s3, "--network", "s3", "--out", tmp_path / "n.yaml") == 2
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_a_folder_in_the_way_is_refused_before_the_work(s3, tmp_path, capsys):
    (tmp_path / "tracks.png").mkdir()
    assert status("track", s3, "--network", "s3", "--out", tmp_path) == 2
    assert "tracks.png is a folder" in capsys.readouterr().err
    assert list(tmp_path.iterdir()) == [tmp_path / "tracks.png"]


def test_the_summary_tells_moving_objects_from_standing_ones(tmp_path, capsys, no_picture):
    (tmp_path / "n.yaml").write_text(
        "sensors: {a: {position: [0, 0], simulated: {points: 30}}}\n"
        "scene: {period: 0.1, size: [4, 2], objects: ["
        "{name: parked, position: [0, 20], speed: 0, legs: [{duration: 3}]},"
        "{name: driving, position: [0, -20], speed: 8, legs: [{duration: 3}]}]}"
    )
    assert status("simulate", tmp_path / "n.yaml", "--out", tmp_path) == 0
    assert status("track", tmp_path, "--network", tmp_path / "n.yaml", "--out", tmp_path) == 0
    assert ": 1 moved and 1 stood still, up to 2 at once." in capsys.readouterr().out


def interrupted(out, signals, *arguments):
    with subprocess.Popen(
        [*COMMAND, *map(str, arguments), "--out", out],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
    ) as process:
        while process.poll() is None and not any(f.stat().st_size for f in out.rglob("*.csv")):
            time.sleep(0.02)
        assert not list(out.glob("*.csv"))
        for number in signals:
            process.send_signal(number)
            time.sleep(0.05)
        printed, errors = process.communicate(timeout=60)
    assert (process.returncode, errors) == (1, "") and printed.startswith("Interrupted after")
    assert not list(out.glob(".*"))


def test_ctrl_c_leaves_whole_files_of_the_work_so_far(tmp_path):
    scene, out = tmp_path / "scene", tmp_path / "out"
    interrupted(scene, [signal.SIGTERM], "simulate", "harbour", "--scans", 10**6)
    counts = [
        len(list(open_recording(path, preset="harbour").scans())) for path in (scene, scene / "bag")
    ]
    assert counts[0] == counts[1] > 0
    assert status("simulate", "s3", "--out", scene) == 0
    interrupted(out, [signal.SIGINT] * 2, "track", scene, "--network", "s3", "--rounds", 4)
    facts = summary(out)
    assert not facts["complete"] and len(states(out)) == 9 * facts["scan_times"] < 9 * 70
    with Image.open(out / "tracks.png") as picture:
        picture.load()


@pytest.mark.parametrize("victim", ["tracker", "writer"])
def test_neither_process_of_a_run_outlives_the_other(tmp_path, victim):
    assert status("simulate", "s3", "--out", tmp_path / "scene") == 0
    arguments = "track", tmp_path / "scene", "--network", "s3", "--out", tmp_path / "out"
    with subprocess.Popen([*COMMAND, *arguments], stderr=subprocess.PIPE, text=True) as process:
        while process.poll() is None and not list(tmp_path.glob("out/.*/view.db")):
            time.sleep(0.02)
        (writer,) = psutil.Process(process.pid).children()
        (process if victim == "tracker" else writer).kill()
        errors = process.communicate(timeout=60)[1]  # It ends once both have let go of the pipe.
    assert not list(tmp_path.glob("out/[!.]*"))
    if victim == "writer":
        assert process.returncode == 1 and errors.startswith("error: the process that writes")
        assert not list(tmp_path.glob("out/*"))


def test_a_run_that_is_killed_while_smoothing_leaves_an_incomplete_summary(s3, tmp_path):
    kill = "from cvm_eot_ros.smoothing.smoother import OfflineSmoother as smoother; import os; "
    kill += "smoother.finish = lambda _: os.kill(os.getpid(), 9); "
    arguments = "track", s3, "--network", "s3", "--filter", "joint", "--smooth", "--out", tmp_path
    killed = subprocess.run([*COMMAND[:2], kill + COMMAND[2], *arguments], capture_output=True)
    assert killed.returncode == -signal.SIGKILL
    assert summary(tmp_path)["complete"] is False
    assert summary(tmp_path)["estimates"] == len(states(tmp_path)) > 0


def test_detections_that_are_left_beside_a_new_truth_get_a_warning(tmp_path, capsys):
    for more, warned in (["--bag-only"], False), ([], False), (["--bag-only"], True):
        assert status("simulate", "s1", "--scans", 2, "--out", tmp_path, *more) == 0
        assert ("is left from earlier" in capsys.readouterr().err) == warned


def test_an_error_in_writing_ends_the_run_and_leaves_no_file(s3, tmp_path, capsys, monkeypatch):
    def full(*_):
        raise OSError("the disk is full")

    monkeypatch.setattr("cvm_eot_ros.sinks.view.ViewSink.add_report", full)
    assert status("track", s3, "--network", "s3", "--rounds", 2, "--out", tmp_path) == 1
    assert capsys.readouterr().err == "error: the disk is full\n"
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("source", ["bag", "detections.csv"])
def test_init_prints_the_presets_network_and_each_comment_is_a_valid_key(
    s3, tmp_path, capsys, source
):
    assert status("init", s3 / source, "--preset", "harbour") == 0
    text, path = capsys.readouterr().out, tmp_path / "site.yaml"
    path.write_text(text)
    assert load_network(path) == replace(
        open_recording(s3 / source, preset="harbour").network, frame=None, publish_rate=0.2
    )
    lines = [line.replace("# ", "", 1) if "##" not in line else line for line in text.splitlines()]
    path.write_text("\n".join(line for line in lines if not line.strip().startswith("position")))
    assert load_network(path).sensors["sensor_1"].pose_topic == "/odom"


@pytest.mark.filterwarnings("ignore::cvm_eot_ros.InputWarning")
@pytest.mark.parametrize("name", ["model_car", "two_robots", "sick", "rplidar", "ouster"])
def test_the_file_that_init_prints_for_a_real_bag_works_as_it_is(
    shared_data, name, tmp_path, capsys
):
    bag, path = shared_data / "bags" / name, tmp_path / "site.yaml"
    assert status("init", bag, "--preset", "indoor") == 0
    path.write_text(capsys.readouterr().out)
    drafted = open_recording(bag, path).network
    assert 1 <= drafted.publish_rate <= 100
    fields = {sensor.doppler_field for sensor in drafted.sensors.values()} - {None}
    assert fields == ({"vrad"} if name == "sick" else set())
    sensors = {key: replace(each, doppler_field=None) for key, each in drafted.sensors.items()}
    assert (
        replace(drafted, publish_rate=None, sensors=sensors)
        == open_recording(bag, preset="indoor").network
    )


def test_a_real_bag_needs_nothing_but_a_preset(shared_data, tmp_path, no_picture):
    assert status("track", shared_data / "bags/sick", "--preset", "road", "--out", tmp_path) == 0
    assert (summary(tmp_path)["frame"], len(summary(tmp_path)["nodes"])) == ("cloud", 2)
