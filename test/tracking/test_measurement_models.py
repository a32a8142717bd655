"""The contract of a `MeasurementModel`. Every file in joint/models/ is held to it."""

import pickle
import shutil
import subprocess
import sys
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from scenes import body, follow, scans_of, scene, states

import cvm_eot_ros
from cvm_eot_ros import InputError, Tracker
from cvm_eot_ros.joint.central import CentralTracker
from cvm_eot_ros.joint.models import MeasurementModel, measurement_model, summariser_for
from cvm_eot_ros.joint.parameters import Parameters
from cvm_eot_ros.joint.summaries.packing import rounded
from cvm_eot_ros.joint.summaries.summary import check_clusters
from cvm_eot_ros.joint.tracks.detection import Detection, TrackInScan
from cvm_eot_ros.joint.tracks.scan_context import ScanContext
from cvm_eot_ros.settings.sensor import MODEL_NAMES

SPEED = 5.0
each_model = pytest.mark.parametrize("name", MODEL_NAMES)


def passing_car(*models):
    """A car drives along y = 10, past sensors of these models."""
    sensors = [
        {"position": [10 * k, 0], "returns": model, "noise": 0.0025} | {"simulated": {"points": 30}}
        for k, model in enumerate(models)
    ]
    return scene(sensors, [body(-15, 10, 3, speed=SPEED)])


class Step:
    """The car's track after two seconds, predicted to the next scan, and that scan's summary."""

    def __init__(self, name):
        network = passing_car(name)
        scans, tracker = scans_of(network), CentralTracker(network)
        for scan in scans[:20]:
            tracker.step(scan.time, [scan])
        self.summary = rounded(tracker.summarisers["sensor_0"].summarise(scans[20]))
        self.model, self.params = measurement_model(self.summary.model), Parameters(network.joint)
        self.scan = ScanContext(self.summary, 0)
        (self.target,) = (target.copy() for target in tracker.table.targets if target.confirmed)
        self.target.belief = self.target.belief.predicted(0.1, self.params.unknown, self.params)

    def update(self, *targets):
        return self.model.update(list(targets), self.summary.clusters, self.scan, self.params)


@each_model
def test_a_scan_without_points_gives_no_clusters(name):
    network = passing_car(name)
    empty = replace(scans_of(network)[0], points=np.zeros((0, 2)))
    summary = summariser_for(network, "sensor_0").summarise(empty)
    assert (summary.time, summary.model, len(summary.clusters)) == (empty.time, name, 0)


@each_model
def test_a_summary_is_valid_and_does_not_grow_with_the_points(name):
    network = passing_car(name)
    scan = scans_of(network)[0]
    dense = replace(scan, points=scan.points.repeat(100, axis=0))
    few, many = (summariser_for(network, "sensor_0").summarise(each) for each in (scan, dense))
    lone = summariser_for(network, "sensor_0").summarise(replace(scan, points=scan.points[:1]))
    for summary in few, many, lone:
        check_clusters(summary.clusters)
    assert 0 < many.clusters.rows.nbytes <= 2 * few.clusters.rows.nbytes


@each_model
def test_an_object_without_a_track_gives_a_birth_there(name):
    step = Step(name)
    result = step.update()
    birth = max(result.births, key=lambda birth: birth.detection.count)
    assert (birth.belief.x, birth.belief.y) == pytest.approx((-15 + 2 * SPEED, 10), abs=1.5)
    assert len({birth.number for birth in result.births}) == len(result.births)


@each_model
def test_a_track_on_the_object_is_detected_and_becomes_more_certain(name):
    step = Step(name)
    before, (detection,) = step.target.belief, step.update(step.target).detections
    assert detection.count > 0
    assert detection.log_likelihood_ratio > 0
    assert step.target.belief.position_variance < before.position_variance
    track = TrackInScan(step.target, detection, step.scan, step.params)
    assert np.isfinite(step.model.motion_evidence(track))


@each_model
def test_a_track_elsewhere_is_missed_and_left_as_it_was(name):
    step = Step(name)
    step.target.belief = far = step.target.belief.adjusted([0, -30.0, 0, 0, 0, 0, 0, 0], [])
    assert step.update(step.target).detections == [None]
    assert step.target.belief is far
    track = TrackInScan(step.target, Detection(), step.scan, step.params)
    assert 0 <= step.model.detection_probability(track) < 1


@each_model
def test_an_update_can_be_replayed(name):
    step = Step(name)
    summary, first, second = pickle.dumps(step.summary), step.target.copy(), step.target.copy()
    step.update(first)
    step.update(second)
    assert first.belief.data == second.belief.data
    assert pickle.dumps(step.summary) == summary


@each_model
def test_the_car_is_one_track_with_the_right_speed(name):
    found = states(follow(passing_car(name)), start=1.5)
    assert found[:, 1] == pytest.approx(10, abs=1)
    assert found[-5:, 2].mean() == pytest.approx(SPEED, abs=0.7)


@each_model
def test_nodes_of_different_models_hold_the_same_one_track(name):
    network = passing_car(name, "surface", "volume")
    reports = list(Tracker(network).run(scans_of(network)))
    last = [report.tracks for report in reports if report.time == reports[-1].time]
    assert [len(tracks) for tracks in last] == [1, 1, 1]
    assert len({(track.id, track.state.tobytes()) for (track,) in last}) == 1


@pytest.mark.parametrize("content", [{}, {"MODEL": type(measurement_model("volume"))}])
def test_a_file_without_a_model_is_refused_by_name(monkeypatch, content):
    module = SimpleNamespace(__file__="mine.py", **content)
    monkeypatch.setitem(sys.modules, "cvm_eot_ros.joint.models.mine", module)
    with pytest.raises(InputError, match=r"mine\.py must set MODEL to an instance"):
        measurement_model("mine")


def test_a_model_that_lacks_a_method_cannot_be_made():
    class Incomplete(MeasurementModel):
        def update(self, targets, clusters, scan, params):
            return None

    with pytest.raises(TypeError, match="detection_probability"):
        Incomplete()


def test_a_new_model_is_one_file(tmp_path):
    package, root = Path(cvm_eot_ros.__file__).parent, Path(__file__).parents[2]
    shutil.copytree(package, tmp_path / "cvm_eot_ros")
    shutil.copytree(root / "config", tmp_path / "config")
    shutil.copy(root / "docs/centroid_model.py", tmp_path / "cvm_eot_ros/joint/models/centroid.py")
    command = [sys.executable, "-m", "pytest", __file__, "-k", "centroid", "-p", "no:cacheprovider"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert "8 passed" in done.stdout, done.stdout
