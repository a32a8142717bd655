"""One track as a node holds it. What the node publishes of it is a `data.Track`."""

from cvm_eot_ros.joint.filtering.imm import Belief


class Target:
    """The state of an object, and what else is known of it.

    A new attribute also needs a line in `copy` and a column in `TrackFields`, which a test checks.
    """

    def __init__(self, belief: Belief) -> None:
        self.belief = belief
        self.id = 0
        self.first_seen = 0.0  # s
        self.last_seen = 0.0  # s
        self.last_sensor = 0  # This is the id of the sensor that detected it last.
        self.hits = 0.0  # This counts the scan times at which it was detected.
        self.mean_points = 0.0  # This is its usual number of points in a scan.
        self.has_box = False  # A sensor has measured its edges, and not just a scatter.
        self.static = False  # It stands, and its sensor only sends it at each refresh.

        self.existence = 0.0  # These are the log-odds that it is an object and not clutter.
        self.confirmed = False  # Its existence has been proved, and not refuted since.
        self.motion = 0.0  # These are the log-odds that it has moved.
        self.moved = False  # Its motion has been proved, and not refuted since.
        self.class_index = 0  # Its likeliest class has this place in `Parameters.classes`.
        self.established = False  # It has been fit to publish, so its id is worth keeping.

        # Recent single scans have shown it to be at least this large, in metres.
        self.observed_length = 0.0
        self.observed_width = 0.0
        self.height = 0.0  # m
        self.height_weight = 0.0  # This is 1 / the variance of `height`, or zero if it has none.
        self.ground = 0.0  # This is the world height of the ground under it.
        self.front_evidence = 0.0  # Below zero, its front is opposite to the yaw of its belief.
        # This is how far it has recently moved, counting only what the scans bore out.
        self.displacement_x = 0.0
        self.displacement_y = 0.0
        self.split_evidence = 0.0  # These are the log-odds that it covers two objects.
        self.irregularity = 0.0  # This share of its recent outlines had no straight edges.
        self.class_evidence: tuple[float, ...] = ()  # classification.py explains the layout.

    def copy(self) -> "Target":
        """Return a target that can be changed without changing this one."""
        twin = Target(self.belief)
        twin.id, twin.last_sensor = self.id, self.last_sensor
        twin.first_seen, twin.last_seen = self.first_seen, self.last_seen
        twin.hits, twin.mean_points = self.hits, self.mean_points
        twin.has_box, twin.static = self.has_box, self.static
        twin.existence, twin.confirmed = self.existence, self.confirmed
        twin.motion, twin.moved = self.motion, self.moved
        twin.class_index, twin.established = self.class_index, self.established
        twin.observed_length, twin.observed_width = self.observed_length, self.observed_width
        twin.height, twin.height_weight, twin.ground = self.height, self.height_weight, self.ground
        twin.displacement_x, twin.displacement_y = self.displacement_x, self.displacement_y
        twin.split_evidence, twin.irregularity = self.split_evidence, self.irregularity
        twin.front_evidence, twin.class_evidence = self.front_evidence, self.class_evidence
        return twin
