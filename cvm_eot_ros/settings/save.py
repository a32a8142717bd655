"""Writing a `Network` as a file that loads to an equal one."""

from pathlib import Path

import yaml

from cvm_eot_ros.settings.network import Network
from cvm_eot_ros.settings.structure import plain


def save_network(network: Network, path: Path) -> None:
    """Write every key, so that the file depends on no default and no preset."""
    text = yaml.safe_dump(plain(network), sort_keys=False, default_flow_style=None)
    path.write_text(text, encoding="utf-8")
