import pytest
from scenes import follow

from cvm_eot_ros.evaluation.score import score
from cvm_eot_ros.recordings.recording import open_recording


def objects_of(folder, preset, **options):
    recording = open_recording(folder, preset=preset)
    reports = follow(recording.network, recording.scans())
    return score(reports, recording.truth, **options)["objects"], reports


def test_kitti(shared_data):
    objects, _ = objects_of(shared_data / "sequences/kitti_0000", "road", distance=2.5)
    van, cyclist = objects["0"], objects["1"]
    assert van["longest_track"] >= 0.95
    assert van["iou"] >= 0.75
    assert cyclist["longest_track"] >= 0.9


def test_model_car(shared_data):
    objects, reports = objects_of(shared_data / "sequences/model_car", "indoor", distance=0.4)
    assert objects["red"]["longest_track"] >= 0.9
    assert objects["red"]["position_error"] <= 0.08
    assert objects["red"]["yaw_error"] <= 0.14
    assert len({track.id for report in reports for track in report.tracks if track.moved}) <= 2


@pytest.mark.parametrize(("boat", "first_detected"), [("1", 22.5), ("2", 0)])
def test_autoferry(shared_data, boat, first_detected):
    folder = shared_data / "sequences/autoferry_4"
    objects, _ = objects_of(folder, "harbour", distance=20, start=first_detected)
    assert objects[boat]["found"] >= 0.85
