"""Cues to the class of a thing, from its size."""

import math
from functools import lru_cache
from typing import Final

from cvm_eot_ros.joint.classes import ANY_SIZE
from cvm_eot_ros.joint.parameters import SizePrior
from cvm_eot_ros.joint.scalars import square
from cvm_eot_ros.joint.tracks.cues.kinds import class_cue
from cvm_eot_ros.joint.tracks.detection import TrackInScan

_ODD_LOOK: Final = 0.015  # the share of looks in which a body seems to have any size at all
_PART: Final = 0.015  # the chance that a seeming end is none
_FRAGMENT: Final = 0.25  # the same in a sparse look
_OPEN_LOOK: Final = 0.15  # the weight of a look that gives only a lower bound
_PROVED: Final = 0.9  # of what a body has shown of its size: a look at less is of a part
_DENSE: Final = 200.0  # points: more make a look no better
_CROSSWISE: Final = 0.05  # the chance that a moving body's length lies across its course
_BLUR: Final = 0.04  # of a size: no body is exactly a box
_SMALLEST: Final = 1e-3  # m


def quality(scanned: TrackInScan) -> float:
    """Return the weight of a look in a class cue."""
    return min(scanned.detection.count, _DENSE)


class _Bounds:
    """What a look allows of one size, and how likely that is for such a size of scenery."""

    def __init__(self, low: float, high: float, scenery: SizePrior) -> None:
        self._log_low = math.log(max(low * (1 - _BLUR), _SMALLEST))
        self._log_high = math.log(max(high * (1 + _BLUR), _SMALLEST))
        smaller = scenery.share_below(self._log_low)
        self._whole = max(scenery.share_below(self._log_high) - smaller, 0.0) + 1e-12
        self._part = 1 - smaller + 1e-12

    def ratio(self, size: SizePrior, fragment: bool) -> float:
        """Return how much likelier it is for a class. Of a part, the upper bound is none."""
        smaller, chance = size.share_below(self._log_low), _FRAGMENT if fragment else _PART
        whole = max(size.share_below(self._log_high) - smaller, 0.0)
        return (1 - chance) * whole / self._whole + chance * (1 - smaller) / self._part


@lru_cache(maxsize=1)  # Two cues ask in turn.
def _sides(scanned: TrackInScan) -> list[tuple[list[float], float]]:
    """Return the answers for its length and its width. Each class is tried both ways round."""
    detection, target, params = scanned.detection, scanned.target, scanned.params
    length = max(detection.least_length, _PROVED * target.observed_length)
    width = max(detection.least_width, _PROVED * target.observed_width)
    longest = ANY_SIZE if detection.greatest_length < length else detection.greatest_length
    widest = ANY_SIZE if detection.greatest_width < width else detection.greatest_width
    as_length = _Bounds(length, longest, params.scenery_length)
    as_width = _Bounds(width, widest, params.scenery_width)
    length_turned = _Bounds(length, longest, params.scenery_width)
    width_turned = _Bounds(width, widest, params.scenery_length)
    # One side at its full size shows that the body is no fragment, and so does its moving.
    sparse = detection.count < _DENSE / 2 and not target.moved
    discount = math.sqrt(_CROSSWISE) if target.moved else 1.0
    lengths, widths = [], []
    for object_class in params.declared:
        fragment = sparse and length < object_class.length.least
        along = _ODD_LOOK + as_length.ratio(object_class.length, fragment)
        across = _ODD_LOOK + as_width.ratio(object_class.width, fragment)
        fragment = sparse and width < object_class.length.least
        along_turned = (_ODD_LOOK + length_turned.ratio(object_class.width, fragment)) * discount
        across_turned = (_ODD_LOOK + width_turned.ratio(object_class.length, fragment)) * discount
        turned = along_turned * across_turned > along * across
        lengths.append(math.log(along_turned if turned else along))
        widths.append(math.log(across_turned if turned else across))
    return [
        (lengths, quality(scanned) * (1.0 if longest < ANY_SIZE else _OPEN_LOOK)),
        (widths, quality(scanned) * (1.0 if widest < ANY_SIZE else _OPEN_LOOK)),
    ]


@class_cue
def length(scanned: TrackInScan) -> tuple[list[float], float]:
    """Its length fits the class."""
    return _sides(scanned)[0]


@class_cue
def width(scanned: TrackInScan) -> tuple[list[float], float]:
    """Its width fits the class."""
    return _sides(scanned)[1]


@class_cue
def height(scanned: TrackInScan) -> tuple[list[float], float]:
    """Its height fits the class."""
    detection, known = scanned.detection, scanned.target.height
    low, high = detection.least_height, detection.greatest_height
    if not (low > 0 and high > _PROVED * known and square(_PROVED) * low < known):
        return [], 0.0
    bounds, sparse = _Bounds(low, high, scanned.params.scenery_height), detection.count < _DENSE / 2
    # Rays may pass through the windows of a vehicle, but not through a person.
    ratios = [
        math.log(
            square(_ODD_LOOK) + bounds.ratio(object_class.height, sparse and not object_class.walks)
        )
        for object_class in scanned.params.declared
    ]
    return ratios, quality(scanned) * (_OPEN_LOOK if high - low > low else 1.0)
