"""The network file that a calibration starts from, and the keys that it sets there."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import yaml

from cvm_eot_ros.calibration.opening import Opened
from cvm_eot_ros.calibration.poses import angles_of
from cvm_eot_ros.calibration.result import SensorCalibration
from cvm_eot_ros.errors import InputError
from cvm_eot_ros.recordings.opened import scan_rate
from cvm_eot_ros.settings.document import read_text
from cvm_eot_ros.settings.load import build_network, load_network
from cvm_eot_ros.settings.network import Network
from cvm_eot_ros.settings.structure import plain

_VALUES = "position", "roll", "pitch", "yaw", "clock_offset"


def text_of(network: Network) -> str:
    """Return the file that a network was read from, or else the keys that are not defaults."""
    try:
        if network.source and load_network(network.source) == network:
            return read_text(network.source)
    except InputError:
        pass  # It has gone or changed since.
    bare = build_network({"preset": network.preset, "sensors": {n: {} for n in network.sensors}})
    content = _unlike(plain(network), plain(replace(bare, preset=None)))
    content["sensors"] = {name: content.get("sensors", {}).get(name) for name in network.sensors}
    return yaml.safe_dump(
        {"format": network.format} | content, sort_keys=False, default_flow_style=False
    )


def new_keys(
    network: Network, opened: Opened, found: Mapping[str, SensorCalibration]
) -> tuple[dict[str, Any], dict[str, dict[str, Any]]]:
    """Return the top-level keys and each sensor's that are to be set."""
    keys: dict[str, dict[str, Any]] = {name: {} for name in network.sensors}
    placed = [n for n, s in network.sensors.items() if found[n].position or s.position is not None]
    for name, sensor in network.sensors.items():
        result = found[name]
        if result.position is None:
            continue
        values = {key: getattr(result, key) for key in _VALUES}
        keys[name] = plain({key: value for key, value in values.items() if value is not None})
        if result.reference and name != placed[0]:
            keys[name]["surveyed"] = True  # Or the first would now take its place.
        if opened.recording.sources[name].in_world and sensor.placed_at is None:
            pose = opened.poses[name]
            numbers = (*pose[:3, 3].tolist(), *angles_of(pose))
            keys[name]["placed_at"] = [round(number, 6) + 0.0 for number in numbers]
    top: dict[str, Any] = {}
    if opened.recording.network.world != network.world:
        top["frame"] = opened.recording.network.world
    if network.publish_rate is None and (rate := scan_rate(opened.recording)):
        top["publish_rate"] = rate
    return top, keys


def _unlike(content: dict[str, Any], defaults: dict[str, Any]) -> dict[str, Any]:
    return {
        key: _unlike(value, defaults[key])
        if isinstance(value, dict) and isinstance(defaults.get(key), dict)
        else value
        for key, value in content.items()
        if value != defaults.get(key)
    }
