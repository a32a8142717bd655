"""Cues from what a `volume` sensor has learnt, and from Doppler."""

import math
from typing import Final

from cvm_eot_ros.joint.radar.front_end.doppler import MOVING
from cvm_eot_ros.joint.scalars import exp
from cvm_eot_ros.joint.tracks.cues.kinds import miss_cue, motion_cue
from cvm_eot_ros.joint.tracks.detection import TrackInScan

_JUST_SEEN: Final = 0.8  # the least chance of detecting again what the same sensor began a track on
_SUREST: Final = 0.95  # the greatest chance of detection
_FADE: Final = 0.2  # coasts: misses come in runs, so each later one says less
_UNTRIED: Final = 0.2  # of the chance: a sensor that did not see a body last may be unable to
_SHIFTED: Final = 2.5  # log-odds for each scan with such Doppler: leaves and wheels have it too


@miss_cue
def undetected(scanned: TrackInScan) -> float:
    """The sensor has learnt that it detects bodies at that range."""
    target, scan, params = scanned.target, scanned.scan, scanned.params
    if scan.surface:
        return 0.0
    own = target.last_sensor == scan.source
    chance = scan.chance_at(scanned.belief, params.length.usual) * (1.0 if own else _UNTRIED)
    if target.established:
        chance *= exp((target.last_seen - scan.time) / (_FADE * params.coast))
    elif own:
        chance = max(chance, _JUST_SEEN)
    return math.log(1 - min(chance, _SUREST))


@motion_cue
def doppler(scanned: TrackInScan) -> float:
    """Its range rate is not that of the ground. One that is says nothing: it may be crossing."""
    return _SHIFTED if scanned.detection.doppler > MOVING else 0.0
