"""Cues to whether a thing has moved."""

from typing import Final

from cvm_eot_ros.joint.filtering.state import SIGNIFICANT
from cvm_eot_ros.joint.scalars import clip, norm, one_if, square
from cvm_eot_ros.joint.tracks.cues.kinds import motion_cue
from cvm_eot_ros.joint.tracks.detection import TrackInScan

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


def _is_under_way(scanned: TrackInScan, distance: float) -> bool:
    """Tell whether it has lately travelled so far, and goes on."""
    body, target = scanned.belief, scanned.target
    fast = square(body.speed) > SIGNIFICANT * body.velocity_variance
    return fast and norm(target.displacement_x, target.displacement_y) > distance


def _credit(scanned: TrackInScan) -> float:
    """Return the weight of a lidar's look: a stray point, or a piece of a wall, comes and goes."""
    return min(scanned.detection.count / _FEW, 1.0) * (1 - scanned.detection.attached / 2)


@motion_cue
def displacement(scanned: TrackInScan) -> float:
    """It has travelled further than its own blur, and goes on."""
    if not _is_under_way(scanned, max(scanned.belief.width / 2, 2 * scanned.params.gap)):
        return 0.0
    return scanned.detection.velocity_support * (
        _DISPLACED * _credit(scanned) if scanned.scan.surface else _PROOF
    )


@motion_cue
def free_space(scanned: TrackInScan) -> float:
    """It stands where the sensor lately saw nothing, or else where it saw the same."""
    detection, body, params = scanned.detection, scanned.belief, scanned.params
    stayed = clip((detection.long_occupied - _SOME) / (_NEARLY_ALL - _SOME), 0.0, 1.0)
    ratio = _IDLE * one_if(scanned.scan.surface)
    if detection.newly_occupied < detection.long_occupied / 2:
        ratio += _STAYED * stayed
    if scanned.target.motion > PROVED:
        # What has surely moved may stop. Only an unproved speed on old ground refutes it.
        leaves = body.speed * _LEAVING * params.coast > body.length
        ratio *= stayed * one_if(leaves and detection.velocity_support == 0)
    if _is_under_way(scanned, params.gap):
        ratio += _ARRIVED * _credit(scanned) * min(detection.newly_occupied / _SOME, 1.0)
    return ratio
