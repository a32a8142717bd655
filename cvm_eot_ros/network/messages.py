"""The one message that neighbours exchange. msg/Consensus.msg has the same fields."""

from collections.abc import Iterable
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from cvm_eot_ros.geometry import Array
from cvm_eot_ros.settings.network import sensor_id

VERSION = 3  # test/network/test_protocol.py fails when this must be raised, and says how.
EPOCHS = 2**31  # `epoch` counts the jumps back in time modulo this.


class Kind(IntEnum):
    """What a message's `values` hold. docs/faults.md gives the layout of each kind."""

    HELLO = 0
    ALIVE = 1
    COUNT = 2
    INFORMATION = 3
    PASS = 4
    SUMMARIES = 5
    TRACKS = 6
    REQUEST = 7
    ALIGNMENT = 8
    DESCRIPTION = 9


class Message(NamedTuple):
    """What a node tells its linked neighbours. Receivers share it, so none may change `values`."""

    kind: int  # It is a `Kind`, unless the sender is faulty.
    version: int = VERSION
    sender: str = ""
    settings: int = 0
    epoch: int = 0
    sent: float = 0.0
    time: float = 0.0
    scan: int = 0
    step: int = 0
    values: Array = np.empty(0)
    missing: tuple[int, ...] = ()
    ahead: tuple[int, ...] = ()
    resent: bool = False

    @property
    def size(self) -> int:
        """Its size in bytes as CDR, apart from padding. The fields of fixed size take 76."""
        numbers = len(self.missing) + len(self.ahead)
        return 76 + len(self.sender) + 8 * self.values.size + 4 * numbers


def sensor_ids(names: Iterable[str]) -> tuple[int, ...]:
    """Return sensors as a message lists them."""
    return tuple(map(sensor_id, names))
