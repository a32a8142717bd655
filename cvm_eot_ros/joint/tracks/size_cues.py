"""Cues to an object's class from its size. classification.py says what a cue returns.

A scan gives bounds on each size. Their likelihood is the share of a class that lies within them.
"""

import math
from functools import lru_cache
from typing import Final

from cvm_eot_ros.joint.parameters import ANY_SIZE, SizePrior
from cvm_eot_ros.joint.scalars import square
from cvm_eot_ros.joint.tracks.detection import TrackInScan

_OUTLIERS: Final = 0.015  # In this share of views, an object seems to have any size at all.
_FALSE_END: Final = 0.015  # This is the probability that an object goes on past its apparent end.
_FALSE_END_SPARSE: Final = 0.25  # The same is far likelier if the object has few points.
_OPEN_WEIGHT: Final = 0.15  # A view that gives only a lower bound has this weight.
_KNOWN_SHARE: Final = 0.9  # A view of less than this share of the known size is a partial one.
_DENSE: Final = 200.0  # More points than this make a view no better.
_SIDEWAYS: Final = 0.05  # This is the probability that an object's length lies across its course.
_SIZE_NOISE: Final = 0.04  # Bounds are widened by this share, since no body is exactly a box.
_SMALLEST: Final = 1e-3  # m: keeps the logarithms finite


def view_weight(track: TrackInScan) -> float:
    """Return the weight of a detection in a cue, which grows with its number of points."""
    return min(track.detection.count, _DENSE)


class _Bounds:
    """The bounds that a view sets on one size, and their likelihood for scenery."""

    def __init__(self, low: float, high: float, scenery: SizePrior) -> None:
        self._log_low = math.log(max(low * (1 - _SIZE_NOISE), _SMALLEST))
        self._log_high = math.log(max(high * (1 + _SIZE_NOISE), _SMALLEST))
        smaller = scenery.share_below(self._log_low)
        self._within = max(scenery.share_below(self._log_high) - smaller, 0.0) + 1e-12
        self._above = 1 - smaller + 1e-12

    def ratio(self, size: SizePrior, sparse: bool) -> float:
        """Return the likelihood ratio of a class to scenery, allowing for a false upper bound."""
        smaller, false = (
            size.share_below(self._log_low),
            _FALSE_END_SPARSE if sparse else _FALSE_END,
        )
        within = max(size.share_below(self._log_high) - smaller, 0.0)
        return (1 - false) * within / self._within + false * (1 - smaller) / self._above


@lru_cache(maxsize=1)  # `length` and `width` ask for the same track in turn.
def _footprint(track: TrackInScan) -> list[tuple[list[float], float]]:
    """Return the cues of the length and of the width. Each class is tried both ways round."""
    detection, target, params = track.detection, track.target, track.params
    length = max(detection.least_length, _KNOWN_SHARE * target.observed_length)
    width = max(detection.least_width, _KNOWN_SHARE * target.observed_width)
    longest = ANY_SIZE if detection.greatest_length < length else detection.greatest_length
    widest = ANY_SIZE if detection.greatest_width < width else detection.greatest_width
    as_length = _Bounds(length, longest, params.scenery_length)
    as_width = _Bounds(width, widest, params.scenery_width)
    length_turned = _Bounds(length, longest, params.scenery_width)
    width_turned = _Bounds(width, widest, params.scenery_length)
    # A few points may be a fragment of something larger, unless they move or span a whole side.
    sparse = detection.count < _DENSE / 2 and not target.moved
    discount = math.sqrt(_SIDEWAYS) if target.moved else 1.0
    lengths, widths = [], []
    for each in params.declared:
        fragment = sparse and length < each.length.least
        along = _OUTLIERS + as_length.ratio(each.length, fragment)
        across = _OUTLIERS + as_width.ratio(each.width, fragment)
        fragment = sparse and width < each.length.least
        along_turned = (_OUTLIERS + length_turned.ratio(each.width, fragment)) * discount
        across_turned = (_OUTLIERS + width_turned.ratio(each.length, fragment)) * discount
        turned = along_turned * across_turned > along * across
        lengths.append(math.log(along_turned if turned else along))
        widths.append(math.log(across_turned if turned else across))
    return [
        (lengths, view_weight(track) * (1.0 if longest < ANY_SIZE else _OPEN_WEIGHT)),
        (widths, view_weight(track) * (1.0 if widest < ANY_SIZE else _OPEN_WEIGHT)),
    ]


def length(track: TrackInScan) -> tuple[list[float], float]:
    """Compare the object's length with that of each class."""
    return _footprint(track)[0]


def width(track: TrackInScan) -> tuple[list[float], float]:
    """Compare the object's width with that of each class."""
    return _footprint(track)[1]


def height(track: TrackInScan) -> tuple[list[float], float]:
    """Compare its height with that of each class, unless this view contradicts the known height."""
    detection, known = track.detection, track.target.height
    low, high = detection.least_height, detection.greatest_height
    if not (low > 0 and high > _KNOWN_SHARE * known and square(_KNOWN_SHARE) * low < known):
        return [], 0.0
    bounds, sparse = _Bounds(low, high, track.params.scenery_height), detection.count < _DENSE / 2
    # Rays may pass through the windows of a vehicle, but not through a person.
    ratios = [
        math.log(square(_OUTLIERS) + bounds.ratio(each.height, sparse and not each.walks))
        for each in track.params.declared
    ]
    return ratios, view_weight(track) * (_OPEN_WEIGHT if high - low > low else 1.0)
