"""The sink that writes estimates.csv, and warns if that file is going to be very large."""

import math
from collections import Counter
from contextlib import ExitStack
from pathlib import Path

from cvm_eot_ros.data import Report, Scan
from cvm_eot_ros.errors import WarnOnce, warn
from cvm_eot_ros.recordings.csv_files import write_estimates
from cvm_eot_ros.sinks.sink import Sink

_LARGE = 1e9  # bytes; a file that will be this large gets a warning
_SAMPLE = 5_000_000  # bytes between two forecasts of the size; fewer would judge by the first scans


class EstimatesSink(Sink):
    """Writes a row for each track of each report."""

    def __init__(self, path: Path, nodes: list[str], total: int) -> None:
        """`nodes` are the nodes that will report, and `total` is the scans to expect, or 0."""
        self._name, self._nodes, self._total = path.name, nodes, total
        self._file = ExitStack()
        self._write = self._file.enter_context(write_estimates(path))
        self._bytes = self._scans = 0
        self._reports: Counter[str] = Counter()
        self._start = math.inf
        self._warn = WarnOnce(warn)

    def add_scan(self, scan: Scan) -> None:
        """Count the scan, to know how much of the run is left."""
        self._scans += 1

    def add_report(self, report: Report) -> None:
        """Write the report's rows."""
        self._reports[report.node] += 1
        self._start = min(self._start, report.time)
        before, self._bytes = self._bytes, self._bytes + self._write(report)
        if self._bytes // _SAMPLE > before // _SAMPLE:
            self._forecast_size(report.time - self._start)

    def close(self) -> None:
        """Complete the file."""
        self._file.close()

    def _forecast_size(self, seconds: float) -> None:
        expected, nodes = self._bytes * max(1, self._total / max(self._scans, 1)), self._nodes
        if expected >= _LARGE:
            rate = (max(self._reports.values()) - 1) / (seconds or math.inf)
            advice = f"--rate HZ writes fewer than the present {rate:.3g} reports a second"
            if len(nodes) > 1:
                advice += f"; --node {nodes[0]} writes one node's rows, 1/{len(nodes)} of them"
            self._warn(f"{self._name} is heading for {expected / 1e9:.2g} GB. {advice}", "size")
