"""Finds which cell of a CSV header is which column, and what unit it states."""

import math
import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Literal, NamedTuple

from cvm_eot_ros.sensing.layouts import PER_METRE
from cvm_eot_ros.sensing.timing.units import PER_SECOND

ColumnKind = Literal["time", "length", "angle", "number", "name"]
Columns = Mapping[str, ColumnKind]

UNITS: dict[ColumnKind, dict[str, float]] = {
    "time": PER_SECOND,
    "length": PER_METRE,
    "angle": {"rad": 1, "deg": 180 / math.pi},
}
"""How many of each unit make a second, a metre or a radian."""
SI_UNITS = ("s", "m", "rad", "m/s", "rad/s")

_SPELLINGS = {
    "s": "secs?|seconds?",
    "ms": "msecs?|millis|milliseconds?",
    "us": "[\N{MICRO SIGN}\N{GREEK SMALL LETTER MU}]s(ec)?|usecs?|micros|microseconds?",
    "ns": "nsecs?|nanos|nanoseconds?",
    "m": "met(re|er)s?",
    "rad": "radians?",
    "deg": "\N{DEGREE SIGN}|degrees?",
}
_IN_BRACKETS = re.compile(r"(.*?)\s*[(\[]([^()\[\]]+)[)\]]")
_SUFFIXED = re.compile(r"(.*?)\s*[_ /]\s*([^_ /]+)")
_ECHOED = r"field\.((.*\.)?(point|position|translation)\.)?"
_ALIASES = {
    "time": (r"field\.header\.stamp", "%time", "time[_ ]?stamp|stamp|t"),
    "sensor": (r"field\.header\.frame_id",),
    **{axis: (_ECHOED + axis,) for axis in "xyz"},
}
"""A column's other names, the best first. `rostopic echo -p` writes those with `field` or `%`."""


class ColumnHeading(NamedTuple):
    """Where a column is, and the unit that its heading states."""

    at: int
    unit: str | None


def tidy(cell: str) -> str:
    """Return a heading in lower case, without the marks that may stand before it."""
    return cell.strip().lstrip("#\ufeff ").lower()


def unit_named(text: str) -> str:
    """Return the short spelling of a unit."""
    text = text.strip(" ()[]").lower()
    return next((unit for unit, forms in _SPELLINGS.items() if re.fullmatch(forms, text)), text)


def _readings(cell: str, kind: ColumnKind) -> Iterator[tuple[str, str | None]]:
    """Yield the ways to read a heading: as a whole name, and as a name followed by a unit."""
    yield cell, "ns" if cell in ("%time", "field.header.stamp") else None
    if bracketed := _IN_BRACKETS.fullmatch(cell):
        if (unit := unit_named(bracketed[2])) in UNITS.get(kind, ()):
            yield bracketed[1], unit
        elif unit in SI_UNITS:
            yield bracketed[1], None
    elif (split := _SUFFIXED.fullmatch(cell)) and unit_named(split[2]) in UNITS.get(kind, ()):
        yield split[1], unit_named(split[2])


def candidates(header: Sequence[str], name: str, kind: ColumnKind) -> list[ColumnHeading]:
    """Return the headings that fit a column best. Its own name in SI units beats all others."""
    for form in (re.escape(name), *_ALIASES.get(name, ())):
        found = [
            ColumnHeading(index, unit)
            for index, cell in enumerate(header)
            for stem, unit in _readings(cell, kind)
            if re.fullmatch(form, stem)
        ]
        if found:
            in_si = [h for h in found if h.unit in SI_UNITS and header[h.at].endswith((")", "]"))]
            return [heading for heading in found if not heading.unit or heading in in_si] or found
    return []


def in_unknown_unit(header: Sequence[str], name: str, kind: ColumnKind) -> str | None:
    """Return a complaint if a heading is this column, but in a unit that is not known."""
    for cell in header:
        if (bracketed := _IN_BRACKETS.fullmatch(cell)) and bracketed[1] == name and kind in UNITS:
            return f"the unit of `{cell}` is none of {', '.join(UNITS[kind])}"
    return None


def advice(header: Sequence[str], name: str, kind: ColumnKind) -> str:
    """Return advice on which heading to rename, for a column that is missing."""
    word = "time|stamp|sec" if kind == "time" else rf"(^|[\W_]|^p|^pos){name}($|[\W_]|pos)"
    alike = " or ".join([f"`{cell[:40]}`" for cell in header if re.search(word, cell)][:4])
    return in_unknown_unit(header, name, kind) or f"rename {alike or 'its column'} to `{name}`"
