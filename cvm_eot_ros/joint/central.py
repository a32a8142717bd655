"""The joint filter as a fusion centre, which is given every sensor's scans.

A node that has heard every summary holds the same tracks, so this is the reference for the network.
"""

from collections.abc import Iterable, Iterator
from itertools import groupby

from cvm_eot_ros.data import Report, Scan, Track
from cvm_eot_ros.joint.models import summariser_for
from cvm_eot_ros.joint.summaries.packing import rounded
from cvm_eot_ros.joint.tracker import JointTracker
from cvm_eot_ros.settings.network import CENTRE, Network


class CentralTracker:
    """Summarises and fuses scans, with no links in between."""

    def __init__(self, network: Network) -> None:
        self.summarisers = {name: summariser_for(network, name) for name in network.sensors}
        self._tracker = JointTracker(network)
        self.table = self._tracker.empty()

    def step(self, time: float, scans: Iterable[Scan]) -> tuple[Track, ...]:
        """Return the confirmed tracks after the scans of the next time."""
        summaries = [rounded(self.summarisers[scan.sensor].summarise(scan)) for scan in scans]
        self.table = self._tracker.advance(self.table, time, summaries)
        return self._tracker.tracks(self.table, time)

    def run(self, scans: Iterable[Scan]) -> Iterator[Report]:
        """Yield a report for each time of scans that are in time order."""
        for time, simultaneous in groupby(scans, lambda scan: scan.time):
            yield Report(time, CENTRE, self.step(time, simultaneous))
