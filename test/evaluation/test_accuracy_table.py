"""benchmarks/accuracy.py, run as a user runs it."""

import csv
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

SCRIPT = Path(__file__).resolve().parents[2] / "benchmarks/accuracy.py"


def accuracy(*arguments):
    command = [sys.executable, SCRIPT, *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True)


def rows_of(table):
    with table.open() as file:
        return list(csv.DictReader(file))


@pytest.fixture
def street(tmp_path):
    """A radar sees a car for 6 s, and never sees the pedestrian that the truth also lists."""
    folder, random = tmp_path / "street", np.random.default_rng(0)
    folder.mkdir()
    detections, truth = ["time,x,y"], ["time,object,class,x,y,yaw,length,width"]
    for time in np.arange(60) / 10:
        points = random.uniform(-0.5, 0.5, (20, 2)) * (4.5, 1.8) + (8 * time, 10)
        detections += [f"{time},{x},{y}" for x, y in points]
        truth += [f"{time},a,car,{8 * time},10,0,4.5,1.8", f"{time},b,pedestrian,0,-9,0,0.6,0.6"]
    (folder / "detections.csv").write_text("\n".join(detections))
    (folder / "truth.csv").write_text("\n".join(truth))
    sensor = "{position: [0, 0], returns: volume, noise: 0.01}"
    (folder / "network.yaml").write_text(f"preset: road\nsensors:\n  radar: {sensor}\n")
    return folder


def test_a_stored_table_is_repeated_and_a_loss_against_it_is_marked(street, tmp_path):
    table = tmp_path / "table.csv"
    options = street, "--only", "street", "--repeats", 2, "--table", table
    assert accuracy(*options, "--store").returncode == 0
    live, smoothed = rows_of(table)
    # After the warm-up the car is always found, and the standing pedestrian never.
    expected = {"idf1": 2 / 3, "idf1_moving": 1, "found": 0.5, "false": 0, "pedestrians_found": 0}
    assert {key: float(live[key]) for key in expected} == pytest.approx(expected, abs=1e-4)
    assert float(smoothed["position_error"]) < float(live["position_error"]) < 0.5
    assert "| `street` | 0.67 | 1.00 | 0.50 |" in accuracy("--digest", "--table", table).stdout

    with table.open("w") as file:
        writer = csv.DictWriter(file, live)
        writer.writeheader()
        writer.writerows([live | {"found": 0.9, "false": 0.2}, smoothed])
    again = accuracy(*options)
    assert "**0.500 worse** (was 0.900) | **0.000 better** (was 0.200)" in again.stdout
    assert (again.returncode, again.stdout.count("(was")) == (1, 2)


def test_a_built_in_network_is_simulated_and_absent_data_is_skipped(tmp_path):
    table = tmp_path / "table.csv"
    options = "--repeats", 1, "--data", tmp_path, "--table", table, "--store"
    assert "Skipped kitti_0000" in accuracy("--only", "s1", "kitti*", *options).stderr
    live, _ = rows_of(table)
    assert live["scene"] == "s1" and float(live["found"]) > 0.9


def test_a_wrong_scene_is_named(tmp_path):
    for arguments, cause in ([tmp_path], "has no truth.csv"), (["--only", "s4"], "there are"):
        result = accuracy(*arguments)
        assert result.returncode == 2 and cause in result.stderr
