"""Updating tracks with Doppler.

An echo's range rate is the body's velocity at that place, along the ray. So its spread across a
body measures the velocity across the ray and the turn rate. Echoes that fit no rigid body, as from
wheels, are weighed down. kernels/doppler.cpp does the work.
"""

import math

import numpy as np

from cvm_eot_ros.geometry import Array, rotation
from cvm_eot_ros.joint.filtering.imm import Belief, step_along
from cvm_eot_ros.joint.filtering.modes import TABLE
from cvm_eot_ros.joint.filtering.state import YAW
from cvm_eot_ros.joint.parameters import Parameters
from cvm_eot_ros.joint.radar.back_end.association import surge_of
from cvm_eot_ros.joint.radar.back_end.returns import (
    RadarReturns,
    pack_assignments,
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

_FOR_AXIS = 10  # points


def update_with_doppler(
    belief: Belief,
    claims: bytes,
    returns: Array,
    surge: float,
    scan: ScanContext,
    params: Parameters,
) -> tuple[Belief, float]:
    """Return the new belief, and how far it is from standing, in standard deviations."""
    parts, motion = _kernels.update_doppler(
        belief.data, TABLE, claims, returns, radar_of(scan, params), params.spread, surge
    )
    return Belief(parts), motion


def face_forward(belief: Belief, count: float) -> Belief:
    """Return a new belief that Doppler shows moving, turned to point along its course.

    One whose points are enough to show its axis keeps that, and is only turned end for end.
    """
    slip = wrap(math.atan2(belief.vy, belief.vx) - belief.yaw)
    turn = slip if count < _FOR_AXIS else math.pi * round(slip / math.pi)
    return belief.adjusted(step_along(YAW, turn), [])


def observe_surface_doppler(
    targets: list[Target],
    observation: ScanUpdate,
    clusters: Clusters,
    scan: ScanContext,
    params: Parameters,
) -> None:
    """Update the boxes that an FMCW lidar showed or began with the range rates on them."""
    boxes: list[tuple[Target | Birth, Detection, float]] = [
        (target, detection, surge_of(target, scan, params))
        for target, detection in zip(targets, observation.detections, strict=True)
        if detection is not None
    ]
    boxes += [(birth, birth.detection, 0.0) for birth in observation.births]
    if not boxes:
        return
    returns, beliefs = returns_of(clusters), [owner.belief for owner, _, _ in boxes]
    places, margin = RadarReturns(returns).mean, params.gap / 2
    centres = np.array([(belief.x, belief.y) for belief in beliefs])
    sizes = np.array([(belief.length, belief.width) for belief in beliefs])
    box, point = near_pairs(centres, np.hypot(*sizes.T) / 2 + margin, places)
    axes = rotation([belief.yaw for belief in beliefs])
    offsets = ((places[point] - centres[box])[:, None] @ axes[box])[:, 0]
    inside = (np.abs(offsets) < sizes[box] / 2 + margin).all(axis=1)
    box, point = box[inside], point[inside]
    shares = 1 / np.bincount(point, minlength=1)[point]
    for number, (owner, detection, surge) in enumerate(boxes):
        own = pack_assignments(point[box == number].tolist(), shares[box == number].tolist())
        owner.belief, detection.doppler = update_with_doppler(
            owner.belief, own, returns, surge, scan, params
        )
