"""Reads ROS parameter files, for the decisions that must be made before a node exists."""

import re
from collections.abc import Iterable, Iterator, Sequence
from itertools import pairwise
from pathlib import Path
from posixpath import join
from typing import Any

import yaml

from cvm_eot_ros.errors import InputError

Section = tuple[str, dict[str, Any]]
"""A node's full name, perhaps with wildcards, and its parameters."""

_PARAMETERS = "ros__parameters"
_WILDCARDS = {"*": r"/\w+", "**": r"(/\w+)*"}


def read_sections(path: Path) -> list[Section]:
    """Return the file's sections in their order."""
    try:
        return list(_sections("/", yaml.safe_load(path.read_bytes())))
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    except yaml.YAMLError as error:
        raise InputError(f"{path}: not valid YAML: {' '.join(str(error).split())}") from None


def _sections(name: str, content: Any) -> Iterator[Section]:
    for key, value in content.items() if isinstance(content, dict) else ():
        if key != _PARAMETERS:  # A namespace may be a key of its own, above its nodes.
            yield from _sections(join(name, str(key).strip("/")), value)
        elif isinstance(value, dict):
            yield name, value


def given_sections(arguments: Sequence[str]) -> list[Section]:
    """Return the sections of all the parameter files on a node's command line."""
    files = [value for flag, value in pairwise(arguments) if flag == "--params-file"]
    return [section for file in files for section in read_sections(Path(file))]


def applies(pattern: str, node: str) -> bool:
    """Tell whether a section's name, which may have wildcards, matches a node's full name."""
    parts = (_WILDCARDS.get(part, f"/{re.escape(part)}") for part in pattern.split("/")[1:])
    return re.fullmatch("".join(parts), node) is not None


def common_value(sections: Sequence[Section], nodes: Iterable[str], parameter: str) -> str | None:
    """Return the value that the sections give these nodes, which must agree on it."""
    given = {
        node: str(values[parameter])
        for node in nodes
        for pattern, values in sections
        if parameter in values and applies(pattern, node)
    }
    if len(holders := {value: node for node, value in given.items()}) > 1:
        found = " and ".join(f"{value} for {node}" for value, node in holders.items())
        raise InputError(f"params_file: the nodes must share one `{parameter}`, but it is {found}")
    return next(iter(holders), None)
