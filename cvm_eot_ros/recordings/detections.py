"""Opens a detections file as a `Recording`, and matches its sensors with those of a network."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any
from unicodedata import normalize

import numpy as np

from cvm_eot_ros.data import Scan, TrueObject
from cvm_eot_ros.errors import InputError, warn
from cvm_eot_ros.recordings.csv_files import AREA, SENSORS, TRUTH, read_truth
from cvm_eot_ros.recordings.csv_scans import DetectionsFile
from cvm_eot_ros.recordings.opened import RecordedAs, Recording
from cvm_eot_ros.sensing.poses.source import PoseContext
from cvm_eot_ros.sensing.timing.units import ReferenceTimes
from cvm_eot_ros.settings.checks import ascii_name, safe_name
from cvm_eot_ros.settings.declare import nearest
from cvm_eot_ros.settings.load import build_network
from cvm_eot_ros.settings.network import Network

_LONE = "sensor"  # Under a preset, this is the name of a sensor that the file does not name.
_SLOWEST_SCANS = 20  # No track would survive scans that are this many times `joint.coast` apart.
_LIDAR_REACH = 200.0  # Metres. Most of a lidar's points lie nearer to it than this.


def open_detections(
    path: Path, network: Network | None, preset: str | None, chosen: Sequence[str]
) -> Recording:
    """Open the file for a network or a preset, with all its sensors or the `chosen` ones."""
    defaults = network or build_network({"preset": preset, "sensors": {_LONE: {}}}, str(path))
    # The paper's filters take scans at any interval.
    slowest = math.inf if defaults.wls else _SLOWEST_SCANS * defaults.joint.coast
    named = [s.doppler_field.lower() for s in defaults.sensors.values() if s.doppler_field]
    file = DetectionsFile(path, slowest, named)
    if not file.sensors:
        raise InputError(f"{path}: the file has a header, but no scan")
    chosen = [normalize("NFC", name) for name in chosen]
    found = {name or _lone_name(path, defaults, chosen): name for name in file.sensors}
    for name in chosen:
        if name not in found:
            raise InputError(f"{path}: no sensor {name!r}; {nearest(name, found)}")
    wanted = sorted(set(chosen) or found)
    if network is None:
        network = build_network({"preset": preset, "sensors": _sensors(wanted)}, str(path))
    scans = [
        scan
        for written, name in _match(wanted, network, path).items()
        for scan in file.scans(found[written], PoseContext(network, name))
    ]
    scans = _with_default_origin(sorted(scans, key=lambda scan: scan.time), network, path)
    files = [path, *map(path.with_name, (SENSORS, TRUTH, AREA))]
    times = ReferenceTimes(np.unique([scan.time for scan in scans]), file.reference.unit)
    truth = _truth(path.with_name(TRUTH), times)
    field = str(file.points.doppler_field)
    fields = {scan.sensor: field for scan in scans if scan.doppler is not None}
    sources = {scan.sensor: RecordedAs("", file.points.in_world) for scan in scans}
    replay, count = partial(iter, scans), len(scans)
    return Recording(network, replay, count, files, truth, doppler_fields=fields, sources=sources)


def _lone_name(path: Path, network: Network, chosen: Sequence[str]) -> str:
    names = chosen or list(network.sensors)
    if len(names) > 1:
        raise InputError(
            f"{path}: no column sensor, so the points could be those of {' or '.join(names[:5])}. "
            "Add that column, rename one to `sensor`, or name the sensor with --topic"
        )
    return names[0]


def _spellings(name: str, names: Sequence[str]) -> list[str]:
    """Return what a network may call one of a file's sensors, the best first."""
    # Release 1.0.0 replaced an accented letter by `_`, or only its accent if that was separate.
    older = [ascii_name(normalize("NFC", name)), ascii_name(normalize("NFD", name))]
    taken = {safe_name(other) for other in names if other.lower() != name.lower()}
    return older if safe_name(name) in taken else [safe_name(name), *older]


def _sensors(names: Sequence[str]) -> dict[str, Any]:
    """Return the `sensors` section for a file's names."""
    safe = [_spellings(name, names)[0] for name in names]
    # Names that differ in letter case alone become one, which `_match` then refuses.
    return {name: {} for name in {name.lower(): name for name in safe}.values()}


def _with_default_origin(scans: list[Scan], network: Network, path: Path) -> list[Scan]:
    """Put a lone lidar that has no pose at the origin, if its points lie around that."""
    (name, sensor), *others = network.sensors.items()
    unplaced = sensor.position is None and all(scan.origin is None for scan in scans)
    if others or not unplaced or not sensor.is_lidar:
        return scans
    ranges = [np.median(np.hypot(*scan.points.T[:2])) for scan in scans if len(scan.points)]
    if not ranges or np.median(ranges) > _LIDAR_REACH:
        return scans
    warn(
        f"{path}: nothing places the sensor {name!r}, so it is taken to stand at the origin. If "
        f"it does not, give it a `position` in a network file, or a {SENSORS}"
    )
    return [replace(scan, origin=np.zeros(scan.points.shape[1])) for scan in scans]


def _match(found: list[str], network: Network, path: Path) -> dict[str, str]:
    """Return the network's name for each sensor of a file."""
    names: dict[str, str] = {}
    any_case = {name.lower(): name for name in network.sensors}
    for name in found:
        forms = _spellings(name, found)
        held = (form if form in network.sensors else any_case.get(form.lower()) for form in forms)
        safe = next(filter(None, held), forms[0])
        if safe not in network.sensors:
            raise InputError(
                f"{path}: the network has no sensor {name!r}; {nearest(safe, network.sensors)} "
                "(--topic NAME reads only the sensors named)"
            )
        if twin := next((other for other in names if names[other] == safe), None):
            raise InputError(
                f"{path}: the sensors {twin!r} and {name!r} would both be {safe!r}; spell them "
                "alike if they are one, and otherwise rename one"
            )
        if safe.lower() != name.lower():
            warn(f"{path}: {name!r} cannot be a ROS namespace, so that sensor is called {safe}")
        names[name] = safe
    return names


def _truth(path: Path, times: ReferenceTimes) -> list[TrueObject]:
    try:
        return read_truth(path, times) if path.is_file() else []
    except InputError as error:
        warn(f"{error}; going on without the truth")
        return []
