"""Cues to an object's class from its shape and speed. classification.py says what a cue returns."""

import math
from typing import Final

from cvm_eot_ros.joint.filtering.state import SIGNIFICANT
from cvm_eot_ros.joint.parameters import ClassPrior
from cvm_eot_ros.joint.scalars import clip, one_if, root, square
from cvm_eot_ros.joint.tracks.detection import Detection, TrackInScan
from cvm_eot_ros.joint.tracks.size_cues import view_weight

_SPEED_NOISE: Final = 0.15  # A class's greatest speed is uncertain by this share.
_USUAL_SPEED: Final = 0.35  # An object usually moves at this share of its class's greatest speed.
_CAR_ROOF: Final = 0.7  # A car's roof covers at most this share of its length.
_WALL_TOP: Final = 0.9  # A wall's top is level for at least this share of its length.
_SIDE_ON: Final = 0.85  # A view of this share of a class's least length shows its side.

# These are log-likelihood ratios against scenery.
_TOO_FAST: Final = -6.0
_ATTACHED: Final = -3.0
_STRAIGHT_VEHICLE: Final = 1.0
_IRREGULAR_VEHICLE: Final = -1.0
_STRAIGHT_WALKER: Final = -3.0
_IRREGULAR_WALKER: Final = 2.0
_STEPPED_ROOF: Final = 0.5
_LEVEL_ROOF: Final = -2.5  # This is no veto, because a van's roof has hardly a step.
_TWO_LEGS: Final = 4.0  # Many things are as thin as a leg, but few come in pairs.


def speed(track: TrackInScan) -> tuple[list[float], float]:
    """Penalise the classes that cannot go so fast, and favour a slow class for a slow object."""
    if not track.target.moved:
        return [], 0.0
    least, ratios = track.belief.speed - root(SIGNIFICANT * track.belief.velocity_variance), []
    for each in track.params.declared:
        excess = max(least / each.max_speed - 1, 0.0) / _SPEED_NOISE
        slower = math.log(max(track.params.max_speed / each.max_speed, 1.0))
        slower *= clip(2 - least / (_USUAL_SPEED * each.max_speed), -1.0, 1.0)
        ratios.append(max(slower - square(excess) / 2, _TOO_FAST))
    return ratios, view_weight(track)


def attachment(track: TrackInScan) -> tuple[list[float], float]:
    """Favour scenery for a standing object that merely continues a wall or a tree."""
    ratio = 0.0 if track.target.moved else _ATTACHED * track.detection.attached
    return [ratio] * len(track.params.declared), view_weight(track)


def faces(track: TrackInScan) -> tuple[list[float], float]:
    """Favour a vehicle for straight faces and, in a scan without heights, a walker for none."""
    ratios = [_by_faces(track.detection, each) for each in track.params.declared]
    return ratios, view_weight(track) * one_if(track.detection.has_box)


def _by_faces(detection: Detection, object_class: ClassPrior) -> float:
    irregular = detection.irregularity
    if object_class.has_faces:
        # Any wall has one straight face, so only a corner speaks for a vehicle.
        corner = min(detection.least_length, detection.least_width) > object_class.width.least / 2
        return _STRAIGHT_VEHICLE * one_if(corner) * (1 - irregular) + _IRREGULAR_VEHICLE * irregular
    if not object_class.walks or detection.least_height != 0:
        return 0.0
    if detection.legs > 0:
        return _TWO_LEGS * one_if(detection.legs > 1)
    # Up to a walker's width, a straight face may be two legs side by side.
    broad = max(detection.least_length, detection.least_width) > object_class.width.usual
    return (_STRAIGHT_WALKER + (_IRREGULAR_WALKER - _STRAIGHT_WALKER) * irregular) * one_if(broad)


def roof(track: TrackInScan) -> tuple[list[float], float]:
    """Favour a car if the top steps down to a bonnet, since that of a wall or hedge runs level."""
    detection = track.detection
    level = clip((detection.flat_top - _CAR_ROOF) / (_WALL_TOP - _CAR_ROOF), 0.0, 1.0)
    ratio = _STEPPED_ROOF + (_LEVEL_ROOF - _STEPPED_ROOF) * level
    span = max(detection.least_length, detection.least_width)
    ratios = [
        ratio * one_if(each.has_cabin and span > _SIDE_ON * each.length.least)
        for each in track.params.declared
    ]
    return ratios, view_weight(track) * one_if(detection.least_height > 0)
