"""When a joint node sends its tracks, to repair a neighbour's and to hand them over."""

import math
from collections.abc import Collection

import numpy as np

from cvm_eot_ros.geometry import Array
from cvm_eot_ros.joint.fusion.inventory import (
    INVENTORY,
    checksum,
    lacking,
    read_inventory,
    write_inventory,
)
from cvm_eot_ros.joint.fusion.track_list import read_track_list, write_track_list
from cvm_eot_ros.joint.tracker import JointTracker
from cvm_eot_ros.joint.tracks.table import TrackTable
from cvm_eot_ros.network.joint.blocks import TWO_PACKETS
from cvm_eot_ros.network.joint.replay import ReplayBuffer
from cvm_eot_ros.network.links import Links
from cvm_eot_ros.network.messages import Kind, Message
from cvm_eot_ros.settings.network import Network

_BURST = 5  # scans
_HANDOVER, _COMPARISON = 1 / 3, 2  # coasts between digests, and between fingerprints
_MOST_NEW_ID_LISTS = 16  # digests of new ids in one scan, lest two nodes answer each other for ever
_NUMBERS = 2**32  # that a message's `scan` can hold


class TrackExchange:
    """Exchanges tracks with the neighbours: at a low rate, and at once after a fault.

    Neighbours that fuse the same sensors mostly hold the same, and only compare fingerprints.
    Where those differ, they call the inventory and send the few tracks that one of them lacks.
    """

    def __init__(
        self,
        network: Network,
        tracker: JointTracker,
        buffer: ReplayBuffer,
        links: Links,
    ) -> None:
        self._tracker = tracker
        self._buffer = buffer
        self._links = links
        # A neighbour that lives on digests alone must get the next before its track ends.
        self._handover_period = _HANDOVER * network.joint.coast
        self._checksum_period = _COMPARISON * network.joint.coast
        self._checksums: dict[str, tuple[float, int]] = {}
        """Each neighbour's latest, with its time, until that has been compared."""
        self._inventories: dict[str, tuple[float, dict[int, Array]]] = {}
        """The same for its inventory."""
        self._last = self._last_inventory = math.nan
        self._list_number = 0
        """The number of the next track_list, by which one that comes twice counts once."""
        self._burst = 0
        self._new_id_lists = 0
        self._full_list_due = False
        self._received = -math.inf
        """The latest time of the digests that have not been looked at."""
        self._ids: frozenset[int] | None = None
        """The ids known at the last closed scan time, once a track_list of it has changed the table."""

    def start_burst(self) -> None:
        """Send the tracks after each of the next few scans, as tables may have drifted apart."""
        self._burst = _BURST

    def request_full_list(self) -> None:
        """Send the tracks as they are, to a neighbour that has just started."""
        self._full_list_due = True

    def receive(self, message: Message) -> bool:
        """Take a neighbour's tracks. Return False if they come too late."""
        if not len(message.values):
            self._checksums[message.sender] = message.time, message.scan
            return True
        if message.values[0] == INVENTORY:
            inventory = read_inventory(message.values, self._tracker.joint.max_tracks)
            self._inventories[message.sender] = message.time, inventory
            return True
        track_list = read_track_list(self._tracker, message.values, message.time)
        if message.time <= self._buffer.floor:
            return False
        self._buffer.add_track_list(message.sender, message.scan, message.step, track_list)
        self._received = max(self._received, message.time)
        return True

    def after_scan(self, time: float, table: TrackTable) -> None:
        """Send the tracks of a closed scan, if that is due."""
        handing_over, comparing = (
            time // period != self._last // period
            for period in (self._handover_period, self._checksum_period)
        )
        if self._burst and not table.fields.established.any():
            self._burst = 0  # When all start together, there is nothing to mend.
        lacked, differs = self._lacked(time), self._differs(time)
        same_reach = self._links.routes.same_reach
        if self._burst or (handing_over and not same_reach):
            self._send(time, table)
        elif lacked:
            self._send(time, table, lacked)
        sent_lately = time - self._last_inventory < self._handover_period
        if differs and same_reach and not sent_lately:
            self._last_inventory = time
            self._links.send(Message(Kind.TRACKS, time=time, values=write_inventory(table)))
        if comparing:
            self._links.send(Message(Kind.TRACKS, time=time, scan=checksum(table)))
        self._last, self._burst = time, max(self._burst - 1, 0)
        self._ids, self._new_id_lists = None, 0

    def _differs(self, present: float) -> bool:
        """Tell whether a neighbour has shown that it holds other tracks than this node."""
        differs = False
        for sender, (time, theirs) in list(self._checksums.items()):
            if time < present:
                del self._checksums[sender]
                table = self._buffer.known(time)
                differs |= table is None or checksum(table) != theirs
        return differs

    def _lacked(self, present: float) -> set[int]:
        """Return the ids of the tracks that the neighbours' rolls have shown them to lack."""
        lacked: set[int] = set()
        for sender, (time, inventory) in list(self._inventories.items()):
            if time <= present:
                del self._inventories[sender]
                # A time that this node never heard of still says which ids the neighbour has.
                table = self._buffer.known(time)
                lacked |= lacking(
                    self._buffer.after_summaries(present) if table is None else table, inventory
                )
        return lacked

    def send_pending(self, time: float) -> None:
        """Send what is owed, and pass on at once tracks or ids that the neighbours brought."""
        # An older track_list waits for the next scan, lest each one cost a replay.
        if time == -math.inf or not (self._full_list_due or self._received >= time):
            return
        fused, final = self._buffer.after_summaries(time), self._buffer.after_track_lists(time)
        new_ids: frozenset[int] = frozenset()
        if final is not fused and self._new_id_lists < _MOST_NEW_ID_LISTS:
            known = self._ids if self._ids is not None else self._ids_of(fused, time)
            self._ids = known | self._ids_of(final, time)
            new_ids = self._ids - known
            self._new_id_lists += bool(new_ids)
        if self._full_list_due or new_ids:
            self._send(time, final, None if self._full_list_due else new_ids)
        self._full_list_due, self._received = False, -math.inf

    def _ids_of(self, table: TrackTable, time: float) -> frozenset[int]:
        return frozenset(track.id for track in self._tracker.tracks(table, time))

    def _send(self, time: float, table: TrackTable, ids: Collection[int] | None = None) -> None:
        """Send all the tracks, or those with some ids."""
        if not self._links.neighbours:
            return
        if ids is not None:
            table = table.select(np.isin(table.fields.id, list(ids)))
        # Repair is rare, and worth every mode. TrackExchange goes on all the time.
        full = self._full_list_due or self._burst > 0
        # A neighbour thus knows a track before the summaries of its sensor reach that neighbour.
        sources = self._links.routes.nearby
        parts = write_track_list(self._tracker, table, time, sources, full, TWO_PACKETS)
        for part, values in enumerate(parts):
            self._links.send(
                Message(Kind.TRACKS, time=time, scan=self._list_number, step=part, values=values)
            )
        self._list_number = (self._list_number + 1) % _NUMBERS
