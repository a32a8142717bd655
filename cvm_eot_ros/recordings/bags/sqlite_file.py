"""Reads the sqlite3 files of rosbag2, of every schema version."""

import sqlite3
import struct
from collections.abc import Collection, Iterator
from contextlib import closing
from pathlib import Path
from typing import Any

from cvm_eot_ros.recordings.bags.storage import Record, Topic


class SqliteFile:
    """Writes nothing beside the file that it reads, unless that has a write-ahead log."""

    def __init__(self, path: Path) -> None:
        mode = "mode=ro" if Path(f"{path}-wal").exists() else "immutable=1"
        self._uri = f"{path.resolve().as_uri()}?{mode}"
        with path.open("rb") as file:
            page_size, pages = struct.unpack(">16xH10xI", file.read(32))
        self.whole = path.stat().st_size >= pages * (65_536 if page_size == 1 else page_size)
        self.topics: dict[str, Topic] = {}
        self._names: dict[int, str] = {}
        rows = self._query("SELECT id, name, type, serialization_format FROM topics")
        for number, name, kind, encoding in rows:
            if isinstance(name, str) and isinstance(kind, str):  # A row at the cut may hold nulls.
                self._names[number] = name
                self.topics.setdefault(name, Topic(kind, encoding))
        for (number,) in self._query("SELECT topic_id FROM messages ORDER BY id"):
            if number in self._names:
                self.topics[self._names[number]].count += 1

    def _query(self, sql: str) -> Iterator[Any]:
        with closing(sqlite3.connect(self._uri, uri=True)) as database:
            try:
                # Without this, SQLite refuses all of a file that is shorter than its header says.
                database.execute("PRAGMA writable_schema = ON")
                yield from database.execute(sql)
            except sqlite3.DatabaseError as error:
                if "malformed" not in str(error):
                    raise
                self.whole = False

    def records(self, topics: Collection[str]) -> Iterator[Record]:
        """Yield these topics' messages."""
        wanted = ", ".join(str(int(n)) for n, name in self._names.items() if name in topics)
        chosen = f"topic_id IN ({wanted})"
        # sqlite3 reads one row ahead, and so loses the last row before a cut. Going through all
        # rows makes that the last of the file, rather than perhaps the only one of /tf_static.
        rest = f"WHERE {chosen} ORDER BY timestamp, id" if self.whole else "ORDER BY id"
        sql = f"SELECT topic_id, timestamp, CASE WHEN {chosen} THEN data END FROM messages {rest}"
        for number, time, data in self._query(sql):
            if data:
                yield time, self._names[number], data
