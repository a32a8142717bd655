"""The sink of `track --smooth`, which writes trajectories.csv and objects.csv."""

from collections import Counter
from dataclasses import astuple, fields
from pathlib import Path

from cvm_eot_ros.data import Scan
from cvm_eot_ros.network.in_process import InProcessNetwork
from cvm_eot_ros.recordings.csv_files import write_estimates
from cvm_eot_ros.recordings.tables import write_table
from cvm_eot_ros.settings.network import Network
from cvm_eot_ros.sinks.sink import Sink
from cvm_eot_ros.smoothing.smoother import OfflineSmoother
from cvm_eot_ros.smoothing.trajectories import ObjectSummary

TRAJECTORIES, OBJECTS = "trajectories.csv", "objects.csv"
_HEADINGS = {"id": "track", "class_name": "class"}  # where they differ from `ObjectSummary`'s names


class TrajectorySink(Sink):
    """Smooths one node's tracks.

    Reports are not enough for that: it also needs the tentative tracks, and the scan times at which
    no report is due. So it reads the node's own table of tracks, and works only offline.
    """

    def __init__(self, out: Path, network: Network, nodes: InProcessNetwork, node: str) -> None:
        self._out, self._smoother = out, OfflineSmoother(network, node)
        nodes.watchers[node] = self._smoother.watch
        self.message = ""  # what `finish` wrote, for the user

    def add_scan(self, scan: Scan) -> None:
        """Note the scan's time, from which the rate of the rows follows."""
        self._smoother.note_scan(scan.sensor, scan.time)

    def finish(self, complete: bool) -> None:
        """Smooth the tracks, and write both files."""
        trajectories = self._smoother.finish()
        columns = [_HEADINGS.get(field.name, field.name) for field in fields(ObjectSummary)]
        moved: Counter[bool] = Counter()
        with (
            write_estimates(self._out / TRAJECTORIES) as add_report,
            write_table(self._out / OBJECTS, columns) as add_row,
        ):
            for report in trajectories.reports():
                add_report(report)
            for each in trajectories.objects():
                add_row(int(cell) if isinstance(cell, bool) else cell for cell in astuple(each))
                moved[each.moved] += 1
        self.message = (
            f"Wrote {TRAJECTORIES} and {OBJECTS}, as {trajectories.node} saw it, at "
            f"{trajectories.rate:.4g} Hz: {moved[True]:,} moved and {moved[False]:,} stood still."
        )
