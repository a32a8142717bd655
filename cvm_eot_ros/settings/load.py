"""From a network file, or its parsed content, to a checked `Network`."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import cattrs
import yaml

from cvm_eot_ros.settings.declare import Covariance, diagonal
from cvm_eot_ros.settings.network import Network

CONFIG = Path(__file__).parents[2] / "config"
_converter = cattrs.Converter(forbid_extra_keys=True)
_converter.register_structure_hook(
    Covariance, lambda v, _: diagonal(*v) if isinstance(v, list) else diagonal(v)
)


def build_network(content: Mapping[str, Any], source: str = "network") -> Network:
    """Return the network that `content` describes, laid out as in a network file."""
    content = dict(content)
    if preset := content.get("preset"):
        defaults = yaml.safe_load((CONFIG / "presets" / f"{preset}.yaml").read_text())
        for section in ("joint", "exchange"):
            content[section] = defaults.get(section, {}) | content.get(section, {})
        content["sensors"] = {
            name: defaults["sensor"] | (keys or {}) for name, keys in content["sensors"].items()
        }
    return _converter.structure(content, Network)


def load_network(name_or_path: str | Path) -> Network:
    """Return a built-in network by name, or the network in a file."""
    built_in = CONFIG / f"{name_or_path}.yaml"
    path = built_in if built_in.is_file() else Path(name_or_path)
    return build_network(yaml.safe_load(path.read_text()), str(path))
