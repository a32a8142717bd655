"""A naive Bayes classifier of tracks, by their size, shape and speed.

A cue is a function that looks at one detection. It returns a log-likelihood ratio against scenery
for each declared class, and the weight of this view. An object looks much the same in every scan,
so a cue's ratios are averaged over time and not added up. `Target.class_evidence` holds, cue after
cue, the weighted sum for each class and then the total weight.
"""

from collections.abc import Callable
from typing import Final

from cvm_eot_ros.joint.parameters import Parameters
from cvm_eot_ros.joint.scalars import exp, logistic
from cvm_eot_ros.joint.tracks import shape_cues, size_cues
from cvm_eot_ros.joint.tracks.detection import TrackInScan
from cvm_eot_ros.joint.tracks.existence import CERTAIN
from cvm_eot_ros.joint.tracks.target import Target

_CUES: Final[list[Callable[[TrackInScan], tuple[list[float], float]]]] = [
    size_cues.length,
    size_cues.width,
    size_cues.height,
    shape_cues.speed,
    shape_cues.attachment,
    shape_cues.faces,
    shape_cues.roof,
]
_HYSTERESIS: Final = 2.0  # Another class must be this many times as likely to replace the present.


def class_evidence_size(params: Parameters) -> int:
    """Return the length of a track's `class_evidence`."""
    return len(_CUES) * (len(params.declared) + 1) if params.declared else 0


def add_evidence(track: TrackInScan, interval: float) -> None:
    """Add a detection to the averages of the cues, this long after the last one."""
    before, classes = track.target.class_evidence, len(track.params.declared)
    if not classes:
        return
    fading = exp(-interval / track.params.times.appearance_memory)
    sums: list[float] = []
    for cue in _CUES:
        ratios, weight = cue(track)  # A cue that gives no weight need not give ratios.
        start = len(sums)
        for k in range(classes):
            sums.append(before[start + k] * fading + (ratios[k] * weight if weight else 0.0))
        sums.append(before[start + classes] * fading + weight)
    track.target.class_evidence = tuple(sums)


def classify(target: Target, params: Parameters) -> None:
    """Give a track its likeliest class. The priors depend on whether it has moved."""
    sums, classes = target.class_evidence, len(params.declared)
    if not classes:
        return
    moving = 1.0 if target.moved else logistic(target.motion) if target.motion > 0 else 0.0
    likeliest, best = 0, -1.0
    for each in params.classes:
        ratio, start = 0.0, 0
        while each.declared and start < len(sums):
            ratio += sums[start + each.number] / (sums[start + classes] + 1e-9)
            start += classes + 1
        posterior = exp(ratio) * (moving * each.moving_prior + (1 - moving) * each.standing_prior)
        if each.number == target.class_index and target.hits > 1:
            posterior *= _HYSTERESIS
        if posterior > best:
            likeliest, best = each.number, posterior
    target.class_index = likeliest


def is_plausible(target: Target, params: Parameters) -> bool:
    """Tell whether the log-odds and weights of a neighbour's track could have come from scans."""
    sums, classes = target.class_evidence, len(params.declared)
    for start in range(0, len(sums), classes + 1):
        for k in range(classes):
            if abs(sums[start + k]) > CERTAIN * sums[start + classes]:
                return False
    sound = max(abs(target.existence), abs(target.motion)) < CERTAIN
    return sound and target.height_weight >= 0 and target.height >= 0
