"""Noticing a track that spans two objects, by the lack of `volume` returns from its middle."""

import math
from typing import Final

import numpy as np

from cvm_eot_ros.geometry import Array
from cvm_eot_ros.joint.filtering.scatter import initial_gaussian
from cvm_eot_ros.joint.parameters import Parameters
from cvm_eot_ros.joint.radar.back_end.association import SoftAssignment
from cvm_eot_ros.joint.radar.back_end.returns import CLAIM
from cvm_eot_ros.joint.scalars import square
from cvm_eot_ros.joint.summaries.clustering import pool
from cvm_eot_ros.joint.summaries.summary import Moments
from cvm_eot_ros.joint.tracks.target import Target

# A fifth of one body's points lie in the middle, and about one in 25 of two bodies'.
_INSIDE: Final = math.log(0.04 / 0.2)
_OUTSIDE: Final = math.log(0.96 / 0.8)
_PROOF: Final = 8.0  # log-odds
_MOST_PER_SCAN: Final = _PROOF / 3
_ABOVE_NOISE: Final = 2.0  # times the summed noise: the least variance along a body to show a gap
_TRUST: Final = 10.0  # the most that can be in a track's favour
_SOME: Final = 0.5  # points


def split_if_hollow(
    target: Target, found: SoftAssignment, returns: Array, params: Parameters
) -> None:
    """Weigh a scan's evidence in place, and move a track that proves hollow to its fuller end.

    The next scan begins a track on the other end.
    """
    body = target.belief
    if square(body.length) > _ABOVE_NOISE / params.spread * found.noise:
        evidence = _OUTSIDE * found.returns + (_INSIDE - _OUTSIDE) * found.middle
        target.split_evidence = max(target.split_evidence + min(evidence, _MOST_PER_SCAN), -_TRUST)
    if target.split_evidence <= _PROOF:
        return
    claims = np.frombuffer(found.claims, CLAIM)
    points = Moments(returns[claims["echo"], : Moments.WIDTH])
    ahead = (points.mean - np.array([body.x, body.y])) @ [
        math.cos(body.yaw),
        math.sin(body.yaw),
    ] > 0
    ends = pool(points, ahead.astype(np.intp), 2, claims["share"])
    fuller: list[float] = ends.rows[ends.count.argmax()].tolist()
    if fuller[0] > _SOME:
        guess = initial_gaussian(fuller, params)
        guess.keep_velocity(body)
        target.belief, target.split_evidence, target.mean_points = (
            guess.belief(),
            0.0,
            target.mean_points / 2,
        )
