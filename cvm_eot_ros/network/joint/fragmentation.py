"""Fits summaries into messages of two packets, by bundling small ones and fragmenting large ones.

A message is lost with any of its packets, so a large one might never arrive. The receiver keeps the
fragments that did, and a retransmission or two completes the summary.
"""

import math
from collections.abc import Iterable, Iterator

import numpy as np

from cvm_eot_ros.errors import InputError
from cvm_eot_ros.geometry import Array
from cvm_eot_ros.network.joint.blocks import TWO_PACKETS, Block
from cvm_eot_ros.network.messages import Kind, Message

MOST_BUNDLED = 256  # One message holds at most this many summaries.
_LABEL = 3  # A fragment begins with its summary's sensor and stamp, and its own number.
_MOST_FRAGMENTS = 1024  # A summary that needs more fragments (2.6 MB) is sent whole.
_MOST_OPEN = 64  # At most this many incomplete summaries are kept.


def to_messages(blocks: Iterable[Block]) -> Iterator[Message]:
    """Yield the messages for some blocks. In a fragment, `scan` is the number of fragments."""
    for bundle in _bundles(blocks):
        head, time = bundle[0].head, max(block.head.time for block in bundle)
        values = np.concatenate([block.values for block in bundle])
        count = math.ceil(len(values) / (TWO_PACKETS - _LABEL))
        if len(values) <= TWO_PACKETS or count > _MOST_FRAGMENTS:
            yield Message(Kind.SUMMARIES, time=time, values=values)
            continue
        for number, fragment in enumerate(np.array_split(values, count)):
            labelled = np.concatenate([[head.sensor, head.time, number], fragment])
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
    """Puts large summaries together again, whichever neighbours their fragments come from."""

    def __init__(self) -> None:
        self._open: dict[tuple[float, float, int], dict[int, Array]] = {}

    def blocks_in(self, message: Message) -> Array:
        """Return the values of the blocks that a message holds or completes, which may be none."""
        values, count = message.values, message.scan
        if not count:
            return values
        if not _LABEL < len(values) <= TWO_PACKETS or count > _MOST_FRAGMENTS:
            raise InputError("a fragment of a summary has an impossible size")
        sensor, time, number = values[:_LABEL].tolist()
        if not (0 <= number < count and 0 <= sensor < math.inf and time <= message.time):
            raise InputError("a fragment of a summary has an impossible label")
        fragments = self._open.setdefault((sensor, time, count), {})
        fragments[int(number)] = values[_LABEL:]
        if len(fragments) == count:
            del self._open[sensor, time, count]
            return np.concatenate([fragments[each] for each in range(count)])
        if len(self._open) > _MOST_OPEN:
            del self._open[next(iter(self._open))]
        return values[:0]
