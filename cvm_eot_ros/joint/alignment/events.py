"""The events of a sensor's alignment that the user is warned of, and the text of each warning."""

import math
from typing import Literal, NamedTuple

from cvm_eot_ros.joint.alignment.correction import Correction

_MIN_TILT = 0.005  # rad: a smaller tilt cannot be measured from the ground under the objects.


class AlignmentEvent(NamedTuple):
    """One event, with the size of the error if that is known, and the sensors that show it.

    To the user, a sensor whose mount was jolted is "knocked", and an excluded one is "kept out".
    """

    kind: Literal["corrected", "knocked", "kept_out", "back"]
    error: Correction | None = None
    others: tuple[str, ...] = ()

    def warning(self, name: str) -> str:
        """Return the warning for the sensor of this name."""
        size, others = self.error and _in_words(self.error), ", ".join(self.others)
        cure = "`cvm-eot calibrate` finds its pose and clock_offset for the network file."
        if self.kind == "corrected":
            return f"{name} is off by {size}, which is being corrected. {cure}"
        if self.kind == "knocked":
            return f"{name} has been knocked: it has moved by {size}. Check its mounting."
        if self.kind == "back":
            return f"{name} is no longer contradicted, and is back in the fusion."
        if size:
            fault = f"it is off by {size}, which alignment may not correct"
        else:
            fault = f"what it sees is not where it is seen by {others}, and no correction fits"
        return f"{name} is kept out of the fusion: {fault}. {cure}"


def _in_words(error: Correction) -> str:
    """Return the size of an error, without the parts that round to zero."""
    parts = (
        (error.shift, 2, "m"),
        (math.degrees(abs(error.yaw)), 1, "degrees in yaw"),
        (abs(error.z), 1, "m in height"),
        (math.degrees(error.tilt) * (error.tilt > _MIN_TILT), 1, "degrees in tilt"),
        (abs(error.clock), 2, "s in its clock"),
    )
    texts = [f"{size:.{digits}f} {unit}" for size, digits, unit in parts if round(size, digits)]
    *most, last = texts or ["next to nothing"]
    return f"{', '.join(most)} and {last}" if most else last
