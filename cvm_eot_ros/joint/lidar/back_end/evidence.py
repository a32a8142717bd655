"""What a lidar's scan says about a track besides its state: whether it exists, and has moved."""

from typing import Final

from cvm_eot_ros.joint.scalars import clip, one_if, square
from cvm_eot_ros.joint.tracks import motion
from cvm_eot_ros.joint.tracks.detection import TrackInScan

_GREATEST: Final = 0.95  # This is the detection probability of an object in plain sight.
_PLAIN_SIGHT: Final = 12.0  # An object is in plain sight if this many rays should hit it.

# These are log-odds of having moved, for each scan.
_DISPLACED: Final = 1.5  # The outline bears out a long displacement, which a wall's can mimic.
_IN_FREE_SPACE: Final = 2.5  # It lies where there was free space, which swaying leaves can mimic.
_IN_OLD_PLACE: Final = -3.0  # It lies where there have long been returns.
_NO_SIGN: Final = -0.5  # An object that moves soon shows it, so doubt grows otherwise.

_FEW_POINTS: Final = 3.0  # Fewer points than this have no shape, and count for less.
_SOME: Final = 0.3  # Noise alone can put this share of an outline in a new or an old place.
_NEARLY_ALL: Final = 0.8  # With this share in an old place, the whole object counts as being there.


def detection_probability(track: TrackInScan) -> float:
    """Return the probability that the lidar would detect a track, allowing for occlusion."""
    target, belief, scan = track.target, track.belief, track.scan
    if belief.is_slow(track.params) and not scan.is_refreshed(belief):
        return 0.0  # The lidar may have seen it, and not sent it because nothing has changed.
    if target.last_sensor == scan.sensor_id and not (target.established or target.confirmed):
        return _GREATEST  # The same lidar has just seen this tentative track, and should again.
    height = target.height if target.height_weight > 0 else track.params.distances.ceiling / 2
    return _GREATEST * square(clip(scan.expected_points(belief, height) / _PLAIN_SIGHT, 0.0, 1.0))


def motion_evidence(track: TrackInScan) -> float:
    """Return the log-likelihood ratio of having moved, by displacement, free space and Doppler."""
    # A stray point, or a piece of a wall, comes and goes without moving.
    weight = min(track.detection.count / _FEW_POINTS, 1.0) * (1 - track.detection.attached / 2)
    displacement = motion.displacement_evidence(track, _DISPLACED * weight)
    return displacement + _free_space_evidence(track, weight) + motion.doppler_evidence(track)


def _free_space_evidence(track: TrackInScan, weight: float) -> float:
    """Compare the object's place with what the lidar saw there over the last seconds."""
    detection, belief, params = track.detection, track.belief, track.params
    stayed = clip((detection.long_occupied - _SOME) / (_NEARLY_ALL - _SOME), 0.0, 1.0)
    ratio = _NO_SIGN
    if detection.newly_occupied < detection.long_occupied / 2:
        ratio += _IN_OLD_PLACE * stayed
    if track.target.motion > motion.SURELY_MOVED:
        # An object that has surely moved may stop. It is doubted only if it claims a speed that
        # would have cleared its old place, and the outline does not bear that speed out.
        clears = belief.speed * params.times.free_space_memory > belief.length
        ratio *= stayed * one_if(clears and detection.velocity_support == 0)
    if motion.has_travelled(track, params.distances.gap):
        ratio += _IN_FREE_SPACE * weight * min(detection.newly_occupied / _SOME, 1.0)
    return ratio
