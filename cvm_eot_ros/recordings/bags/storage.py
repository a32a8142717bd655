"""What the readers of all storage formats share: their protocols, and merging by time."""

import heapq
from collections import Counter
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Protocol, TypeVar

from cvm_eot_ros.errors import InputError

MAX_MESSAGE_BYTES = 2**30  # This keeps a damaged size or a compression bomb from filling memory.

Record = tuple[int, str, bytes | memoryview]  # The recorder's time in ns, the topic and the bytes.
_Timed = TypeVar("_Timed", bound=tuple[Any, ...])


@dataclass
class Topic:
    """One topic of a bag."""

    type: str
    encoding: str  # Only `cdr` and `ros1` can be read.
    count: int = 0


class Storage(Protocol):
    """One file of a bag."""

    topics: dict[str, Topic]
    whole: bool  # It becomes false once the file is known to be cut off.

    def records(self, topics: Collection[str]) -> Iterator[Record]:
        """Yield these topics' messages in time order or, if the index is lost, as stored."""


class MessageSource(Protocol):
    """A whole recording of messages: a bag, or a folder of point-cloud files."""

    path: Path
    files: list[Path]
    topics: dict[str, Topic]  # The topics that have a message, by their absolute names.
    unreadable: Counter[str]  # Counts, by topic, the messages that the latest pass skipped.

    def messages(self, topics: Collection[str]) -> Iterator[tuple[str, float, Any]]:
        """Yield the topic, the recorder's time and the message, in the order of those times."""


def check_size(size: int) -> None:
    """Refuse a message of more than `MAX_MESSAGE_BYTES`."""
    if size > MAX_MESSAGE_BYTES:
        raise InputError(f"a message is over the limit of {MAX_MESSAGE_BYTES / 2**30:g} GiB")


def merged(parts: Sequence[tuple[int, Callable[[], Iterator[_Timed]]]]) -> Iterator[_Timed]:
    """Merge files or chunks that may overlap in time, given each one's first time and its reader.

    Each item begins with its time. Unlike `heapq.merge`, this opens a part only when its time has
    come, because a long recording has thousands.
    """
    heap = sorted((start, number) for number, (start, _) in enumerate(parts))
    reading: dict[int, tuple[_Timed, Iterator[_Timed]]] = {}
    while heap:
        _, number = heapq.heappop(heap)
        if number in reading:
            item, rest = reading.pop(number)
            yield item
        else:
            rest = parts[number][1]()
        if following := next(rest, None):
            reading[number] = following, rest
            heapq.heappush(heap, (following[0], number))
