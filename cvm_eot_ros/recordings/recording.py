"""A recording of either kind, a bag or a detections file, as a network's scans."""

import warnings
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any

from cvm_eot_ros.data import Scan, TrueObject
from cvm_eot_ros.errors import InputError, InputWarning
from cvm_eot_ros.recordings.bags.bag import Bag, absolute, is_bag
from cvm_eot_ros.recordings.bags.discovery import discover_sensors
from cvm_eot_ros.recordings.bags.scans import BagScans
from cvm_eot_ros.recordings.csv_files import DETECTIONS, SENSORS, TRUTH, read_scans, read_truth
from cvm_eot_ros.settings.checks import safe_name
from cvm_eot_ros.settings.declare import nearest
from cvm_eot_ros.settings.load import NetworkLike, as_network, build_network
from cvm_eot_ros.settings.network import Network


@dataclass(frozen=True)
class Recording:
    """An opened recording."""

    network: Network
    """With the world frame that the scans are in."""
    scans: Callable[[], Iterator[Scan]]
    """Yields the scans in time order. A bag is streamed."""
    count: int
    """How many scans to expect, at most."""
    files: list[Path]
    """All that is read, and so must not be overwritten."""
    truth: list[TrueObject] = field(default_factory=list)
    """From the truth file beside a detections file. It is for scoring and drawing alone."""
    counts: Counter[str] = field(default_factory=Counter)
    """What `scans` has refused or dropped, by kind."""
    pose_topics: list[str] = field(default_factory=list)
    """Those of a bag that could place a sensor, the likeliest first."""


def open_recording(
    path: str | PathLike[str],
    network: NetworkLike | None = None,
    *,
    preset: str | None = None,
    topics: Sequence[str] = (),
    pose_topic: str | None = None,
) -> Recording:
    """Open a bag, a detections file or its folder, for either a network or a preset.

    With a preset, the sensors are those of the recording, and `pose_topic` may name the pose of
    the platform that carries them. `topics` chooses among a bag's topics or a file's sensors.
    """
    if (network is None) == (preset is None):
        raise InputError("give either a network or a preset")
    path, topics = Path(path), [topics] if isinstance(topics, str) else topics
    settings = None if network is None else as_network(network)
    if settings is not None and pose_topic is not None:
        raise InputError("beside a network, give the pose topic there, as a sensor's `pose_topic`")
    try:
        if (path / DETECTIONS).is_file():
            path = path / DETECTIONS
        if not path.exists():
            raise InputError(f"{path}: no such file or folder")
        if is_bag(path):
            return _open_bag(path, settings, preset, topics, pose_topic)
        if pose_topic is not None:
            raise InputError(f"{path} has no topics: the sensors' poses go in {SENSORS} beside it")
        return _open_detections(path, settings, preset, topics)
    except PermissionError as error:
        raise InputError(f"{error.filename}: {error.strerror}") from None


def _open_bag(
    path: Path,
    network: Network | None,
    preset: str | None,
    topics: Sequence[str],
    pose_topic: str | None,
) -> Recording:
    bag, topics = Bag(path), [absolute(topic) for topic in topics]
    if network is None:
        sensors = discover_sensors(bag, topics, pose_topic and absolute(pose_topic))
        network, topics = build_network({"preset": preset, "sensors": sensors}, str(path)), []
    source = BagScans(bag, network, topics)
    counts: Counter[str] = Counter()
    scans = partial(source.scans, counts)
    return Recording(source.network, scans, source.count, bag.files, [], counts, source.pose_topics)


def _open_detections(
    path: Path, network: Network | None, preset: str | None, chosen: Sequence[str]
) -> Recording:
    scans = read_scans(path)
    if not scans:
        raise InputError(f"{path}: the file has a header, but no scan")
    found = sorted({scan.sensor for scan in scans})
    for name in chosen:
        if name not in found:
            raise InputError(f"{path}: no sensor {name!r}; {nearest(name, found)}")
    if network is None:
        # Names that differ in letter case alone become one, which `_match` then refuses.
        spellings = {safe_name(name).lower(): safe_name(name) for name in chosen or found}
        sensors: dict[str, Any] = {name: {} for name in spellings.values()}
        network = build_network({"preset": preset, "sensors": sensors}, str(path))
    names = _match(sorted(set(chosen)) or found, network, path)
    scans = [replace(scan, sensor=names[scan.sensor]) for scan in scans if scan.sensor in names]
    files = [path, path.with_name(SENSORS), path.with_name(TRUTH)]
    return Recording(network, partial(iter, scans), len(scans), files, _truth(files[-1]))


def _match(found: list[str], network: Network, path: Path) -> dict[str, str]:
    """Return the network's name for each sensor of a file."""
    names: dict[str, str] = {}
    any_case = {name.lower(): name for name in network.sensors}
    for name in found:
        safe = safe_name(name)
        if safe not in network.sensors:
            safe = any_case.get(safe.lower(), safe)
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
            text = f"{path}: {name!r} cannot be a ROS namespace, so that sensor is called {safe}"
            warnings.warn(text, InputWarning, stacklevel=4)
        names[name] = safe
    return names


def _truth(path: Path) -> list[TrueObject]:
    try:
        return read_truth(path) if path.is_file() else []
    except InputError as error:
        warnings.warn(f"{error}; going on without the truth", InputWarning, stacklevel=4)
        return []
