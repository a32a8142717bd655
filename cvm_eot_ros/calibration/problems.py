"""What the user is told when a recording does not determine a pose or a clock."""

from enum import Enum

MOVES = "it moves, so it is left as it is. Only fixed sensors are calibrated"
SILENT = "the recording has no points of it. Record its topic too"
NO_ORIGIN = (
    "its points agree with the others' as they are, so they are in the world frame already and do "
    "not show where it stands. Give its `position`"
)
NO_CLOCK = (
    "its clock could not be compared with that of {reference}: too little moved where both look, "
    "or the stamps are seconds apart. Record traffic there, or give a rough `clock_offset`"
)


class PoseFailure(Enum):
    """Why a sensor could not be placed. Of several reasons, the last in this list is reported."""

    TOO_LITTLE = (
        "it saw too little traffic, and too little that stands. Record for longer, or walk or "
        "drive a winding path through its view"
    )
    NO_OVERLAP = (
        "nothing that it saw matches a sensor that is placed. Either their views do not overlap, "
        "or too little passed where they do. Turn it towards a neighbour, and record traffic that "
        "both see. If it scans one plane upside down, give it `roll: 3.1416`"
    )
    AMBIGUOUS = (
        "several poses fit, as what it shares with the others repeats itself. Record traffic that "
        "turns or stops there, or give a rough `position` and `yaw`"
    )
    IMPRECISE = (
        "it shares too small an area with the others. Record traffic all over the overlap, or "
        "widen that"
    )
    ONE_VELOCITY = (
        "all the traffic that it shares has about one velocity, so a shift cannot be told from a "
        "clock error. Record traffic in both directions, or some that turns or stops"
    )
