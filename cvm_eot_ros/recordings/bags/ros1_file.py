"""ROS 1 bags, also those that were cut off or never closed.

The reader of rosbags refuses those, and holds an entry for every message of the others in memory.
"""

import heapq
import itertools
import struct
from collections.abc import Collection, Iterator
from contextlib import suppress
from io import BytesIO
from pathlib import Path
from typing import BinaryIO, NamedTuple

from cvm_eot_ros.recordings.bags.ros1_records import (
    CONNECTION,
    DAMAGE,
    MESSAGE,
    Fields,
    all_records,
    fields_of,
    nanoseconds,
    read_record,
)
from cvm_eot_ros.recordings.bags.storage import Record, Topic

MAGIC = b"#ROSBAG V2.0\n"


class _Chunk(NamedTuple):
    start: int
    """The time of its first message."""
    position: int
    counts: dict[bytes, int]
    """Its messages, by connection."""


class Ros1File:
    """Read through its list of chunks or, lacking that, record by record."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self.topics: dict[str, Topic] = {}
        self.whole = True
        self._names: dict[bytes, str] = {}
        """Each connection's topic."""
        try:
            self._chunks = self._read_index()
        except DAMAGE:
            self.whole, self._chunks, self.topics = False, [], {}
            for name, _, _ in self._salvage():
                self.topics[name].count += 1

    def records(self, topics: Collection[str]) -> Iterator[Record]:
        """Yield these topics' messages."""
        if not self.whole:
            yield from (record for record in self._salvage() if record[0] in topics)
            return
        wanted = {link for link, name in self._names.items() if name in topics}
        held: list[tuple[int, int, Record]] = []  # Chunks may overlap in time.
        order = itertools.count()
        with self._path.open("rb") as file:
            for chunk in (chunk for chunk in self._chunks if not wanted.isdisjoint(chunk.counts)):
                while held and held[0][0] <= chunk.start:
                    yield heapq.heappop(held)[2]
                for record in self._read_chunk(file, chunk, wanted):
                    heapq.heappush(held, (record[1], next(order), record))
        yield from (record for _, _, record in sorted(held))

    def _connect(self, header: Fields, data: bytes) -> None:
        name = self._names[header[b"conn"]] = header[b"topic"].decode()
        self.topics.setdefault(name, Topic(fields_of(data)[b"type"].decode(), "ros1"))

    def _read_index(self) -> list[_Chunk]:
        chunks = []
        with self._path.open("rb") as file:
            file.seek(len(MAGIC))
            bag, _ = read_record(file)
            position, links, count = (
                int.from_bytes(bag[name], "little")
                for name in (b"index_pos", b"conn_count", b"chunk_count")
            )
            if not 0 < position <= self._path.stat().st_size:
                raise EOFError
            file.seek(position)
            for _ in range(links):
                self._connect(*read_record(file))
            for _ in range(count):
                header, data = read_record(file)
                (place,) = struct.unpack("<Q", header[b"chunk_pos"])
                counts = dict(struct.iter_unpack("<4sI", data))
                chunks.append(_Chunk(nanoseconds(header[b"start_time"]), place, counts))
                for link, messages in counts.items():
                    self.topics[self._names[link]].count += messages
        return sorted(chunks, key=lambda chunk: chunk.start)

    def _read_chunk(self, file: BinaryIO, chunk: _Chunk, wanted: set[bytes]) -> Iterator[Record]:
        file.seek(chunk.position)
        content = BytesIO(read_record(file)[1])
        for _ in chunk.counts:  # The chunk is followed by an index of each of its connections.
            header, index = read_record(file)
            if (link := header[b"conn"]) in wanted:
                for stamp, offset in struct.iter_unpack("<8sI", index):
                    content.seek(offset)
                    while (found := read_record(content))[0][b"op"] == CONNECTION:
                        pass  # Some writers point at the record that opens the connection.
                    yield self._names[link], nanoseconds(stamp), found[1]

    def _salvage(self) -> Iterator[Record]:
        with self._path.open("rb") as file, suppress(*DAMAGE):
            file.seek(len(MAGIC))
            for header, data in all_records(file):
                if header[b"op"] == CONNECTION:
                    self._connect(header, data)
                elif header[b"op"] == MESSAGE:
                    yield self._names[header[b"conn"]], nanoseconds(header[b"time"]), data
