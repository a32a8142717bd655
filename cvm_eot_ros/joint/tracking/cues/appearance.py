"""Cues to the class of a thing, from its shape and its pace."""

import math
from typing import Final

from cvm_eot_ros.joint.filtering.belief import SIGNIFICANT
from cvm_eot_ros.joint.model import Kind
from cvm_eot_ros.joint.scalars import clip, one_if, root, square
from cvm_eot_ros.joint.tracking.cues.kinds import class_cue
from cvm_eot_ros.joint.tracking.cues.sizes import quality
from cvm_eot_ros.joint.tracking.sightings import Look, Sighting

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
def speed(look: Look) -> tuple[list[float], float]:
    """It goes no faster than the class can. What keeps to a walking pace is likelier a walker."""
    if not look.target.moved:
        return [], 0.0
    least, ratios = look.belief.speed - root(SIGNIFICANT * look.belief.velocity_variance), []
    for kind in look.model.declared:
        excess = max(least / kind.max_speed - 1, 0.0) / _SPEED_BLUR
        slower = math.log(max(look.model.max_speed / kind.max_speed, 1.0))
        slower *= clip(2 - least / (_USUAL_PACE * kind.max_speed), -1.0, 1.0)
        ratios.append(max(slower - square(excess) / 2, _TOO_FAST))
    return ratios, quality(look)


@class_cue
def attachment(look: Look) -> tuple[list[float], float]:
    """It stands apart from walls and trees."""
    ratio = 0.0 if look.target.moved else _ATTACHED * look.sighting.attached
    return [ratio] * len(look.model.declared), quality(look)


@class_cue
def faces(look: Look) -> tuple[list[float], float]:
    """A vehicle has straight faces. A walker has none, which tells where there are no heights."""
    ratios = [_by_faces(look.sighting, kind) for kind in look.model.declared]
    return ratios, quality(look) * one_if(look.scan.surface)


def _by_faces(seen: Sighting, kind: Kind) -> float:
    crooked = seen.crookedness
    if kind.faced:
        corner = min(seen.least_length, seen.least_width) > kind.width.least / 2
        # Any wall has one face.
        return _STRAIGHT_VEHICLE * one_if(corner) * (1 - crooked) + _CROOKED_VEHICLE * crooked
    if not kind.walks or seen.least_height != 0:
        return 0.0
    if seen.legs > 0:
        return _TWO_LEGS * one_if(seen.legs > 1)
    # Up to a walker's width, a face may be two legs side by side.
    broad = max(seen.least_length, seen.least_width) > kind.width.usual
    return (_STRAIGHT_WALKER + (_CROOKED_WALKER - _STRAIGHT_WALKER) * crooked) * one_if(broad)


@class_cue
def roof(look: Look) -> tuple[list[float], float]:
    """Seen from the side, a car's top steps down to its bonnet, where a wall or hedge runs on."""
    seen = look.sighting
    level = clip((seen.crest - _CABIN) / (_LEVEL - _CABIN), 0.0, 1.0)
    ratio, span = (
        _STEPPED + (_UNSTEPPED - _STEPPED) * level,
        max(seen.least_length, seen.least_width),
    )
    ratios = [
        ratio * one_if(kind.stepped and span > _SIDE_ON * kind.length.least)
        for kind in look.model.declared
    ]
    return ratios, quality(look) * one_if(seen.least_height > 0)
