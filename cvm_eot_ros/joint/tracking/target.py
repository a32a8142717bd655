"""One track as a node holds it."""

from cvm_eot_ros.joint.filtering.mixture import Belief


class Target:
    """A belief, and what else is known of the object. `stack.Lives` has a column for each field."""

    def __init__(self, belief: Belief) -> None:
        self.belief = belief
        self.id = 0
        self.born = 0.0
        """The time of its first detection."""
        self.seen = 0.0
        """The time of its last."""
        self.source = 0
        """The sensor that made the last, numbered in the order of the names."""
        self.hits = 0.0
        """At how many times it was detected."""
        self.rate = 0.0
        """Its usual number of points in a scan."""
        self.surface = False
        """Whether a `surface` sensor has seen it."""
        self.resting = False
        """Whether it stands and was last seen settled, to be seen in its turn or as it leaves."""

        self.existence = 0.0
        """The log-odds that it is a thing in the world, and not clutter."""
        self.confirmed = False
        """Whether that has been proved, and not refuted since."""
        self.motion = 0.0
        """The log-odds that it has moved."""
        self.moved = False
        self.kind = 0
        """Its likeliest class, as an index of `Model.kinds`."""
        self.established = False
        """Whether it has ever been fit to publish, so that its id is worth keeping."""

        self.shown_length = 0.0
        self.shown_width = 0.0
        """The size that single scans have lately shown it to have, at the least."""
        self.height = 0.0
        self.height_weight = 0.0
        """The inverse of the variance of `height`: zero while no sensor has given one."""
        self.ground = 0.0
        """The world height of the ground under it."""
        self.forward = 0.0
        """The evidence that the belief's yaw is the front; below zero it is the back."""
        self.travel_x = 0.0
        self.travel_y = 0.0
        """Its recent movement, as far as the scans bore it out."""
        self.hollow = 0.0
        """The log-odds that it spans two objects."""
        self.crookedness = 0.0
        """The share of its recent outlines that had no straight edges."""
        self.appearance: tuple[float, ...] = ()
        """What `inference` keeps of each class cue's answers."""

    def copy(self) -> "Target":
        """Return a target that can be changed without changing this one."""
        twin = Target(self.belief)
        twin.id, twin.born, twin.seen, twin.source = self.id, self.born, self.seen, self.source
        twin.hits, twin.rate = self.hits, self.rate
        twin.surface, twin.resting = self.surface, self.resting
        twin.existence, twin.confirmed = self.existence, self.confirmed
        twin.motion, twin.moved = self.motion, self.moved
        twin.kind, twin.established = self.kind, self.established
        twin.shown_length, twin.shown_width = self.shown_length, self.shown_width
        twin.height, twin.height_weight, twin.ground = self.height, self.height_weight, self.ground
        twin.forward, twin.travel_x, twin.travel_y = self.forward, self.travel_x, self.travel_y
        twin.hollow, twin.crookedness = self.hollow, self.crookedness
        twin.appearance = self.appearance
        return twin
