"""What was released. These lists may grow; nothing in them may change or go."""

import json
import re
from dataclasses import fields
from inspect import Parameter, signature
from pathlib import Path

import pytest
from typer.main import get_command

import cvm_eot_ros
from cvm_eot_ros import Recording, Report, Scan, Smoother, Track, Tracker, open_recording
from cvm_eot_ros.cli.main import app

DOCS = Path(__file__).parents[2] / "docs"
NAMES = (
    "Calibration InputError InputWarning ObjectSummary Recording Report Scan Smoother Track "
    "Tracker Trajectories __version__ calibrate open_recording"
)
SIGNATURES = {
    Tracker: "(network, *, filter=None, model=None, rounds=None)",
    Tracker.step: "(self, time, points, *, origin=None, yaw=None, times=None, doppler=None)",
    Tracker.run: "(self, scans)",
    Smoother: "(network, *, node=None, rate=None, filter=None, model=None, rounds=None)",
    Smoother.finish: "(self)",
    open_recording: "(path, network=None, *, preset=None, topics=(), pose_topic=None)",
    Scan: "(time, sensor, points, origin=None, yaw=None, times=None, doppler=None)",
}
MEMBERS = {
    Tracker: "sensors nodes step run",
    Report: "time node tracks",
    Track: "id state covariance sideslip_variance turn_rate shape moved "
    "class_name height z existence position velocity yaw size sideslip",
}
COMMANDS = {
    "run": "network --replay --start-offset --record --filter --model --rounds --scans --speed "
    "--seed --animate --out --rate --node --view --listen",
    "node": "network sensor ros_arguments --filter --model --rounds --rate --view --listen",
    "view": "out --listen",
    "track": "source --network --preset --topic --pose-topic --filter --model --rounds --loss "
    "--delay --down --seed --animate --out --rate --node --smooth",
    "simulate": "network --seed --scans --out --bag-only",
    "init": "source --preset --topic --pose-topic",
    "calibrate": "source --network --preset --topic --out",
    "score": "estimates truth --distance --start --max-gap --json",
    "study": "--runs --seed --part --max-rounds --out",
    "policy": "network --filter",
}
COLUMNS = {
    "detections.csv": "time,sensor,x,y",
    "sensors.csv": "time,sensor,x,y,yaw",
    "truth.csv": "time,object,x,y,yaw,length,width",
    "estimates.csv": "time,node,track,x,y,vx,vy,yaw,length,width,sideslip,x_std,y_std,vx_std,"
    "vy_std,yaw_std,length_std,width_std,sideslip_std,turn_rate,moved,shape,"
    "class,height,z,existence",
}
SUMMARIES = {
    "simulate": "format version complete frame seed scan_times points",
    "track": "format version complete filter frame start end scan_times scans points estimates "
    "tracks tracks_that_moved most_tracks_at_once wall_seconds input metrics warnings nodes "
    "publish_rate",
}
METRICS = (
    "reports distance position_error yaw_error gwd ospa iou nees found longest_track id_switches "
    "false false_tracks gospa acee_kinematics acee_extent objects nodes"
)


def undocumented(words, page):
    text = (DOCS / page).read_text("utf-8")
    return [word for word in words if not re.search(rf"(?<![\w-]){word}(?![\w-])", text)]


def test_the_package_exports_these_names():
    assert cvm_eot_ros.__all__ == NAMES.split()
    assert all(getattr(cvm_eot_ros, name) for name in cvm_eot_ros.__all__)
    assert re.fullmatch(r"\d+\.\d+\.\d+", cvm_eot_ros.__version__)
    assert not hasattr(cvm_eot_ros, "Network")
    assert undocumented(" ".join([NAMES, *MEMBERS.values()]).split(), "python-api.md") == []


@pytest.mark.parametrize("function", SIGNATURES)
def test_signatures(function):
    full = signature(function)
    bare = [part.replace(annotation=Parameter.empty) for part in full.parameters.values()]
    found = full.replace(parameters=bare, return_annotation=Parameter.empty)
    assert str(found) == SIGNATURES[function]


def test_members():
    for kind, expected in MEMBERS.items():
        names = {*vars(kind), *getattr(kind, "__dataclass_fields__", ())}
        assert {name for name in names if not name.startswith("_")} == set(expected.split())
    assert {"network", "scans"} <= {field.name for field in fields(Recording)}


def test_commands_and_their_flags():
    found = {
        name: {part.opts[0] for part in command.params} - {"--help"}
        for name, command in get_command(app).commands.items()
    }
    assert found == {name: set(parts.split()) for name, parts in COMMANDS.items()}
    flags = [flag for parts in found.values() for flag in parts if flag.startswith("--")]
    assert undocumented([*found, *flags], "commands.md") == []


def test_the_version_flag(capsys):
    app(["--version"], standalone_mode=False)
    assert capsys.readouterr().out == f"cvm-eot {cvm_eot_ros.__version__}\n"


def test_the_columns_and_keys_of_the_outputs(tmp_path, no_picture):
    for command, *arguments in (
        ["simulate", "s1", "--scans", "3"],
        ["track", tmp_path, "--network", "s1"],
    ):
        app([command, *map(str, arguments), "--out", str(tmp_path)], standalone_mode=False)
        summary = json.loads((tmp_path / "summary.json").read_text())
        assert (set(summary), summary["format"]) == (set(SUMMARIES[command].split()), 1)
        assert undocumented(summary, "files.md") == []
    assert set(summary["metrics"]) >= set(METRICS.split())
    assert set(summary["nodes"]["centre"]) == {"reports", "problems", "counts"}
    assert {name: (tmp_path / name).read_text().split()[0] for name in COLUMNS} == COLUMNS
    assert undocumented(COLUMNS["estimates.csv"].split(","), "files.md") == []
