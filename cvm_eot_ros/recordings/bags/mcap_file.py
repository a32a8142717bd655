"""MCAP files of the `ros2` and `ros1` profiles."""

from collections.abc import Collection, Iterator
from contextlib import suppress
from pathlib import Path

from mcap.reader import NonSeekingReader, SeekingReader
from mcap.records import Channel, Message, Schema

from cvm_eot_ros.recordings.bags.mcap_chunks import by_time
from cvm_eot_ros.recordings.bags.storage import Record, Topic


class McapFile:
    """Read through its index or, lacking one, from its start."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self.topics: dict[str, Topic] = {}
        self.whole = True
        summary = None
        with path.open("rb") as file, suppress(Exception):  # Any bytes may stand at a cut.
            summary = SeekingReader(file).get_summary()
        self._indexed = bool(summary and summary.chunk_indexes and summary.channels)
        if self._indexed and summary and summary.statistics:
            counts = summary.statistics.channel_message_counts
            self._indexed = counts.keys() <= summary.channels.keys()  # Or the index is damaged.
            for number, count in counts.items() if self._indexed else ():
                channel = summary.channels[number]
                self._add(summary.schemas.get(channel.schema_id), channel, count)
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
        if self._indexed:
            with self._path.open("rb") as file:
                yield from by_time(file, topics)
            return
        for _, channel, message in self._from_start():
            if channel.topic in topics:
                yield channel.topic, message.log_time, message.data
