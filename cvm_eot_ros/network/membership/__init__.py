"""Who is in the network, as one node knows it. The implementations are the files in this folder.

On the wire a sensor is known by its `sensor_id`, which depends on nothing but its name.
test/network/test_membership.py holds the contract that every implementation must keep.
"""

from collections.abc import Mapping
from typing import NamedTuple, Protocol


class SensorDescription(NamedTuple):
    """What a sensor tells its neighbours of itself, besides what each of its summaries says."""

    reach: dict[str, int]  # It uses the scans of these sensors, which are this many links away.
    references: list[str]  # Its alignment takes the poses of these sensors to be right.


class Membership(Protocol):
    """One node's view of the network. Only `learn` may change it."""

    node: str
    links: Mapping[str, tuple[str, ...]]  # These are all members, with their neighbours by name.

    def admits(self, sender: str) -> bool:
        """Tell whether this node listens to a sender."""

    def name_of(self, sensor_id: int) -> str | None:
        """Return the name of the member with this id, if there is one."""

    def reach(self, name: str) -> Mapping[str, int]:
        """Return the sensors that this node or a neighbour fuses, with their distances from it."""

    def describe(self) -> SensorDescription:
        """Return what this node tells its neighbours."""

    def learn(self, name: str, description: SensorDescription) -> list[str]:
        """Take an admitted sensor's description. Return a warning for each conflict it shows."""
