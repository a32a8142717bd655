"""Reading a CSV file however it was saved, and writing one that reads back exactly."""

import csv
import re
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import lru_cache
from itertools import islice
from pathlib import Path
from typing import Any, Literal, TextIO

from cvm_eot_ros.errors import InputError, InputWarning
from cvm_eot_ros.recordings.atomic import atomic
from cvm_eot_ros.recordings.cells import Cells, as_text
from cvm_eot_ros.settings.text import open_text

MAX_MEGABYTES = 1000
_TITLE_LINES = 100
_DELIMITERS = ",;\t| "
_UNITS = ("s", "m", "rad", "m/s", "rad/s")
_SI_UNIT = re.compile(rf"\s*[(\[]({'|'.join(_UNITS)})[)\]]$")

Columns = Mapping[str, Literal["time", "name", "number"]]


def _column(cell: str) -> str:
    return _SI_UNIT.sub("", cell.strip().lstrip("#\ufeff ").lower())


def _find_header(file: TextIO, path: Path, required: Columns) -> tuple[int, str, list[str]]:
    """Read up to the header, and return its line, the delimiter and the columns' names."""
    best: tuple[int, list[str]] = (0, [])
    for line, text in enumerate(islice(iter(lambda: file.readline(65_536), ""), _TITLE_LINES), 1):
        for delimiter in _DELIMITERS:
            # Python 3.10's reader refuses a NUL.
            cells = next(
                csv.reader([text.replace("\0", "")], delimiter=delimiter, skipinitialspace=True), []
            )
            names = [_column(cell) for cell in cells]
            found = [name for name in required if name in names]
            # Words between spaces may be a title that lists the columns.
            if len(found) == len(required) and (delimiter != " " or names[0] in required):
                return line, delimiter, names
            if len(found) > len(best[1]):
                best = line, found
    needed = f"the header needs {', '.join(required)}, in seconds, metres and radians"
    if not best[1]:
        raise InputError(f"{path}: found no header; {needed}")
    missing = ", ".join(name for name in required if name not in best[1])
    raise InputError(f"{path}:{best[0]}: no column {missing}; {needed}")


def _rows(file: TextIO, path: Path, delimiter: str, line: int) -> Iterator[tuple[int, list[str]]]:
    """Yield the line and cells of each row after the header's `line`, but no blank or comment."""
    start, rows = line, csv.reader(file, delimiter=delimiter, skipinitialspace=True)
    try:
        for cells in rows:
            first, line = line + 1, start + rows.line_num
            if line > first and any(cell.count(delimiter) > 2 for cell in cells):
                raise InputError(f"{path}:{first}: a quotation mark is never closed")
            if "".join(cells).strip(" \t\xa0\x1a") and not cells[0].startswith("# "):
                yield first, cells
    except csv.Error as error:
        raise InputError(f"{path}:{line + 1}: not valid CSV: {error}") from None


def _is_heading(cells: list[str], header: list[str]) -> bool:
    """Tell a row of units, or the header of a second file joined to the first."""
    names = [_column(cell) for cell in cells]
    units = {cell.strip(" ()[]") for cell in cells}
    return names == header or units <= {*_UNITS, "", "-"}


def read_table(path: Path, required: Columns, optional: Columns) -> Iterator[tuple[int, list[Any]]]:
    """Yield each row's line and values, in the order asked for.

    An empty number is NaN. An optional column that the file lacks gives None.
    """
    reader = Cells()
    readers: dict[str, Callable[[str], Any]] = {
        "time": lru_cache(1)(reader.time),  # A scan's rows repeat its time and sensor.
        "name": lru_cache(1)(reader.name),
        "number": reader.number,
    }
    columns = {**required, **optional}
    with open_text(path, MAX_MEGABYTES) as file:
        start, delimiter, header = _find_header(file, path, required)
        if twice := [name for name in columns if header.count(name) > 1]:
            raise InputError(f"{path}:{start}: the column {twice[0]} stands twice")
        indices = {name: index for index, name in enumerate(header)}
        plan = [(indices.get(name), readers[kind]) for name, kind in columns.items()]
        width = 1 + max(indices[name] for name in required)
        for line, cells in _rows(file, path, delimiter, start):
            if (excess := any(map(str.strip, cells[len(header) :]))) or len(cells) < width:
                hint = "; decimal commas need `;` between cells" * (excess and delimiter == ",")
                counts = f"the header has {len(header)} cells, but this row {len(cells)}"
                raise InputError(f"{path}:{line}: {counts}{hint}")
            cells += [""] * (len(header) - len(cells))
            values = []
            try:
                for index, read in plan:
                    values.append(None if index is None else read(cells[index]))
            except ValueError as error:
                if _is_heading(cells, header):
                    continue
                raise InputError(f"{path}:{line}: {list(columns)[len(values)]}: {error}") from None
            yield line, values
    if reader.guessed:
        text = f"{path}: not Unicode, so a name was read as Windows-1252: {reader.guessed!r}"
        warnings.warn(f"{text}. If that is wrong, save it as UTF-8", InputWarning, stacklevel=2)


def _cell(value: object) -> object:
    if isinstance(value, str):
        return as_text(value)
    return "" if value != value else value  # NaN


@contextmanager
def write_table(path: Path, columns: Sequence[str]) -> Iterator[Callable[[Iterable[object]], Any]]:
    """Give a function that adds a row. The file appears when the block ends without an error."""
    with atomic(path) as stage, stage.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(map(as_text, columns))
        yield lambda row: writer.writerow(map(_cell, row))
