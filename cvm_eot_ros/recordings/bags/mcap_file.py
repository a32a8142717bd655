"""Reads MCAP files of the `ros2` and `ros1` profiles."""

import struct
from collections.abc import Collection, Iterator
from contextlib import suppress
from functools import partial
from operator import itemgetter
from pathlib import Path
from typing import BinaryIO

from mcap.data_stream import ReadDataStream
from mcap.exceptions import EndOfFile
from mcap.opcode import Opcode
from mcap.reader import NonSeekingReader, SeekingReader
from mcap.records import Channel, Chunk, Message, Schema
from mcap.stream_reader import get_chunk_data_stream

from cvm_eot_ros.recordings.bags.storage import Record, Topic, merged

_RECORD = struct.Struct("<BQ")  # A record begins with its kind and the length of the rest.
_MESSAGE = struct.Struct("<H4xQ8x")  # A message begins with its channel and the recorder's time.


class McapFile:
    """Reads a file through its index or, if that is missing or damaged, from its start."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self.topics: dict[str, Topic] = {}
        self.whole = True
        summary = None
        with path.open("rb") as file, suppress(Exception):  # A cut-off file may end in any bytes.
            summary = SeekingReader(file).get_summary()
        self._index = summary if summary and summary.chunk_indexes and summary.channels else None
        if self._index and summary and summary.statistics:
            counts = summary.statistics.channel_message_counts
            if counts.keys() <= summary.channels.keys():
                for number, count in counts.items():
                    channel = summary.channels[number]
                    self._add(summary.schemas.get(channel.schema_id), channel, count)
            else:
                self._index = None
        if not self.topics:
            for schema, channel, _ in self._from_start():
                self._add(schema, channel, 1)

    def _add(self, schema: Schema | None, channel: Channel, count: int) -> None:
        topic = Topic(schema.name if schema else "", channel.message_encoding)
        self.topics.setdefault(channel.topic, topic).count += count

    def _from_start(self) -> Iterator[tuple[Schema | None, Channel, Message]]:
        with self._path.open("rb") as file:
            reader = NonSeekingReader(file, record_size_limit=self._path.stat().st_size)
            try:
                yield from reader.iter_messages(log_time_order=False)
            except Exception:
                self.whole = False

    def records(self, topics: Collection[str]) -> Iterator[Record]:
        """Yield these topics' messages."""
        if self._index is None:
            for _, channel, message in self._from_start():
                if channel.topic in topics:
                    yield message.log_time, channel.topic, message.data
            return
        names = {number: channel.topic for number, channel in self._index.channels.items()}
        wanted = {number for number, name in names.items() if name in topics}
        chunks = sorted(
            (index.chunk_start_offset, index.message_start_time)
            for index in self._index.chunk_indexes
            if not index.message_index_offsets or not wanted.isdisjoint(index.message_index_offsets)
        )
        with self._path.open("rb") as file:
            read = partial(_read_chunk, file, names, topics)
            yield from merged([(start, partial(read, offset)) for offset, start in chunks])


def _read_chunk(
    file: BinaryIO, names: dict[int, str], topics: Collection[str], offset: int
) -> Iterator[Record]:
    """Return views of a chunk's messages. The library's copies cost as much as decoding."""
    file.seek(offset + _RECORD.size)
    stream, size = get_chunk_data_stream(Chunk.read(ReadDataStream(file)), validate_crc=True)
    rest, records = memoryview(stream.read(size)), []
    while rest:
        kind, length = _RECORD.unpack_from(rest)
        record, rest = rest[_RECORD.size :][:length], rest[_RECORD.size + length :]
        if len(record) < length:
            raise EndOfFile()
        if kind == Opcode.MESSAGE:
            channel, time = _MESSAGE.unpack_from(record)
            if names[channel] in topics:
                records.append((time, names[channel], record[_MESSAGE.size :]))
    return iter(sorted(records, key=itemgetter(0)))
