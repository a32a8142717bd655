"""Running estimates of an object's height, and of the least size that single scans have shown.

These stand beside the Kalman state. The classifier and the box update use them as a check on the
filtered size, which may still be a guess.
"""

from typing import Final

from cvm_eot_ros.joint.parameters import ANY_SIZE, Parameters
from cvm_eot_ros.joint.scalars import exp, square
from cvm_eot_ros.joint.tracks.detection import TrackInScan

_GROWTH_GAIN: Final = 0.3  # A larger size is not believed at once, since two objects may touch.
_PARTIAL_VIEW: Final = 0.1  # This weights a height below the known one, as the top may be occluded.


def record_dimensions(track: TrackInScan, interval: float) -> None:
    """Take in the size and the height of a detected box, this long after the last detection."""
    target, seen, params = track.target, track.detection, track.params
    if not seen.has_box:
        return
    if seen.least_height > 0:
        _update_height(track, interval)
    gain = max(1 / target.hits, _GROWTH_GAIN)
    target.observed_length = _updated_size(
        target.observed_length, seen.least_length, seen.greatest_length, gain, interval, params
    )
    target.observed_width = _updated_size(
        target.observed_width, seen.least_width, seen.greatest_width, gain, interval, params
    )


def _updated_size(
    size: float, least: float, greatest: float, gain: float, interval: float, params: Parameters
) -> float:
    """Return a size that grows quickly, and shrinks slowly unless both its ends were seen."""
    memory = params.times.size_correction if greatest < ANY_SIZE else params.times.appearance_memory
    return size + (least - size) * (gain if least > size else 1 - exp(-interval / memory))


def _update_height(track: TrackInScan, interval: float) -> None:
    """Update a fading weighted mean. The top lies between the last beam to hit and the next one."""
    target, params = track.target, track.params
    low, high = track.detection.least_height, track.detection.greatest_height
    bounded, noise = high < ANY_SIZE / 4, params.distances.ground_error
    span = high - low if bounded else params.distances.ceiling
    # Beams mostly reach a roof, so the top lies nearer to the last hit than to the first miss.
    measured = low + span / 4 if bounded else max(low, target.height)
    weight = 1 / (square(noise) + (0.0 if low > target.height + 2 * noise else square(span) / 12))
    if low + span < target.height - noise:
        weight *= _PARTIAL_VIEW
    fading = exp(-interval / params.times.appearance_memory)
    target.height_weight = target.height_weight * fading + weight
    target.height += (measured - target.height) * weight / max(target.height_weight, 1e-9)
    target.ground = track.detection.ground
