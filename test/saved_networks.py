"""Writes a network as a file that loads to an equal one."""

import yaml

from cvm_eot_ros.settings.structure import plain


def save_network(network, path):
    path.write_text(yaml.safe_dump(plain(network), sort_keys=False), encoding="utf-8")
