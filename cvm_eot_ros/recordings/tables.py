"""Reading a CSV file however it was saved, and writing one that reads back exactly."""

import csv
import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import lru_cache
from itertools import islice
from pathlib import Path
from typing import Any, Literal, TextIO

from cvm_eot_ros.errors import InputError
from cvm_eot_ros.recordings.atomic import atomic
from cvm_eot_ros.recordings.cells import Numbers, as_name, as_text
from cvm_eot_ros.settings.text import open_text

MAX_MEGABYTES = 1000
_TITLE_LINES = 100
_DELIMITERS = ",;\t| "
_SI_UNIT = re.compile(r"\s*[(\[](s|m|rad|m/s|rad/s)[)\]]$")

Columns = Mapping[str, Literal["time", "name", "number"]]


def _column(cell: str) -> str:
    return _SI_UNIT.sub("", cell.strip().lstrip("#\ufeff ").lower())


def _find_header(file: TextIO, path: Path, required: Columns) -> tuple[int, str, list[str]]:
    """Read up to the header, and return its line, the delimiter and the columns' names."""
    best: tuple[int, list[str]] = (0, [])
    for line, text in enumerate(islice(iter(lambda: file.readline(65_536), ""), _TITLE_LINES), 1):
        for delimiter in _DELIMITERS:
            cells = next(csv.reader([text], delimiter=delimiter, skipinitialspace=True))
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


def read_table(path: Path, required: Columns, optional: Columns) -> Iterator[tuple[int, list[Any]]]:
    """Yield each row's line and values, in the order asked for.

    An empty number is NaN. An optional column that the file lacks gives None.
    """
    with open_text(path, MAX_MEGABYTES) as file:
        numbers = Numbers()
        readers: dict[str, Callable[[str], Any]] = {
            "time": lru_cache(1)(numbers.time),  # A scan's rows repeat its time.
            "name": as_name,
            "number": numbers.number,
        }
        start = line = 0
        try:
            start, delimiter, header = _find_header(file, path, required)
            plan = []
            for name, kind in {**required, **optional}.items():
                if header.count(name) > 1:
                    raise InputError(f"{path}:{start}: the column {name} stands twice")
                plan.append((name, header.index(name) if name in header else None, readers[kind]))
            width = 1 + max(header.index(name) for name in required)
            rows = csv.reader(file, delimiter=delimiter, skipinitialspace=True, strict=False)
            for cells in rows:
                previous, line = line or start, start + rows.line_num
                if not "".join(cells).strip(" \t\xa0\x1a") or cells[0].startswith("# "):
                    continue
                if line > previous + 1 and any(cell.count(delimiter) >= width for cell in cells):
                    raise InputError(f"{path}:{previous + 1}: a quotation mark is never closed")
                if len(cells) < width or any(map(str.strip, cells[len(header) :])):
                    hint = "; decimal commas need `;` between cells" if delimiter == "," else ""
                    raise InputError(
                        f"{path}:{line}: {len(cells)} cells under a header of {len(header)}"
                        + (hint if len(cells) > len(header) else "")
                    )
                cells += [""] * (len(header) - len(cells))
                values = []
                try:
                    for name, index, read in plan:  # noqa: B007 (the error below names it)
                        values.append(None if index is None else read(cells[index]))
                except ValueError as error:
                    if [_column(cell) for cell in cells] == header:  # Two files were joined.
                        continue
                    raise InputError(f"{path}:{line}: {name}: {error}") from None
                yield line, values
        except csv.Error as error:
            raise InputError(f"{path}:{(line or start) + 1}: not valid CSV: {error}") from None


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
