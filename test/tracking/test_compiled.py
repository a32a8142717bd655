"""The compiled tracker, beside its sources."""

import pickle
import shutil
import subprocess
import sys
from importlib import import_module
from importlib.machinery import EXTENSION_SUFFIXES

import numpy as np
import pytest
from beliefs import make_beliefs

from cvm_eot_ros.joint import compiled
from cvm_eot_ros.joint.filtering.modes import FIRST_WEIGHTS
from cvm_eot_ros.joint.tracks.arrays import FIELDS, TrackArrays, TrackFields, arrays_of

# A car passes a lidar and a radar. mypyc signals errors with -113, so that is where both stand.
RUN = """
import pickle, sys
import numpy as np
from cvm_eot_ros import Scan
from cvm_eot_ros.joint import steps
from cvm_eot_ros.joint.central import CentralTracker
from cvm_eot_ros.settings.load import build_network

car = {"length": [3, 4.5, 6], "width": [1.5, 1.8, 2.2], "height": [1.3, 1.6, 2.1]}
place = {"position": [-113, -113]}
sensors = {"lidar": place | {"returns": "surface"}, "radar": place | {"returns": "volume"}}
tracker = CentralTracker(build_network({"joint": {"classes": {"car": car}}, "sensors": sensors}))
random, along, across = np.random.default_rng(0), np.linspace(0, 4.5, 40), np.linspace(0, 1.8, 16)
faces = np.vstack([np.column_stack([along, 0 * along]), np.column_stack([0 * across, across])])
for step in range(30):
    time, corner = step / 10, np.array([-108 + step / 2, -103])
    lidar = Scan(time, "lidar", corner + faces + random.normal(0, 0.02, faces.shape))
    radar = Scan(time, "radar", corner + random.uniform((0, 0), (4.5, 1.8), (4, 2)))
    tracks = tracker.step(time, [lidar, radar])
pickle.dump((steps.__file__, tracks), sys.stdout.buffer)
"""


def run_in(folder):
    done = subprocess.run([sys.executable, "-c", RUN], cwd=folder, capture_output=True)
    assert done.returncode == 0, done.stderr.decode()
    return *pickle.loads(done.stdout), done.stderr.decode()


def test_the_tracker_is_compiled():
    assert compiled.is_current()
    for source in compiled.sources():
        name = ".".join(source.relative_to(compiled.FOLDER).with_suffix("").parts)
        assert import_module(f"cvm_eot_ros.joint.{name}").__file__.endswith(EXTENSION_SUFFIXES[0])


def test_edited_sources_are_used_with_a_warning_and_give_the_same_bits(tmp_path):
    shutil.copytree(compiled.FOLDER.parent, tmp_path / "cvm_eot_ros")
    file, fast, said = run_in(tmp_path)
    assert (file.endswith(".py"), said) == (False, "")

    with (tmp_path / "cvm_eot_ros/joint/steps.py").open("a") as cues:
        cues.write("\n# An edit.\n")
    file, slow, said = run_in(tmp_path)
    assert file.endswith("steps.py")
    assert "make install" in said
    assert [track.velocity[0] for track in fast] == [pytest.approx(5, abs=0.3)]
    assert pickle.dumps(slow) == pickle.dumps(fast)


def test_every_field_of_a_target_is_copied_and_sent():
    fields = TrackFields(np.arange(1.0, TrackFields.WIDTH + 4)[None])
    for flag in "has_box", "static", "confirmed", "moved", "established":
        setattr(fields, flag, True)
    beliefs = make_beliefs(np.arange(8.0)[None], np.eye(8)[None], FIRST_WEIGHTS)
    (target,) = TrackArrays(0.0, beliefs, fields).targets()
    again = arrays_of(0.0, [target.copy()])
    np.testing.assert_array_equal(again.fields.rows, fields.rows)
    np.testing.assert_array_equal(again.beliefs, beliefs)
    own = {name for name in dir(target) if not name.startswith("_")}
    assert own == {*FIELDS, "class_evidence", "belief", "copy"}
