"""Decides when a node sends its tracks to its neighbours. This is an anti-entropy protocol.

Neighbours that fuse the same sensors normally hold the same tracks, so they only compare checksums.
If those differ, they exchange inventories, and then the tracks that one of them lacks. Neighbours
that fuse different sensors hand over all their tracks periodically.
"""

import math
from collections.abc import Collection

import numpy as np

from cvm_eot_ros.geometry import Array
from cvm_eot_ros.joint.fusion import inventory
from cvm_eot_ros.joint.fusion.track_list import read_track_list, write_track_list
from cvm_eot_ros.joint.tracker import JointTracker
from cvm_eot_ros.joint.tracks.table import TrackTable
from cvm_eot_ros.network.joint.blocks import TWO_PACKETS
from cvm_eot_ros.network.joint.replay import ReplayBuffer
from cvm_eot_ros.network.links import Links
from cvm_eot_ros.network.messages import Kind, Message

_BURST = 5  # After a fault, all tracks are sent at this many scan times.
_MOST_NEW_ID_LISTS = 16  # This limit for each scan keeps nodes from answering each other for ever.
_LIST_NUMBERS = 2**32  # The numbers of the lists wrap round at this.


class TrackExchange:
    """Sends and takes one node's TRACKS messages."""

    def __init__(self, tracker: JointTracker, buffer: ReplayBuffer, links: Links) -> None:
        self._tracker, self._buffer, self._links = tracker, buffer, links
        # These are in seconds. A track that is only handed over must be renewed before it ends.
        self._handover_period = 1 / 3 * tracker.joint.coast
        self._checksum_period = 2 * tracker.joint.coast
        # A neighbour's latest checksum and inventory wait here, with their times, to be compared.
        self._checksums: dict[str, tuple[float, int]] = {}
        self._inventories: dict[str, tuple[float, dict[int, Array]]] = {}
        self._last = self._last_inventory = math.nan
        self._list_number = 0  # By this, a list that arrives twice is fused once.
        self._burst = self._new_id_lists = 0
        self._full_list_due = False
        self._received = -math.inf  # This is the latest time of the lists still to be fused.
        self._ids: frozenset[int] | None = None  # These ids are known at the last closed scan time.

    def start_burst(self) -> None:
        """Send all tracks after each of the next few scans, since the tables may have diverged."""
        self._burst = _BURST

    def request_full_list(self) -> None:
        """Send all tracks at the next opportunity, for a neighbour that has just started."""
        self._full_list_due = True

    def receive(self, message: Message) -> bool:
        """Take a neighbour's tracks. Return False if they come too late."""
        if not len(message.values):
            self._checksums[message.sender] = message.time, message.scan
            return True
        if message.values[0] == inventory.INVENTORY:
            listed = inventory.read_inventory(message.values, self._tracker.joint.max_tracks)
            self._inventories[message.sender] = message.time, listed
            return True
        track_list = read_track_list(self._tracker, message.values, message.time)
        if message.time <= self._buffer.floor:
            return False
        self._buffer.add_track_list(message.sender, message.scan, message.step, track_list)
        self._received = max(self._received, message.time)
        return True

    def after_scan(self, time: float, table: TrackTable) -> None:
        """Send the tracks of a closed scan, if that is due."""
        handing_over = time // self._handover_period != self._last // self._handover_period
        comparing = time // self._checksum_period != self._last // self._checksum_period
        if self._burst and not table.fields.established.any():
            self._burst = 0  # When all nodes start together, there is nothing to reconcile.
        lacked, differs = self._lacked(time), self._differs(time)
        same_reach = self._links.routes.same_reach
        if self._burst or (handing_over and not same_reach):
            self._send(time, table)
        elif lacked:
            self._send(time, table, lacked)
        sent_lately = time - self._last_inventory < self._handover_period
        if differs and same_reach and not sent_lately:
            self._last_inventory = time
            self._links.send(
                Message(Kind.TRACKS, time=time, values=inventory.write_inventory(table))
            )
        if comparing:
            self._links.send(Message(Kind.TRACKS, time=time, scan=inventory.checksum(table)))
        self._last, self._burst = time, max(self._burst - 1, 0)
        self._ids, self._new_id_lists = None, 0

    def _differs(self, present: float) -> bool:
        """Tell whether a neighbour has shown that it holds other tracks than this node."""
        differs = False
        for sender, (time, theirs) in list(self._checksums.items()):
            if time < present:
                del self._checksums[sender]
                table = self._buffer.known(time)
                differs |= table is None or inventory.checksum(table) != theirs
        return differs

    def _lacked(self, present: float) -> set[int]:
        """Return the ids of the tracks that the neighbours' inventories lack."""
        lacked: set[int] = set()
        for sender, (time, listed) in list(self._inventories.items()):
            if time <= present:
                del self._inventories[sender]
                # If this node has no table of that time, the ids can still be compared.
                table = self._buffer.known(time)
                table = self._buffer.after_summaries(present) if table is None else table
                lacked |= inventory.lacking(table, listed)
        return lacked

    def send_pending(self, time: float) -> None:
        """Send a full list if one is due, or pass on at once the new ids from neighbours."""
        # An older list waits for the next scan, because fusing it now would cost a replay.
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
        # After a fault, every IMM mode is sent. A routine handover merges them, to save bandwidth.
        full = self._full_list_due or self._burst > 0
        # The tracks of the neighbours' sensors are included too. So tracks travel one link further
        # than summaries do, and a node knows an object's id before it first gets a scan of it.
        sources = self._links.routes.nearby
        parts = write_track_list(self._tracker, table, time, sources, full, TWO_PACKETS)
        header = Message(Kind.TRACKS, time=time, scan=self._list_number)
        for part, values in enumerate(parts):
            self._links.send(header._replace(step=part, values=values))
        self._list_number = (self._list_number + 1) % _LIST_NUMBERS
