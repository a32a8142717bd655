"""The back end of the lidar model: association, update and track initiation.

A rigid object is measured as a box: its yaw by L-shape fitting, and then each edge that is in
sight. A pedestrian is measured by its centroid.
"""

import math
from typing import Final

from cvm_eot_ros.joint.filtering.imm import Belief, InitialGaussian, direct_row, step_along
from cvm_eot_ros.joint.filtering.state import LENGTH, SIGNIFICANT, VX, VY, YAW, X, Y
from cvm_eot_ros.joint.lidar.back_end.association import associate, is_lost
from cvm_eot_ros.joint.lidar.back_end.box_measurement import ANY_YAW, BoxMeasurement
from cvm_eot_ros.joint.lidar.back_end.box_update import BoxUpdate, is_guessed
from cvm_eot_ros.joint.lidar.back_end.cluster_parts import (
    ClusterPart,
    detection_of,
    outline_of,
    parts_of,
)
from cvm_eot_ros.joint.lidar.back_end.clusters import Cluster, each_cluster
from cvm_eot_ros.joint.lidar.back_end.edge_check import EdgeCheck
from cvm_eot_ros.joint.lidar.back_end.edges import Edges
from cvm_eot_ros.joint.lidar.back_end.initiation import initial_box, width_is_length
from cvm_eot_ros.joint.lidar.back_end.pedestrian_update import update_pedestrian
from cvm_eot_ros.joint.parameters import ClassPrior, Parameters
from cvm_eot_ros.joint.scalars import one_if, square
from cvm_eot_ros.joint.summaries.summary import Clusters
from cvm_eot_ros.joint.tracks.detection import Birth, Detection, ScanUpdate
from cvm_eot_ros.joint.tracks.existence import BIRTH
from cvm_eot_ros.joint.tracks.motion import doubt_motion
from cvm_eot_ros.joint.tracks.scan_context import ScanContext
from cvm_eot_ros.joint.tracks.target import Target

_PER_POINT: Final = 0.5  # Each point where a track was expected gives these log-odds of existence.
_MOST_POINTS: Final = 8.0  # More points than this do not prove a box any better.
_MISFIT_WEIGHT: Final = 0.3  # Points that do not fit the box of a moving object count this much.
_POST_WIDTH: Final = 0.75  # In 2-D, a standing thing below this share of the least width is a post.
_OBSERVED_SHARE: Final = 0.93  # Noise and a wrong yaw inflate an observed length, so this is taken.
_UNCHANGED: Final = 0.8  # An object stands if this share of its outline lies in its old place.
_STATIC_WEIGHT: Final = 8.0  # A static cluster is this much stronger evidence that it stands.
_SLOW: Final = 0.2  # Below this share of `manoeuvre_speed`, the direction of travel is noise.
_SIDEWAYS: Final = 3.0  # A box moves sideways at this squared ratio of speeds, across to along.
_CLEARLY: Final = 1.2  # One side is clearly longer than another from this ratio.


def update_with_outlines(
    targets: list[Target], records: Clusters, scan: ScanContext, params: Parameters
) -> ScanUpdate:
    """Update the tracks' beliefs in place with one scan."""
    clusters, result = each_cluster(records), ScanUpdate(len(targets))
    associate(targets, clusters, scan, params)
    owned, free = parts_of(clusters, len(targets))
    for number, parts in enumerate(owned):
        if parts:
            result.detections[number] = _update_track(targets[number], parts, scan, params)
    result.births = [_birth(each, scan, params) for each in free if each.may_be_object(params)]
    return result


def _birth(cluster: Cluster, scan: ScanContext, params: Parameters) -> Birth:
    parts = [ClusterPart(cluster, cluster.points)]
    detection, prior = detection_of(parts), params.unknown
    box = BoxMeasurement(outline_of(parts, 0.0, 0.0, scan), 0.0, ANY_YAW, 0.0)
    if params.pedestrian is not None and (detection.person_like or detection.legs > 0):
        prior = params.pedestrian
    detection.edge_support = 1.0
    weight = _weight_of_points(detection, box.edges, prior, False, params)
    detection.log_likelihood_ratio = _PER_POINT * detection.count * weight
    if width_is_length(box.edges, prior.length.usual, prior.width.usual):
        box.turn()
    belief = _initial(box, detection, prior, scan, params).belief()
    belief = _zero_velocity_update(belief, detection, False, params)
    return Birth(cluster.number, _measure(belief, box, detection, prior, 0.0, 0.0, scan), detection)


def _update_track(
    target: Target, parts: list[ClusterPart], scan: ScanContext, params: Parameters
) -> Detection:
    belief, detection = target.belief, detection_of(parts)
    if is_lost(target, params):
        doubt_motion(target)
    outline = outline_of(parts, belief.vx, belief.vy, scan)
    prior = _class_to_measure(target, detection, params)
    box = BoxMeasurement(outline, belief.yaw, belief.variance(YAW), target.irregularity)
    if box.added_yaw_noise:
        belief = belief.adjusted([], step_along(YAW, box.added_yaw_noise))
    edges = box.edges
    EdgeCheck(belief, scan.origin, edges, params).fill_in(detection, outline.may_be_occluded)
    weight = _weight_of_points(detection, edges, prior, target.moved, params)
    detection.log_likelihood_ratio = _PER_POINT * min(detection.count, _MOST_POINTS) * weight

    crosswise = not prior.walks and _lies_crosswise(belief, target.moved, edges, prior, params)
    if crosswise:
        box.turn()
    # A box that lies crosswise, or keeps missing the points that it is given, starts again on them.
    if crosswise or (target.existence <= BIRTH and detection.end_mismatch and not prior.walks):
        initial = _initial(box, detection, prior, scan, params)
        initial.keep_velocity(belief)
        belief, target.front_evidence = initial.belief(), 0.0
        target.observed_length, target.observed_width = edges.length.span, edges.width.span
    if target.static and not detection.static:
        belief = _allow_for_setting_off(belief, params)
    belief = _zero_velocity_update(belief, detection, target.moved, params)
    # Seen from above, a car's roof may pass for the whole car, so its known length is a floor.
    known = _OBSERVED_SHARE * target.observed_length * one_if(target.height > 0)
    target.belief = _measure(belief, box, detection, prior, target.hits, known, scan)
    return detection


def _measure(
    belief: Belief,
    box: BoxMeasurement,
    detection: Detection,
    prior: ClassPrior,
    hits: float,
    least_length: float,
    scan: ScanContext,
) -> Belief:
    """Return the belief after the Kalman update with an outline, and complete the detection."""
    box.fill_in(detection)
    if prior.walks:
        detection.velocity_support = 1 - detection.long_occupied / 2
        return update_pedestrian(belief, scan.origin, box.outline, detection.legs == 1, prior)
    least = max(prior.length.least, least_length), prior.width.least
    return BoxUpdate(belief, scan.origin, box.edges, hits).apply(least, box.yaw, box.variance)


def _class_to_measure(target: Target, detection: Detection, params: Parameters) -> ClassPrior:
    """Return the track's class, or `pedestrian` for an undecided track that looks like a person."""
    own, pedestrian = params.classes[target.class_index], params.pedestrian
    size = max(target.observed_length, target.observed_width)
    if pedestrian is None or size >= pedestrian.length.greatest:
        return own
    undecided = (detection.person_like or detection.legs > 0) and not own.declared
    young = detection.person_like and not (target.confirmed or target.established)
    return pedestrian if undecided or young else own


def _initial(
    box: BoxMeasurement,
    detection: Detection,
    prior: ClassPrior,
    scan: ScanContext,
    params: Parameters,
) -> InitialGaussian:
    usual, thinnest = (prior.length.usual, prior.width.usual), params.width.least
    # A tall, thin outline is a post, and not the visible part of a body of the usual size.
    if box.outline.breadth < thinnest and detection.least_height > params.distances.ceiling:
        usual = thinnest, thinnest
    return initial_box(scan.origin, box.edges, usual, params)


def _allow_for_setting_off(belief: Belief, params: Parameters) -> Belief:
    """Add the process noise that a track was spared while it was static."""
    distance = params.distances.unnoticed_move
    along_x, along_y = step_along(X, distance), step_along(Y, distance)
    along_x[VX] = along_y[VY] = 2 * distance / params.times.coast
    return belief.adjusted([], along_x + along_y)


def _zero_velocity_update(
    belief: Belief, detection: Detection, moved: bool, params: Parameters
) -> Belief:
    """Measure a velocity of zero, if the returns come from where they long have."""
    unchanged = detection.long_occupied > _UNCHANGED and detection.newly_occupied == 0
    stands = unchanged and detection.legs != 1 and not moved  # A walker's other leg may be moving.
    precision = one_if(stands) + _STATIC_WEIGHT * one_if(detection.static)
    if not precision:
        return belief
    noise = params.distances.gap / params.times.coast / precision
    return belief.updated(direct_row(VX, -belief.vx, noise) + direct_row(VY, -belief.vy, noise))


def _weight_of_points(
    detection: Detection, edges: Edges, prior: ClassPrior, moved: bool, params: Parameters
) -> float:
    """Return how far the points count for existence, from 0 to 1.

    With heights, scenery is tracked and then classified. Without, it has to be rejected here.
    """
    if detection.least_height > 0:
        return 1.0
    wide = edges.longest >= _POST_WIDTH * params.width.least
    plausible = moved or wide or detection.newly_occupied > 1 / 2
    weight = (1.0 if prior.walks else detection.edge_support) * one_if(plausible)
    return max(weight, _MISFIT_WEIGHT * one_if(moved))


def _lies_crosswise(
    belief: Belief, moved: bool, edges: Edges, prior: ClassPrior, params: Parameters
) -> bool:
    """Tell whether the box's length was laid along the object's width, by its course or size."""
    length, width, guessed = edges.length.span, edges.width.span, is_guessed(belief, LENGTH)
    c, s, slow = math.cos(belief.yaw), math.sin(belief.yaw), square(_SLOW * params.manoeuvre_speed)
    along, across = square(belief.vx * c + belief.vy * s), square(belief.vy * c - belief.vx * s)
    sideways = across > _SIDEWAYS * along + SIGNIFICANT * belief.velocity_variance + slow
    undecided = guessed or _CLEARLY * belief.width > belief.length
    if sideways and length <= params.width.greatest and undecided:
        return True
    standing = not moved and width > _CLEARLY * length and along < belief.velocity_variance + slow
    if not (standing or width > max(_CLEARLY * params.width.greatest, length)):
        return False
    if guessed:
        return width_is_length(edges, prior.length.usual, prior.width.usual)
    return width > _CLEARLY * belief.length
