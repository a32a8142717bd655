"""The messages of an indexed MCAP file, as views of its chunks.

The library's own reader gives the same, but copies each message, which costs as much as decoding.
"""

import heapq
import struct
from collections.abc import Collection, Iterator
from typing import BinaryIO

from mcap.data_stream import ReadDataStream
from mcap.exceptions import EndOfFile
from mcap.opcode import Opcode
from mcap.reader import SeekingReader
from mcap.records import Chunk
from mcap.stream_reader import get_chunk_data_stream

from cvm_eot_ros.recordings.bags.storage import Record

_RECORD = struct.Struct("<BQ")  # its kind, and the length of the rest
_MESSAGE = struct.Struct("<H4xQ8x")  # its channel, and the time at which it was logged


def by_time(file: BinaryIO, topics: Collection[str]) -> Iterator[Record]:
    """Yield these topics' messages by their times, and as stored where those are equal."""
    summary = SeekingReader(file).get_summary()
    assert summary
    wanted = {number for number, channel in summary.channels.items() if channel.topic in topics}
    chunks = sorted(
        (index.message_start_time, index.chunk_start_offset)
        for index in summary.chunk_indexes
        if not index.message_index_offsets or not wanted.isdisjoint(index.message_index_offsets)
    )
    held: list[tuple[int, int, int, Record]] = []
    for start, offset in chunks:
        while held and held[0][:2] < (start, offset):
            yield heapq.heappop(held)[-1]
        for number, (channel, time, data) in enumerate(_messages(file, offset)):
            if (topic := summary.channels[channel].topic) in topics:
                heapq.heappush(held, (time, offset, number, (topic, time, data)))
    while held:
        yield heapq.heappop(held)[-1]


def _messages(file: BinaryIO, offset: int) -> Iterator[tuple[int, int, memoryview]]:
    """Yield the channel, the time and the bytes of each message in the chunk at an offset."""
    file.seek(offset + _RECORD.size)
    stream, size = get_chunk_data_stream(Chunk.read(ReadDataStream(file)), validate_crc=True)
    rest = memoryview(stream.read(size))
    while rest:
        kind, length = _RECORD.unpack_from(rest)
        record, rest = rest[_RECORD.size :][:length], rest[_RECORD.size + length :]
        if len(record) < length:
            raise EndOfFile()
        if kind == Opcode.MESSAGE:
            channel, time = _MESSAGE.unpack_from(record)
            yield channel, time, record[_MESSAGE.size :]
