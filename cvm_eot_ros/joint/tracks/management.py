"""A track's life: its birth, what is noted of each sighting, its front, and its end."""

import math
import zlib
from typing import Final

from cvm_eot_ros.joint.classes import ANY_SIZE
from cvm_eot_ros.joint.filtering.state import SIGNIFICANT
from cvm_eot_ros.joint.parameters import Parameters
from cvm_eot_ros.joint.scalars import clip, exp, square
from cvm_eot_ros.joint.summaries.coverage import REFRESH
from cvm_eot_ros.joint.tracks.detection import Birth, TrackInScan
from cvm_eot_ros.joint.tracks.existence import AT_REST, BIRTH, after_sighting, class_evidence_size
from cvm_eot_ros.joint.tracks.table import LARGEST_ID
from cvm_eot_ros.joint.tracks.target import Target

_AVERAGED: Final = 8.0  # sightings, over which a track's rate and crookedness are taken
_TRAVEL_MEMORY: Final = 5.0  # manoeuvres
_HEIGHT_NOISE: Final = 0.04  # of `joint.height`: the ground's own error
_HEIGHT_MEMORY: Final = 6.0  # coasts
_EXTENT_MEMORY: Final = 6.0  # coasts, while its ends are hidden
_REFUTED_MEMORY: Final = 1.5  # coasts, while they are seen
_EXTENT_GAIN: Final = 0.3  # of a longer span that is believed at once: two bodies may touch
_PART_ONLY: Final = 0.1  # the weight of a height below the known one, as a part may be hidden
_HIDDEN_MOVING: Final = 4.0  # coasts for which a track that a lidar lost is kept
_HIDDEN_STANDING: Final = 20.0  # coasts, likewise
_TURNS: Final = 2.0  # for which a resting track is published, so that a lost message costs nothing
_RESTING: Final[float] = 1 + _TURNS * REFRESH  # coasts
_STRIDES: Final = 2.0  # by which the place of a hidden walker may be uncertain
_ASTERN: Final = 0.2  # what going astern counts against the front, relative to going ahead
_ROUNDING: Final = 1 + 1e-6  # of an interval


def begin(birth: Birth, sensor: str, time: float, params: Parameters) -> Target:
    """Return a new track, before its first sighting. Its id follows from the summary."""
    target = Target(birth.belief)
    target.id = (zlib.crc32(f"{sensor} {time:.6f}".encode()) + birth.number) % LARGEST_ID + 1
    target.first_seen = target.last_seen = time
    target.hits, target.mean_points = 1.0, birth.detection.count
    target.existence, target.motion = BIRTH, AT_REST
    target.class_index, target.class_evidence = (
        params.unknown.number,
        (0.0,) * class_evidence_size(params),
    )
    return target


def sighted(scanned: TrackInScan) -> None:
    """Note in the track what a scan showed of it."""
    target, body, detection, params = (
        scanned.target,
        scanned.belief,
        scanned.detection,
        scanned.params,
    )
    interval = scanned.scan.time - target.last_seen
    if interval > 0:
        target.hits += 1
    target.last_seen, target.last_sensor = scanned.scan.time, scanned.scan.source
    target.mean_points += (detection.count - target.mean_points) / min(target.hits + 1, _AVERAGED)
    fading = exp(-interval * params.max_turn_rate / _TRAVEL_MEMORY)
    target.displacement_x = target.displacement_x * fading + body.vx * (
        interval * detection.velocity_support
    )
    target.displacement_y = target.displacement_y * fading + body.vy * (
        interval * detection.velocity_support
    )
    target.static = detection.static and body.is_slow(params)
    if scanned.scan.surface:
        target.has_box = True
        target.irregularity += (detection.irregularity - target.irregularity) / _AVERAGED
        if (detection.end_mismatch or detection.face_mismatch) and detection.velocity_support == 0:
            target.displacement_x /= 2
            target.displacement_y /= 2
        if detection.least_height > 0:
            _measure_height(scanned, interval)
        coasts, growing = interval / params.coast, max(1 / target.hits, _EXTENT_GAIN)
        target.observed_length = _shown(
            target.observed_length,
            detection.least_length,
            detection.greatest_length,
            coasts,
            growing,
        )
        target.observed_width = _shown(
            target.observed_width, detection.least_width, detection.greatest_width, coasts, growing
        )
    after_sighting(scanned, interval)


def _shown(size: float, least: float, greatest: float, coasts: float, growing: float) -> float:
    memory = _REFUTED_MEMORY if greatest < ANY_SIZE else _EXTENT_MEMORY
    return size + (least - size) * (growing if least > size else 1 - exp(-coasts / memory))


def _measure_height(scanned: TrackInScan, interval: float) -> None:
    target, params = scanned.target, scanned.params
    low, high = scanned.detection.least_height, scanned.detection.greatest_height
    closed, noise = high < ANY_SIZE / 4, _HEIGHT_NOISE * params.height
    span = high - low if closed else params.height
    # Rays mostly reach a roof, so the top lies nearer to the last hit than to the first miss.
    measured = low + span / 4 if closed else max(low, target.height)
    weight = 1 / (square(noise) + (0.0 if low > target.height + 2 * noise else square(span) / 12))
    if low + span < target.height - noise:
        weight *= _PART_ONLY
    fading = exp(-interval / (_HEIGHT_MEMORY * params.coast))
    target.height_weight = target.height_weight * fading + weight
    target.height += (measured - target.height) * weight / max(target.height_weight, 1e-9)
    target.ground = scanned.detection.ground


def weigh_front(target: Target, interval: float, params: Parameters) -> None:
    """Add to its `front_evidence` how it moved over the last interval."""
    body = target.belief
    ahead = body.vx * math.cos(body.yaw) + body.vy * math.sin(body.yaw)
    if square(ahead) > SIGNIFICANT * body.velocity_variance:
        # Speed counts squared: things back up slowly. The bound lets a wrong front be put right.
        evidence = ahead * abs(ahead) * interval
        if evidence * target.front_evidence < 0:
            evidence *= _ASTERN
        bound = square(params.max_speed) / params.max_turn_rate / 2
        target.front_evidence = clip(target.front_evidence + evidence, -bound, bound)


def is_recent(target: Target, time: float, params: Parameters) -> bool:
    """Tell whether a track was detected recently enough to be published."""
    return target.last_seen >= time - params.coast * _ROUNDING * (
        _RESTING if target.static else 1.0
    )


def is_alive(target: Target, time: float, params: Parameters) -> bool:
    """Tell whether a track goes on. One out of a lidar's sight is probably just hidden."""
    if is_recent(target, time, params):
        return True
    body, object_class = target.belief, params.classes[target.class_index]
    doubt = max(
        _STRIDES * object_class.length.greatest if object_class.walks else 0.0, params.length.usual
    )
    if not (target.has_box and body.position_variance < square(doubt)):
        return False
    parked = body.is_slow(params) and (target.established or target.confirmed)
    coasts = _HIDDEN_STANDING if parked else _HIDDEN_MOVING
    return time - target.last_seen <= coasts * params.coast * _ROUNDING
