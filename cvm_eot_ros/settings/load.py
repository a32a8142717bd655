"""Turns a network file, or its parsed content, into a checked `Network`."""

from collections.abc import Mapping
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any, get_args

from cvm_eot_ros.errors import InputError, warn
from cvm_eot_ros.settings.checks import check
from cvm_eot_ros.settings.declare import KeyPath, SettingError, nearest
from cvm_eot_ros.settings.document import read_document
from cvm_eot_ros.settings.network import FORMAT, Network, PresetName
from cvm_eot_ros.settings.schema import validate
from cvm_eot_ros.settings.share import share_folder
from cvm_eot_ros.settings.structure import plain, structure

NetworkLike = Network | Mapping[str, Any] | str | PathLike[str]

_FILTERS_THAT_USE = {"model": ("cwlsf", "dwlsf"), "rounds": ("dwlsf", "ci")}


def built_in_networks() -> dict[str, Path]:
    """Return the files of the networks that come with the package, by name."""
    return {path.stem: path for path in sorted((share_folder() / "config").glob("*.yaml"))}


def _merged(defaults: Any, given: Any) -> Any:
    if not isinstance(defaults, dict) or not isinstance(given, dict | None):
        return given
    return defaults | {name: _merged(defaults.get(name), v) for name, v in (given or {}).items()}


def _with_preset(content: dict[str, Any]) -> Any:
    preset, sensors = content.get("preset"), content.get("sensors")
    if preset not in get_args(PresetName) or not isinstance(sensors, dict):
        return content
    defaults, _ = read_document(share_folder() / f"config/presets/{preset}.yaml")
    defaults["sensors"] = dict.fromkeys(sensors, defaults.pop("sensor"))
    return _merged(defaults, content)


def _build(content: Any, label: str, source: Path | None, lines: dict[KeyPath, int]) -> Network:
    try:
        if not isinstance(content, dict):
            raise SettingError((), "not a network file: expected keys such as `sensors:`")
        if isinstance(version := content.get("format"), int) and version > FORMAT:
            why = f"{version} is from a later release; this one reads up to {FORMAT}"
            raise SettingError(("format",), why)
        content = _with_preset(content)
        validate(content, Network)
        network: Network = structure(content, Network, source.parent if source else Path())
        network = replace(network, source=source)
        check(network)
    except SettingError as error:  # A missing key is reported at the line of its section.
        stems = (error.path[:depth] for depth in range(len(error.path), 0, -1))
        line = next((f":{lines[stem]}" for stem in stems if stem in lines), "")
        raise InputError(f"{label}{line}: {error}") from None
    return network


def build_network(content: Mapping[str, Any], source: str = "network") -> Network:
    """Return the network that `content` describes, laid out as in a network file."""
    return _build(plain(content), source, None, {})


def load_network(name_or_path: str | Path) -> Network:
    """Return a built-in network by name, or the network in a file."""
    built_in = built_in_networks()
    path = built_in.get(str(name_or_path), Path(name_or_path))
    if not path.exists():
        hint = f"for a built-in network, {nearest(str(path), built_in)}"
        raise InputError(f"{path}: no such network file; {hint}")
    content, lines = read_document(path)
    return _build(content, str(path), path.absolute(), lines)


def as_network(given: NetworkLike) -> Network:
    """Return the network of a built-in name, a file's path or a file's content."""
    if isinstance(given, Network):
        return given
    if isinstance(given, Mapping):
        return build_network(given)
    if isinstance(given, str | PathLike):
        return load_network(given if isinstance(given, str) else Path(given))
    raise InputError(f"a network is a name, a path or a dictionary, not {type(given).__name__}")


def override(
    network: Network,
    filter: str | None = None,
    model: str | None = None,
    rounds: int | None = None,
    publish_rate: float | None = None,
) -> Network:
    """Return the network with another filter, model, number of rounds or rate, where given."""
    content = plain(network) | {"filter": filter or network.filter}
    if publish_rate is not None:
        content["publish_rate"] = publish_rate
    for name, value in (("model", model), ("rounds", rounds)):
        if value is not None and content["filter"] not in _FILTERS_THAT_USE[name]:
            warn(f"{content['filter']} has no use for `{name}`; it is ignored")
        elif value is not None and network.wls is not None:
            content["wls"][name] = value
    return _build(content, str(network.source or "network"), network.source, {})
