"""ROS 1 bags, also those that were cut off or never closed."""

import bz2
import struct
from collections.abc import Collection, Iterator
from contextlib import suppress
from io import BytesIO
from pathlib import Path
from typing import BinaryIO

import lz4.frame  # type: ignore[import-untyped]
from rosbags.rosbag1 import Reader, ReaderError

from cvm_eot_ros.recordings.bags.storage import Record, Topic

MAGIC = b"#ROSBAG V2.0\n"
_MESSAGE, _CHUNK, _CONNECTION = b"\x02", b"\x05", b"\x07"
_MAX_RECORD = 2**30


class Ros1File:
    """Read through its index by rosbags or, lacking one, record by record."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self.topics: dict[str, Topic] = {}
        self.whole = True
        try:
            with Reader(path) as reader:
                for link in reader.connections:
                    topic = self.topics.setdefault(link.topic, Topic(link.msgtype, "ros1"))
                    topic.count += link.msgcount
        except (ReaderError, AssertionError, struct.error):
            self.whole = False
            for name, kind, _, _ in self._salvage():
                self.topics.setdefault(name, Topic(kind, "ros1")).count += 1

    def records(self, topics: Collection[str]) -> Iterator[Record]:
        """Yield these topics' messages."""
        if not self.whole:
            yield from ((name, t, data) for name, _, t, data in self._salvage() if name in topics)
            return
        with Reader(self._path) as reader:
            if links := [link for link in reader.connections if link.topic in topics]:
                yield from ((link.topic, t, data) for link, t, data in reader.messages(links))

    def _salvage(self) -> Iterator[tuple[str, str, int, bytes]]:
        links: dict[bytes, tuple[str, str]] = {}
        damage = EOFError, KeyError, OSError, RuntimeError, ValueError, struct.error
        with self._path.open("rb") as file, suppress(*damage):
            file.seek(len(MAGIC))
            for header, data in _records(file):
                if header[b"op"] == _CONNECTION:
                    links[header[b"conn"]] = (
                        header[b"topic"].decode(),
                        _fields(data)[b"type"].decode(),
                    )
                elif header[b"op"] == _MESSAGE:
                    sec, nanosec = struct.unpack("<II", header[b"time"])
                    yield *links[header[b"conn"]], sec * 10**9 + nanosec, data


def _block(stream: BinaryIO, *, partial: bool = False) -> bytes:
    (size,) = struct.unpack("<I", stream.read(4))
    data = stream.read(min(size, _MAX_RECORD))
    if len(data) < size and not partial:
        raise EOFError
    return data


def _fields(data: bytes) -> dict[bytes, bytes]:
    stream, fields = BytesIO(data), {}
    while stream.tell() < len(data):
        name, _, value = _block(stream).partition(b"=")
        fields[name] = value
    return fields


def _records(
    stream: BinaryIO, *, in_chunk: bool = False
) -> Iterator[tuple[dict[bytes, bytes], bytes]]:
    """Yield headers and data, with chunks unpacked.

    The chunk that a killed recorder left open declares no data, so its records simply follow it.
    """
    while stream.read(1):
        stream.seek(-1, 1)
        header = _fields(_block(stream))
        data = _block(stream, partial=header[b"op"] == _CHUNK)
        if header[b"op"] != _CHUNK or in_chunk:
            yield header, data
            continue
        if header[b"compression"] == b"bz2":
            data = bz2.BZ2Decompressor().decompress(data, _MAX_RECORD)
        elif header[b"compression"] == b"lz4":
            data = lz4.frame.LZ4FrameDecompressor().decompress(data)
        yield from _records(BytesIO(data), in_chunk=True)
