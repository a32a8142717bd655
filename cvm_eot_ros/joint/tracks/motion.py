"""Whether an object has moved or has always stood, and which of its ends is the front.

An estimated velocity does not settle the first question, since the visible part of a wall or a
parked car shifts as the view changes. So having moved is a Bernoulli variable of its own, kept as
log-odds, for which each measurement model gives the evidence.
"""

import math
from typing import Final

from cvm_eot_ros.joint.filtering.state import SIGNIFICANT
from cvm_eot_ros.joint.parameters import Parameters
from cvm_eot_ros.joint.scalars import clip, exp, norm, square
from cvm_eot_ros.joint.tracks.detection import TrackInScan
from cvm_eot_ros.joint.tracks.target import Target

# These are all log-odds of having moved.
AT_REST: Final = -3.0  # This is the prior and also the floor, as anything can set off at any time.
SURELY_MOVED: Final = 15.0  # A tree in the wind does not reach this.
_MOVED: Final = 3.0  # At this, which is 95%, a track counts as having moved.
_CEILING: Final = 30.0  # The cap lets ten scans undo a wrong decision, as on swaying leaves.
_AFTER_LOSS: Final = 10.0  # A few scans can refute this.
_DISPLACED: Final = 20.0  # A clear displacement of a centroid settles the matter in one scan.
_DOPPLER: Final = 2.5  # One scan's Doppler proves little, since leaves and wheels have it too.

MOVING_DOPPLER: Final = 4.0  # A range rate this many standard deviations from zero is motion.
_DISPLACEMENT_MEMORY: Final = 5.0  # The displacement is summed over this many manoeuvre times.
_REVERSING: Final = 0.2  # Going backwards counts this much against a front, as objects do reverse.


def record_displacement(track: TrackInScan, interval: float) -> None:
    """Add the movement since the last detection, as far as this scan bears it out."""
    target, belief, detection = track.target, track.belief, track.detection
    fading = exp(-interval * track.params.max_turn_rate / _DISPLACEMENT_MEMORY)
    supported = interval * detection.velocity_support
    target.displacement_x = target.displacement_x * fading + belief.vx * supported
    target.displacement_y = target.displacement_y * fading + belief.vy * supported
    if (detection.end_mismatch or detection.face_mismatch) and detection.velocity_support == 0:
        target.displacement_x /= 2
        target.displacement_y /= 2


def has_travelled(track: TrackInScan, distance: float) -> bool:
    """Tell whether a track has recently moved so far, and still has a significant speed."""
    belief, target = track.belief, track.target
    fast = square(belief.speed) > SIGNIFICANT * belief.velocity_variance
    return fast and norm(target.displacement_x, target.displacement_y) > distance


def displacement_evidence(track: TrackInScan, log_odds: float) -> float:
    """Return up to these log-odds if the track has moved further than a change of view explains."""
    far = has_travelled(track, max(track.belief.width / 2, 2 * track.params.distances.gap))
    return track.detection.velocity_support * log_odds if far else 0.0


def doppler_evidence(track: TrackInScan) -> float:
    """Return the evidence of a range rate. A zero says nothing, as the object may be crossing."""
    return _DOPPLER if track.detection.doppler > MOVING_DOPPLER else 0.0


def evidence_from_positions(track: TrackInScan) -> float:
    """Return the evidence of motion from a sensor that measures the centres of objects."""
    return displacement_evidence(track, _DISPLACED) + doppler_evidence(track)


def update_motion(target: Target, log_likelihood_ratio: float) -> None:
    """Apply Bayes' rule, and decide with hysteresis whether the track has moved."""
    motion = target.motion + log_likelihood_ratio
    target.motion = clip(motion, AT_REST, _CEILING if target.moved else _MOVED)
    target.moved = motion > AT_REST if target.moved else target.confirmed and motion >= _MOVED


def doubt_motion(target: Target) -> None:
    """Weaken the proof of motion of a track that was lost, and may now be on something else."""
    target.motion = min(target.motion, _AFTER_LOSS)


def update_fronts(targets: list[Target], interval: float, params: Parameters) -> None:
    """Add to each track's `front_evidence` whether it moved along its yaw or against it."""
    bound = square(params.max_speed) / params.max_turn_rate / 2  # So a wrong front can recover.
    for target in targets:
        belief = target.belief
        ahead = belief.vx * math.cos(belief.yaw) + belief.vy * math.sin(belief.yaw)
        if square(ahead) > SIGNIFICANT * belief.velocity_variance:
            evidence = ahead * abs(ahead) * interval  # Squared, because reversing is slow.
            if evidence * target.front_evidence < 0:
                evidence *= _REVERSING
            target.front_evidence = clip(target.front_evidence + evidence, -bound, bound)
