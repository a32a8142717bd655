"""Track management: initiation, coasting and deletion. Confirmation is in existence.py."""

import zlib
from typing import Final

from cvm_eot_ros.joint.filtering.imm import Belief
from cvm_eot_ros.joint.parameters import Parameters
from cvm_eot_ros.joint.scalars import square
from cvm_eot_ros.joint.tracks.classification import class_evidence_size
from cvm_eot_ros.joint.tracks.detection import Birth, TrackInScan
from cvm_eot_ros.joint.tracks.existence import BIRTH
from cvm_eot_ros.joint.tracks.motion import AT_REST
from cvm_eot_ros.joint.tracks.table import LARGEST_ID
from cvm_eot_ros.joint.tracks.target import Target

_AVERAGED: Final = 8.0  # The point count and the irregularity are averaged over this many scans.
# An occluded pedestrian is deleted once its position's standard deviation exceeds both the usual
# length of an object and this many of its own longest strides.
_STRIDES: Final = 2.0
_ROUNDING: Final = 1 + 1e-6  # A time-out of a whole number of scans must not depend on rounding.


def initiate(birth: Birth, sensor: str, time: float, params: Parameters) -> Target:
    """Return a tentative track. Its id follows from the scan, so every node gives it the same."""
    target = Target(birth.belief)
    target.id = (zlib.crc32(f"{sensor} {time:.6f}".encode()) + birth.number) % LARGEST_ID + 1
    target.first_seen = target.last_seen = time
    target.hits, target.mean_points = 1.0, birth.detection.count
    target.existence, target.motion = BIRTH, AT_REST
    target.class_index = params.unknown.number
    target.class_evidence = (0.0,) * class_evidence_size(params)
    return target


def record_detection(track: TrackInScan) -> float:
    """Count a detection in the track's history, and return the seconds since the last one."""
    target, detection = track.target, track.detection
    interval = track.scan.time - target.last_seen
    if interval > 0:
        target.hits += 1
    target.last_seen, target.last_sensor = track.scan.time, track.scan.sensor_id
    target.mean_points += (detection.count - target.mean_points) / min(target.hits + 1, _AVERAGED)
    target.static = detection.static and track.belief.is_slow(track.params)
    if detection.has_box:
        target.has_box = True
        target.irregularity += (detection.irregularity - target.irregularity) / _AVERAGED
    return interval


def predicted_belief(target: Target, time: float, interval: float, params: Parameters) -> Belief:
    """Return a track's belief after an interval. That of a parked, unseen object does not grow."""
    belief = target.belief
    parked = belief.is_slow(params) and not is_recent(target, time, params)
    if target.static or parked or not interval > 0:
        return belief
    return belief.predicted(interval, params.classes[target.class_index], params)


def is_of_interest(target: Target, params: Parameters) -> bool:
    """Tell whether a track is not scenery, which only a height and declared classes can show."""
    keep_all = target.height_weight == 0 or params.publish_scenery or not params.declared
    return target.moved or target.class_index < len(params.declared) or keep_all


def is_recent(target: Target, time: float, params: Parameters) -> bool:
    """Tell whether a track was detected recently enough to be published."""
    coast = params.times.static_coast if target.static else params.times.coast
    return target.last_seen >= time - coast * _ROUNDING


def is_alive(target: Target, time: float, params: Parameters) -> bool:
    """Tell whether a track is kept. A box that is no longer detected is probably just occluded."""
    if is_recent(target, time, params):
        return True
    belief, object_class = target.belief, params.classes[target.class_index]
    strides = _STRIDES * object_class.length.greatest if object_class.walks else 0.0
    if not (
        target.has_box and belief.position_variance < square(max(strides, params.length.usual))
    ):
        return False
    parked = belief.is_slow(params) and (target.established or target.confirmed)
    limit = params.times.occluded_standing if parked else params.times.occluded_moving
    return time - target.last_seen <= limit * _ROUNDING
