"""Parses the numbers, times and names in CSV cells, as people and spreadsheets write them."""

import math
import re
import unicodedata
from datetime import timezone

from dateutil.parser import isoparse

from cvm_eot_ros.settings.text import from_code_page

_FORMULA = ("=", "+", "-", "@", "\t", "\r", "'")
_UNKNOWN = ("", "na", "n/a", "#n/a", "null", "none")
_DATE = re.compile(r"\d{4}-\d\d-\d\d([T ]\d\d:.*)?")
_FRACTION = re.compile(r"(?<=:\d\d)[.,](\d+)")


def as_text(name: str) -> str:
    """Return a name that no spreadsheet takes for a formula."""
    return f"'{name}" if name.startswith(_FORMULA) else name


class CellParser:
    """Reads the cells of one file, which must keep to one decimal mark and one kind of time."""

    def __init__(self) -> None:
        self._mark = ""
        self.dates: bool | None = None  # Whether the times so far were dates.
        self.guessed = ""  # The last name that was not Unicode, so that its encoding was guessed.

    def name(self, cell: str) -> str:
        """Return the name, without the apostrophe that `as_text` may have put before it."""
        if not cell.isascii() and (decoded := from_code_page(cell)) != cell:
            self.guessed = cell = decoded
        return unicodedata.normalize("NFC", cell.strip().removeprefix("'"))

    def number(self, cell: str) -> float:
        """Return the number, or NaN for an unknown one. Raise `ValueError` for anything else."""
        if self._mark == ".":  # This shortcut halves the time for the usual file.
            try:
                return float(cell)
            except ValueError:
                pass
        mark = "," if "," in cell else "." if "." in cell else self._mark
        try:
            value = float(cell.replace(",", "."))
        except ValueError:
            cleaned = self.name(cell).replace("\N{MINUS SIGN}", "-")
            if cleaned.lower() in _UNKNOWN:
                return math.nan
            if cleaned != cell:
                return self.number(cleaned)
            grouped = re.fullmatch(r"[-+]?\d{1,3}([.,'\s]\d{3})+([.,]\d*)?", cell)
            hint = "; save the file without thousands separators" if grouped else ""
            raise ValueError(f"{cell[:40]!r} is not a number{hint}") from None
        if self._mark not in ("", mark):
            raise ValueError(
                f"{cell!r} is ambiguous, as earlier numbers have {self._mark!r} as their decimal "
                "mark; keep to one mark, without thousands separators"
            )
        self._mark = mark
        return value

    def time(self, cell: str) -> float:
        """Return a number as written, or an ISO date as seconds since 1970, by default in UTC."""
        cell = cell.strip()
        date = _DATE.fullmatch(cell) is not None
        if not date and re.search(r"[:/]|\d\.\d+\.\d", cell):
            raise ValueError(f"{cell[:40]!r} is neither seconds nor like 2024-05-31T12:00:00.5")
        value = _timestamp(cell) if date else self.number(cell)
        if not math.isfinite(value):
            raise ValueError(f"{cell[:40]!r} is not a time")
        if self.dates not in (None, date):
            raise ValueError(f"{cell!r} mixes dates and seconds in one file")
        self.dates = date
        return int(cell) if cell.isdecimal() else value  # A float would round nanoseconds.


def _timestamp(cell: str) -> float:
    fraction = _FRACTION.search(cell)  # A datetime would round it to microseconds.
    try:
        date = isoparse(re.sub(r" ?UTC$| (?=[-+]\d)", "", _FRACTION.sub("", cell)))
    except ValueError as error:
        raise ValueError(f"{cell[:40]!r} is not a valid ISO date: {error}") from None
    whole = date.replace(tzinfo=date.tzinfo or timezone.utc).timestamp()
    return whole + (float(f"0.{fraction[1]}") if fraction else 0.0)
