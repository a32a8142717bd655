"""One track as a node holds it."""

from cvm_eot_ros.joint.filtering.imm import Belief


class Target:
    """A belief, and what else is known of the object. `stack.Lives` has a column for each field."""

    def __init__(self, belief: Belief) -> None:
        self.belief = belief
        self.id = 0
        self.first_seen = 0.0
        """The time of its first detection."""
        self.last_seen = 0.0
        """The time of its last."""
        self.last_sensor = 0
        """The sensor that made the last, numbered in the order of the names."""
        self.hits = 0.0
        """At how many times it was detected."""
        self.mean_points = 0.0
        """Its usual number of points in a scan."""
        self.has_box = False
        """Whether a `surface` sensor has seen it."""
        self.static = False
        """Whether it stands and was last seen settled, to be seen in its turn or as it leaves."""

        self.existence = 0.0
        """The log-odds that it is a thing in the world, and not clutter."""
        self.confirmed = False
        """Whether that has been proved, and not refuted since."""
        self.motion = 0.0
        """The log-odds that it has moved."""
        self.moved = False
        self.class_index = 0
        """Its likeliest class, as an index of `Model.kinds`."""
        self.established = False
        """Whether it has ever been fit to publish, so that its id is worth keeping."""

        self.observed_length = 0.0
        self.observed_width = 0.0
        """The size that single scans have lately shown it to have, at the least."""
        self.height = 0.0
        self.height_weight = 0.0
        """The inverse of the variance of `height`: zero while no sensor has given one."""
        self.ground = 0.0
        """The world height of the ground under it."""
        self.front_evidence = 0.0
        """The evidence that the belief's yaw is the front; below zero it is the back."""
        self.displacement_x = 0.0
        self.displacement_y = 0.0
        """Its recent movement, as far as the scans bore it out."""
        self.split_evidence = 0.0
        """The log-odds that it spans two objects."""
        self.irregularity = 0.0
        """The share of its recent outlines that had no straight edges."""
        self.class_evidence: tuple[float, ...] = ()
        """What `inference` keeps of each class cue's answers."""

    def copy(self) -> "Target":
        """Return a target that can be changed without changing this one."""
        twin = Target(self.belief)
        twin.id, twin.first_seen, twin.last_seen, twin.last_sensor = (
            self.id,
            self.first_seen,
            self.last_seen,
            self.last_sensor,
        )
        twin.hits, twin.mean_points = self.hits, self.mean_points
        twin.has_box, twin.static = self.has_box, self.static
        twin.existence, twin.confirmed = self.existence, self.confirmed
        twin.motion, twin.moved = self.motion, self.moved
        twin.class_index, twin.established = self.class_index, self.established
        twin.observed_length, twin.observed_width = self.observed_length, self.observed_width
        twin.height, twin.height_weight, twin.ground = self.height, self.height_weight, self.ground
        twin.front_evidence, twin.displacement_x, twin.displacement_y = (
            self.front_evidence,
            self.displacement_x,
            self.displacement_y,
        )
        twin.split_evidence, twin.irregularity = self.split_evidence, self.irregularity
        twin.class_evidence = self.class_evidence
        return twin
