"""Opens a bag, a folder of point-cloud files or a detections file as a `Recording`."""

from collections.abc import Sequence
from os import PathLike
from pathlib import Path

from cvm_eot_ros.errors import InputError
from cvm_eot_ros.recordings.bags.bag import Bag, absolute, bag_files, is_bag
from cvm_eot_ros.recordings.bags.discovery import discover_sensors
from cvm_eot_ros.recordings.bags.scans import BagScans
from cvm_eot_ros.recordings.bags.storage import MessageSource
from cvm_eot_ros.recordings.csv_files import DETECTIONS, SENSORS
from cvm_eot_ros.recordings.detections import open_detections
from cvm_eot_ros.recordings.folders.folder import (
    CloudFolder,
    find_clouds,
    folder_topic,
    with_folder_topics,
)
from cvm_eot_ros.recordings.opened import Recording
from cvm_eot_ros.settings.load import NetworkLike, as_network, build_network
from cvm_eot_ros.settings.network import Network


def open_recording(
    path: str | PathLike[str],
    network: NetworkLike | None = None,
    *,
    preset: str | None = None,
    topics: Sequence[str] = (),
    pose_topic: str | None = None,
) -> Recording:
    """Open a bag, a folder of point clouds or a detections file, for a network or a preset.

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
        path, messages, settings, topics = _source(path, settings, topics)
        if messages is not None:
            if settings is None:
                settings, topics = _discovered(messages, preset, topics, pose_topic), []
            return BagScans(messages, settings, topics).recording()
        if pose_topic is not None:
            raise InputError(f"{path} has no topics: the sensors' poses go in {SENSORS} beside it")
        return open_detections(path, settings, preset, topics)
    except PermissionError as error:
        raise InputError(f"{error.filename}: {error.strerror}") from None


def preset_network(path: Path, preset: str, topics: Sequence[str]) -> Network:
    """Return a preset's network for the sensors of a recording, even if nothing places them."""
    path, messages, _, topics = _source(path, None, topics)
    if messages is None:
        return open_detections(path, None, preset, topics).network
    return _discovered(messages, preset, topics, None)


def _source(
    path: Path, network: Network | None, topics: Sequence[str]
) -> tuple[Path, MessageSource | None, Network | None, Sequence[str]]:
    """Return the path to read, and its messages unless it is a CSV file.

    The network and the topics are returned too, with the names that those messages have.
    """
    if (path / DETECTIONS).is_file():
        path = path / DETECTIONS
    if not path.exists():
        raise InputError(f"{path}: no such file or folder")
    if not (path.is_dir() and bag_files(path)) and (clouds := find_clouds(path)):
        network = network and with_folder_topics(network, clouds)
        topics = [folder_topic(name) if name in clouds else absolute(name) for name in topics]
        return path, CloudFolder(path, clouds, network), network, topics
    if is_bag(path):
        return path, Bag(path), network, [absolute(topic) for topic in topics]
    return path, None, network, topics


def _discovered(
    bag: MessageSource, preset: str | None, topics: Sequence[str], pose_topic: str | None
) -> Network:
    usual = build_network({"preset": preset, "sensors": {"usual": {}}}).sensors["usual"]
    pose_topic = pose_topic and absolute(pose_topic)
    sensors = discover_sensors(bag, topics, pose_topic, usual.is_lidar)
    return build_network({"preset": preset, "sensors": sensors}, str(bag.path))
