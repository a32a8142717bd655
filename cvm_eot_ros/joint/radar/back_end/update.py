"""The back end of the radar model: association, update and track initiation.

Association works on the points of the outlines, so a ship may take several clusters, and two ships
may share one. A cluster that goes wholly to one track brings its exact moments. The update uses the
mean of a track's points for its position, and their scatter for its yaw and size.
"""

from typing import Final

from cvm_eot_ros.geometry import Array
from cvm_eot_ros.joint.filtering.imm import Belief
from cvm_eot_ros.joint.filtering.modes import TABLE
from cvm_eot_ros.joint.filtering.scatter import POINTS_FOR_EXTENT, initial_gaussian
from cvm_eot_ros.joint.filtering.state import LENGTH, WIDTH
from cvm_eot_ros.joint.parameters import Parameters
from cvm_eot_ros.joint.radar.back_end.association import (
    SoftAssignment,
    associate,
    expected_points,
    manoeuvre_variance,
)
from cvm_eot_ros.joint.radar.back_end.doppler_update import face_forward, update_with_doppler
from cvm_eot_ros.joint.radar.back_end.initiation import FreeReturn, moments_of, new_objects
from cvm_eot_ros.joint.radar.back_end.returns import pack_pairs, returns_of
from cvm_eot_ros.joint.radar.back_end.splitting import split_if_hollow
from cvm_eot_ros.joint.scalars import one_if, root
from cvm_eot_ros.joint.summaries.summary import Clusters
from cvm_eot_ros.joint.tracks.detection import Birth, Detection, ScanUpdate
from cvm_eot_ros.joint.tracks.motion import MOVING_DOPPLER
from cvm_eot_ros.joint.tracks.scan_context import ScanContext
from cvm_eot_ros.joint.tracks.target import Target
from cvm_eot_ros.kernels import _kernels

_PER_POINT: Final = 2.5  # Each point of a new object gives these log-odds against clutter.


def update_with_scatter(
    targets: list[Target], clusters: Clusters, scan: ScanContext, params: Parameters
) -> ScanUpdate:
    """Update the tracks' beliefs in place with one scan."""
    returns, result = returns_of(clusters), ScanUpdate(len(targets))
    assignments, free, unclaimed = associate(targets, returns, clusters, scan, params)
    for found in assignments:
        result.detections[found.track] = _update_track(
            targets[found.track], found, returns, scan, params
        )
    if free:
        groups = new_objects(returns, free, unclaimed, scan, params)
        for number, moments in enumerate(moments_of(groups, returns)):
            result.births.append(_birth(groups[number], moments, returns, scan, params))
    return result


def _update_track(
    target: Target, found: SoftAssignment, returns: Array, scan: ScanContext, params: Parameters
) -> Detection:
    detection, belief = Detection(found.total, found.evidence), target.belief
    if scan.doppler_noise:
        variance = manoeuvre_variance(target, scan, params)
        belief, detection.doppler = update_with_doppler(
            belief, found.pairs, returns, variance, scan, params
        )
        # Returns wander along a wall, and only Doppler tells that from an object that moves.
        detection.velocity_support = one_if(detection.doppler > MOVING_DOPPLER)
    # One or two points a scan say where a body is, but not how large. A lidar says that better.
    sized = expected_points(target, scan) > POINTS_FOR_EXTENT and not target.has_box
    target.belief = Belief(
        _kernels.update_volume(belief.data, TABLE, params.limits, found.row, sized)
    )
    split_if_hollow(target, found, returns, params)
    if sized:
        _bound_size(detection, target.belief)
    return detection


def _birth(
    group: list[FreeReturn],
    moments: list[float],
    returns: Array,
    scan: ScanContext,
    params: Parameters,
) -> Birth:
    detection, belief = Detection(moments[0]), initial_gaussian(moments, params).belief()
    for point in group:
        detection.log_likelihood_ratio += _PER_POINT * point.count * (1 - point.ghost)
    if scan.doppler_noise:
        own = pack_pairs([point.number for point in group], [1.0] * len(group))
        belief, detection.doppler = update_with_doppler(belief, own, returns, 0.0, scan, params)
        if detection.doppler > MOVING_DOPPLER:
            belief = face_forward(belief, detection.count)
    if detection.count > 2:
        _bound_size(detection, belief)
    return Birth(group[0].number, belief, detection)


def _bound_size(detection: Detection, belief: Belief) -> None:
    """Give the classifier the estimated size, plus and minus one standard deviation."""
    length, along = belief.length, root(belief.variance(LENGTH))
    width, across = belief.width, root(belief.variance(WIDTH))
    detection.least_length, detection.greatest_length = length - along, length + along
    detection.least_width, detection.greatest_width = width - across, width + across
