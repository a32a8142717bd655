"""Track splitting: a sequential test for a track that covers two objects, with a gap between."""

import math
from typing import Final

import numpy as np

from cvm_eot_ros.geometry import Array
from cvm_eot_ros.joint.filtering.scatter import initial_gaussian
from cvm_eot_ros.joint.parameters import Parameters
from cvm_eot_ros.joint.radar.back_end.association import SoftAssignment
from cvm_eot_ros.joint.radar.back_end.returns import PAIR
from cvm_eot_ros.joint.scalars import square
from cvm_eot_ros.joint.summaries.clustering import pool
from cvm_eot_ros.joint.summaries.summary import Moments
from cvm_eot_ros.joint.tracks.target import Target

# A fifth of one object's points lie in the middle of its track, but only 1 in 25 of two objects'.
_INSIDE: Final = math.log(0.04 / 0.2)
_OUTSIDE: Final = math.log(0.96 / 0.8)
_SPLIT: Final = 8.0  # The track is split at these log-odds.
_MOST_PER_SCAN: Final = _SPLIT / 3  # Returns are correlated, so one scan must not decide.
_FLOOR: Final = -10.0  # The log-odds fall no lower, so that an old track can still be split.
_ABOVE_NOISE: Final = 2.0  # A gap shows only if the body's variance is this many times the noise's.
_LEAST_POINTS: Final = 0.5  # The end that the track moves to needs this share of a point.


def split_if_hollow(
    target: Target, found: SoftAssignment, returns: Array, params: Parameters
) -> None:
    """Add a scan's evidence. If the track covers two objects, move it to the one with more points.

    The next scan initiates a track on the other.
    """
    body = target.belief
    if square(body.length) > _ABOVE_NOISE / params.spread * found.noise:
        evidence = _OUTSIDE * found.returns + (_INSIDE - _OUTSIDE) * found.in_middle
        target.split_evidence = max(target.split_evidence + min(evidence, _MOST_PER_SCAN), _FLOOR)
    if target.split_evidence <= _SPLIT:
        return
    pairs = np.frombuffer(found.pairs, PAIR)
    points = Moments(returns[pairs["point"], : Moments.WIDTH])
    axis = [math.cos(body.yaw), math.sin(body.yaw)]
    ahead = (points.mean - np.array([body.x, body.y])) @ axis > 0
    ends = pool(points, ahead.astype(np.intp), 2, pairs["share"])
    fuller: list[float] = ends.rows[ends.count.argmax()].tolist()
    if fuller[0] > _LEAST_POINTS:
        initial = initial_gaussian(fuller, params)
        initial.keep_velocity(body)
        target.belief, target.split_evidence = initial.belief(), 0.0
        target.mean_points /= 2
