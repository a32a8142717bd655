"""Bayes' rule for each track's existence, its having moved, and its class.

Existence is a Bernoulli variable, as in JIPDA or a PMBM filter: it decays with the chance of
survival, and each of `cues` multiplies its odds. Scenery exists like anything else. It is a class,
and the only one that cannot move.

A target's `appearance` has, for each class cue, its weighted sums and then its total weight.
"""

import math
from typing import Final

from cvm_eot_ros.joint.model import Model
from cvm_eot_ros.joint.scalars import clip, exp, logistic
from cvm_eot_ros.joint.tracking.cues.kinds import CLASS, EXISTENCE, MISS, MOTION, Cue
from cvm_eot_ros.joint.tracking.sightings import Look
from cvm_eot_ros.joint.tracking.target import Target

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


def appearance_width(model: Model) -> int:
    """Return how many numbers the class cues need in each track."""
    return len(CLASS) * (len(model.declared) + 1) if model.declared else 0


def odds_of_leaving(interval: float, model: Model) -> float:
    """Return the odds that an object leaves the scene within an interval."""
    return math.expm1(min(interval / (_LIFETIME * model.coast), 1.0))


def survive(target: Target, leaving: float) -> None:
    """Lower its existence by those odds."""
    existence = target.existence
    target.existence = max(existence - math.log(1 + leaving * (1 + exp(existence))), BIRTH)


def after_miss(look: Look) -> None:
    """Weigh that a scan did not show the track."""
    _weigh_existence(look.target, _ask(MISS, look))


def after_sighting(look: Look, interval: float) -> None:
    """Weigh what a scan showed of the track, this long after the last that showed it."""
    target, model = look.target, look.model
    # Every cue sees the track as it was before any of them was weighed.
    existence, motion = _ask(EXISTENCE, look), target.motion + _ask(MOTION, look)
    if model.declared:
        _average_looks(look, exp(-interval / (_MEMORY * model.coast)))
    _weigh_existence(target, existence)
    target.motion = clip(motion, AT_REST, _SURELY_MOVED if target.moved else _MOVED)
    target.moved = motion > AT_REST if target.moved else target.confirmed and motion >= _MOVED
    if model.declared:
        target.kind = _likeliest_kind(target, model)
    if target.confirmed and is_wanted(target, model):
        target.established = True


def doubt_identity(target: Target) -> None:
    """Allow that a track that was lost on the move has been found again on something else.

    Its old proof of having moved then says nothing, so the scans that follow may refute it.
    """
    target.motion = min(target.motion, _FOUND_AGAIN)


def is_wanted(target: Target, model: Model) -> bool:
    """Tell whether a track is of interest: any but scenery, where that can be told."""
    undecidable = target.height_weight == 0 or model.scenery or not model.declared
    return target.moved or target.kind < len(model.declared) or undecidable


def is_sound(target: Target, model: Model) -> bool:
    """Tell whether its log-odds and weights could have come from the cues."""
    memory, declared = target.appearance, len(model.declared)
    for start in range(0, len(memory), declared + 1):
        for kind in range(declared):
            if abs(memory[start + kind]) > _CERTAIN * memory[start + declared]:
                return False
    sound = max(abs(target.existence), abs(target.motion)) < _CERTAIN
    return sound and target.height_weight >= 0 and target.height >= 0


def _ask(cues: list[Cue], look: Look) -> float:
    total = 0.0
    for cue in cues:
        total += cue(look)
    return total


def _weigh_existence(target: Target, ratio: float) -> None:
    existence = target.existence + ratio
    proved = existence >= _CONFIRMING and target.hits >= _CONFIRMING_HITS
    target.confirmed = proved or (target.confirmed and existence > 0)
    # An object that was once sure may be hidden, so its id lasts as long as `life.is_alive` says.
    target.existence = min(max(existence, BIRTH) if target.established else existence, _CERTAIN / 2)


def _average_looks(look: Look, fading: float) -> None:
    before, declared = look.target.appearance, len(look.model.declared)
    memory: list[float] = []
    for cue in CLASS:
        ratios, weight = cue(look)
        start = len(memory)
        for kind in range(declared):
            memory.append(
                before[start + kind] * fading + (ratios[kind] * weight if weight else 0.0)
            )
        memory.append(before[start + declared] * fading + weight)
    look.target.appearance = tuple(memory)


def _likeliest_kind(target: Target, model: Model) -> int:
    memory, declared = target.appearance, len(model.declared)
    moving = 1.0 if target.moved else logistic(target.motion) if target.motion > 0 else 0.0
    likeliest, best = 0, -1.0
    for kind in model.kinds:
        ratio, start = 0.0, 0
        while kind.declared and start < len(memory):
            ratio += memory[start + kind.number] / (memory[start + declared] + 1e-9)
            start += declared + 1
        chance = exp(ratio) * (moving * kind.moving + (1 - moving) * kind.standing)
        if kind.number == target.kind and target.hits > 1:
            chance *= _LOYALTY
        if chance > best:
            likeliest, best = kind.number, chance
    return likeliest
