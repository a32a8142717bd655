"""Reads YAML strictly: it refuses repeated keys, reads `1e-3` as a number, and notes lines."""

import re
from collections.abc import Hashable, Iterator
from itertools import islice
from pathlib import Path
from typing import Any

import yaml

from cvm_eot_ros.errors import InputError
from cvm_eot_ros.settings.declare import KeyPath
from cvm_eot_ros.settings.text import from_code_page, open_text

MAX_MEGABYTES = 1
MAX_VALUES = 500_000
"""Counted with aliases expanded, because they can make a small file enormous or endless."""

_TAG = "tag:yaml.org,2002:"


class _Loader(yaml.SafeLoader):
    def resolve(self, kind: Any, value: Any, implicit: Any) -> str:
        tag: str = super().resolve(kind, value, implicit)  # type: ignore[no-untyped-call]
        if kind is not yaml.ScalarNode or not implicit[0]:
            return tag
        if re.fullmatch(r"[-+]?(0|[1-9][0-9]{0,17})", value):
            return _TAG + "int"
        if re.fullmatch(r"[-+]?([0-9][0-9_]*\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?", value):
            return _TAG + "float"
        # YAML 1.1 would read 1:30 as 90, and 2024-01-01 as a date.
        return tag if tag.removeprefix(_TAG) in ("bool", "null", "merge") else _TAG + "str"

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> dict[Hashable, Any]:
        for name, _ in node.value:
            if name.tag != _TAG + "merge" and isinstance(name, yaml.ScalarNode):
                name.tag = _TAG + "str"  # A sensor may be called `no` or `on`.
        return super().construct_mapping(node, deep)


def _walk(node: yaml.Node, key: KeyPath, path: Path) -> Iterator[tuple[KeyPath, int]]:
    """Yield the path and the line of every key and list item, and refuse a repeated key."""
    if isinstance(node, yaml.MappingNode):
        seen: dict[str, int] = {}
        for name_node, value in node.value:
            name, line = str(name_node.value), name_node.start_mark.line + 1
            if name in seen:
                raise InputError(f"{path}:{line}: {name}: already given on line {seen[name]}")
            seen[name] = line
            yield (*key, name), line
            yield from _walk(value, (*key, name), path)
    elif isinstance(node, yaml.SequenceNode):
        for index, value in enumerate(node.value):
            yield (*key, index), value.start_mark.line + 1
            yield from _walk(value, (*key, index), path)


def read_text(path: Path) -> str:
    """Return the text of a YAML file, without the stray characters that editors leave in it."""
    with open_text(path, MAX_MEGABYTES) as file:
        # No-break spaces come with text copied from a page, and Ctrl-Z from DOS editors.
        text = from_code_page(file.read()).replace("\xa0", " ").rstrip("\x1a")
    return re.sub(r"(?<![ \t])[ \t]+$", "", text, flags=re.MULTILINE)


def read_document(path: Path) -> tuple[Any, dict[KeyPath, int]]:
    """Return the content of a YAML file, and the line on which each key and item stands."""
    text = read_text(path)
    try:
        loader = _Loader(text)
        root = loader.get_single_node()
        if root is None:
            raise InputError(f"{path}: the file is empty")
        entries = list(islice(_walk(root, (), path), MAX_VALUES + 1))
        if len(entries) > MAX_VALUES:
            raise InputError(f"{path}: over the limit of {MAX_VALUES:,} values")
        return loader.construct_document(root), dict(entries)
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line + 1 if error.problem_mark else 1
        problem = "a tab; use spaces" if "'\\t'" in str(error.problem) else error.problem
        raise InputError(f"{path}:{line}: not valid YAML: {problem}") from None
    except RecursionError:
        raise InputError(f"{path}: nested too deeply") from None
    except InputError:
        raise
    except (yaml.YAMLError, ValueError) as error:
        raise InputError(f"{path}: not valid YAML: {str(error).splitlines()[0]}") from None
