"""Updating tracks with Doppler.

An echo's range rate is the body's velocity at that place, along the ray. So its spread across a
body measures the velocity across the ray and the turn rate. Echoes that fit no rigid body, as from
wheels, are weighed down. kernels/doppler.cpp does the work.
"""

import math

import numpy as np

from cvm_eot_ros.geometry import Array, rotation
from cvm_eot_ros.joint.filtering.belief import YAW
from cvm_eot_ros.joint.filtering.mixture import Belief, step_along
from cvm_eot_ros.joint.filtering.modes import TABLE
from cvm_eot_ros.joint.model import Model
from cvm_eot_ros.joint.scalars import wrap
from cvm_eot_ros.joint.summaries.summary import Clusters
from cvm_eot_ros.joint.tracking.sightings import Birth, Observation, Sighting
from cvm_eot_ros.joint.tracking.target import Target
from cvm_eot_ros.joint.tracking.viewpoint import Viewpoint
from cvm_eot_ros.joint.tracking.volume.claims import surge_of
from cvm_eot_ros.joint.tracking.volume.echoes import Echoes, claims_on, echoes_of, radar_of
from cvm_eot_ros.kernels import _kernels
from cvm_eot_ros.pairs import near_pairs

_FOR_AXIS = 10  # points


def update_with_doppler(
    belief: Belief, claims: bytes, echoes: Array, surge: float, scan: Viewpoint, model: Model
) -> tuple[Belief, float]:
    """Return the new belief, and how far it is from standing, in standard deviations."""
    parts, motion = _kernels.update_doppler(
        belief.data, TABLE, claims, echoes, radar_of(scan, model), model.spread, surge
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
    observation: Observation,
    clusters: Clusters,
    scan: Viewpoint,
    model: Model,
) -> None:
    """Update the boxes that an FMCW lidar showed or began with the range rates on them."""
    boxes: list[tuple[Target | Birth, Sighting, float]] = [
        (target, seen, surge_of(target, scan, model))
        for target, seen in zip(targets, observation.sightings, strict=True)
        if seen is not None
    ]
    boxes += [(birth, birth.sighting, 0.0) for birth in observation.births]
    if not boxes:
        return
    echoes, beliefs = echoes_of(clusters), [owner.belief for owner, _, _ in boxes]
    places, margin = Echoes(echoes).mean, model.gap / 2
    centres = np.array([(belief.x, belief.y) for belief in beliefs])
    sizes = np.array([(belief.length, belief.width) for belief in beliefs])
    box, point = near_pairs(centres, np.hypot(*sizes.T) / 2 + margin, places)
    axes = rotation([belief.yaw for belief in beliefs])
    offsets = ((places[point] - centres[box])[:, None] @ axes[box])[:, 0]
    inside = (np.abs(offsets) < sizes[box] / 2 + margin).all(axis=1)
    box, point = box[inside], point[inside]
    shares = 1 / np.bincount(point, minlength=1)[point]
    for number, (owner, seen, surge) in enumerate(boxes):
        own = claims_on(point[box == number].tolist(), shares[box == number].tolist())
        owner.belief, seen.doppler = update_with_doppler(
            owner.belief, own, echoes, surge, scan, model
        )
