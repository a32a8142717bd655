"""Reads ahead in a bag's stamps and pieces, so that even its first scans are timed and whole."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping
from contextlib import suppress
from typing import Any

from cvm_eot_ros.data import Scan
from cvm_eot_ros.errors import InputError
from cvm_eot_ros.recordings.bags.preview import tf_topics
from cvm_eot_ros.recordings.bags.storage import MessageSource
from cvm_eot_ros.recordings.message_types import TF
from cvm_eot_ros.sensing.clouds import decode, seconds
from cvm_eot_ros.sensing.frames import frame_name
from cvm_eot_ros.sensing.layouts import SCAN_TYPES
from cvm_eot_ros.sensing.timing.assembly import find_pattern
from cvm_eot_ros.sensing.timing.clocks import Clocks, Stream, first_offset
from cvm_eot_ros.sensing.timing.stamps import StampCorrector, StampSample
from cvm_eot_ros.sensing.timing.turns import ScanPattern
from cvm_eot_ros.sensing.transforms import stream_of
from cvm_eot_ros.settings.sensor import Sensor

_HEAD = 2.0  # Seconds that are read of each stream. No scan's pieces share a stamp for as long.
_MIN_MESSAGES = 8  # A slow stream is read until it has given this many.
_MAX_MESSAGES = 20_000  # This ends the reading if neither stamps nor arrivals advance.


class StampPreview:
    """The first stamps of some topics, and of some frames' transforms."""

    def __init__(
        self, bag: MessageSource, offsets: Mapping[str, float], parents: Mapping[str, str | None]
    ) -> None:
        """`offsets` has each topic's `clock_offset`, and `parents` each frame's chosen parent."""
        self._bag, self._offsets, self._parents = bag, offsets, parents
        self._heads: dict[Stream, list[StampSample]] = defaultdict(list)
        self._faulty: dict[Stream, str] = {}
        complete: set[Stream] = set()
        for stream, sample in self._samples(complete):
            head = self._heads[stream]
            head.append(sample)
            lasted = max(sample.arrival - head[0].arrival, sample.stamp - head[0].stamp)
            if (lasted > _HEAD and len(head) >= _MIN_MESSAGES) or len(head) >= _MAX_MESSAGES:
                complete.add(stream)
                if len(complete) == len(offsets) + len(parents):
                    break
        if not any(Clocks().is_on_time(s, first_offset(head)) for s, head in self._heads.items()):
            # The bag's own clock can be used only if it is never set and never wraps.
            correctors: dict[Stream, StampCorrector] = defaultdict(StampCorrector)
            for stream, sample in self._samples(self._faulty):
                correctors[stream].correct(sample.stamp, sample.arrival)
                if fault := correctors[stream].fault:
                    self._faulty[stream] = fault

    def clocks(self) -> Clocks:
        """Return the clocks for one pass over the recording."""
        clocks = Clocks()
        clocks.preview(self._heads, self._faulty)
        return clocks

    def _samples(self, skipped: Collection[Stream]) -> Iterator[tuple[Stream, StampSample]]:
        topics = [*self._offsets, *(tf_topics(self._bag, static=False) if self._parents else ())]
        for topic, arrival, message in self._bag.messages(topics):
            for stream, stamp in self._stamps(topic, message):
                if stream not in skipped:
                    yield stream, StampSample(arrival, stamp)

    def _stamps(self, topic: str, message: Any) -> Iterator[tuple[Stream, float]]:
        kind = self._bag.topics[topic].type
        if kind != TF:
            stream = Stream(topic, "scans" if kind in SCAN_TYPES else "poses")
            yield stream, seconds(message.header.stamp) - self._offsets[topic]
            return
        for item in message.transforms:
            child, parent = frame_name(item.child_frame_id), frame_name(item.header.frame_id)
            if child in self._parents and self._parents[child] in (None, parent):
                yield stream_of(child), seconds(item.header.stamp)


def pattern_of(
    bag: MessageSource, topic: str, sensor: Sensor, clocks: Clocks
) -> ScanPattern | None:
    """Return how a topic's messages add up to scans, or None if each is one."""

    def pieces() -> Iterator[Scan]:
        for _, arrival, message in bag.messages([topic]):
            stamp = seconds(message.header.stamp) - sensor.clock_offset
            time = clocks.correct(Stream(topic), stamp, arrival)
            with suppress(InputError):
                yield Scan(time, topic, decode(message))

    return find_pattern(pieces()) if sensor.scan_period is None else None
