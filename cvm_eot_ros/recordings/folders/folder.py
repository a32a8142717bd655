"""A folder of point-cloud files, or of such folders, read as a bag with a topic for each."""

import math
import warnings
from collections import Counter
from collections.abc import Collection, Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace
from typing import Any

from cvm_eot_ros.errors import InputError, InputWarning
from cvm_eot_ros.recordings.bags.storage import Topic
from cvm_eot_ros.recordings.folders.file_times import times_of
from cvm_eot_ros.recordings.folders.formats import READERS, read_records
from cvm_eot_ros.sensing.layouts import CLOUD
from cvm_eot_ros.settings.checks import safe_name
from cvm_eot_ros.settings.network import Network
from cvm_eot_ros.settings.sensor import Sensor

_LONE_SENSOR = "lidar"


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
            sensors[name] = replace(sensor, topic=_topic(name))
        elif len(names) == len(sensors) == 1:
            sensors[name] = replace(sensor, topic=_topic(*names))
    return replace(network, sensors=sensors)


def _topic(name: str) -> str:
    return f"/{name}/{Sensor.topic}"


class CloudFolder:
    """Each file is a message in its sensor's own frame, stamped with the file's time."""

    def __init__(
        self, path: Path, clouds: Mapping[str, list[Path]], network: Network | None
    ) -> None:
        self.path = path
        self.files = [file for files in clouds.values() for file in files]
        self.topics = {_topic(name): Topic(CLOUD, "cdr", len(clouds[name])) for name in clouds}
        self.unreadable: Counter[str] = Counter()
        self._warned = False
        self._entries: list[tuple[float, float, str, Path]] = []
        sensors = {network.scan_topic(n): s for n, s in network.sensors.items()} if network else {}
        for name, files in clouds.items():
            sensor = sensors.get(_topic(name), Sensor())
            for time, file in zip(times_of(files, sensor.scan_period), files, strict=True):
                self._entries.append((time - sensor.clock_offset, time, name, file))
        self._entries.sort()

    def messages(self, topics: Collection[str]) -> Iterator[tuple[str, float, Any]]:
        """Yield the topic, the true time and the message. A damaged file is skipped."""
        self.unreadable.clear()
        for time, stamp, name, file in self._entries:
            if (topic := _topic(name)) not in topics:
                continue
            try:
                points = read_records(file)
            except InputError as error:
                self.unreadable[topic] += 1
                if self.unreadable.total() == len(self.files):
                    raise InputError(f"{file}: {error}") from None
                if not self._warned:
                    self._warned = True
                    warnings.warn(f"{file}: skipped: {error}", InputWarning, stacklevel=2)
            else:
                sec = math.floor(stamp)
                when = SimpleNamespace(sec=sec, nanosec=round((stamp - sec) * 1e9))
                header = SimpleNamespace(stamp=when, frame_id=name)
                yield topic, time, SimpleNamespace(header=header, points=points)
