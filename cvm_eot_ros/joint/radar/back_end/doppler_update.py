"""The Kalman update with Doppler.

A return's range rate is the body's velocity at that place, along the ray. So its variation across a
body also measures the velocity across the ray, and the turn rate. Returns that fit no rigid body,
such as those of wheels, are weighted down. The kernels do the arithmetic.
"""

import math

import numpy as np

from cvm_eot_ros.geometry import Array, rotation
from cvm_eot_ros.joint.filtering.imm import Belief, step_along
from cvm_eot_ros.joint.filtering.modes import TABLE
from cvm_eot_ros.joint.filtering.state import YAW
from cvm_eot_ros.joint.parameters import Parameters
from cvm_eot_ros.joint.radar.back_end.association import manoeuvre_variance
from cvm_eot_ros.joint.radar.back_end.returns import (
    RadarReturns,
    pack_pairs,
    radar_of,
    returns_of,
)
from cvm_eot_ros.joint.scalars import wrap
from cvm_eot_ros.joint.summaries.summary import Clusters
from cvm_eot_ros.joint.tracks.detection import Birth, Detection, ScanUpdate
from cvm_eot_ros.joint.tracks.scan_context import ScanContext
from cvm_eot_ros.joint.tracks.target import Target
from cvm_eot_ros.kernels import _kernels
from cvm_eot_ros.pairs import near_pairs

_POINTS_FOR_AXIS = 10  # With this many points, their scatter shows the axis of a new object.


def update_with_doppler(
    belief: Belief,
    pairs: bytes,
    returns: Array,
    variance: float,
    scan: ScanContext,
    params: Parameters,
) -> tuple[Belief, float]:
    """Return the updated belief, and the size of the Doppler in standard deviations."""
    parts, motion = _kernels.update_doppler(
        belief.data, TABLE, pairs, returns, radar_of(scan, params), params.spread, variance
    )
    return Belief(parts), motion


def face_forward(belief: Belief, count: float) -> Belief:
    """Turn a new object that Doppler shows to be moving, so that it points along its course.

    If its points show its axis, it keeps that, and is at most turned end for end.
    """
    slip = wrap(math.atan2(belief.vy, belief.vx) - belief.yaw)
    turn = slip if count < _POINTS_FOR_AXIS else math.pi * round(slip / math.pi)
    return belief.adjusted(step_along(YAW, turn), [])


def update_boxes_with_doppler(
    targets: list[Target],
    result: ScanUpdate,
    clusters: Clusters,
    scan: ScanContext,
    params: Parameters,
) -> None:
    """Update the boxes that an FMCW lidar detected or initiated, by the range rates in them."""
    boxes: list[tuple[Target | Birth, Detection, float]] = [
        (target, detection, manoeuvre_variance(target, scan, params))
        for target, detection in zip(targets, result.detections, strict=True)
        if detection is not None
    ]
    boxes += [(birth, birth.detection, 0.0) for birth in result.births]
    if not boxes:
        return
    returns, beliefs = returns_of(clusters), [owner.belief for owner, _, _ in boxes]
    places, margin = RadarReturns(returns).mean, params.distances.gap / 2
    centres = np.array([(belief.x, belief.y) for belief in beliefs])
    sizes = np.array([(belief.length, belief.width) for belief in beliefs])
    box, point = near_pairs(centres, np.hypot(*sizes.T) / 2 + margin, places)
    axes = rotation([belief.yaw for belief in beliefs])
    offsets = ((places[point] - centres[box])[:, None] @ axes[box])[:, 0]
    inside = (np.abs(offsets) < sizes[box] / 2 + margin).all(axis=1)
    box, point = box[inside], point[inside]
    shares = 1 / np.bincount(point, minlength=1)[point]
    for number, (owner, detection, variance) in enumerate(boxes):
        own = pack_pairs(point[box == number].tolist(), shares[box == number].tolist())
        owner.belief, detection.doppler = update_with_doppler(
            owner.belief, own, returns, variance, scan, params
        )
