"""view.db: a run's scans, tracks and health in SQLite, indexed by time."""

import json
import sqlite3
from dataclasses import asdict
from pathlib import Path
from threading import Lock
from typing import Any

import numpy as np

from cvm_eot_ros.errors import InputError
from cvm_eot_ros.viewer.site import SiteLayout

VIEW = "view.db"
FRAME_RATE = 10.0  # the most scans of a sensor, and reports of a node, that are kept each second
TRACK = np.dtype(
    [
        ("id", "<u4"),
        ("position", "<f8", 2),
        ("velocity", "<f4", 2),
        ("size", "<f4", 2),
        *((name, "<f4") for name in ("yaw", "height", "z", "turn_rate", "existence")),
        ("deviations", "<f4", 7),
        ("class", "<u2"),
        ("rectangle", "?"),
        ("moved", "?"),
    ]
)
"""One track. `deviations` are those of `Track.state`, and `class` indexes `class_names`."""

_FORMAT = 1
_TABLES = f"""
PRAGMA journal_mode = OFF;
PRAGMA synchronous = OFF;
PRAGMA user_version = {_FORMAT};
CREATE TABLE site (json TEXT);
CREATE TABLE scans (
    id INTEGER PRIMARY KEY AUTOINCREMENT, sensor TEXT, time REAL, x REAL, y REAL, z REAL,
    whole INTEGER, kept BLOB, points BLOB
);
CREATE INDEX scan_times ON scans (sensor, time);
CREATE TABLE tracks (id INTEGER PRIMARY KEY AUTOINCREMENT, time REAL, rows BLOB);
CREATE TABLE reports (node TEXT, time REAL, tracks INTEGER, PRIMARY KEY (node, time)) WITHOUT ROWID;
CREATE TABLE health (node TEXT, time REAL, json TEXT, PRIMARY KEY (node, time)) WITHOUT ROWID;
"""


class ViewStore:
    """A connection to the database, which the writer and the pages may use from any thread."""

    def __init__(self, connection: sqlite3.Connection) -> None:
        self._connection, self._lock = connection, Lock()
        self.site = SiteLayout(**json.loads(self.select("SELECT json FROM site")[0][0]))

    def select(self, query: str, *values: object) -> list[Any]:
        """Return the rows of a query."""
        with self._lock:
            return self._connection.execute(query, values).fetchall()

    def change(self, statement: str, *values: object) -> int:
        """Carry out a statement, and return the id of the row that it added."""
        with self._lock:
            try:
                return self._connection.execute(statement, values).lastrowid or 0
            except sqlite3.OperationalError as error:
                raise OSError(f"cannot write {VIEW}: {error}") from None

    def close(self) -> None:
        """Close the file."""
        with self._lock:
            self._connection.close()


def create_store(path: Path | None, site: SiteLayout) -> ViewStore:
    """Return an empty store. With no path, it is a temporary file that ends with the process."""
    connection = sqlite3.connect(path or "", check_same_thread=False)
    connection.executescript(_TABLES)
    connection.execute("INSERT INTO site VALUES (?)", (json.dumps(asdict(site)),))
    return ViewStore(connection)


def open_store(path: Path) -> ViewStore:
    """Open a run's folder, or its file, for reading."""
    file = path / VIEW if path.is_dir() else path
    if not path.exists():
        raise InputError(f"{path}: no such file or folder")
    advice = "give the --out folder of `cvm-eot track` or `cvm-eot run`"
    if not file.exists():
        earlier = (path / "estimates.csv").exists()
        cause = "it is from a release that wrote none, so track it again" if earlier else advice
        raise InputError(f"{path} has no {VIEW}: {cause}")
    try:
        uri = f"{file.absolute().as_uri()}?immutable=1"
        connection = sqlite3.connect(uri, uri=True, check_same_thread=False)
        if connection.execute("PRAGMA user_version").fetchone()[0] > _FORMAT:
            raise InputError(f"{file} is from a later release")
        return ViewStore(connection)
    except (sqlite3.DatabaseError, IndexError) as error:
        raise InputError(f"{file} is damaged, or is no {VIEW} ({error}); {advice}") from None
