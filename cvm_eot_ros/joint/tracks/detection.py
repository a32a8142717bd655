"""What one scan showed of the tracks: all that the cues have to go by."""

from cvm_eot_ros.joint.filtering.imm import Belief
from cvm_eot_ros.joint.parameters import Parameters
from cvm_eot_ros.joint.tracks.scan_context import ScanContext
from cvm_eot_ros.joint.tracks.target import Target


class Detection:
    """What a scan showed of one object."""

    def __init__(self) -> None:
        self.count = 0.0
        """The number of points on it."""
        self.log_likelihood_ratio = 0.0
        """The log of how much likelier those are from the track than from clutter."""
        self.velocity_support = 0.0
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
        self.static = False
        self.legs = 0
        self.flat_top = 0.0
        self.person_like = False
        self.ground = 0.0
        self.newly_occupied = 0.0
        self.long_occupied = 0.0
        self.attached = 0.0
        """As for a cluster."""
        self.edge_support = 0.0
        """From 0 to 1: how well the edges that were seen prove the predicted box."""
        self.end_mismatch = False
        self.face_mismatch = False
        """Whether an end, or a whole face, lies far from where it was predicted."""
        self.irregularity = 0.0
        """From 0 for an outline with the straight faces of a box to 1 for one with none."""


class Birth:
    """An object that no track explains."""

    def __init__(self, number: int, belief: Belief, detection: Detection) -> None:
        self.number = number
        """The place in the summary where it begins, which no node's tracks can change."""
        self.belief = belief
        self.detection = detection


class ScanUpdate:
    """The outcome of one scan's association and update."""

    def __init__(self, tracks: int) -> None:
        self.detections: list[Detection | None] = [None] * tracks
        """Of each track that it showed."""
        self.births: list[Birth] = []


class TrackInScan:
    """One track, after its update by one scan."""

    def __init__(
        self, target: Target, detection: Detection, scan: ScanContext, params: Parameters
    ) -> None:
        self.target = target
        self.belief = target.belief
        self.object_class = params.classes[target.class_index]
        self.detection = detection
        """Empty if the scan missed the track."""
        self.scan = scan
        self.params = params
