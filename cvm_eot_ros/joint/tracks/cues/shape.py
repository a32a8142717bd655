"""Cues to the class of a thing, from its shape and its pace."""

import math
from typing import Final

from cvm_eot_ros.joint.filtering.state import SIGNIFICANT
from cvm_eot_ros.joint.parameters import ClassPrior
from cvm_eot_ros.joint.scalars import clip, one_if, root, square
from cvm_eot_ros.joint.tracks.cues.kinds import class_cue
from cvm_eot_ros.joint.tracks.cues.sizes import quality
from cvm_eot_ros.joint.tracks.detection import Detection, TrackInScan

_SPEED_BLUR: Final = 0.15  # of a class's greatest speed
_USUAL_PACE: Final = 0.35  # of a class's greatest speed
_CABIN: Final = 0.7  # of a length: the longest cabin of a car
_LEVEL: Final = 0.9  # of a length: the top of a wall
_SIDE_ON: Final = 0.85  # of a class's least length

# Log-odds.
_TOO_FAST: Final = -6.0
_ATTACHED: Final = -3.0  # for what merely continues a wall or a tree
_STRAIGHT_VEHICLE: Final = 1.0  # for an outline with faces
_CROOKED_VEHICLE: Final = -1.0  # and for one without
_STRAIGHT_WALKER: Final = -3.0
_CROOKED_WALKER: Final = 2.0
_STEPPED: Final = 0.5
_UNSTEPPED: Final = -2.5  # A van has hardly a step.
_TWO_LEGS: Final = 4.0  # Many things are as thin as a leg, but few are pairs.


@class_cue
def speed(scanned: TrackInScan) -> tuple[list[float], float]:
    """It goes no faster than the class can. What keeps to a walking pace is likelier a walker."""
    if not scanned.target.moved:
        return [], 0.0
    least, ratios = scanned.belief.speed - root(SIGNIFICANT * scanned.belief.velocity_variance), []
    for object_class in scanned.params.declared:
        excess = max(least / object_class.max_speed - 1, 0.0) / _SPEED_BLUR
        slower = math.log(max(scanned.params.max_speed / object_class.max_speed, 1.0))
        slower *= clip(2 - least / (_USUAL_PACE * object_class.max_speed), -1.0, 1.0)
        ratios.append(max(slower - square(excess) / 2, _TOO_FAST))
    return ratios, quality(scanned)


@class_cue
def attachment(scanned: TrackInScan) -> tuple[list[float], float]:
    """It stands apart from walls and trees."""
    ratio = 0.0 if scanned.target.moved else _ATTACHED * scanned.detection.attached
    return [ratio] * len(scanned.params.declared), quality(scanned)


@class_cue
def faces(scanned: TrackInScan) -> tuple[list[float], float]:
    """A vehicle has straight faces. A walker has none, which tells where there are no heights."""
    ratios = [
        _by_faces(scanned.detection, object_class) for object_class in scanned.params.declared
    ]
    return ratios, quality(scanned) * one_if(scanned.scan.surface)


def _by_faces(detection: Detection, object_class: ClassPrior) -> float:
    crooked = detection.irregularity
    if object_class.faced:
        corner = min(detection.least_length, detection.least_width) > object_class.width.least / 2
        # Any wall has one face.
        return _STRAIGHT_VEHICLE * one_if(corner) * (1 - crooked) + _CROOKED_VEHICLE * crooked
    if not object_class.walks or detection.least_height != 0:
        return 0.0
    if detection.legs > 0:
        return _TWO_LEGS * one_if(detection.legs > 1)
    # Up to a walker's width, a face may be two legs side by side.
    broad = max(detection.least_length, detection.least_width) > object_class.width.usual
    return (_STRAIGHT_WALKER + (_CROOKED_WALKER - _STRAIGHT_WALKER) * crooked) * one_if(broad)


@class_cue
def roof(scanned: TrackInScan) -> tuple[list[float], float]:
    """Seen from the side, a car's top steps down to its bonnet, where a wall or hedge runs on."""
    detection = scanned.detection
    level = clip((detection.flat_top - _CABIN) / (_LEVEL - _CABIN), 0.0, 1.0)
    ratio, span = (
        _STEPPED + (_UNSTEPPED - _STEPPED) * level,
        max(detection.least_length, detection.least_width),
    )
    ratios = [
        ratio * one_if(object_class.stepped and span > _SIDE_ON * object_class.length.least)
        for object_class in scanned.params.declared
    ]
    return ratios, quality(scanned) * one_if(detection.least_height > 0)
