"""The probability that a track is a real object, and track confirmation by that probability.

Existence is a Bernoulli variable, as in JIPDA, and is kept as log-odds. Prediction lowers it by the
survival probability, a detection adds its log-likelihood ratio, and a miss adds log(1 - P_D).
Scenery exists like anything else. It is told apart later, as a class.
"""

import math
from typing import Final

from cvm_eot_ros.joint.parameters import Parameters
from cvm_eot_ros.joint.scalars import clip, exp
from cvm_eot_ros.joint.tracks.detection import TrackInScan
from cvm_eot_ros.joint.tracks.target import Target

# These are all log-odds.
BIRTH: Final = -7.4  # A new track starts here, and a tentative one is deleted below it.
CERTAIN: Final = 100.0  # No evidence reaches this, so a message that claims it is damaged.
_CONFIRMATION: Final = 4.6  # This is 99%.
_MOST_PER_SCAN: Final = 5.0  # Real clutter is not independent from point to point.
_LEAST_PER_SCAN: Final = -3.0  # A poor return does not prove that nothing is there.
# An edge that is far from its prediction suggests a wall, whose visible part keeps changing.
_END_MISMATCH: Final = -2.0  # This is the penalty if that edge is the end of a face.
_FACE_MISMATCH: Final = -6.0  # This is the penalty if it is a whole face.

_MISMATCH_DISCOUNT: Final = 0.25  # Motion or a height is a better test for walls, if there is one.
_CONFIRMATION_HITS: Final = 3.0  # Any two detections fit some velocity.


def odds_of_leaving(interval: float, params: Parameters) -> float:
    """Return the odds that an object leaves the scene within an interval."""
    return math.expm1(min(interval / params.times.mean_lifetime, 1.0))


def predict_existence(target: Target, leaving: float) -> None:
    """Multiply the probability of existence by that of survival, given the odds of leaving."""
    existence = target.existence
    target.existence = max(existence - math.log(1 + leaving * (1 + exp(existence))), BIRTH)


def evidence_of(track: TrackInScan) -> float:
    """Return the log-likelihood ratio of a detection, less a penalty if the body is not rigid."""
    detection, target = track.detection, track.target
    ratio = clip(detection.log_likelihood_ratio, _LEAST_PER_SCAN, _MOST_PER_SCAN)
    if track.object_class.walks or not (detection.face_mismatch or detection.end_mismatch):
        return ratio
    penalty = _FACE_MISMATCH if detection.face_mismatch else _END_MISMATCH
    discounted = target.moved or target.height_weight > 0
    return ratio + (penalty * _MISMATCH_DISCOUNT if discounted else penalty)


def update_after_miss(target: Target, detection_probability: float) -> None:
    """Lower the existence of a track that a scan did not detect."""
    update_existence(target, math.log(1 - detection_probability))


def update_existence(target: Target, log_likelihood_ratio: float) -> None:
    """Apply Bayes' rule. A track is confirmed at 99%, and stays so until it falls to 50%."""
    existence = target.existence + log_likelihood_ratio
    proved = existence >= _CONFIRMATION and target.hits >= _CONFIRMATION_HITS
    target.confirmed = proved or (target.confirmed and existence > 0)
    target.existence = min(max(existence, BIRTH) if target.established else existence, CERTAIN / 2)


def is_refuted(target: Target) -> bool:
    """Tell whether to delete a track now. An established one may be occluded, so it times out."""
    return not (target.existence >= BIRTH or target.established)
