"""Opening a recording whose sensors may have no pose, and finding out what is known of each."""

import warnings
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from cvm_eot_ros.calibration.poses import configured, rigid_fit
from cvm_eot_ros.data import Scan
from cvm_eot_ros.errors import InputError, InputWarning
from cvm_eot_ros.geometry import Array
from cvm_eot_ros.recordings.opened import Recording
from cvm_eot_ros.recordings.recording import open_recording
from cvm_eot_ros.sensing.frames import is_ground
from cvm_eot_ros.sensing.rotations import euler_pose
from cvm_eot_ros.settings.network import Network

_LEAST_POINTS = 3  # that show a pose


@dataclass(frozen=True)
class Opened:
    """A recording in which every sensor has some pose, right or not."""

    recording: Recording
    posed: set[str]
    """The sensors whose pose is the user's: from the file, TF or a sensors file."""
    poses: dict[str, Array]
    """Under which the scans come, for each sensor that has points."""


def open_unplaced(path: Path, network: Network, topics: Sequence[str]) -> Opened:
    """Open a recording with every sensor that nothing places at the origin."""
    loose = [n for n, s in network.sensors.items() if s.position is None and not s.pose_topic]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", InputWarning)  # The real pass will give them.
        bare = open_recording(path, _at_origin(network, loose), topics=topics)
        listed = [name for name in loose if name in bare.sources and not bare.sources[name].frame]
        by_tf, world = _placed_by_tf(path, network, [n for n in loose if n not in listed], topics)
        settings = _at_origin(replace(network, frame=world), set(loose) - set(by_tf))
        # Stamps from another epoch would be mended by their arrivals, and lose their precision.
        sensors = dict(settings.sensors)
        for name, source in bare.sources.items():
            offset = sensors[name].clock_offset - source.clock_shift
            sensors[name] = replace(sensors[name], clock_offset=offset)
        recording = bare
        if by_tf or any(source.clock_shift for source in bare.sources.values()):
            recording = open_recording(path, replace(settings, sensors=sensors), topics=topics)
        firsts = _first_scans(recording)
        raw = _first_scans(bare) if by_tf else {}

    posed, poses = set(network.sensors) - set(loose) | set(by_tf), {}
    for name, scan in firsts.items():
        sensor = recording.network.sensors[name]
        poses[name] = configured(sensor)
        if name in by_tf and name in raw and not recording.sources[name].in_world:
            poses[name] = rigid_fit(*_same_points(raw[name], scan))
        elif scan.origin is not None and (name in by_tf or not recording.sources[name].frame):
            yaw = sensor.yaw if scan.yaw is None else scan.yaw
            origin = [*scan.origin, *poses[name][len(scan.origin) : 3, 3]]
            poses[name] = euler_pose(origin, (sensor.roll, sensor.pitch, yaw))
            posed.add(name)
        elif name in by_tf:
            posed.remove(name)
    return Opened(recording, posed, poses)


def _at_origin(network: Network, names: Collection[str]) -> Network:
    sensors = {
        name: replace(sensor, position=(0.0, 0.0, 0.0)) if name in names else sensor
        for name, sensor in network.sensors.items()
    }
    return replace(network, sensors=sensors)


def _placed_by_tf(
    path: Path, network: Network, loose: list[str], topics: Sequence[str]
) -> tuple[list[str], str | None]:
    """Return those of some sensors that TF places, and the world frame."""
    placed: list[str] = []
    world = network.frame
    # A tree with any root will do if it holds them all. Otherwise it must reach the ground.
    for names in ([loose] if loose else []) + [[name] for name in loose if len(loose) > 1]:
        try:
            others = set(loose) - set(names)
            trial = open_recording(
                path, _at_origin(replace(network, frame=world), others), topics=topics
            )
        except InputError:
            continue
        root, frames = trial.network.world, {source.frame for source in trial.sources.values()}
        whole = len(names) == len(network.sensors) and frames != {root}
        if whole or world is not None or is_ground(root):
            placed, world = [*placed, *names], root
            if names == loose:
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


def _same_points(raw: Scan, placed: Scan) -> tuple[Array, Array]:
    if raw.points.shape != placed.points.shape or len(raw.points) < _LEAST_POINTS:
        raise InputError(
            f"the pose of {raw.sensor} could not be read from TF at its first scan; give it a "
            "`position` in a network file"
        )
    usable = np.isfinite(raw.points + placed.points).all(axis=1)
    return raw.points[usable], placed.points[usable]
