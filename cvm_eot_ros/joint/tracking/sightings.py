"""What one scan showed of the tracks: all that the cues have to go by."""

from cvm_eot_ros.joint.filtering.mixture import Belief
from cvm_eot_ros.joint.model import Model
from cvm_eot_ros.joint.tracking.target import Target
from cvm_eot_ros.joint.tracking.viewpoint import Viewpoint


class Sighting:
    """What a scan showed of one object."""

    def __init__(self) -> None:
        self.count = 0.0
        """The number of points on it."""
        self.detection = 0.0
        """The log of how much likelier those are from the track than from clutter."""
        self.trust = 0.0
        """How far the scan bears out its velocity, from 0 to 1."""
        self.least_length = 0.0
        self.least_width = 0.0
        self.greatest_length = 0.0
        self.greatest_width = 0.0
        """The bounds that this scan alone sets on its size."""
        self.doppler = 0.0
        """How far its range rate is from the ground's, in standard deviations; zero without any."""

        # The rest is zero for `volume` returns.
        self.least_height = 0.0
        self.greatest_height = 0.0
        """Zero where the ground is not known."""
        self.settled = False
        self.legs = 0
        self.crest = 0.0
        self.upright = False
        self.ground = 0.0
        self.arrived = 0.0
        self.familiar = 0.0
        self.attached = 0.0
        """As for a cluster."""
        self.keeping = 0.0
        """From 0 to 1: how well the edges that were seen prove the predicted box."""
        self.broken_end = False
        self.broken_face = False
        """Whether an end, or a whole face, lies far from where it was predicted."""
        self.crookedness = 0.0
        """From 0 for an outline with the straight faces of a box to 1 for one with none."""


class Birth:
    """An object that no track explains."""

    def __init__(self, number: int, belief: Belief, sighting: Sighting) -> None:
        self.number = number
        """The place in the summary where it begins, which no node's tracks can change."""
        self.belief = belief
        self.sighting = sighting


class Observation:
    """The outcome of one scan's association and update."""

    def __init__(self, tracks: int) -> None:
        self.sightings: list[Sighting | None] = [None] * tracks
        """Of each track that it showed."""
        self.births: list[Birth] = []


class Look:
    """One track, after its update by one scan."""

    def __init__(self, target: Target, sighting: Sighting, scan: Viewpoint, model: Model) -> None:
        self.target = target
        self.belief = target.belief
        self.kind = model.kinds[target.kind]
        self.sighting = sighting
        """Empty if the scan missed the track."""
        self.scan = scan
        self.model = model
