"""Updating tracks with `volume` returns, and beginning tracks on the rest.

Association works on the points of the outlines, so that a ship may take several clusters and two
ships may share one. A cluster that goes to one track brings its exact moments.
"""

from typing import Final

from cvm_eot_ros.geometry import Array
from cvm_eot_ros.joint.classes import ANY_SIZE
from cvm_eot_ros.joint.filtering.imm import Belief
from cvm_eot_ros.joint.filtering.modes import TABLE
from cvm_eot_ros.joint.filtering.scatter import FOR_EXTENT, initial_gaussian
from cvm_eot_ros.joint.filtering.state import LENGTH, WIDTH
from cvm_eot_ros.joint.parameters import Parameters
from cvm_eot_ros.joint.radar.back_end.association import (
    SoftAssignment,
    associate,
    rate_of,
    surge_of,
)
from cvm_eot_ros.joint.radar.back_end.doppler_update import face_forward, update_with_doppler
from cvm_eot_ros.joint.radar.back_end.initiation import FreeReturn, moments_of, new_objects
from cvm_eot_ros.joint.radar.back_end.returns import pack_assignments, returns_of
from cvm_eot_ros.joint.radar.back_end.splitting import split_if_hollow
from cvm_eot_ros.joint.radar.front_end.doppler import MOVING
from cvm_eot_ros.joint.scalars import one_if, root
from cvm_eot_ros.joint.summaries.summary import Clusters
from cvm_eot_ros.joint.tracks.detection import Birth, Detection, ScanUpdate
from cvm_eot_ros.joint.tracks.scan_context import ScanContext
from cvm_eot_ros.joint.tracks.target import Target
from cvm_eot_ros.kernels import _kernels

_PER_POINT: Final = 2.5  # log-odds against clutter, for each point of a new object


def update_with_scatter(
    targets: list[Target], clusters: Clusters, scan: ScanContext, params: Parameters
) -> ScanUpdate:
    """Update the tracks' beliefs in place with one scan."""
    returns, observation = returns_of(clusters), ScanUpdate(len(targets))
    findings, free, unclaimed = associate(targets, returns, clusters, scan, params)
    for found in findings:
        observation.detections[found.track] = _follow(
            targets[found.track], found, returns, scan, params
        )
    if free:
        groups = new_objects(returns, free, unclaimed, scan, params)
        for number, moments in enumerate(moments_of(groups, returns)):
            observation.births.append(_begin(groups[number], moments, returns, scan, params))
    return observation


def _follow(
    target: Target, found: SoftAssignment, returns: Array, scan: ScanContext, params: Parameters
) -> Detection:
    detection, belief = Detection(), target.belief
    detection.count, detection.log_likelihood_ratio, detection.velocity_support = (
        found.total,
        found.evidence,
        1.0,
    )
    if scan.doppler_noise:
        surge = surge_of(target, scan, params)
        belief, detection.doppler = update_with_doppler(
            belief, found.claims, returns, surge, scan, params
        )
        # Echoes wander along a wall, and only Doppler tells that from a body that moves.
        detection.velocity_support = one_if(detection.doppler > MOVING)
    # One or two points a scan say where a body is, but not how large. A lidar says that better.
    sized = rate_of(target, scan) > FOR_EXTENT and not target.has_box
    target.belief = Belief(
        _kernels.update_volume(belief.data, TABLE, params.limits, found.row, sized)
    )
    split_if_hollow(target, found, returns, params)
    _bound_size(detection, target.belief, sized)
    return detection


def _begin(
    group: list[FreeReturn],
    moments: list[float],
    returns: Array,
    scan: ScanContext,
    params: Parameters,
) -> Birth:
    detection, belief = Detection(), initial_gaussian(moments, params).belief()
    detection.count, detection.velocity_support = moments[0], 1.0
    for point in group:
        detection.log_likelihood_ratio += _PER_POINT * point.count * (1 - point.ghost)
    if scan.doppler_noise:
        own = pack_assignments([point.number for point in group], [1.0] * len(group))
        belief, detection.doppler = update_with_doppler(belief, own, returns, 0.0, scan, params)
        if detection.doppler > MOVING:
            belief = face_forward(belief, detection.count)
    _bound_size(detection, belief, detection.count > 2)
    return Birth(group[0].number, belief, detection)


def _bound_size(detection: Detection, belief: Belief, sized: bool) -> None:
    detection.greatest_length = detection.greatest_width = ANY_SIZE
    if sized:
        along, across = root(belief.variance(LENGTH)), root(belief.variance(WIDTH))
        detection.least_length, detection.greatest_length = (
            belief.length - along,
            belief.length + along,
        )
        detection.least_width, detection.greatest_width = (
            belief.width - across,
            belief.width + across,
        )
