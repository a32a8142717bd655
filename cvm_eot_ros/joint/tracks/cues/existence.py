"""Cues to whether a track is a thing in the world, or clutter."""

import math
from typing import Final

from cvm_eot_ros.joint.scalars import clip, square
from cvm_eot_ros.joint.tracks.cues.kinds import existence_cue, miss_cue
from cvm_eot_ros.joint.tracks.detection import TrackInScan

_MOST_PER_SCAN: Final = 5.0  # log-odds: real clutter is not independent from point to point
_LEAST_PER_SCAN: Final = -3.0  # log-odds: nor is a poor return proof that nothing is there
_SURE_DETECTION: Final = 0.95  # the chance of detecting a body in plain sight
_ENOUGH_POINTS: Final = 12.0  # with this many expected, a body is in plain sight
_BROKEN_END: Final = -2.0  # log-odds: a wall's visible stretch grows
_BROKEN_FACE: Final = -6.0  # log-odds: and slides
_PROVED_ELSEWHERE: Final = 0.25  # of those, for what has moved or has been measured in height


@existence_cue
def detection(scanned: TrackInScan) -> float:
    """Points lie where the track was expected."""
    return clip(scanned.detection.log_likelihood_ratio, _LEAST_PER_SCAN, _MOST_PER_SCAN)


@existence_cue
def rigidity(scanned: TrackInScan) -> float:
    """A body keeps its edges where they were predicted, which the stretch of a wall does not."""
    detection, target = scanned.detection, scanned.target
    if scanned.object_class.walks or not (detection.face_mismatch or detection.end_mismatch):
        return 0.0
    ratio = _BROKEN_FACE if detection.face_mismatch else _BROKEN_END
    return ratio * _PROVED_ELSEWHERE if target.moved or target.height_weight > 0 else ratio


@miss_cue
def missed(scanned: TrackInScan) -> float:
    """The sensor should have seen it: it lies in plain sight, or was first seen from here."""
    target, body, scan = scanned.target, scanned.belief, scanned.scan
    # What stands may merely not have been sent.
    if not scan.surface or (body.is_slow(scanned.params) and not scan.is_in_turn(body)):
        return 0.0
    chance = 1.0
    if target.last_sensor != scan.source or target.established or target.confirmed:
        height = target.height if target.height_weight > 0 else scanned.params.height / 2
        chance = square(clip(scan.expected_points(body, height) / _ENOUGH_POINTS, 0.0, 1.0))
    return math.log(1 - _SURE_DETECTION * chance)
