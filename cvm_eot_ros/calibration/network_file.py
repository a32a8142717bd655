"""Writing a calibration into the user's network file, while keeping its comments and layout."""

import io
import math
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

from ruamel.yaml import YAML
from ruamel.yaml.comments import CommentedMap, CommentedSeq
from ruamel.yaml.error import YAMLError
from yaml import safe_dump

from cvm_eot_ros.calibration.given_poses import PosedRecording
from cvm_eot_ros.calibration.poses import angles_of, rounded
from cvm_eot_ros.calibration.result import SensorCalibration
from cvm_eot_ros.errors import InputError
from cvm_eot_ros.recordings.opened import scan_rate
from cvm_eot_ros.settings.document import read_text
from cvm_eot_ros.settings.load import build_network, load_network
from cvm_eot_ros.settings.network import Network
from cvm_eot_ros.settings.structure import plain

_KEYS = "position", "roll", "pitch", "yaw", "clock_offset"
_MARK = "calibrate:"  # This begins the comments that the next calibration replaces.


def calibrated_network(
    network: Network, posed: PosedRecording, found: Mapping[str, SensorCalibration]
) -> tuple[Network, str]:
    """Return the network with all that was found, and the text of its file."""
    keys: dict[str, dict[str, Any]] = {name: {} for name in network.sensors}
    placed = [n for n, s in network.sensors.items() if found[n].position or s.position is not None]
    for name, sensor in network.sensors.items():
        if found[name].position is None:
            continue
        keys[name] = {k: value for k in _KEYS if (value := getattr(found[name], k)) is not None}
        if found[name].reference and name != placed[0]:
            keys[name]["surveyed"] = True  # Otherwise the first sensor would become the reference.
        if posed.recording.sources[name].in_world and sensor.placed_at is None:
            pose = posed.poses[name]
            keys[name]["placed_at"] = tuple(map(rounded, (*pose[:3, 3].tolist(), *angles_of(pose))))
    top: dict[str, Any] = {}
    if posed.recording.network.world != network.world:
        top["frame"] = posed.recording.network.world
    if network.publish_rate is None and (rate := scan_rate(posed.recording)):
        top["publish_rate"] = rate
    text = _edited(_original_text(network), top, keys, found)
    sensors = {name: replace(sensor, **keys[name]) for name, sensor in network.sensors.items()}
    return replace(network, sensors=sensors, **top), text


def _original_text(network: Network) -> str:
    """Return the file that a network was read from, or else the keys that are not defaults."""
    with suppress(InputError):  # The file may have gone or changed since it was read.
        if network.source and load_network(network.source) == network:
            return read_text(network.source)
    bare = build_network({"preset": network.preset, "sensors": {n: {} for n in network.sensors}})
    content = _without_defaults(plain(network), plain(replace(bare, preset=None)))
    content["sensors"] = {name: content.get("sensors", {}).get(name) for name in network.sensors}
    content = {"format": network.format} | content
    return safe_dump(content, sort_keys=False, default_flow_style=False)


def _without_defaults(content: dict[str, Any], defaults: dict[str, Any]) -> dict[str, Any]:
    return {
        key: _without_defaults(value, defaults[key])
        if isinstance(value, dict) and isinstance(defaults.get(key), dict)
        else value
        for key, value in content.items()
        if value != defaults.get(key)
    }


def bounds_text(found: SensorCalibration) -> dict[str, str]:
    """Return the error bound of each of a sensor's keys, in words."""

    def within(bound: float | None, unit: str, scale: float = 1.0) -> str:
        if bound is None:
            return "not measured"
        return f"+-{bound * scale:.2g} {unit}".replace("e+0", "e") if bound else "the reference"

    degrees = math.degrees(1)
    position = within(found.position_bound, "m")
    if found.position_bound:
        position += f", z {within(found.height_bound, 'm')}"
    tilt = within(found.tilt_bound, "deg", degrees)
    return {
        "position": position,
        "roll": tilt,
        "pitch": tilt,
        "yaw": within(found.yaw_bound, "deg", degrees),
        "clock_offset": within(found.clock_bound, "s"),
    }


def _edited(
    original: str,
    top: Mapping[str, Any],
    keys: Mapping[str, Mapping[str, Any]],
    found: Mapping[str, SensorCalibration],
) -> str:
    """Return a file's text with some top-level keys and sensors' keys set, and all else kept."""
    yaml = YAML()
    yaml.preserve_quotes, yaml.width = True, 4096
    yaml.indent(mapping=2, sequence=4, offset=2)
    try:
        document = yaml.load(original)
    except YAMLError as error:
        raise InputError(f"the network file cannot be rewritten: {error}") from None
    for key, value in top.items():
        if key in document:
            document[key] = value
        else:
            document.insert(list(document).index("sensors"), key, value)
    sensors = document["sensors"]
    sensors.fa.set_block_style()
    _expand_aliases(sensors)
    for name, values in keys.items():
        section, bounds = sensors[name], bounds_text(found[name])
        section.fa.set_block_style()
        own = [key for key, _ in section.non_merged_items()]
        # New keys go first, because a comment at the end of a section is about the next one.
        for place, key in enumerate(key for key in values if key not in own):
            section.insert(place, key, None)
        for key, value in values.items():
            section[key] = _flow_list(value) if isinstance(value, tuple) else value
            if key in bounds:
                _comment(section, key, bounds[key])
        _comment(sensors, name, found[name].problem)
    yaml.dump(document, text := io.StringIO())
    return text.getvalue()


def _expand_aliases(sensors: CommentedMap) -> None:
    """Expand YAML aliases and merges, so that no sensor inherits what is written for another."""
    for name, section in list(sensors.items()):
        if section is None:
            sensors[name] = CommentedMap()
        elif section.merge or section.anchor.value:
            sensors[name] = own = CommentedMap(section.items())
            own.ca.comment, section.ca.comment = section.ca.comment, None
            own.ca.items.update(section.ca.items)
            section.ca.items.clear()


def _flow_list(values: tuple[float, ...]) -> CommentedSeq:
    sequence = CommentedSeq(values)
    sequence.fa.set_flow_style()
    return sequence


def _comment(section: CommentedMap, key: str, text: str | None) -> None:
    """Put a comment at the end of a key's line, after the user's own."""
    token = section.ca.items.get(key, [None] * 3)[2]
    if token is None:
        if text:
            section.yaml_add_eol_comment(f"# {_MARK} {text}", key, column=0)
        return
    line, newline, rest = token.value.partition("\n")
    kept = line.partition(f"# {_MARK}")[0].rstrip()
    token.value = "  ".join(filter(None, [kept, text and f"# {_MARK} {text}"])) + newline + rest
