"""The keys that govern how `joint` aligns its sensors while it runs."""

from dataclasses import dataclass

from cvm_eot_ros.settings.declare import key


@dataclass(frozen=True, kw_only=True)
class Alignment:
    """Whether nodes correct their sensors, and the limits beyond which a sensor is excluded."""

    enabled: bool = key(
        "Let each node correct its sensor's pose and clock, and keep it out if that fails.", True
    )
    max_shift: float | None = key(
        "The largest position error to correct. Default: 5 times `joint.gap`.", None, "m", above=0
    )
    max_turn: float = key("The largest yaw error to correct.", 0.175, "rad", above=0, most=3.15)
    max_delay: float | None = key(
        "The largest clock error to correct. Default: `joint.coast`.", None, "s", above=0, most=30
    )
