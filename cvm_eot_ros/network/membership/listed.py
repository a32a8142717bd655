"""The sensors and links that the network file lists, whatever the neighbours say.

The paper's filters use this, because their consensus weights assume one fixed graph.
"""

from collections.abc import Mapping

from cvm_eot_ros.network.membership import SensorDescription
from cvm_eot_ros.network.topology import distances
from cvm_eot_ros.settings.network import Network, sensor_id


class ListedMembership:
    """A `Membership` that never changes. Each node fuses the sensors within `hops` links."""

    def __init__(self, network: Network, node: str, hops: int = 1) -> None:
        self.node, self._hops = node, hops
        self.links: Mapping[str, tuple[str, ...]] = network.neighbours
        self._names = {sensor_id(name): name for name in network.sensors}

    def admits(self, sender: str) -> bool:
        """Tell whether the file links a sender to this node."""
        return sender in self.links.get(self.node, ())

    def name_of(self, sensor_id: int) -> str | None:
        """Return the name of the listed sensor with this id, if there is one."""
        return self._names.get(sensor_id)

    def reach(self, name: str) -> Mapping[str, int]:
        """Return the sensors that a node fuses according to the file."""
        return distances(self.links, name, self._hops)

    def describe(self) -> SensorDescription:
        """Return what this node tells its neighbours."""
        return SensorDescription(dict(self.reach(self.node)), [])

    def learn(self, name: str, description: SensorDescription) -> list[str]:
        """Warn if a neighbour's file has other sensors or links around it than this node's has."""
        expected = distances(self.links, name, self._hops)
        others = sorted({other for other, _ in expected.items() ^ description.reach.items()})
        text = (
            f"The network files of {self.node} and {name} differ in the sensors or links that lead "
            f"to {', '.join(others[:10])}. Each node hears only the sensors that its file lists."
        )
        return [text] if others else []
