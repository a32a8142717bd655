"""What a measurement model tells the tracker about one scan."""

from cvm_eot_ros.joint.filtering.imm import Belief
from cvm_eot_ros.joint.parameters import ANY_SIZE, Parameters
from cvm_eot_ros.joint.tracks.scan_context import ScanContext
from cvm_eot_ros.joint.tracks.target import Target


class Detection:
    """What a scan showed of one object. A model sets the further attributes that it can measure.

    `count` is the number of points on the object. `log_likelihood_ratio` says how much likelier
    those are to come from the track than from clutter, which is the evidence for its existence.
    It is clipped to between -3 and 5, and about 4 in each scan confirms a track in three scans. A
    birth whose ratio is negative is deleted at once. existence.py has these thresholds.
    """

    def __init__(self, count: float = 0.0, log_likelihood_ratio: float = 0.0) -> None:
        self.count = count
        self.log_likelihood_ratio = log_likelihood_ratio
        self.velocity_support = 1.0  # The scan bears out the track's velocity this far, up to 1.
        self.doppler = 0.0  # Its range rate is this many standard deviations from the ground's.
        # These are bounds on its size from this scan alone, in metres. Unknown heights are zero.
        self.least_length = 0.0
        self.least_width = 0.0
        self.least_height = 0.0
        self.greatest_length = ANY_SIZE
        self.greatest_width = ANY_SIZE
        self.greatest_height = 0.0

        # Set this if the edges of a box were measured. The track is then published as a rectangle,
        # with zero velocity until it has moved, keeps its axes, and is kept through an occlusion.
        self.has_box = False
        self.edge_support = 0.0  # The edges bear out the predicted box this far, from 0 to 1.
        self.end_mismatch = False  # An edge lies far from where it was predicted.
        self.face_mismatch = False  # That edge is a whole face, and not just the end of one.
        self.irregularity = 0.0  # This goes from 0 for straight faces to 1 for a round outline.

        # These come from the object's clusters, and `Clusters` explains them.
        self.static = False
        self.legs = 0
        self.flat_top = 0.0
        self.person_like = False
        self.ground = 0.0
        self.newly_occupied = 0.0
        self.long_occupied = 0.0
        self.attached = 0.0


class Birth:
    """An object that no track explains, with its initial state.

    The new track's id is made from `number`, which must differ between the births of a scan and be
    the same on every node. The index of the object's first cluster or point serves.
    """

    def __init__(self, number: int, belief: Belief, detection: Detection) -> None:
        self.number = number
        self.belief = belief
        self.detection = detection


class ScanUpdate:
    """The outcome of a scan: a detection or None for each of the tracks, and the births."""

    def __init__(self, tracks: int) -> None:
        self.detections: list[Detection | None] = [None] * tracks
        self.births: list[Birth] = []


class TrackInScan:
    """A track whose state a scan has updated, with its detection, which is empty after a miss."""

    def __init__(
        self, target: Target, detection: Detection, scan: ScanContext, params: Parameters
    ) -> None:
        self.target = target
        self.belief = target.belief
        self.object_class = params.classes[target.class_index]  # The class before this scan.
        self.detection = detection
        self.scan = scan
        self.params = params
