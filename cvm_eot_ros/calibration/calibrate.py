"""The public `calibrate`: it reads a recording, solves for poses and clocks, and writes them up."""

import warnings
from collections.abc import Sequence
from os import PathLike
from pathlib import Path

from cvm_eot_ros.calibration import problems
from cvm_eot_ros.calibration.collector import ObservationCollector
from cvm_eot_ros.calibration.given_poses import PosedRecording, open_with_poses
from cvm_eot_ros.calibration.network_file import calibrated_network
from cvm_eot_ros.calibration.poses import angles_of
from cvm_eot_ros.calibration.result import Calibration, SensorCalibration
from cvm_eot_ros.calibration.solver import ExtrinsicSolver
from cvm_eot_ros.errors import InputError, InputWarning, warn
from cvm_eot_ros.joint.alignment.scales import AlignmentScales
from cvm_eot_ros.recordings.recording import preset_network
from cvm_eot_ros.sensing.frames import with_optical_turn
from cvm_eot_ros.sensing.rotations import euler_pose
from cvm_eot_ros.settings.load import NetworkLike, as_network


def calibrate(
    path: str | PathLike[str],
    network: NetworkLike | None = None,
    *,
    preset: str | None = None,
    topics: Sequence[str] = (),
) -> Calibration:
    """Find the pose and clock of every fixed sensor in a recording, for a network or a preset.

    The arguments are those of `open_recording`, but no sensor needs a pose. What the recording
    does not determine is left as it was, with a warning.
    """
    if (network is None) == (preset is None):
        raise InputError("give either a network or a preset")
    path, topics = Path(path), [topics] if isinstance(topics, str) else topics
    if network is None:
        settings, topics = preset_network(path, str(preset), topics), ()
    else:
        settings = as_network(network)
    if len(settings.sensors) < 2:
        raise InputError(f"{path}: calibration compares sensors, and there is only one")
    posed = open_with_poses(path, settings, topics)
    recording, collectors = posed.recording, _collect(posed)
    fixed = [name for name in settings.sensors if name in collectors and not collectors[name].moves]
    solver = ExtrinsicSolver(posed, {name: collectors[name] for name in fixed})

    found, transforms = {}, {}
    for name, sensor in settings.sensors.items():
        unused = problems.MOVES if name in collectors or sensor.pose_topic else problems.SILENT
        found[name] = solver.result(name) if name in fixed else SensorCalibration(problem=unused)
        if problem := found[name].problem:
            warn(f"{name}: {problem}")
        if found[name].position is not None:
            source = recording.sources[name]
            frame = (not source.in_world and source.frame) or sensor.frame or name
            transforms[name] = _transform_arguments(found[name], recording.network.world, frame)
    calibrated, text = calibrated_network(settings, posed, found)
    files = [*recording.files, *settings.files]
    return Calibration(found, calibrated, text, transforms, solver.plots(), files)


def _collect(posed: PosedRecording) -> dict[str, ObservationCollector]:
    """Read the recording until every sensor has seen enough traffic."""
    sensors = posed.recording.network.sensors
    scales = AlignmentScales(posed.recording.network.joint)
    collectors = {n: ObservationCollector(n, sensors[n], p, scales) for n, p in posed.poses.items()}
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*its pose does not say so", InputWarning)
        for scan in posed.recording.scans():
            if scan.sensor in collectors:
                collectors[scan.sensor].add(scan)
            if all(collector.has_enough for collector in collectors.values()):
                break
    return collectors


def _transform_arguments(found: SensorCalibration, world: str, frame: str) -> str:
    """Return the arguments with which static_transform_publisher places the scans' frame."""
    assert found.position is not None
    angles = found.roll or 0.0, found.pitch or 0.0, found.yaw or 0.0
    angles = angles_of(with_optical_turn(euler_pose(found.position, angles), frame))
    values = zip(("x", "y", "z", "roll", "pitch", "yaw"), (*found.position, *angles), strict=True)
    flags = " ".join(f"--{name} {value:.5f}" for name, value in values)
    return f"{flags} --frame-id {world} --child-frame-id {frame}"
