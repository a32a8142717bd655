"""The levels that decide which sensor aligns to which, like the strata of NTP.

A sensor aligns only to its anchors: those of a lower level, or of the same level and earlier in the
network file. Nothing is learnt the other way, so the network as a whole cannot drift.
"""

from typing import NamedTuple

from cvm_eot_ros.joint.alignment.correction import Correction
from cvm_eot_ros.settings.network import Network

UNCHECKED = 10_000  # This is the level of a sensor that is not yet tied to a reference.
UNALIGNABLE = UNCHECKED + 1  # This is the level of one that moves, or has no known position.


class AlignmentStatus(NamedTuple):
    """What a node tells the others about the alignment of its sensor."""

    level: int  # A reference has 0. Any other sensor has one more than an anchor it agrees with.
    correction: Correction = Correction()


def initial_statuses(network: Network) -> dict[str, AlignmentStatus]:
    """Return the status that all nodes assume of each sensor until they hear otherwise."""
    fixed = {name: s for name, s in network.sensors.items() if s.pose_topic is None}
    placed = [name for name, sensor in fixed.items() if sensor.position is not None]
    references = [name for name, s in fixed.items() if s.surveyed] or (placed or [*fixed])[:1]
    levels = dict.fromkeys(fixed, UNCHECKED) | dict.fromkeys(references, 0)
    return {name: AlignmentStatus(levels.get(name, UNALIGNABLE)) for name in network.sensors}
