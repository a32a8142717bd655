"""What every storage format gives."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass
from typing import Protocol

from cvm_eot_ros.errors import InputError

MAX_MESSAGE_BYTES = 2**30

Record = tuple[str, int, bytes | memoryview]
"""A topic, the recorder's time in nanoseconds, and the serialised message."""


def too_large() -> InputError:
    """Return the error for a message of more than `MAX_MESSAGE_BYTES`."""
    return InputError(f"a message is over the limit of {MAX_MESSAGE_BYTES / 2**30:g} GiB")


@dataclass
class Topic:
    """One topic of a bag."""

    type: str
    encoding: str
    """`cdr` or `ros1`; any other cannot be read."""
    count: int = 0


class Storage(Protocol):
    """One file of a bag."""

    topics: dict[str, Topic]
    whole: bool
    """False once it is known to be cut off."""

    def records(self, topics: Collection[str]) -> Iterator[Record]:
        """Yield these topics' messages: by time if the index survives, or else as stored."""
