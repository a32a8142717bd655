"""Writes the declared keys as the tables of docs/network-file.md.

`python docs/network_keys.py` brings that page up to date.
"""

from collections.abc import Iterator
from dataclasses import MISSING, is_dataclass
from pathlib import Path
from typing import Any, get_args, get_origin

from cvm_eot_ros.settings.declare import BOUNDS
from cvm_eot_ros.settings.network import Network
from cvm_eot_ros.settings.schema import keys_of, schema_of
from cvm_eot_ros.settings.structure import spelled

MARK = "<!-- Generated from the declared keys by docs/network_keys.py. -->"


def _subsection(name: str, kind: Any) -> tuple[str, type] | None:
    """Return the path and the dataclass of the section that a key holds, if it holds any."""
    if isinstance(kind, type) and is_dataclass(kind):
        return name, kind
    name += {dict: ".NAME", tuple: "[]"}.get(get_origin(kind), "")
    return next(filter(None, (_subsection(name, inner) for inner in get_args(kind))), None)


def _tables(section: type, path: str) -> Iterator[str]:
    yield f"### `{path}`\n" if path else "### Top level\n"
    yield "| Key | Value | Default | Meaning |\n|---|---|---|---|"
    below = []
    for name, (kind, field) in keys_of(section).items():
        key = field.metadata["key"]
        bounds = [f"{BOUNDS[word]} {limit:.10g}" for word, limit in key.bounds]
        value = ", ".join(filter(None, [schema_of(kind, key)["title"], *bounds]))
        value = value.replace("|", "\\|") + (f" ({key.unit})" if key.unit else "")
        default = "required" if field.default is MISSING else ""
        if not default and field.default not in (None, ()) and not is_dataclass(field.default):
            default = f"`{spelled(field.default, kind)}`"
        yield f"| `{name}` | {value} | {default} | {key.meaning} |"
        below.append(_subsection(name, kind))
    yield ""
    for name, inner in filter(None, below):
        yield from _tables(inner, f"{path}.{name}".lstrip("."))


def refreshed(page: str) -> str:
    """Return the page with the current tables after its mark."""
    return "\n".join([page.partition(MARK)[0] + MARK, "", *_tables(Network, "")])


if __name__ == "__main__":
    file = Path(__file__).with_name("network-file.md")
    file.write_text(refreshed(file.read_text("utf-8")), "utf-8")
