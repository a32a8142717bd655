"""Reads a folder of point-cloud files, or a folder of such folders, as if it were a bag."""

import math
from collections import Counter
from collections.abc import Collection, Iterator
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace
from typing import Any

from cvm_eot_ros.errors import InputError, WarnOnce, warn
from cvm_eot_ros.recordings.bags.storage import Topic
from cvm_eot_ros.recordings.folders.file_times import times_of
from cvm_eot_ros.recordings.folders.formats import READERS, read_records
from cvm_eot_ros.sensing.layouts import CLOUD
from cvm_eot_ros.settings.checks import safe_name
from cvm_eot_ros.settings.network import Network
from cvm_eot_ros.settings.sensor import Sensor

_LONE_SENSOR = "lidar"  # The sensor's name if the files are not in a folder for each sensor.


def _clouds_in(folder: Path) -> list[Path]:
    """Return the files of the commonest format, as the others are copies or maps."""
    files = [file for file in sorted(folder.glob("[!.]*.*")) if file.suffix.lower() in READERS]
    kinds = Counter(file.suffix.lower() for file in files)
    return [file for file in files if file.suffix.lower() == max(kinds, key=kinds.__getitem__)]


def find_clouds(path: Path) -> dict[str, list[Path]]:
    """Return each sensor's files: those of the folder itself, or else of each folder in it."""
    if not path.is_dir():
        return {_LONE_SENSOR: [path]} if path.suffix.lower() in READERS else {}
    if files := _clouds_in(path):
        return {_LONE_SENSOR: files}
    folders = sorted(folder for folder in path.glob("[!.]*") if folder.is_dir())
    # KITTI's raw drives keep a sensor's files one level further down.
    found = {safe_name(f.name): _clouds_in(f) or _clouds_in(f / "data") for f in folders}
    return {name: files for name, files in found.items() if files}


def with_folder_topics(network: Network, names: Collection[str]) -> Network:
    """Return the network with its sensors reading the folders of their names, or the only one."""
    sensors = dict(network.sensors)
    for name, sensor in network.sensors.items():
        if name in names:
            sensors[name] = replace(sensor, topic=folder_topic(name))
        elif len(names) == len(sensors) == 1:
            sensors[name] = replace(sensor, topic=folder_topic(*names))
    return replace(network, sensors=sensors)


def folder_topic(name: str) -> str:
    """Return the topic under which a sensor's folder is read."""
    return f"/{name}/{Sensor.topic}"


class CloudFolder:
    """A `MessageSource` in which each file is a message in its sensor's own frame."""

    def __init__(self, path: Path, clouds: dict[str, list[Path]], network: Network | None) -> None:
        self.path = path
        self.files = [file for files in clouds.values() for file in files]
        self.topics = {folder_topic(n): Topic(CLOUD, "cdr", len(clouds[n])) for n in clouds}
        self.unreadable: Counter[str] = Counter()
        self._warn = WarnOnce(warn)
        self._entries: list[tuple[float, float, str, Path]] = []
        sensors = {network.scan_topic(n): s for n, s in network.sensors.items()} if network else {}
        for name, files in clouds.items():
            sensor = sensors.get(folder_topic(name), Sensor())
            for time, file in zip(times_of(files, sensor.scan_period), files, strict=True):
                self._entries.append((time - sensor.clock_offset, time, name, file))
        self._entries.sort()

    def messages(self, topics: Collection[str]) -> Iterator[tuple[str, float, Any]]:
        """Yield the topic, the time less `clock_offset`, and the message. Skip damaged files."""
        self.unreadable.clear()
        for time, stamp, name, file in self._entries:
            if (topic := folder_topic(name)) not in topics:
                continue
            try:
                points = read_records(file)
            except InputError as error:
                self.unreadable[topic] += 1
                if self.unreadable.total() == len(self.files):
                    raise InputError(f"{file}: {error}") from None
                self._warn(f"{file}: skipped: {error}", "damage")
            else:
                sec = math.floor(stamp)
                when = SimpleNamespace(sec=sec, nanosec=round((stamp - sec) * 1e9))
                header = SimpleNamespace(stamp=when, frame_id=name)
                yield topic, time, SimpleNamespace(header=header, points=points)
