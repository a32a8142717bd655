"""Updating tracks with `surface` returns, and beginning tracks on the rest."""

import math
from typing import Final

from cvm_eot_ros.joint.filtering.belief import LENGTH, SIGNIFICANT, VX, VY, YAW, X, Y
from cvm_eot_ros.joint.filtering.boxes import BoxUpdate, first_box, is_guessed, width_is_length
from cvm_eot_ros.joint.filtering.faces import Edges
from cvm_eot_ros.joint.filtering.mixture import Belief, Guess, direct_row, step_along
from cvm_eot_ros.joint.filtering.walkers import update_walker
from cvm_eot_ros.joint.model import Kind, Model
from cvm_eot_ros.joint.scalars import one_if, square
from cvm_eot_ros.joint.summaries.summary import Clusters
from cvm_eot_ros.joint.tracking.inference import BIRTH, doubt_identity
from cvm_eot_ros.joint.tracking.sightings import Birth, Observation, Sighting
from cvm_eot_ros.joint.tracking.surface.claims import claim_points, is_lost
from cvm_eot_ros.joint.tracking.surface.clusters import Cluster, each_cluster
from cvm_eot_ros.joint.tracking.surface.fit import Fit
from cvm_eot_ros.joint.tracking.surface.gather import Part, outline_of, parts_of, sighting_of
from cvm_eot_ros.joint.tracking.surface.reading import ANY_YAW, Reading
from cvm_eot_ros.joint.tracking.target import Target
from cvm_eot_ros.joint.tracking.viewpoint import Viewpoint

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


def observe_surfaces(
    targets: list[Target], rows: Clusters, scan: Viewpoint, model: Model
) -> Observation:
    """Update the tracks' beliefs in place with one scan."""
    clusters, observation = each_cluster(rows), Observation(len(targets))
    claim_points(targets, clusters, scan, model)
    held, free = parts_of(clusters, len(targets))
    for number, parts in enumerate(held):
        if parts:
            observation.sightings[number] = _follow(targets[number], parts, scan, model)
    observation.births = [_begin(each, scan, model) for each in free if each.may_be_object(model)]
    return observation


def _begin(cluster: Cluster, scan: Viewpoint, model: Model) -> Birth:
    parts = [Part(cluster, cluster.points)]
    seen, reading = (
        sighting_of(parts),
        Reading(outline_of(parts, 0.0, 0.0, scan), 0.0, ANY_YAW, 0.0),
    )
    kind = model.unknown
    if model.walker is not None and (seen.upright or seen.legs > 0):
        kind = model.walker
    seen.keeping = 1.0
    seen.detection = _PER_POINT * seen.count * _proof(seen, reading.edges, kind, False, model)
    if width_is_length(reading.edges, kind.length.usual, kind.width.usual):
        reading.turn()
    belief = _hold_still(_guess(reading, seen, kind, scan, model).belief(), seen, False, model)
    return Birth(cluster.number, _update(belief, reading, seen, kind, 0.0, 0.0, scan), seen)


def _follow(target: Target, parts: list[Part], scan: Viewpoint, model: Model) -> Sighting:
    belief, seen = target.belief, sighting_of(parts)
    if is_lost(target, model):
        doubt_identity(target)
    outline, kind = (
        outline_of(parts, belief.vx, belief.vy, scan),
        _working_kind(target, seen, model),
    )
    reading = Reading(outline, belief.yaw, belief.variance(YAW), target.crookedness)
    if reading.doubt:
        belief = belief.adjusted([], step_along(YAW, reading.doubt))
    edges = reading.edges
    Fit(belief, scan.origin, edges, model).judge(seen, outline.shaded)
    proof = _proof(seen, edges, kind, target.moved, model)
    seen.detection = _PER_POINT * min(seen.count, _TELLING) * proof

    crosswise = not kind.walks and _lies_crosswise(belief, target.moved, edges, kind, model)
    if crosswise:
        reading.turn()
    # A box that has lost all credit, though it still finds points, is set on them anew.
    if crosswise or (target.existence <= BIRTH and seen.broken_end and not kind.walks):
        guess = _guess(reading, seen, kind, scan, model)
        guess.keep_velocity(belief)
        belief, target.forward = guess.belief(), 0.0
        target.shown_length, target.shown_width = edges.length.span, edges.width.span
    if target.resting and not seen.settled:
        belief = _wake(belief, model)
    belief = _hold_still(belief, seen, target.moved, model)
    # Seen from above, a cabin may pass for the whole car.
    shown = _PROVED * target.shown_length * one_if(target.height > 0)
    target.belief = _update(belief, reading, seen, kind, target.hits, shown, scan)
    return seen


def _update(
    belief: Belief,
    reading: Reading,
    seen: Sighting,
    kind: Kind,
    hits: float,
    least_length: float,
    scan: Viewpoint,
) -> Belief:
    """Return the belief after an outline, and complete the sighting."""
    reading.describe(seen)
    if kind.walks:
        seen.trust = 1 - seen.familiar / 2
        return update_walker(belief, scan.origin, reading.outline, seen.legs == 1, kind)
    least = max(kind.length.least, least_length), kind.width.least
    update = BoxUpdate(belief, scan.origin, reading.edges, hits)
    return update.apply(least, reading.yaw, reading.variance)


def _working_kind(target: Target, seen: Sighting, model: Model) -> Kind:
    """Return the class to measure an object as. What looks like a person is one, until known."""
    kind, walker = model.kinds[target.kind], model.walker
    if walker is None or max(target.shown_length, target.shown_width) >= walker.length.greatest:
        return kind
    undecided = (seen.upright or seen.legs > 0) and not kind.declared
    young = seen.upright and not (target.confirmed or target.established)
    return walker if undecided or young else kind


def _guess(reading: Reading, seen: Sighting, kind: Kind, scan: Viewpoint, model: Model) -> Guess:
    usual, thinnest = (kind.length.usual, kind.width.usual), model.width.least
    # A post is too tall and thin to hide a body of the usual size.
    if reading.outline.breadth < thinnest and seen.least_height > model.height:
        usual = thinnest, thinnest
    return first_box(scan.origin, reading.edges, usual, model)


def _wake(belief: Belief, model: Model) -> Belief:
    """Allow for a track that was not predicted while it rested, and may have set off."""
    east, north = step_along(X, _UNNOTICED * model.gap), step_along(Y, _UNNOTICED * model.gap)
    east[VX] = north[VY] = 2 * east[X] / model.coast
    return belief.adjusted([], east + north)


def _hold_still(belief: Belief, seen: Sighting, moved: bool, model: Model) -> Belief:
    """Returns from just where they have long come from measure a velocity of about zero."""
    # A walker's other leg may be on its way.
    stands = seen.familiar > _UNCHANGED and seen.arrived == 0 and seen.legs != 1 and not moved
    firmness = one_if(stands) + _SETTLED * one_if(seen.settled)
    if not firmness:
        return belief
    noise = model.gap / model.coast / firmness
    return belief.updated(direct_row(VX, -belief.vx, noise) + direct_row(VY, -belief.vy, noise))


def _proof(seen: Sighting, edges: Edges, kind: Kind, moved: bool, model: Model) -> float:
    """Return how far its points count against clutter. Without heights, a wall's are clutter."""
    if seen.least_height > 0:
        return 1.0
    plausible = moved or edges.longest >= _POST * model.width.least or seen.arrived > 1 / 2
    proof = (1.0 if kind.walks else seen.keeping) * one_if(plausible)
    return max(proof, _MOVED_PROOF * one_if(moved))


def _lies_crosswise(body: Belief, moved: bool, edges: Edges, kind: Kind, model: Model) -> bool:
    """Tell whether the first guess at which face is the side has proved wrong."""
    length, width, guessed = edges.length.span, edges.width.span, is_guessed(body, LENGTH)
    c, s, brisk = math.cos(body.yaw), math.sin(body.yaw), square(_BRISK * model.manoeuvre)
    along, across = square(body.vx * c + body.vy * s), square(body.vy * c - body.vx * s)
    sideways = across > _SIDEWAYS * along + SIGNIFICANT * body.velocity_variance + brisk
    if (
        sideways
        and length <= model.width.greatest
        and (guessed or _CLEARLY * body.width > body.length)
    ):
        return True
    standing = not moved and width > _CLEARLY * length and along < body.velocity_variance + brisk
    if not (standing or width > max(_CLEARLY * model.width.greatest, length)):
        return False
    if guessed:
        return width_is_length(edges, kind.length.usual, kind.width.usual)
    return width > _CLEARLY * body.length
