"""Drafts the commented network file that `cvm-eot init` prints for a recording."""

import textwrap
from collections.abc import Collection, Iterator
from dataclasses import fields, is_dataclass
from itertools import pairwise
from typing import Any

from cvm_eot_ros.recordings.doppler_keys import with_doppler_keys
from cvm_eot_ros.recordings.opened import Recording, scan_rate
from cvm_eot_ros.settings.load import build_network
from cvm_eot_ros.settings.schema import keys_of
from cvm_eot_ros.settings.structure import spelled

_EXAMPLES = {  # These values are shown for the keys that have no default.
    "position": (0.0, 0.0, 2.0),
    "pose_topic": "/odom",
    "mount": (0.0,) * 6,
    "scan_period": 0.1,
    "doppler_field": "velocity",
    "doppler_limit": 20.0,
    "range": 100.0,
    "max_range": 100.0,
    "min_height": 0.3,
    "max_height": 4.0,
    "region": ((-50.0, -20.0), (50.0, -20.0), (50.0, 20.0), (-50.0, 20.0)),
}


def _keys(
    section: Any, names: Collection[str], given: Collection[str], depth: int, **examples: Any
) -> Iterator[str]:
    """Yield these keys with their meanings, commented out unless they are `given`."""
    indent = "  " * depth
    for name, (kind, field) in keys_of(section.__class__).items():
        value, key = getattr(section, name), field.metadata["key"]
        value = examples.get(name) if value is None else value
        if name in names and value is not None and not is_dataclass(value):
            meaning = key.meaning + (f" In {key.unit}." if key.unit else "")
            # The comments are ASCII, so that no terminal or redirection can spoil them.
            meaning = meaning.replace("²", "^2").encode("ascii", "replace").decode()
            yield textwrap.indent(textwrap.fill(meaning, 95 - len(indent)), f"{indent}## ")
            yield f"{indent}{'' if name in given else '# '}{name}: {spelled(value, kind)}"


def _lines(recording: Recording) -> Iterator[str]:
    network = recording.network
    bare = build_network({"preset": network.preset, "sensors": {"bare": {}}}).sensors["bare"]
    yield "## Use this file with: cvm-eot track INPUT --network FILE"
    yield "## A key after one # shows the preset's value, or an example. Remove the # to set it."
    # The frame stays unset, as the right one changes when the user places a sensor.
    top = ("format", "preset", "filter")
    yield from _keys(network, (*top, "frame"), top, 0, frame=network.world)
    rate, shown = scan_rate(recording), ["publish_rate"]
    yield from _keys(network, shown, shown if rate else (), 0, publish_rate=rate or 10.0)
    yield "\nsensors:"
    examples = dict(_EXAMPLES)
    if recording.pose_topics:
        yield f"  ## The recording's pose topics: {', '.join(recording.pose_topics)}"
        examples["pose_topic"] = recording.pose_topics[0]
    names = [field.name for field in fields(bare)]
    for number, (name, sensor) in enumerate(with_doppler_keys(recording).items()):
        given = [key for key in names if getattr(sensor, key) != getattr(bare, key)]
        yield f"  {name}:" + ("  ## takes the same keys as the first" if number else "")
        yield from _keys(sensor, given, given, 2)
        yield from _keys(sensor, set() if number else set(names) - set(given), (), 2, **examples)
    if len(network.sensors) > 1:
        yield ""
        yield from _keys(network, ["links"], (), 0, links=list(pairwise(network.sensors)))
    for name in ("joint", "exchange"):
        yield f"\n{name}:"
        yield from _keys(getattr(network, name), keys_of(getattr(network, name).__class__), (), 1)


def draft_network(recording: Recording) -> str:
    """Return a network file with the recording's sensors, their rate and their Doppler keys."""
    return "\n".join(_lines(recording)) + "\n"
