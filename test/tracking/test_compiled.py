"""The joint filter gives the same results compiled by mypyc and as plain Python."""

import pickle
import shutil
import subprocess
import sys
from importlib import import_module
from importlib.machinery import EXTENSION_SUFFIXES
from importlib.util import find_spec
from pathlib import Path

import pytest

from cvm_eot_ros.joint import compiled

ROOT = Path(__file__).parents[2]
SOURCES = [file.relative_to(compiled.FOLDER.parents[1]) for file in compiled.sources()]
MODULES = [".".join(file.with_suffix("").parts) for file in SOURCES]

# A car passes a lidar and a radar. mypyc signals errors with -113, so that is where both stand.
RUN = """
import importlib, pickle, sys
import numpy as np
from cvm_eot_ros import Tracker

car = {"length": [3, 4.5, 6], "width": [1.5, 1.8, 2.2], "height": [1.3, 1.6, 2.1]}
place = {"position": [-113, -113]}
sensors = {"lidar": place | {"returns": "surface"}, "radar": place | {"returns": "volume"}}
network = {"joint": {"classes": {"car": car}}, "sensors": sensors, "links": [["lidar", "radar"]]}
tracker = Tracker(network, filter="joint")
random, along, across = np.random.default_rng(0), np.linspace(0, 4.5, 40), np.linspace(0, 1.8, 16)
faces = np.vstack([np.column_stack([along, 0 * along]), np.column_stack([0 * across, across])])
for step in range(30):
    corner = np.array([-108 + step / 2, -103])
    lidar = corner + faces + random.normal(0, 0.02, faces.shape)
    radar = corner + random.uniform((0, 0), (4.5, 1.8), (4, 2))
    reports = tracker.step(step / 10, {"lidar": lidar, "radar": radar})
files = [importlib.import_module(name).__file__ for name in sys.argv[1:]]
pickle.dump((files, reports[0].tracks), sys.stdout.buffer)
"""


def track_in(folder):
    """Return whether each module ran from its source, the last tracks, and the warnings."""
    done = subprocess.run([sys.executable, "-c", RUN, *MODULES], cwd=folder, capture_output=True)
    assert done.returncode == 0, done.stderr.decode()
    files, tracks = pickle.loads(done.stdout)
    assert all(file.startswith(str(folder)) for file in files)
    return {file.endswith(".py") for file in files}, tracks, done.stderr.decode()


@pytest.fixture
def copy(tmp_path):
    """A copy of the built package, with the files that compile it."""
    shutil.copytree(compiled.FOLDER.parent, tmp_path / "cvm_eot_ros")
    shutil.copytree(ROOT / "scripts", tmp_path / "scripts")
    shutil.copy(ROOT / "CMakeLists.txt", tmp_path)
    return tmp_path


def test_the_tracker_is_compiled():
    assert compiled.is_current()
    assert MODULES
    for name in MODULES:
        assert import_module(name).__file__.endswith(EXTENSION_SUFFIXES[0])


def test_edited_sources_are_used_with_a_warning_and_give_the_same_bits(copy):
    from_source, fast, warnings = track_in(copy)
    assert (from_source, warnings) == ({False}, "")

    with (copy / SOURCES[0]).open("a") as source:
        source.write("\nEDITED = True\n")
    from_source, slow, warnings = track_in(copy)
    assert from_source == {True}
    assert "make tracker" in warnings
    assert [track.velocity[0] for track in fast] == [pytest.approx(5, abs=0.3)]
    assert pickle.dumps(slow) == pickle.dumps(fast)


@pytest.mark.parametrize("fault", ["absent", "failing"])
def test_without_a_working_mypyc_the_sources_track_with_a_warning(copy, fault):
    if fault == "failing" and not find_spec("mypyc"):
        pytest.skip("mypy is not installed")
    folder = copy / "cvm_eot_ros/joint"
    for built in [folder / compiled.STAMP, *folder.rglob(f"*{EXTENSION_SUFFIXES[0]}")]:
        built.unlink()
    with (copy / SOURCES[0]).open("a") as source:
        source.write("\nWRONG: int = 'mypyc refuses this, and Python does not'\n")

    # -I and -S hide every installed package, and so mypyc.
    python = [sys.executable, "-I", "-S"] if fault == "absent" else [sys.executable]
    done = subprocess.run(
        [*python, copy / "scripts/compile-tracker"], capture_output=True, text=True
    )
    assert done.returncode == 1
    assert "warning: mypyc could not compile the joint filter" in done.stderr
    cause = "No module named 'mypyc'" if fault == "absent" else "Incompatible types"
    assert cause in done.stdout + done.stderr

    from_source, tracks, warnings = track_in(copy)
    assert from_source == {True}
    assert "mypyc was missing or failed" in warnings
    assert [track.velocity[0] for track in tracks] == [pytest.approx(5, abs=0.3)]
