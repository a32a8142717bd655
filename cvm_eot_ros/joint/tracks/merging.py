"""Joining tracks that turn out to follow one object."""

import math
from typing import Final

from cvm_eot_ros.joint.filtering.imm import Belief, step_along
from cvm_eot_ros.joint.filtering.scatter import FOR_EXTENT, Covariance2, body_spread
from cvm_eot_ros.joint.filtering.state import LENGTH, STATE, VX, VY, WIDTH, YAW, X, Y
from cvm_eot_ros.joint.parameters import Parameters
from cvm_eot_ros.joint.scalars import exp, norm, root, square
from cvm_eot_ros.joint.spatial_index import SpatialIndex
from cvm_eot_ros.joint.tracks.existence import doubt_identity
from cvm_eot_ros.joint.tracks.target import Target

_TOUCHING: Final = 8.0  # the squared distance of two equal bodies end to end, under their spreads
_COINCIDING: Final = 1.5  # the same for two that mostly overlap
_NESTED: Final = 0.375  # and for one whose centre lies in the middle of the other
_ALIKE: Final = 12.0  # the squared Mahalanobis distance within which two velocities may be one
_CREEPING: Final = 0.1  # of the speed that a manoeuvre can gain
_DEEP: Final = 0.5  # of the narrower width: how far two sound boxes may seem to overlap
_ONE_WALKER: Final = 0.6  # of a walker's width: two centres nearer than this are one's
_VOLUME_REACH: Final = 2.0  # diagonals: how far `_TOUCHING` can reach, where boxes must overlap
_STRIP: Final = 2.5  # usual lengths: more than the reach of most tracks
_YOUNG: Final = 15.0  # hits
_SIZING: Final = 6.0  # points in a scan, between two tracks: fewer say nothing of a size
_TELLING: Final = 10.0  # points


def duplicate_pairs(
    targets: list[Target], since: float, params: Parameters
) -> list[tuple[int, int]]:
    """Return the pairs (i, j), with i < j, of tracks that follow one object.

    At least one of each pair was seen at or after the time `since`.
    """
    places, pairs = SpatialIndex(_STRIP * params.length.usual), []
    for target in targets:
        places.add(target.belief.x, target.belief.y, _reach(target))
    for i, one in enumerate(targets):
        if one.last_seen < since:
            continue
        for j in places.near(one.belief.x, one.belief.y, _reach(one)):
            other = targets[j]
            first = i < j or other.last_seen < since  # Each pair once.
            if first and _is_within_reach(one, other) and _is_same(one, other, params):
                pairs.append((min(i, j), max(i, j)))
    return sorted(pairs)


def _is_within_reach(one: Target, other: Target) -> bool:
    a, b = one.belief, other.belief
    return norm(a.x - b.x, a.y - b.y) <= max(_reach(one), _reach(other))


def _reach(target: Target) -> float:
    return norm(target.belief.length, target.belief.width) * (
        1.0 if target.has_box else _VOLUME_REACH
    )


def _is_same(one: Target, other: Target, params: Parameters) -> bool:
    a, b, slack = one.belief, other.belief, square(_CREEPING * params.manoeuvre)
    doubt = _velocity_doubt(a).plus(_velocity_doubt(b)).plus(Covariance2(slack, 0.0, slack))
    alike = doubt.distance(a.vx - b.vx, a.vy - b.vy) < _ALIKE
    tentative = not (one.confirmed and other.confirmed)
    if one.has_box and other.has_box:
        narrower = min(a.width, b.width)
        if not (alike or tentative):
            return False
        if params.classes[one.class_index].walks and params.classes[other.class_index].walks:
            return norm(a.x - b.x, a.y - b.y) < (1.0 if tentative else _ONE_WALKER) * narrower
        return min(_overlap(a, b), _overlap(b, a)) > (0.0 if tentative else _DEEP * narrower)

    distance = _spread(one, params).plus(_spread(other, params)).distance(a.x - b.x, a.y - b.y)
    if min(one.hits, other.hits) < _YOUNG:
        return distance < (_TOUCHING if alike else _COINCIDING if tentative else _NESTED)
    # Two that have long been apart may be crossing, when their velocities are least sure.
    together = square(a.vx - b.vx) + square(a.vy - b.vy) < _ALIKE * slack
    return (alike or tentative) and together and distance < _COINCIDING


def _velocity_doubt(belief: Belief) -> Covariance2:
    return Covariance2(belief.variance(VX), belief.covariance(VX, VY), belief.variance(VY))


def _spread(target: Target, params: Parameters) -> Covariance2:
    # A size that rests on a few points is a guess, and no reason to touch a neighbour.
    support = min(target.hits * target.mean_points / _TELLING, 1.0)
    # Two proved by one echo each may be bow and stern, but only along an axis that is known.
    if target.mean_points < FOR_EXTENT and target.hits < _YOUNG and target.confirmed:
        support *= exp(-2 * target.belief.variance(YAW))
    return body_spread(target.belief, params).times(support)


def _seen_from(a: Belief, b: Belief) -> tuple[float, float]:
    """Return b's centre in the frame of a's body."""
    c, s, x, y = math.cos(a.yaw), math.sin(a.yaw), b.x - a.x, b.y - a.y
    return x * c + y * s, y * c - x * s


def _overlap(a: Belief, b: Belief) -> float:
    """Return how far box b reaches into box a, along that axis of a where it is less."""
    u, v = _seen_from(a, b)
    c, s = abs(math.cos(b.yaw - a.yaw)), abs(math.sin(b.yaw - a.yaw))
    along = (a.length + c * b.length + s * b.width) / 2 - abs(u)
    return min(along, (a.width + s * b.length + c * b.width) / 2 - abs(v))


def merge_duplicates(targets: list[Target], time: float, params: Parameters) -> list[Target]:
    """Return one track of each such pair: an established one, then the older. It may change."""
    if len(targets) < 2:
        return targets
    gone: set[int] = set()
    for i, j in duplicate_pairs(targets, time, params):
        if i in gone or j in gone:
            continue
        if _rank(targets[j]) > _rank(targets[i]):
            i, j = j, i
        keep, drop = targets[i], targets[j]
        stale = keep.last_seen < drop.last_seen - params.coast / 2 and drop.confirmed
        if stale and drop.first_seen < keep.last_seen - params.coast and keep.has_box:
            continue  # They were seen side by side, and the hidden one's guess has strayed.
        gone.add(j)
        if stale:
            if not keep.belief.is_slow(params):
                doubt_identity(keep)
            keep.belief, keep.last_seen = drop.belief, drop.last_seen
        elif not keep.has_box and _shows_size(keep, drop):
            keep.belief = _covering(keep, drop, params)
    return [target for k, target in enumerate(targets) if k not in gone] if gone else targets


def _rank(target: Target) -> int:
    return 2 * int(target.established) + int(target.confirmed)


def _shows_size(keep: Target, drop: Target) -> bool:
    """Tell whether two tracks have the points for a size, and not one echo and its wake."""
    return keep.mean_points + drop.mean_points > _SIZING and (
        keep.hits < _YOUNG or keep.mean_points > FOR_EXTENT
    )


def _covering(keep: Target, drop: Target, params: Parameters) -> Belief:
    """Return a body stretched over the part of it that another track had taken for an object."""
    ours, theirs, weight = keep.belief, drop.belief, drop.mean_points * min(drop.hits, _YOUNG)
    share = weight / (keep.mean_points * min(keep.hits, _YOUNG) + weight)
    u, v = _seen_from(ours, theirs)
    aligned = square(math.cos(theirs.yaw - ours.yaw))
    along = aligned * square(theirs.length) + (1 - aligned) * square(theirs.width)
    across = (1 - aligned) * square(theirs.length) + aligned * square(theirs.width)
    length = (1 - share) * (square(ours.length) + share * u * u / params.spread) + share * along
    width = (1 - share) * (square(ours.width) + share * v * v / params.spread) + share * across
    longer = max(min(root(length), params.length.greatest) - ours.length, 0.0)
    wider = max(min(root(width), params.width.greatest) - ours.width, 0.0)
    move = [0.0] * STATE
    move[X], move[Y] = share * (theirs.x - ours.x), share * (theirs.y - ours.y)
    steps = move + step_along(LENGTH, longer) + step_along(WIDTH, wider)
    return ours.adjusted(steps, steps)
