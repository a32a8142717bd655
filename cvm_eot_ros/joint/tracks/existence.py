"""Bayes' rule for each track's existence, its having moved, and its class.

Existence is a Bernoulli variable, as in JIPDA or a PMBM filter: it decays with the chance of
survival, and each of `cues` multiplies its odds. Scenery exists like anything else. It is a class,
and the only one that cannot move.

A target's `class_evidence` has, for each class cue, its weighted sums and then its total weight.
"""

import math
from typing import Final

from cvm_eot_ros.joint.parameters import Parameters
from cvm_eot_ros.joint.scalars import clip, exp, logistic
from cvm_eot_ros.joint.tracks.cues.kinds import CLASS, EXISTENCE, MISS, MOTION, Cue
from cvm_eot_ros.joint.tracks.detection import TrackInScan
from cvm_eot_ros.joint.tracks.target import Target

BIRTH: Final = -7.4
"""The log-odds that there is a new object at any one place. A track below this is no better."""
AT_REST: Final = -3.0
"""The log-odds that something has moved, before any evidence. It can set off at any time."""

_CONFIRMING: Final = 4.6  # log-odds: 99%
_CONFIRMING_HITS: Final = 3.0  # With fewer, any points fit some velocity.
_MOVED: Final = 3.0  # log-odds: 95%
_SURELY_MOVED: Final = 30.0  # log-odds that ten scans can refute: it may be a hedge after all
_FOUND_AGAIN: Final = 10.0  # log-odds that a few scans on old ground can refute
_LIFETIME: Final = 200.0  # coasts: the mean time for which an object stays in a scene
_MEMORY: Final = 6.0  # coasts over which the looks of a body are averaged
_LOYALTY: Final = 2.0  # odds by which another class must beat a track's present one
_CERTAIN: Final = 100.0  # log-odds that no cue, nor any sum of them, reaches


def class_evidence_size(params: Parameters) -> int:
    """Return how many numbers the class cues need in each track."""
    return len(CLASS) * (len(params.declared) + 1) if params.declared else 0


def odds_of_leaving(interval: float, params: Parameters) -> float:
    """Return the odds that an object leaves the scene within an interval."""
    return math.expm1(min(interval / (_LIFETIME * params.coast), 1.0))


def survive(target: Target, leaving: float) -> None:
    """Lower its existence by those odds."""
    existence = target.existence
    target.existence = max(existence - math.log(1 + leaving * (1 + exp(existence))), BIRTH)


def after_miss(scanned: TrackInScan) -> None:
    """Weigh that a scan did not show the track."""
    _weigh_existence(scanned.target, _ask(MISS, scanned))


def after_sighting(scanned: TrackInScan, interval: float) -> None:
    """Weigh what a scan showed of the track, this long after the last that showed it."""
    target, params = scanned.target, scanned.params
    # Every cue sees the track as it was before any of them was weighed.
    existence, motion = _ask(EXISTENCE, scanned), target.motion + _ask(MOTION, scanned)
    if params.declared:
        _average_looks(scanned, exp(-interval / (_MEMORY * params.coast)))
    _weigh_existence(target, existence)
    target.motion = clip(motion, AT_REST, _SURELY_MOVED if target.moved else _MOVED)
    target.moved = motion > AT_REST if target.moved else target.confirmed and motion >= _MOVED
    if params.declared:
        target.class_index = _likeliest_kind(target, params)
    if target.confirmed and is_wanted(target, params):
        target.established = True


def doubt_identity(target: Target) -> None:
    """Allow that a track that was lost on the move has been found again on something else.

    Its old proof of having moved then says nothing, so the scans that follow may refute it.
    """
    target.motion = min(target.motion, _FOUND_AGAIN)


def is_wanted(target: Target, params: Parameters) -> bool:
    """Tell whether a track is of interest: any but scenery, where that can be told."""
    undecidable = target.height_weight == 0 or params.scenery or not params.declared
    return target.moved or target.class_index < len(params.declared) or undecidable


def is_plausible(target: Target, params: Parameters) -> bool:
    """Tell whether its log-odds and weights could have come from the cues."""
    memory, declared = target.class_evidence, len(params.declared)
    for start in range(0, len(memory), declared + 1):
        for object_class in range(declared):
            if abs(memory[start + object_class]) > _CERTAIN * memory[start + declared]:
                return False
    sound = max(abs(target.existence), abs(target.motion)) < _CERTAIN
    return sound and target.height_weight >= 0 and target.height >= 0


def _ask(cues: list[Cue], scanned: TrackInScan) -> float:
    total = 0.0
    for cue in cues:
        total += cue(scanned)
    return total


def _weigh_existence(target: Target, ratio: float) -> None:
    existence = target.existence + ratio
    proved = existence >= _CONFIRMING and target.hits >= _CONFIRMING_HITS
    target.confirmed = proved or (target.confirmed and existence > 0)
    # An object that was once sure may be hidden, so its id lasts as long as `life.is_alive` says.
    target.existence = min(max(existence, BIRTH) if target.established else existence, _CERTAIN / 2)


def _average_looks(scanned: TrackInScan, fading: float) -> None:
    before, declared = scanned.target.class_evidence, len(scanned.params.declared)
    memory: list[float] = []
    for cue in CLASS:
        ratios, weight = cue(scanned)
        start = len(memory)
        for object_class in range(declared):
            memory.append(
                before[start + object_class] * fading
                + (ratios[object_class] * weight if weight else 0.0)
            )
        memory.append(before[start + declared] * fading + weight)
    scanned.target.class_evidence = tuple(memory)


def _likeliest_kind(target: Target, params: Parameters) -> int:
    memory, declared = target.class_evidence, len(params.declared)
    moving = 1.0 if target.moved else logistic(target.motion) if target.motion > 0 else 0.0
    likeliest, best = 0, -1.0
    for object_class in params.classes:
        ratio, start = 0.0, 0
        while object_class.declared and start < len(memory):
            ratio += memory[start + object_class.number] / (memory[start + declared] + 1e-9)
            start += declared + 1
        chance = exp(ratio) * (moving * object_class.moving + (1 - moving) * object_class.standing)
        if object_class.number == target.class_index and target.hits > 1:
            chance *= _LOYALTY
        if chance > best:
            likeliest, best = object_class.number, chance
    return likeliest
