"""A calibration as text: the user's network file with what was found, and transforms for TF."""

import io
import math
from collections.abc import Mapping
from typing import Any

from ruamel.yaml import YAML
from ruamel.yaml.comments import CommentedMap, CommentedSeq
from ruamel.yaml.error import YAMLError

from cvm_eot_ros.calibration.poses import angles_of
from cvm_eot_ros.calibration.result import SensorCalibration
from cvm_eot_ros.errors import InputError
from cvm_eot_ros.sensing.frames import with_optical_turn
from cvm_eot_ros.sensing.rotations import euler_pose

_MARK = "calibrate:"
"""What begins the comments that the next calibration replaces."""


def bounds_text(found: SensorCalibration) -> dict[str, str]:
    """Return, by key, how certain each value is."""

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


def network_text(
    original: str,
    top: Mapping[str, Any],
    keys: Mapping[str, Mapping[str, Any]],
    found: Mapping[str, SensorCalibration],
) -> str:
    """Return a network file with some top-level keys and sensors' keys set, and all else kept."""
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
    _set_apart(sensors)
    for name, values in keys.items():
        section, bounds = sensors[name], bounds_text(found[name])
        section.fa.set_block_style()
        own = [key for key, _ in section.non_merged_items()]
        # New keys go first, as the comment that ends a section belongs to the next.
        for place, key in enumerate(key for key in values if key not in own):
            section.insert(place, key, None)
        for key, value in values.items():
            section[key] = _in_line(value) if isinstance(value, list) else value
            if key in bounds:
                _remark(section, key, bounds[key])
        _remark(sensors, name, found[name].problem)
    yaml.dump(document, text := io.StringIO())
    return text.getvalue()


def transform_arguments(found: SensorCalibration, world: str, frame: str) -> str:
    """Return the arguments with which static_transform_publisher places the scans' frame."""
    assert found.position is not None
    angles = found.roll or 0.0, found.pitch or 0.0, found.yaw or 0.0
    angles = angles_of(with_optical_turn(euler_pose(found.position, angles), frame))
    names = "x", "y", "z", "roll", "pitch", "yaw"
    values = zip(names, (*found.position, *angles), strict=True)
    flags = " ".join(f"--{name} {value:.5f}" for name, value in values)
    return f"{flags} --frame-id {world} --child-frame-id {frame}"


def _set_apart(sensors: CommentedMap) -> None:
    """Spell out aliases and merges, lest one sensor inherit what is written for another."""
    for name, section in list(sensors.items()):
        if section is None:
            sensors[name] = CommentedMap()
        elif section.merge or section.anchor.value:
            sensors[name] = own = CommentedMap(section.items())
            own.ca.comment, section.ca.comment = section.ca.comment, None
            own.ca.items.update(section.ca.items)
            section.ca.items.clear()


def _in_line(values: list[float]) -> CommentedSeq:
    sequence = CommentedSeq(values)
    sequence.fa.set_flow_style()
    return sequence


def _remark(section: CommentedMap, key: str, text: str | None) -> None:
    """Put a remark at the end of a key's line, after the user's own."""
    token = section.ca.items.get(key, [None] * 3)[2]
    if token is None:
        if text:
            section.yaml_add_eol_comment(f"# {_MARK} {text}", key, column=0)
        return
    line, newline, rest = token.value.partition("\n")
    kept = line.partition(f"# {_MARK}")[0].rstrip()
    token.value = "  ".join(filter(None, [kept, text and f"# {_MARK} {text}"])) + newline + rest
