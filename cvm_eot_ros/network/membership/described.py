"""The sensors that the network file lists, with each neighbour's reach as it describes it.

`joint` uses this. A reach is a distance vector, as in routing, and tells a node which summaries and
tracks a neighbour needs from it. So the nodes' files may differ, as while a sensor is being added.
"""

from collections.abc import Mapping

from cvm_eot_ros.joint.alignment.hierarchy import initial_statuses
from cvm_eot_ros.network.membership import SensorDescription
from cvm_eot_ros.network.membership.listed import ListedMembership
from cvm_eot_ros.settings.network import Network


class DescribedMembership(ListedMembership):
    """A `Membership` that goes by the file until a neighbour has described itself."""

    def __init__(self, network: Network, node: str) -> None:
        super().__init__(network, node, network.exchange.hops)
        statuses = initial_statuses(network) if network.alignment.enabled else {}
        self._references = [name for name, status in statuses.items() if status.level == 0]
        self._described: dict[str, Mapping[str, int]] = {}

    def reach(self, name: str) -> Mapping[str, int]:
        """Return the sensors that a node fuses, in its own words if it has been heard."""
        return self._described.get(name) or super().reach(name)

    def describe(self) -> SensorDescription:
        """Return what this node tells its neighbours."""
        return super().describe()._replace(references=self._references)

    def learn(self, name: str, description: SensorDescription) -> list[str]:
        """Adopt a neighbour's reach, and also warn if it aligns to other reference sensors."""
        self._described[name] = description.reach
        warnings = super().learn(name, description)
        ours, theirs = self._references, description.references
        if ours and theirs and set(ours).isdisjoint(theirs):
            warnings.append(
                f"{self.node} aligns its sensor to {ours[0]}, but {name} to {theirs[0]}. "
                "Mark the same sensor as `surveyed` in both network files."
            )
        return warnings
