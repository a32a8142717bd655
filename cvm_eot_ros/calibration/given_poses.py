"""Opening a recording whose sensors may have no pose, and reading the poses that it does give."""

import warnings
from collections.abc import Collection, Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from cvm_eot_ros.calibration.poses import rigid_fit
from cvm_eot_ros.data import Scan
from cvm_eot_ros.errors import InputError, InputWarning
from cvm_eot_ros.geometry import Array
from cvm_eot_ros.recordings.opened import Recording
from cvm_eot_ros.recordings.recording import open_recording
from cvm_eot_ros.sensing.frames import is_ground
from cvm_eot_ros.sensing.rotations import euler_pose
from cvm_eot_ros.settings.network import Network

_MIN_POINTS = 3  # Fewer points do not determine a rigid transform.


class PosedRecording(NamedTuple):
    """A recording in which every sensor has some pose, which may be wrong."""

    recording: Recording
    known: set[str]  # These sensors have a pose from the network file, TF or a sensors file.
    poses: dict[str, Array]  # The scans come under these. A sensor with no points has none.


def open_with_poses(path: Path, network: Network, topics: Sequence[str]) -> PosedRecording:
    """Open a recording, and put each sensor that has no pose at the origin."""
    unset = [n for n, s in network.sensors.items() if s.position is None and not s.pose_topic]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", InputWarning)  # The pass that collects will give them.
        bare = open_recording(path, _at_origin(network, unset), topics=topics)
        framed = [name for name in unset if name not in bare.sources or bare.sources[name].frame]
        by_tf, world = _placed_by_tf(path, network, framed, topics)
        settings = _at_origin(replace(network, frame=world), set(unset) - set(by_tf))
        # Stamps from another epoch would be replaced by arrival times, which are less precise.
        # So the whole shift goes into `clock_offset` instead.
        sensors = dict(settings.sensors)
        for name, source in bare.sources.items():
            offset = sensors[name].clock_offset - source.clock_shift
            sensors[name] = replace(sensors[name], clock_offset=offset)
        recording = bare
        if by_tf or any(source.clock_shift for source in bare.sources.values()):
            recording = open_recording(path, replace(settings, sensors=sensors), topics=topics)
        firsts = _first_scans(recording)
        raw = _first_scans(bare) if by_tf else {}

    known, poses = set(network.sensors) - set(unset) | set(by_tf), {}
    for name, scan in firsts.items():
        sensor = recording.network.sensors[name]
        tilt = sensor.roll, sensor.pitch
        poses[name] = euler_pose(sensor.position or (0, 0, 0), (*tilt, sensor.yaw))
        if name in by_tf and name in raw and not recording.sources[name].in_world:
            poses[name] = _pose_from_tf(raw[name], scan)
        elif scan.origin is not None and (name in by_tf or not recording.sources[name].frame):
            # The points come in the world frame, so only the scan says where the sensor is.
            yaw = sensor.yaw if scan.yaw is None else scan.yaw
            origin = [*scan.origin, *poses[name][len(scan.origin) : 3, 3]]
            poses[name] = euler_pose(origin, (*tilt, yaw))
            known.add(name)
        elif name in by_tf:
            known.remove(name)
    return PosedRecording(recording, known, poses)


def _at_origin(network: Network, names: Collection[str]) -> Network:
    moved = {name: replace(network.sensors[name], position=(0.0, 0.0, 0.0)) for name in names}
    return replace(network, sensors=network.sensors | moved)


def _placed_by_tf(
    path: Path, network: Network, unset: list[str], topics: Sequence[str]
) -> tuple[list[str], str | None]:
    """Return which of the sensors without a position TF can place, and the world frame."""
    placed: list[str] = []
    world = network.frame
    # All are tried at once, and then one by one. A TF tree that holds every sensor may have any
    # root. Otherwise its root must be the given world frame, or one that is fixed to the ground.
    for names in ([unset] if unset else []) + [[name] for name in unset if len(unset) > 1]:
        settings = _at_origin(replace(network, frame=world), set(unset) - set(names))
        try:
            trial = open_recording(path, settings, topics=topics)
        except InputError:
            continue
        root, frames = trial.network.world, {source.frame for source in trial.sources.values()}
        whole = len(names) == len(network.sensors) and frames != {root}
        if whole or world is not None or is_ground(root):
            placed, world = [*placed, *names], root
            if names == unset:
                break
    return placed, world


def _first_scans(recording: Recording) -> dict[str, Scan]:
    """Return each sensor's first scan with points."""
    firsts: dict[str, Scan] = {}
    for scan in recording.scans():
        if len(scan.points):
            firsts.setdefault(scan.sensor, scan)
        if len(firsts) == len(recording.sources):
            break
    recording.counts.clear()
    return firsts


def _pose_from_tf(raw: Scan, placed: Scan) -> Array:
    """Return the pose that TF gave a scan, by comparing it with the same scan at the origin."""
    if raw.points.shape != placed.points.shape or len(raw.points) < _MIN_POINTS:
        raise InputError(
            f"the pose of {raw.sensor} could not be read from TF at its first scan; give it a "
            "`position` in a network file"
        )
    usable = np.isfinite(raw.points + placed.points).all(axis=1)
    return rigid_fit(raw.points[usable], placed.points[usable])
