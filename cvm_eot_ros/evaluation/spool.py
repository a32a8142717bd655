"""Reports kept on disk, to be scored when a run has ended."""

import pickle
import sqlite3
from collections.abc import Iterator

from cvm_eot_ros.data import Report


class Spool:
    """Takes reports in any order, and gives them back in time order as often as asked."""

    def __init__(self) -> None:
        self._file = sqlite3.connect("")  # SQLite deletes a nameless file, even after a crash.
        self._file.execute("CREATE TABLE reports (time REAL, report BLOB)")
        self._file.execute("CREATE INDEX by_time ON reports (time)")

    def add(self, report: Report) -> None:
        """Keep a report."""
        self._file.execute("INSERT INTO reports VALUES (?, ?)", (report.time, pickle.dumps(report)))

    def __iter__(self) -> Iterator[Report]:
        rows = self._file.execute("SELECT report FROM reports ORDER BY time, rowid")
        return (pickle.loads(report) for (report,) in rows)

    def close(self) -> None:
        """Delete the reports."""
        self._file.close()
