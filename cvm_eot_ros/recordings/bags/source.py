"""What scans are read from: a bag, or a folder of point-cloud files that poses as one."""

from collections import Counter
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import Any, Protocol

from cvm_eot_ros.recordings.bags.storage import Topic


class MessageSource(Protocol):
    """Topics of messages."""

    path: Path
    files: list[Path]
    topics: dict[str, Topic]
    """Those that have a message, by their absolute names."""
    unreadable: Counter[str]
    """The messages of the latest pass that could not be read, by topic."""

    def messages(self, topics: Collection[str]) -> Iterator[tuple[str, float, Any]]:
        """Yield the topic, the recorder's time and the message, in the order of those times."""
