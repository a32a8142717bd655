"""A track's life: its birth, what is noted of each sighting, its front, and its end."""

import math
import zlib
from typing import Final

from cvm_eot_ros.joint.classes import ANY_SIZE
from cvm_eot_ros.joint.filtering.belief import SIGNIFICANT
from cvm_eot_ros.joint.model import Model
from cvm_eot_ros.joint.scalars import clip, exp, square
from cvm_eot_ros.joint.summaries.coverage import REFRESH
from cvm_eot_ros.joint.tracking.inference import AT_REST, BIRTH, after_sighting, appearance_width
from cvm_eot_ros.joint.tracking.sightings import Birth, Look
from cvm_eot_ros.joint.tracking.table import LARGEST_ID
from cvm_eot_ros.joint.tracking.target import Target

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


def begin(birth: Birth, sensor: str, time: float, model: Model) -> Target:
    """Return a new track, before its first sighting. Its id follows from the summary."""
    target = Target(birth.belief)
    target.id = (zlib.crc32(f"{sensor} {time:.6f}".encode()) + birth.number) % LARGEST_ID + 1
    target.born = target.seen = time
    target.hits, target.rate = 1.0, birth.sighting.count
    target.existence, target.motion = BIRTH, AT_REST
    target.kind, target.appearance = model.unknown.number, (0.0,) * appearance_width(model)
    return target


def sighted(look: Look) -> None:
    """Note in the track what a scan showed of it."""
    target, body, seen, model = look.target, look.belief, look.sighting, look.model
    interval = look.scan.time - target.seen
    if interval > 0:
        target.hits += 1
    target.seen, target.source = look.scan.time, look.scan.source
    target.rate += (seen.count - target.rate) / min(target.hits + 1, _AVERAGED)
    fading = exp(-interval * model.max_turn_rate / _TRAVEL_MEMORY)
    target.travel_x = target.travel_x * fading + body.vx * (interval * seen.trust)
    target.travel_y = target.travel_y * fading + body.vy * (interval * seen.trust)
    target.resting = seen.settled and body.is_slow(model)
    if look.scan.surface:
        target.surface = True
        target.crookedness += (seen.crookedness - target.crookedness) / _AVERAGED
        if (seen.broken_end or seen.broken_face) and seen.trust == 0:
            target.travel_x /= 2
            target.travel_y /= 2
        if seen.least_height > 0:
            _measure_height(look, interval)
        coasts, growing = interval / model.coast, max(1 / target.hits, _EXTENT_GAIN)
        target.shown_length = _shown(
            target.shown_length, seen.least_length, seen.greatest_length, coasts, growing
        )
        target.shown_width = _shown(
            target.shown_width, seen.least_width, seen.greatest_width, coasts, growing
        )
    after_sighting(look, interval)


def _shown(size: float, least: float, greatest: float, coasts: float, growing: float) -> float:
    memory = _REFUTED_MEMORY if greatest < ANY_SIZE else _EXTENT_MEMORY
    return size + (least - size) * (growing if least > size else 1 - exp(-coasts / memory))


def _measure_height(look: Look, interval: float) -> None:
    target, model = look.target, look.model
    low, high = look.sighting.least_height, look.sighting.greatest_height
    closed, noise = high < ANY_SIZE / 4, _HEIGHT_NOISE * model.height
    span = high - low if closed else model.height
    # Rays mostly reach a roof, so the top lies nearer to the last hit than to the first miss.
    measured = low + span / 4 if closed else max(low, target.height)
    weight = 1 / (square(noise) + (0.0 if low > target.height + 2 * noise else square(span) / 12))
    if low + span < target.height - noise:
        weight *= _PART_ONLY
    fading = exp(-interval / (_HEIGHT_MEMORY * model.coast))
    target.height_weight = target.height_weight * fading + weight
    target.height += (measured - target.height) * weight / max(target.height_weight, 1e-9)
    target.ground = look.sighting.ground


def weigh_front(target: Target, interval: float, model: Model) -> None:
    """Add to its `forward` how it moved over the last interval."""
    body = target.belief
    ahead = body.vx * math.cos(body.yaw) + body.vy * math.sin(body.yaw)
    if square(ahead) > SIGNIFICANT * body.velocity_variance:
        # Speed counts squared: things back up slowly. The bound lets a wrong front be put right.
        evidence = ahead * abs(ahead) * interval
        if evidence * target.forward < 0:
            evidence *= _ASTERN
        bound = square(model.max_speed) / model.max_turn_rate / 2
        target.forward = clip(target.forward + evidence, -bound, bound)


def is_in_view(target: Target, time: float, model: Model) -> bool:
    """Tell whether a track was detected recently enough to be published."""
    return target.seen >= time - model.coast * _ROUNDING * (_RESTING if target.resting else 1.0)


def is_alive(target: Target, time: float, model: Model) -> bool:
    """Tell whether a track goes on. One out of a lidar's sight is probably just hidden."""
    if is_in_view(target, time, model):
        return True
    body, kind = target.belief, model.kinds[target.kind]
    doubt = max(_STRIDES * kind.length.greatest if kind.walks else 0.0, model.length.usual)
    if not (target.surface and body.position_variance < square(doubt)):
        return False
    parked = body.is_slow(model) and (target.established or target.confirmed)
    coasts = _HIDDEN_STANDING if parked else _HIDDEN_MOVING
    return time - target.seen <= coasts * model.coast * _ROUNDING
