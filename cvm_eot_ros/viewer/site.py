"""What the view knows of a network. It is stored with a run, which then needs no network file."""

from dataclasses import dataclass

from cvm_eot_ros.data import SCENERY, UNKNOWN
from cvm_eot_ros.evaluation.pictures.colours import class_colours
from cvm_eot_ros.settings.network import Network


@dataclass(frozen=True)
class SiteLayout:
    """The field names are the keys of the JSON in view.db, and so must not change."""

    filter: str
    frame: str
    nodes: list[str]
    """The nodes whose tracks can be shown."""
    sensors: dict[str, list[float] | None]
    """Each sensor's position, if the network gives one."""
    ranges: dict[str, float]
    links: list[list[str]]
    classes: dict[str, str]
    """The colour of each class."""
    walls: list[list[list[float]]]
    object_length: float
    """The length of a usual object, in metres. It sets the scale of all that is drawn."""

    @property
    def class_names(self) -> list[str]:
        """Every class that a track may have."""
        return [UNKNOWN, SCENERY, *self.classes]


def site_of(network: Network, only: str | None = None) -> SiteLayout:
    """Return a network's layout, with all its nodes or `only` one."""
    sensors, paper = network.sensors.items(), network.filter != "joint" and network.wls
    return SiteLayout(
        filter=network.filter,
        frame=network.world,
        nodes=[only] if only else list(network.nodes),
        sensors={name: list(s.position) if s.position else None for name, s in sensors},
        ranges={name: sensor.range for name, sensor in sensors if sensor.range},
        links=[
            [name, other]
            for name, others in network.neighbours.items()
            for other in others
            if name < other and network.filter != "cwlsf"
        ],
        classes=class_colours(network),
        walls=[list(map(list, wall)) for wall in (network.scene.walls if network.scene else ())],
        object_length=2 * paper.prior.semi_lengths[0] if paper else network.joint.usual_size[0],
    )
