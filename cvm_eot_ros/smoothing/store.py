"""The smoother's memory on disk: the looks that it was given, and the rows that it has made."""

import itertools
import json
import math
import sqlite3
import weakref
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np

from cvm_eot_ros.errors import InputError
from cvm_eot_ros.geometry import Array
from cvm_eot_ros.joint.tracks.table import LARGEST_ID
from cvm_eot_ros.smoothing.looks import Looks

_SCHEMA = """
CREATE TABLE looks (fragment INTEGER, first REAL, last REAL, data BLOB);
CREATE INDEX looks_by_time ON looks (fragment, last);
CREATE TABLE fragments (
    number INTEGER PRIMARY KEY, id INTEGER, first REAL, last REAL, until REAL, looks INTEGER
);
CREATE INDEX fragments_by_first ON fragments (first);
CREATE INDEX fragments_by_last ON fragments (last);
CREATE TABLE objects (id INTEGER PRIMARY KEY, first REAL, facts TEXT);
CREATE TABLE rows (page INTEGER, id INTEGER, data BLOB);
CREATE INDEX rows_by_page ON rows (page, id);
"""


class Fragment(NamedTuple):
    """A stretch of one track."""

    number: int
    """Under which its looks are kept."""
    id: int
    first: float
    last: float
    """The times of its first and last look."""
    until: float
    """The last time at which the filter took it to be in view."""
    looks: int


@contextmanager
def _room() -> Iterator[None]:
    try:
        yield
    except sqlite3.OperationalError as error:
        raise InputError(
            f"the smoother cannot use its temporary file: {error}; set TMPDIR to a folder with room"
        ) from None


class Store:
    """A nameless SQLite file, which is gone when this object is, however the process ends."""

    def __init__(self) -> None:
        self._file = sqlite3.connect("", check_same_thread=False)
        self._file.executescript(_SCHEMA)
        weakref.finalize(self, self._file.close)
        self._numbers = itertools.count()

    def new_number(self) -> int:
        """Return a number that no fragment has."""
        return next(self._numbers)

    def _run(self, command: str, *values: object) -> sqlite3.Cursor:
        with _room():
            return self._file.execute(command, values)

    def add_looks(self, number: int, looks: Looks) -> None:
        """Keep the next looks of a fragment."""
        first, last = looks.time[[0, -1]].tolist()
        self._run(
            "INSERT INTO looks VALUES (?, ?, ?, ?)", number, first, last, looks.rows.tobytes()
        )

    def drop_looks(self, number: int) -> None:
        """Free the room that a fragment's looks take."""
        self._run("DELETE FROM looks WHERE fragment = ?", number)

    def looks(self, number: int, first: float, last: float) -> Iterator[Looks]:
        """Yield a fragment's looks between two times, a batch at a time."""
        query = "SELECT first, data FROM looks WHERE fragment = ? AND last >= ? ORDER BY last"
        for start, data in self._run(query, number, first):
            if start > last:
                return
            looks = Looks(np.frombuffer(data).reshape(-1, Looks.WIDTH))
            yield looks[(first <= looks.time) & (looks.time <= last)]

    def add_fragment(self, fragment: Fragment) -> None:
        """Keep a fragment that has ended."""
        self._run("INSERT INTO fragments VALUES (?, ?, ?, ?, ?, ?)", *fragment)

    def drop_fragment(self, number: int) -> None:
        """Forget a fragment, but not its looks."""
        self._run("DELETE FROM fragments WHERE number = ?", number)

    def fragments(
        self, first: tuple[float, float] | None = None, last: tuple[float, float] | None = None
    ) -> Iterator[Fragment]:
        """Yield the fragments as they began: all, or those that began or else ended in a span."""
        column, span = ("last", last) if last else ("first", first or (-math.inf, math.inf))
        query = f"SELECT * FROM fragments WHERE {column} BETWEEN ? AND ? ORDER BY first, number"
        return map(Fragment._make, self._run(query, *span))

    def free_id(self, wanted: int) -> int:
        """Return the first id, from this one on, that no object has."""
        while self._run("SELECT 1 FROM objects WHERE id = ?", wanted).fetchone():
            wanted = wanted % LARGEST_ID + 1
        return wanted

    def add_object(self, id: int, first: float, facts: dict[str, Any]) -> None:
        """Keep what holds for an object's whole life."""
        self._run("INSERT INTO objects VALUES (?, ?, ?)", id, first, json.dumps(facts))

    def facts(self, id: int) -> Any:
        """Return one object's facts."""
        return json.loads(self._run("SELECT facts FROM objects WHERE id = ?", id).fetchone()[0])

    def objects(self) -> Iterator[Any]:
        """Yield every object's facts, in the order in which they appeared."""
        query = "SELECT facts FROM objects ORDER BY first, id"
        for (facts,) in self._run(query):  # As a generator, this keeps the file open.
            yield json.loads(facts)

    def add_rows(self, page: int, id: int, rows: Array) -> None:
        """Keep some of an object's rows. A page is a stretch of time."""
        self._run("INSERT INTO rows VALUES (?, ?, ?)", page, id, rows.tobytes())

    def rows(self) -> Iterator[tuple[int, int, bytes]]:
        """Yield what `add_rows` was given, by page and then by id."""
        yield from self._run("SELECT * FROM rows ORDER BY page, id")
