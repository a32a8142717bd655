"""Reads ROS 1 bags of version 2.0, including those that were cut off or never closed.

The reader of rosbags refuses those, and for the others it keeps an entry for every message in
memory. A bag is a sequence of records, each of which has a header of fields and then its data.
"""

import bz2
import struct
from collections.abc import Collection, Iterator
from contextlib import suppress
from functools import partial
from io import SEEK_END, BytesIO
from operator import itemgetter
from pathlib import Path
from typing import BinaryIO, NamedTuple

import lz4.frame  # type: ignore[import-untyped]

from cvm_eot_ros.recordings.bags.storage import MAX_MESSAGE_BYTES, Record, Topic, check_size, merged

MAGIC = b"#ROSBAG V2.0\n"
_MESSAGE, _CHUNK, _CONNECTION = b"\x02", b"\x05", b"\x07"  # The values of a header's `op`.
# Reading raises these at a cut, or on bytes that are not a record.
_DAMAGE = EOFError, KeyError, OSError, RuntimeError, ValueError, struct.error

_Fields = dict[bytes, bytes]


class _Chunk(NamedTuple):
    start: int  # The time of its first message, in ns.
    position: int
    counts: dict[bytes, int]  # The number of its messages on each connection.


class Ros1File:
    """Reads a file through its list of chunks or, if that is missing, record by record."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self.topics: dict[str, Topic] = {}
        self.whole = True
        self._names: dict[bytes, str] = {}  # The topic of each connection.
        try:
            self._chunks = self._read_index()
        except _DAMAGE:
            self.whole, self._chunks, self.topics = False, [], {}
            for _, name, _ in self._from_start():
                self.topics[name].count += 1

    def records(self, topics: Collection[str]) -> Iterator[Record]:
        """Yield these topics' messages."""
        if not self.whole:
            yield from (record for record in self._from_start() if record[1] in topics)
            return
        wanted = {link for link, name in self._names.items() if name in topics}
        chunks = [chunk for chunk in self._chunks if not wanted.isdisjoint(chunk.counts)]
        with self._path.open("rb") as file:
            read = partial(self._read_chunk, file, wanted)
            yield from merged([(chunk.start, partial(read, chunk)) for chunk in chunks])

    def _connect(self, header: _Fields, data: bytes) -> None:
        name = self._names[header[b"conn"]] = header[b"topic"].decode()
        self.topics.setdefault(name, Topic(_fields_of(data)[b"type"].decode(), "ros1"))

    def _read_index(self) -> list[_Chunk]:
        chunks = []
        with self._path.open("rb") as file:
            file.seek(len(MAGIC))
            bag, _ = _read_record(file)
            names = b"index_pos", b"conn_count", b"chunk_count"
            position, links, count = (int.from_bytes(bag[name], "little") for name in names)
            if not 0 < position <= self._path.stat().st_size:
                raise EOFError
            file.seek(position)
            for _ in range(links):
                self._connect(*_read_record(file))
            for _ in range(count):
                header, data = _read_record(file)
                (place,) = struct.unpack("<Q", header[b"chunk_pos"])
                counts = dict(struct.iter_unpack("<4sI", data))
                chunks.append(_Chunk(_nanoseconds(header[b"start_time"]), place, counts))
                for link, messages in counts.items():
                    self.topics[self._names[link]].count += messages
        return sorted(chunks, key=lambda chunk: chunk.start)

    def _read_chunk(self, file: BinaryIO, wanted: set[bytes], chunk: _Chunk) -> Iterator[Record]:
        file.seek(chunk.position)
        content, records = BytesIO(_read_record(file)[1]), []
        for _ in chunk.counts:  # The chunk is followed by an index of each of its connections.
            header, index = _read_record(file)
            if (link := header[b"conn"]) in wanted:
                for stamp, offset in struct.iter_unpack("<8sI", index):
                    content.seek(offset)
                    while (found := _read_record(content))[0][b"op"] == _CONNECTION:
                        pass  # Some writers point at the record that opens the connection.
                    records.append((_nanoseconds(stamp), self._names[link], found[1]))
        return iter(sorted(records, key=itemgetter(0)))

    def _from_start(self) -> Iterator[Record]:
        with self._path.open("rb") as file, suppress(*_DAMAGE):
            file.seek(len(MAGIC))
            for header, data in _all_records(file):
                if header[b"op"] == _CONNECTION:
                    self._connect(header, data)
                elif header[b"op"] == _MESSAGE:
                    yield _nanoseconds(header[b"time"]), self._names[header[b"conn"]], data


def _block(stream: BinaryIO, *, may_be_cut: bool = False) -> bytes:
    """Read a length, and return that many bytes."""
    (size,) = struct.unpack("<I", stream.read(4))
    if size > MAX_MESSAGE_BYTES:
        here = stream.tell()
        if stream.seek(0, SEEK_END) - here >= size:  # Otherwise the length itself is damaged.
            check_size(size)
        stream.seek(here)
    data = stream.read(min(size, MAX_MESSAGE_BYTES))
    if len(data) < size and not may_be_cut:
        raise EOFError
    return data


def _fields_of(data: bytes) -> _Fields:
    stream, fields = BytesIO(data), {}
    while stream.tell() < len(data):
        name, _, value = _block(stream).partition(b"=")
        fields[name] = value
    return fields


def _nanoseconds(stamp: bytes) -> int:
    sec, nanosec = struct.unpack("<II", stamp)
    return int(sec * 10**9 + nanosec)


def _read_record(stream: BinaryIO) -> tuple[_Fields, bytes]:
    """Return the next record's header and data. A chunk is decompressed, and may be cut off."""
    header = _fields_of(_block(stream))
    data = _block(stream, may_be_cut=header[b"op"] == _CHUNK)
    if header.get(b"compression") == b"bz2":
        data = bz2.BZ2Decompressor().decompress(data, MAX_MESSAGE_BYTES + 1)
    elif header.get(b"compression") == b"lz4":
        data = lz4.frame.LZ4FrameDecompressor().decompress(data)
    check_size(len(data))
    return header, data


def _all_records(stream: BinaryIO, *, in_chunk: bool = False) -> Iterator[tuple[_Fields, bytes]]:
    """Yield the records from here on, replacing each chunk by the records inside it.

    The chunk that a killed recorder left open declares no data, so its records simply follow it.
    """
    while stream.read(1):
        stream.seek(-1, 1)
        header, data = _read_record(stream)
        if header[b"op"] == _CHUNK and not in_chunk:
            yield from _all_records(BytesIO(data), in_chunk=True)
        else:
            yield header, data
