"""The four kinds of cue. Each has a list, and a decorator that adds a function to it."""

from collections.abc import Callable
from typing import Final

from cvm_eot_ros.joint.tracks.detection import TrackInScan

Cue = Callable[[TrackInScan], float]
ClassCue = Callable[[TrackInScan], tuple[list[float], float]]

EXISTENCE: Final[list[Cue]] = []
MISS: Final[list[Cue]] = []
MOTION: Final[list[Cue]] = []
CLASS: Final[list[ClassCue]] = []


def existence_cue(cue: Cue) -> Cue:
    """Ask a function of each track that a scan showed, for its existence."""
    EXISTENCE.append(cue)
    return cue


def miss_cue(cue: Cue) -> Cue:
    """Ask a function of each track that a scan missed, for its existence."""
    MISS.append(cue)
    return cue


def motion_cue(cue: Cue) -> Cue:
    """Ask a function of each track that a scan showed, for whether it has moved."""
    MOTION.append(cue)
    return cue


def class_cue(cue: ClassCue) -> ClassCue:
    """Ask a function of each track that a scan showed, for a ratio for each class and a weight."""
    CLASS.append(cue)
    return cue
