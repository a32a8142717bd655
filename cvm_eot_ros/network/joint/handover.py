"""When a joint node sends its tracks, to repair a neighbour's and to hand them over."""

import math
from collections.abc import Collection

import numpy as np

from cvm_eot_ros.geometry import Array
from cvm_eot_ros.joint.fusion.digest import read_digest, write_digest
from cvm_eot_ros.joint.fusion.roll import ROLL, fingerprint, lacking, read_roll, write_roll
from cvm_eot_ros.joint.tracker import JointTracker
from cvm_eot_ros.joint.tracks.table import TrackTable
from cvm_eot_ros.network.joint.blocks import TWO_PACKETS
from cvm_eot_ros.network.joint.timeline import Timeline
from cvm_eot_ros.network.links import Links
from cvm_eot_ros.network.messages import Kind, Message
from cvm_eot_ros.network.topology import distances
from cvm_eot_ros.settings.network import Network

_BURST = 5  # scans
_HANDOVER, _COMPARISON = 1 / 3, 2  # coasts between digests, and between fingerprints
_MOST_NEWS = 16  # digests of new ids in one scan, lest two nodes answer each other for ever
_NUMBERS = 2**32  # that a message's `scan` can hold


class Handover:
    """Exchanges tracks with the neighbours: at a low rate, and at once after a fault.

    Neighbours that fuse the same sensors mostly hold the same, and only compare fingerprints.
    Where those differ, they call the roll and send the few tracks that one of them lacks.
    """

    def __init__(
        self,
        network: Network,
        tracker: JointTracker,
        timeline: Timeline,
        links: Links,
        shared_reach: bool,
    ) -> None:
        self._tracker = tracker
        self._timeline = timeline
        self._links = links
        # One link more than summaries travel: a neighbour knows a track before its data comes.
        self._sources = frozenset(
            distances(network.neighbours, links.node, network.exchange.hops + 1)
        )
        # A neighbour that lives on digests alone must get the next before its track ends.
        self._handover = _HANDOVER * network.joint.coast
        self._comparison = _COMPARISON * network.joint.coast
        self._shared_reach = shared_reach
        self._fingerprints: dict[str, tuple[float, int]] = {}
        """Each neighbour's latest, with its time, until that has been compared."""
        self._rolls: dict[str, tuple[float, dict[int, Array]]] = {}
        """The same for its roll."""
        self._last = self._last_roll = math.nan
        self._digests = 0
        """The number of the next digest, by which one that comes twice counts once."""
        self._burst = 0
        self._news = 0
        self._owed = False
        self._received = -math.inf
        """The latest time of the digests that have not been looked at."""
        self._ids: frozenset[int] | None = None
        """The ids known at the last closed scan time, once a digest of it has changed the table."""

    def hurry(self) -> None:
        """Send the tracks after each of the next few scans, as tables may have drifted apart."""
        self._burst = _BURST

    def owe(self) -> None:
        """Send the tracks as they are, to a neighbour that has just started."""
        self._owed = True

    def receive(self, message: Message) -> bool:
        """Take a neighbour's tracks. Return False if they come too late."""
        if not len(message.values):
            self._fingerprints[message.sender] = message.time, message.scan
            return True
        if message.values[0] == ROLL:
            roll = read_roll(message.values, self._tracker.joint.max_tracks)
            self._rolls[message.sender] = message.time, roll
            return True
        digest = read_digest(self._tracker, message.values, message.time)
        if message.time <= self._timeline.floor:
            return False
        self._timeline.add_digest(message.sender, message.scan, message.step, digest)
        self._received = max(self._received, message.time)
        return True

    def after_scan(self, time: float, table: TrackTable) -> None:
        """Send the tracks of a closed scan, if that is due."""
        handing_over, comparing = (
            time // period != self._last // period for period in (self._handover, self._comparison)
        )
        if self._burst and not table.fields.established.any():
            self._burst = 0  # When all start together, there is nothing to mend.
        lacked, differs = self._lacked(time), self._differs(time)
        if self._burst or (handing_over and not self._shared_reach):
            self._send(time, table)
        elif lacked:
            self._send(time, table, lacked)
        called = time - self._last_roll < self._handover
        if differs and self._shared_reach and not called:
            self._last_roll = time
            self._links.send(Message(Kind.TRACKS, time=time, values=write_roll(table)))
        if comparing:
            self._links.send(Message(Kind.TRACKS, time=time, scan=fingerprint(table)))
        self._last, self._burst = time, max(self._burst - 1, 0)
        self._ids, self._news = None, 0

    def _differs(self, present: float) -> bool:
        """Tell whether a neighbour has shown that it holds other tracks than this node."""
        differs = False
        for sender, (time, theirs) in list(self._fingerprints.items()):
            if time < present:
                del self._fingerprints[sender]
                table = self._timeline.known(time)
                differs |= table is None or fingerprint(table) != theirs
        return differs

    def _lacked(self, present: float) -> set[int]:
        """Return the ids of the tracks that the neighbours' rolls have shown them to lack."""
        lacked: set[int] = set()
        for sender, (time, roll) in list(self._rolls.items()):
            if time <= present:
                del self._rolls[sender]
                # A time that this node never heard of still says which ids the neighbour has.
                table = self._timeline.known(time)
                lacked |= lacking(self._timeline.fused(present) if table is None else table, roll)
        return lacked

    def catch_up(self, time: float) -> None:
        """Send what is owed, and pass on at once tracks or ids that the neighbours brought."""
        # An older digest waits for the next scan, lest each one cost a replay.
        if time == -math.inf or not (self._owed or self._received >= time):
            return
        fused, repaired = self._timeline.fused(time), self._timeline.repaired(time)
        news: frozenset[int] = frozenset()
        if repaired is not fused and self._news < _MOST_NEWS:
            known = self._ids if self._ids is not None else self._ids_of(fused, time)
            self._ids = known | self._ids_of(repaired, time)
            news = self._ids - known
            self._news += bool(news)
        if self._owed or news:
            self._send(time, repaired, None if self._owed else news)
        self._owed, self._received = False, -math.inf

    def _ids_of(self, table: TrackTable, time: float) -> frozenset[int]:
        return frozenset(track.id for track in self._tracker.tracks(table, time))

    def _send(self, time: float, table: TrackTable, ids: Collection[int] | None = None) -> None:
        """Send all the tracks, or those with some ids."""
        if not self._links.neighbours:
            return
        if ids is not None:
            table = table.select(np.isin(table.fields.id, list(ids)))
        # Repair is rare, and worth every mode. Handover goes on all the time.
        full = self._owed or self._burst > 0
        parts = write_digest(self._tracker, table, time, self._sources, full, TWO_PACKETS)
        for part, values in enumerate(parts):
            self._links.send(
                Message(Kind.TRACKS, time=time, scan=self._digests, step=part, values=values)
            )
        self._digests = (self._digests + 1) % _NUMBERS
