"""Cues to whether a thing has moved."""

from typing import Final

from cvm_eot_ros.joint.filtering.belief import SIGNIFICANT
from cvm_eot_ros.joint.scalars import clip, norm, one_if, square
from cvm_eot_ros.joint.tracking.cues.kinds import motion_cue
from cvm_eot_ros.joint.tracking.sightings import Look

PROVED: Final = 15.0
"""The log-odds of having moved that a tree in the wind does not reach."""

_PROOF: Final = 20.0  # log-odds that settle the matter
_DISPLACED: Final = 1.5  # log-odds for each scan in which a lidar bears out a long way travelled
_ARRIVED: Final = 2.5  # log-odds: drifting poses and swaying leaves mimic it
_STAYED: Final = -3.0  # log-odds, likewise
_IDLE: Final = -0.5  # log-odds for each scan: what moves soon shows it
_LEAVING: Final = 5.0  # coasts for which a lidar remembers what it saw
_FEW: Final = 3.0  # points: fewer give no shape
_SOME: Final = 0.3  # of an outline
_NEARLY_ALL: Final = 0.8  # of an outline


def _is_under_way(look: Look, distance: float) -> bool:
    """Tell whether it has lately travelled so far, and goes on."""
    body, target = look.belief, look.target
    fast = square(body.speed) > SIGNIFICANT * body.velocity_variance
    return fast and norm(target.travel_x, target.travel_y) > distance


def _credit(look: Look) -> float:
    """Return the weight of a lidar's look: a stray point, or a piece of a wall, comes and goes."""
    return min(look.sighting.count / _FEW, 1.0) * (1 - look.sighting.attached / 2)


@motion_cue
def displacement(look: Look) -> float:
    """It has travelled further than its own blur, and goes on."""
    if not _is_under_way(look, max(look.belief.width / 2, 2 * look.model.gap)):
        return 0.0
    return look.sighting.trust * (_DISPLACED * _credit(look) if look.scan.surface else _PROOF)


@motion_cue
def free_space(look: Look) -> float:
    """It stands where the sensor lately saw nothing, or else where it saw the same."""
    seen, body, model = look.sighting, look.belief, look.model
    stayed = clip((seen.familiar - _SOME) / (_NEARLY_ALL - _SOME), 0.0, 1.0)
    ratio = _IDLE * one_if(look.scan.surface)
    if seen.arrived < seen.familiar / 2:
        ratio += _STAYED * stayed
    if look.target.motion > PROVED:
        # What has surely moved may stop. Only an unproved speed on old ground refutes it.
        leaves = body.speed * _LEAVING * model.coast > body.length
        ratio *= stayed * one_if(leaves and seen.trust == 0)
    if _is_under_way(look, model.gap):
        ratio += _ARRIVED * _credit(look) * min(seen.arrived / _SOME, 1.0)
    return ratio
