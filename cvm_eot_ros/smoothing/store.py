"""Keeps the smoother's input and output in a temporary SQLite file, so that memory stays flat."""

import itertools
import json
import math
import sqlite3
import weakref
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from cvm_eot_ros.errors import InputError
from cvm_eot_ros.geometry import Array
from cvm_eot_ros.joint.tracks.table import LARGEST_ID
from cvm_eot_ros.smoothing.filtered import FilteredStates

_SCHEMA = """
CREATE TABLE filtered (tracklet INTEGER, first REAL, last REAL, data BLOB);
CREATE INDEX filtered_by_time ON filtered (tracklet, last);
CREATE TABLE tracklets (
    number INTEGER PRIMARY KEY, id INTEGER, first REAL, last REAL, until REAL, updates INTEGER
);
CREATE INDEX tracklets_by_first ON tracklets (first);
CREATE INDEX tracklets_by_last ON tracklets (last);
CREATE TABLE objects (id INTEGER PRIMARY KEY, first REAL, facts TEXT);
CREATE TABLE rows (page INTEGER, id INTEGER, data BLOB);
CREATE INDEX rows_by_page ON rows (page, id);
"""


class Tracklet(NamedTuple):
    """A stretch of one track that surely belongs to one object."""

    number: int
    """The key under which its estimates are stored."""
    id: int
    first: float
    last: float
    """The times of its first and last estimate."""
    until: float
    """The last time at which the filter took it to be in view."""
    updates: int
    """The number of its estimates."""


class SmoothingStore:
    """A nameless SQLite file, which is deleted with this object, however the process ends."""

    def __init__(self) -> None:
        self._file = sqlite3.connect("", check_same_thread=False)
        self._file.executescript(_SCHEMA)
        weakref.finalize(self, self._file.close)
        self._numbers = itertools.count()

    def new_number(self) -> int:
        """Return a number that no tracklet has."""
        return next(self._numbers)

    def _run(self, command: str, *values: object) -> sqlite3.Cursor:
        try:
            return self._file.execute(command, values)
        except sqlite3.OperationalError as error:
            text = f"the smoother cannot use its temporary file: {error}"
            raise InputError(f"{text}; set TMPDIR to a folder with room") from None

    def add_filtered(self, number: int, filtered: FilteredStates) -> None:
        """Store the next estimates of a tracklet."""
        row = number, *filtered.time[[0, -1]].tolist(), filtered.rows.tobytes()
        self._run("INSERT INTO filtered VALUES (?, ?, ?, ?)", *row)

    def drop_filtered(self, number: int) -> None:
        """Delete a tracklet's estimates."""
        self._run("DELETE FROM filtered WHERE tracklet = ?", number)

    def filtered(self, number: int, first: float, last: float) -> Iterator[FilteredStates]:
        """Yield a tracklet's estimates between two times, a batch at a time."""
        query = "SELECT first, data FROM filtered WHERE tracklet = ? AND last >= ? ORDER BY last"
        for start, data in self._run(query, number, first):
            if start > last:
                return
            filtered = FilteredStates(np.frombuffer(data).reshape(-1, FilteredStates.WIDTH))
            yield filtered[(first <= filtered.time) & (filtered.time <= last)]

    def add_tracklet(self, tracklet: Tracklet) -> None:
        """Store a tracklet that has ended."""
        self._run("INSERT INTO tracklets VALUES (?, ?, ?, ?, ?, ?)", *tracklet)

    def drop_tracklet(self, number: int) -> None:
        """Delete a tracklet, but not its estimates."""
        self._run("DELETE FROM tracklets WHERE number = ?", number)

    def tracklets(
        self, first: tuple[float, float] | None = None, last: tuple[float, float] | None = None
    ) -> Iterator[Tracklet]:
        """Yield tracklets by their start: all, or those whose first or last time is in a span."""
        column, span = ("last", last) if last else ("first", first or (-math.inf, math.inf))
        query = f"SELECT * FROM tracklets WHERE {column} BETWEEN ? AND ? ORDER BY first, number"
        return map(Tracklet._make, self._run(query, *span))

    def free_id(self, wanted: int) -> int:
        """Return the first id, from this one on, that no object has."""
        while self._run("SELECT 1 FROM objects WHERE id = ?", wanted).fetchone():
            wanted = wanted % LARGEST_ID + 1
        return wanted

    def add_object(self, id: int, first: float, facts: dict[str, Any]) -> None:
        """Store the properties of an object that do not change."""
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
        """Store some of an object's rows. A page is a stretch of time."""
        self._run("INSERT INTO rows VALUES (?, ?, ?)", page, id, rows.tobytes())

    def rows(self) -> Iterator[tuple[int, int, bytes]]:
        """Yield what `add_rows` was given, by page and then by id."""
        yield from self._run("SELECT * FROM rows ORDER BY page, id")
