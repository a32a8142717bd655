"""Floods the sensors' alignment statuses in ALIGNMENT messages, and checks those that come.

A status holds from one of its sensor's scans on, and is sent before that scan's summary. So all
nodes act on it at the same scan time, live and offline alike.
"""

import zlib
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from cvm_eot_ros.errors import InputError
from cvm_eot_ros.joint.alignment.correction import Correction
from cvm_eot_ros.joint.alignment.hierarchy import UNALIGNABLE, AlignmentStatus
from cvm_eot_ros.network.links import Links
from cvm_eot_ros.network.messages import Kind, Message
from cvm_eot_ros.network.scan_checks import MAX_COORDINATE, MAX_TIME
from cvm_eot_ros.settings.checks import MAX_SENSORS
from cvm_eot_ros.settings.network import Network, is_sensor_id, sensor_id

_WIDTH = 4 + len(Correction._fields)  # A row is the sensor's id, `since`, `keys` and the status.


class _Announcement(NamedTuple):
    since: float  # The status holds from this stamp on.
    keys: int  # This is a checksum of the file's pose and clock, to which the correction applies.
    status: AlignmentStatus


class AlignmentFlooding:
    """The latest status of each sensor within the hop limit."""

    def __init__(self, network: Network, links: Links) -> None:
        own = network.sensors[links.node]
        keys = own.position, own.roll, own.pitch, own.yaw, own.clock_offset, own.surveyed
        self._keys = zlib.crc32(repr(keys).encode())
        self._links = links
        self._entries: dict[str, _Announcement] = {}
        self._waiting: dict[str, _Announcement] = {}

    def announce(self, status: AlignmentStatus, since: float) -> None:
        """Tell everyone this node's status."""
        self._entries[self._links.node] = _Announcement(since, self._keys, status)
        self._send([self._links.node])

    def tell_all(self) -> None:
        """Send all that is known, for a neighbour that has just started."""
        self._send(sorted(self._entries))

    def receive(self, message: Message) -> AlignmentStatus | None:
        """Take a message, and pass on what is new. Return this node's status before it restarted.

        If its pose in the file has changed since, return a blank status, which replaces the old.
        """
        news, former = [], None
        for name, entry in list(self._read(message)):
            known = self._entries.get(name)
            if name not in self._links.routes.reach or (known and known.since >= entry.since):
                continue
            if name != self._links.node:
                self._entries[name] = self._waiting[name] = entry
                news.append(name)
            elif known is None:
                same_pose = entry.keys == self._keys
                former = entry.status if same_pose else AlignmentStatus(UNALIGNABLE)
        self._send([name for name in news if self._links.routes.downstream[name]])
        return former

    def due(self, time: float) -> Iterator[tuple[str, AlignmentStatus]]:
        """Yield each status of another sensor once, when it has come into force."""
        for name in sorted(name for name, entry in self._waiting.items() if entry.since <= time):
            yield name, self._waiting.pop(name).status

    def _send(self, names: list[str]) -> None:
        entries = ((sensor_id(name), self._entries[name]) for name in names)
        rows = [(n, e.since, e.keys, e.status.level, *e.status.correction) for n, e in entries]
        if rows:
            self._links.send(Message(Kind.ALIGNMENT, values=np.array(rows).ravel()))

    def _read(self, message: Message) -> Iterator[tuple[str, _Announcement]]:
        if message.values.size % _WIDTH or message.values.size > _WIDTH * MAX_SENSORS:
            raise InputError("its size does not fit a list of alignment statuses")
        for number, since, keys, level, *numbers in message.values.reshape(-1, _WIDTH).tolist():
            valid = is_sensor_id(number) and 0 <= level <= UNALIGNABLE and 0 <= keys < 2**32
            if not (valid and abs(since) <= MAX_TIME and np.abs(numbers).max() <= MAX_COORDINATE):
                raise InputError("an alignment status is impossible")
            status = AlignmentStatus(int(level), Correction(*numbers))
            if name := self._links.members.name_of(int(number)):
                yield name, _Announcement(since, int(keys), status)
