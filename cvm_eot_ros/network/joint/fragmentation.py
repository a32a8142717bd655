"""Fitting summaries into messages of two packets: small ones share one, and a large one is cut.

A message is lost with any of its packets. The pieces that did come are kept, so a large summary
is whole after a repeat or two where, as one message, it might never arrive.
"""

import math
from collections.abc import Iterable, Iterator

import numpy as np

from cvm_eot_ros.errors import InputError
from cvm_eot_ros.geometry import Array
from cvm_eot_ros.network.joint.blocks import TWO_PACKETS, Block
from cvm_eot_ros.network.messages import Kind, Message

MOST_BUNDLED = 256  # scans
_LABEL = 3  # values that begin a piece: its summary's sensor and stamp, and its own number
_MOST_PIECES = 1024  # of one summary: 2.6 MB
_MOST_OPEN = 64  # summaries of which only some pieces have come


def to_messages(blocks: Iterable[Block]) -> Iterator[Message]:
    """Yield the messages for some blocks. That of a piece has the number of pieces as `scan`."""
    for bundle in _bundles(blocks):
        head, time = bundle[0].head, max(block.head.time for block in bundle)
        values = np.concatenate([block.values for block in bundle])
        count = math.ceil(len(values) / (TWO_PACKETS - _LABEL))
        if len(values) <= TWO_PACKETS or count > _MOST_PIECES:
            yield Message(Kind.SUMMARIES, time=time, values=values)
            continue
        for number, piece in enumerate(np.array_split(values, count)):
            labelled = np.concatenate([[head.sensor, head.time, number], piece])
            yield Message(Kind.SUMMARIES, time=time, scan=count, values=labelled)


def _bundles(blocks: Iterable[Block]) -> list[list[Block]]:
    bundles: list[list[Block]] = []
    room = 0
    for block in blocks:
        if len(block.values) > room or len(bundles[-1]) == MOST_BUNDLED:
            bundles.append([])
            room = TWO_PACKETS
        bundles[-1].append(block)
        room -= len(block.values)
    return bundles


class Reassembler:
    """Puts large summaries together again, from whichever neighbours their pieces come."""

    def __init__(self) -> None:
        self._open: dict[tuple[float, float, int], dict[int, Array]] = {}

    def blocks_in(self, message: Message) -> Array:
        """Return the values of the blocks that a message holds or completes, which may be none."""
        values, count = message.values, message.scan
        if not count:
            return values
        if not _LABEL < len(values) <= TWO_PACKETS or count > _MOST_PIECES:
            raise InputError("a piece of a summary has an impossible size")
        sensor, time, number = values[:_LABEL].tolist()
        if not (0 <= number < count and 0 <= sensor < math.inf and time <= message.time):
            raise InputError("a piece of a summary has an impossible label")
        pieces = self._open.setdefault((sensor, time, count), {})
        pieces[int(number)] = values[_LABEL:]
        if len(pieces) == count:
            del self._open[sensor, time, count]
            return np.concatenate([pieces[each] for each in range(count)])
        if len(self._open) > _MOST_OPEN:
            del self._open[next(iter(self._open))]
        return values[:0]
