"""Updating tracks with `surface` returns, and beginning tracks on the rest."""

import math
from typing import Final

from cvm_eot_ros.joint.filtering.imm import Belief, InitialGaussian, direct_row, step_along
from cvm_eot_ros.joint.filtering.state import LENGTH, SIGNIFICANT, VX, VY, YAW, X, Y
from cvm_eot_ros.joint.lidar.back_end.association import associate, is_lost
from cvm_eot_ros.joint.lidar.back_end.box_measurement import ANY_YAW, BoxMeasurement
from cvm_eot_ros.joint.lidar.back_end.box_update import (
    BoxUpdate,
    initial_box,
    is_guessed,
    width_is_length,
)
from cvm_eot_ros.joint.lidar.back_end.cluster_parts import (
    ClusterPart,
    detection_of,
    outline_of,
    parts_of,
)
from cvm_eot_ros.joint.lidar.back_end.clusters import Cluster, each_cluster
from cvm_eot_ros.joint.lidar.back_end.edge_check import EdgeCheck
from cvm_eot_ros.joint.lidar.back_end.edges import Edges
from cvm_eot_ros.joint.lidar.back_end.pedestrian_update import update_pedestrian
from cvm_eot_ros.joint.parameters import ClassPrior, Parameters
from cvm_eot_ros.joint.scalars import one_if, square
from cvm_eot_ros.joint.summaries.summary import Clusters
from cvm_eot_ros.joint.tracks.detection import Birth, Detection, ScanUpdate
from cvm_eot_ros.joint.tracks.existence import BIRTH, doubt_identity
from cvm_eot_ros.joint.tracks.scan_context import ScanContext
from cvm_eot_ros.joint.tracks.target import Target

_PER_POINT: Final = 0.5  # log-odds against clutter, for each point where a track was expected
_TELLING: Final = 8.0  # points: more do not prove a box better
_MOVED_PROOF: Final = 0.3  # of that, for points that do not fit the box of what has moved
_POST: Final = 0.75  # of the least width: without heights, a narrower thing is none unless it moves
_PROVED: Final = 0.93  # of the spans that a body has shown, which noise and a wrong yaw widen
_UNCHANGED: Final = 0.8  # of an outline
_SETTLED: Final = 8.0  # how much surer it is that a settled cluster stands than a familiar one
_UNNOTICED: Final = 0.2  # cluster gaps that a body may move before its cluster counts as changed
_BRISK: Final = 0.2  # of the speed that a manoeuvre can gain
_SIDEWAYS: Final = 3.0  # the squared ratio of the speeds across and along, of a crosswise box
_CLEARLY: Final = 1.2  # the ratio by which one side must exceed another


def update_with_outlines(
    targets: list[Target], rows: Clusters, scan: ScanContext, params: Parameters
) -> ScanUpdate:
    """Update the tracks' beliefs in place with one scan."""
    clusters, observation = each_cluster(rows), ScanUpdate(len(targets))
    associate(targets, clusters, scan, params)
    held, free = parts_of(clusters, len(targets))
    for number, parts in enumerate(held):
        if parts:
            observation.detections[number] = _follow(targets[number], parts, scan, params)
    observation.births = [_begin(each, scan, params) for each in free if each.may_be_object(params)]
    return observation


def _begin(cluster: Cluster, scan: ScanContext, params: Parameters) -> Birth:
    parts = [ClusterPart(cluster, cluster.points)]
    detection, measurement = (
        detection_of(parts),
        BoxMeasurement(outline_of(parts, 0.0, 0.0, scan), 0.0, ANY_YAW, 0.0),
    )
    object_class = params.unknown
    if params.pedestrian is not None and (detection.person_like or detection.legs > 0):
        object_class = params.pedestrian
    detection.edge_support = 1.0
    detection.log_likelihood_ratio = (
        _PER_POINT
        * detection.count
        * _proof(detection, measurement.edges, object_class, False, params)
    )
    if width_is_length(measurement.edges, object_class.length.usual, object_class.width.usual):
        measurement.turn()
    belief = _hold_still(
        _guess(measurement, detection, object_class, scan, params).belief(),
        detection,
        False,
        params,
    )
    return Birth(
        cluster.number,
        _update(belief, measurement, detection, object_class, 0.0, 0.0, scan),
        detection,
    )


def _follow(
    target: Target, parts: list[ClusterPart], scan: ScanContext, params: Parameters
) -> Detection:
    belief, detection = target.belief, detection_of(parts)
    if is_lost(target, params):
        doubt_identity(target)
    outline, object_class = (
        outline_of(parts, belief.vx, belief.vy, scan),
        _working_kind(target, detection, params),
    )
    measurement = BoxMeasurement(outline, belief.yaw, belief.variance(YAW), target.irregularity)
    if measurement.doubt:
        belief = belief.adjusted([], step_along(YAW, measurement.doubt))
    edges = measurement.edges
    EdgeCheck(belief, scan.origin, edges, params).judge(detection, outline.shaded)
    proof = _proof(detection, edges, object_class, target.moved, params)
    detection.log_likelihood_ratio = _PER_POINT * min(detection.count, _TELLING) * proof

    crosswise = not object_class.walks and _lies_crosswise(
        belief, target.moved, edges, object_class, params
    )
    if crosswise:
        measurement.turn()
    # A box that has lost all credit, though it still finds points, is set on them anew.
    if crosswise or (
        target.existence <= BIRTH and detection.end_mismatch and not object_class.walks
    ):
        guess = _guess(measurement, detection, object_class, scan, params)
        guess.keep_velocity(belief)
        belief, target.front_evidence = guess.belief(), 0.0
        target.observed_length, target.observed_width = edges.length.span, edges.width.span
    if target.static and not detection.static:
        belief = _wake(belief, params)
    belief = _hold_still(belief, detection, target.moved, params)
    # Seen from above, a cabin may pass for the whole car.
    shown = _PROVED * target.observed_length * one_if(target.height > 0)
    target.belief = _update(belief, measurement, detection, object_class, target.hits, shown, scan)
    return detection


def _update(
    belief: Belief,
    measurement: BoxMeasurement,
    detection: Detection,
    object_class: ClassPrior,
    hits: float,
    least_length: float,
    scan: ScanContext,
) -> Belief:
    """Return the belief after an outline, and complete the sighting."""
    measurement.describe(detection)
    if object_class.walks:
        detection.velocity_support = 1 - detection.long_occupied / 2
        return update_pedestrian(
            belief, scan.origin, measurement.outline, detection.legs == 1, object_class
        )
    least = max(object_class.length.least, least_length), object_class.width.least
    update = BoxUpdate(belief, scan.origin, measurement.edges, hits)
    return update.apply(least, measurement.yaw, measurement.variance)


def _working_kind(target: Target, detection: Detection, params: Parameters) -> ClassPrior:
    """Return the class to measure an object as. What looks like a person is one, until known."""
    object_class, pedestrian = params.classes[target.class_index], params.pedestrian
    if (
        pedestrian is None
        or max(target.observed_length, target.observed_width) >= pedestrian.length.greatest
    ):
        return object_class
    undecided = (detection.person_like or detection.legs > 0) and not object_class.declared
    young = detection.person_like and not (target.confirmed or target.established)
    return pedestrian if undecided or young else object_class


def _guess(
    measurement: BoxMeasurement,
    detection: Detection,
    object_class: ClassPrior,
    scan: ScanContext,
    params: Parameters,
) -> InitialGaussian:
    usual, thinnest = (object_class.length.usual, object_class.width.usual), params.width.least
    # A post is too tall and thin to hide a body of the usual size.
    if measurement.outline.breadth < thinnest and detection.least_height > params.height:
        usual = thinnest, thinnest
    return initial_box(scan.origin, measurement.edges, usual, params)


def _wake(belief: Belief, params: Parameters) -> Belief:
    """Allow for a track that was not predicted while it rested, and may have set off."""
    east, north = step_along(X, _UNNOTICED * params.gap), step_along(Y, _UNNOTICED * params.gap)
    east[VX] = north[VY] = 2 * east[X] / params.coast
    return belief.adjusted([], east + north)


def _hold_still(belief: Belief, detection: Detection, moved: bool, params: Parameters) -> Belief:
    """Returns from just where they have long come from measure a velocity of about zero."""
    # A walker's other leg may be on its way.
    stands = (
        detection.long_occupied > _UNCHANGED
        and detection.newly_occupied == 0
        and detection.legs != 1
        and not moved
    )
    firmness = one_if(stands) + _SETTLED * one_if(detection.static)
    if not firmness:
        return belief
    noise = params.gap / params.coast / firmness
    return belief.updated(direct_row(VX, -belief.vx, noise) + direct_row(VY, -belief.vy, noise))


def _proof(
    detection: Detection, edges: Edges, object_class: ClassPrior, moved: bool, params: Parameters
) -> float:
    """Return how far its points count against clutter. Without heights, a wall's are clutter."""
    if detection.least_height > 0:
        return 1.0
    plausible = (
        moved or edges.longest >= _POST * params.width.least or detection.newly_occupied > 1 / 2
    )
    proof = (1.0 if object_class.walks else detection.edge_support) * one_if(plausible)
    return max(proof, _MOVED_PROOF * one_if(moved))


def _lies_crosswise(
    body: Belief, moved: bool, edges: Edges, object_class: ClassPrior, params: Parameters
) -> bool:
    """Tell whether the first guess at which face is the side has proved wrong."""
    length, width, guessed = edges.length.span, edges.width.span, is_guessed(body, LENGTH)
    c, s, brisk = math.cos(body.yaw), math.sin(body.yaw), square(_BRISK * params.manoeuvre)
    along, across = square(body.vx * c + body.vy * s), square(body.vy * c - body.vx * s)
    sideways = across > _SIDEWAYS * along + SIGNIFICANT * body.velocity_variance + brisk
    if (
        sideways
        and length <= params.width.greatest
        and (guessed or _CLEARLY * body.width > body.length)
    ):
        return True
    standing = not moved and width > _CLEARLY * length and along < body.velocity_variance + brisk
    if not (standing or width > max(_CLEARLY * params.width.greatest, length)):
        return False
    if guessed:
        return width_is_length(edges, object_class.length.usual, object_class.width.usual)
    return width > _CLEARLY * body.length
