"""Reads a CSV file however it was saved, and writes one that reads back exactly."""

import csv
import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from functools import lru_cache, partial
from io import StringIO
from itertools import islice
from pathlib import Path
from typing import Any, TextIO

from cvm_eot_ros.errors import InputError, warn
from cvm_eot_ros.geometry import Array
from cvm_eot_ros.recordings import headings
from cvm_eot_ros.recordings.atomic import atomic
from cvm_eot_ros.recordings.cells import CellParser, as_text
from cvm_eot_ros.recordings.headings import SI_UNITS, UNITS, ColumnHeading, Columns, candidates
from cvm_eot_ros.settings.text import from_code_page, open_text

MAX_MEGABYTES = 1000  # A file is held in memory, so a larger one is refused.
PLACE: Columns = {"time": "time", "x": "length", "y": "length"}  # Nearly every file has these.

_HEADER_LINES = 100  # The header is sought in this many lines, as a title may stand above it.
_LONGEST_HEADER = 65_536  # The characters that are read of each of those lines.
_BLOCK = 2**22  # The characters that are counted or searched at a time.
_DELIMITERS = ",;\t| "
_UNIT_CELLS = {"", "-", *SI_UNITS, *(unit for units in UNITS.values() for unit in units)}


def _find_header(file: TextIO, path: Path, required: Columns) -> tuple[int, str, list[str]]:
    """Read up to the header, and return its line, the delimiter and the headings."""
    best: tuple[int, list[str], list[str]] = (0, [], [])
    lines = iter(lambda: file.readline(_LONGEST_HEADER), "")
    for line, text in enumerate(islice(lines, _HEADER_LINES), 1):
        # Python 3.10's reader refuses a NUL.
        text = from_code_page(text).replace("\0", "")
        for delimiter in _DELIMITERS:
            cells = next(csv.reader([text], delimiter=delimiter, skipinitialspace=True), [])
            header = [headings.tidy(cell) for cell in cells]
            found = {name: candidates(header, name, kind) for name, kind in required.items()}
            present = [name for name in required if found[name]]
            if len(present) == len(required):
                # Words between spaces may be a title that lists the columns.
                leading = header[0] == "sensor" or any(at[0].at == 0 for at in found.values())
                if delimiter != " " or leading:
                    return line, delimiter, header
            elif len(present) > len(best[1]):
                best = line, present, header
    needed = f"the header needs {', '.join(required)}"
    line, present, header = best
    if not present:
        limit = f" in the first {_HEADER_LINES} lines, which is the limit" if file.read(1) else ""
        raise InputError(f"{path}: found no header{limit}; {needed}")
    missing = [name for name in required if name not in present]
    hints = "; ".join(headings.advice(header, name, required[name]) for name in missing)
    raise InputError(f"{path}:{line}: no column {', '.join(missing)}: {hints} ({needed})")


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


class Table:
    """A CSV file. Iterating gives each row's line number, and its values in the order asked for.

    Lengths are in metres and angles in radians, but times are as written. An empty number is NaN.
    An optional column that the file lacks gives None.
    """

    def __init__(self, path: Path, required: Columns, optional: Columns) -> None:
        self.path, self._columns = path, {**required, **optional}
        with open_text(path, MAX_MEGABYTES) as file:
            self._line, self._delimiter, self.header = _find_header(file, path, required)
            _, first = next(_rows(file, path, self._delimiter, self._line), (0, []))
        self.is_echo = "%time" in self.header  # `rostopic echo -p` printed the file.
        below = dict(zip(self.header, map(from_code_page, first), strict=False))
        unset = "field.header.stamp" if below.get("field.header.stamp") == "0" else None
        usable = ["" if cell == unset else cell for cell in self.header]
        self.headings = dict(self._choose(usable))
        if self._is_units(first):
            for name, (at, unit) in self.headings.items():
                stated = headings.unit_named(below.get(self.header[at], ""))
                if unit is None and stated in UNITS.get(self._columns[name], ()):
                    self.headings[name] = ColumnHeading(at, stated)
        # The sensor column is optional, but if it is there, a row must not end before it.
        needed = [name for name in (*required, "sensor") if name in self.headings]
        self._width = 1 + max(self.headings[name].at for name in needed)
        self._cells = CellParser()

    @property
    def time_unit(self) -> str | None:
        """The unit that the header states or, once the rows are read, that of ISO dates."""
        heading = self.headings.get("time")
        return "s" if self._cells.dates else heading.unit if heading else None

    def _choose(self, header: list[str]) -> Iterator[tuple[str, ColumnHeading]]:
        where = f"{self.path}:{self._line}"
        for name, kind in self._columns.items():
            found = candidates(header, name, kind)
            if len(found) > 1:
                both = " and ".join(f"`{header[heading.at]}`" for heading in found[:2])
                raise InputError(
                    f"{where}: the column {name} stands twice, as {both}; rename the right one to "
                    f"`{name}` and the other to `note`"
                )
            if found:
                yield name, found[0]
            elif why := headings.in_unknown_unit(header, name, kind):
                warn(f"{where}: {why}, so it is ignored")

    def _raw_rows(self) -> Iterator[tuple[int, list[str]]]:
        with self._body() as file:
            yield from _rows(file, self.path, self._delimiter, self._line)

    @contextmanager
    def _body(self) -> Iterator[TextIO]:
        with open_text(self.path, MAX_MEGABYTES) as file:
            for _ in range(self._line):
                file.readline(_LONGEST_HEADER)
            yield file

    @staticmethod
    def _is_units(cells: list[str]) -> bool:
        return all(headings.unit_named(from_code_page(cell)) in _UNIT_CELLS for cell in cells)

    def _is_heading(self, cells: list[str]) -> bool:
        """Recognise a row of units, or the header of a second file that was joined to the first."""
        again = [headings.tidy(from_code_page(cell)) for cell in cells]
        same = all(
            candidates(again, name, self._columns[name]) in ([heading], [(heading.at, None)])
            for name, heading in self.headings.items()
        )
        return same or again == self.header or self._is_units(cells)

    def _reader(self, name: str) -> Callable[[str], Any]:
        kind, cells = self._columns[name], self._cells
        if kind in ("time", "name"):  # A scan's rows repeat its time and sensor.
            return lru_cache(1)(cells.time if kind == "time" else cells.name)
        unit = self.headings[name].unit
        scale = UNITS[kind][unit] if unit else 1
        return cells.number if scale == 1 else lambda cell: cells.number(cell) / scale

    def __iter__(self) -> Iterator[tuple[int, list[Any]]]:
        path, width, names = self.path, len(self.header), list(self._columns)
        plan = [
            (self.headings[name].at, self._reader(name)) if name in self.headings else (0, None)
            for name in names
        ]
        for line, cells in self._raw_rows():
            if (excess := any(map(str.strip, cells[width:]))) or len(cells) < self._width:
                commas = excess and self._delimiter == ","
                hint = "; decimal commas need `;` between cells" if commas else ""
                counts = f"the header has {width} cells, but this row {len(cells)}"
                raise InputError(f"{path}:{line}: {counts}{hint}")
            cells += [""] * (width - len(cells))
            values = []
            try:
                for at, read in plan:
                    values.append(None if read is None else read(cells[at]))
            except ValueError as error:
                if self._is_heading(cells):
                    continue
                raise InputError(f"{path}:{line}: {names[len(values)]}: {error}") from None
            yield line, values
        if guessed := self._cells.guessed:
            text = f"{path}: not Unicode, so a name was read as Windows-1252: {guessed!r}"
            warn(f"{text}. If that is wrong, save it as UTF-8")

    def texts(self, heading: str) -> Iterator[tuple[int, str]]:
        """Yield the line and the text of each filled cell under a heading."""
        at = self.header.index(heading)
        for line, cells in self._raw_rows():
            text = cells[at].strip() if at < len(cells) else ""
            if text not in ("", "-") and headings.tidy(text) != heading:
                yield line, text

    def most_rows_alike(self, names: Sequence[str], limit: int) -> int:
        """Return the most rows that agree in these columns, or 0 if it cannot exceed `limit`.

        This is many times faster than reading the rows, as it leaves their cells as text.
        """
        if self.path.stat().st_size <= limit * len(self.headings):
            return 0
        with self._body() as file:
            if sum(block.count("\n") for block in iter(partial(file.read, _BLOCK), "")) < limit:
                return 0
        wanted = {self.headings[name].at for name in names if name in self.headings}
        gap = " +" if self._delimiter == " " else re.escape(self._delimiter)
        cell = f"[^{re.escape(self._delimiter)}\n]*"
        cells = (f"({cell})" if at in wanted else cell for at in range(max(wanted) + 1))
        row = re.compile(f"^ *{gap.join(cells)}", re.MULTILINE)
        counts: Counter[Any] = Counter()
        with self._body() as file:
            while block := file.read(_BLOCK) + file.readline():
                first, lines = row.match(block), block.count("\n")
                if first and block.count(f"\n{first[0]}{self._delimiter}") == lines - 1:
                    counts[row.findall(first[0])[0]] += lines  # All the rows begin alike.
                else:
                    counts.update(row.findall(block))
        return max(counts.values(), default=0)


def _cell(value: object) -> object:
    if isinstance(value, str):
        return as_text(value)
    return "" if value != value else value  # Only NaN differs from itself.


@lru_cache(256)
def text_cell(name: str) -> str:
    """Return a name as it stands in a row."""
    row = StringIO()
    csv.writer(row).writerow([as_text(name)])
    return row.getvalue().removesuffix("\r\n")


def number_rows(numbers: Array) -> list[str]:
    """Return the cells of each row of (n, m) numbers, with all their digits, and empty for NaN."""
    return [",".join(map(repr, row)).replace("nan", "") for row in numbers.tolist()]


@contextmanager
def open_table(path: Path, columns: Sequence[str]) -> Iterator[TextIO]:
    """Give a new file with its header written. It appears when the block ends without an error."""
    with atomic(path) as stage, stage.open("w", encoding="utf-8", newline="") as file:
        file.write(",".join(map(text_cell, columns)) + "\n")
        yield file


@contextmanager
def write_table(path: Path, columns: Sequence[str]) -> Iterator[Callable[[Iterable[object]], Any]]:
    """Open a file as `open_table` does, and give a function that adds a row to it."""
    with open_table(path, columns) as file:
        writer = csv.writer(file, lineterminator="\n")
        yield lambda row: writer.writerow(map(_cell, row))
