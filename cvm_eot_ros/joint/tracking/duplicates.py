"""Joining tracks that turn out to follow one object."""

import math
from typing import Final

from cvm_eot_ros.joint.filtering.belief import LENGTH, STATE, VX, VY, WIDTH, YAW, X, Y
from cvm_eot_ros.joint.filtering.mixture import Belief, step_along
from cvm_eot_ros.joint.filtering.spreads import FOR_EXTENT, Spread, body_spread
from cvm_eot_ros.joint.model import Model
from cvm_eot_ros.joint.nearby import Nearby
from cvm_eot_ros.joint.scalars import exp, norm, root, square
from cvm_eot_ros.joint.tracking.inference import doubt_identity
from cvm_eot_ros.joint.tracking.target import Target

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


def same_object(targets: list[Target], since: float, model: Model) -> list[tuple[int, int]]:
    """Return the pairs (i, j), with i < j, of tracks that follow one object.

    At least one of each pair was seen at or after the time `since`.
    """
    places, pairs = Nearby(_STRIP * model.length.usual), []
    for target in targets:
        places.add(target.belief.x, target.belief.y, _reach(target))
    for i, one in enumerate(targets):
        if one.seen < since:
            continue
        for j in places.near(one.belief.x, one.belief.y, _reach(one)):
            other = targets[j]
            first = i < j or other.seen < since  # Each pair once.
            if first and _is_within_reach(one, other) and _is_same(one, other, model):
                pairs.append((min(i, j), max(i, j)))
    return sorted(pairs)


def _is_within_reach(one: Target, other: Target) -> bool:
    a, b = one.belief, other.belief
    return norm(a.x - b.x, a.y - b.y) <= max(_reach(one), _reach(other))


def _reach(target: Target) -> float:
    return norm(target.belief.length, target.belief.width) * (
        1.0 if target.surface else _VOLUME_REACH
    )


def _is_same(one: Target, other: Target, model: Model) -> bool:
    a, b, slack = one.belief, other.belief, square(_CREEPING * model.manoeuvre)
    doubt = _velocity_doubt(a).plus(_velocity_doubt(b)).plus(Spread(slack, 0.0, slack))
    alike = doubt.distance(a.vx - b.vx, a.vy - b.vy) < _ALIKE
    tentative = not (one.confirmed and other.confirmed)
    if one.surface and other.surface:
        narrower = min(a.width, b.width)
        if not (alike or tentative):
            return False
        if model.kinds[one.kind].walks and model.kinds[other.kind].walks:
            return norm(a.x - b.x, a.y - b.y) < (1.0 if tentative else _ONE_WALKER) * narrower
        return min(_overlap(a, b), _overlap(b, a)) > (0.0 if tentative else _DEEP * narrower)

    distance = _spread(one, model).plus(_spread(other, model)).distance(a.x - b.x, a.y - b.y)
    if min(one.hits, other.hits) < _YOUNG:
        return distance < (_TOUCHING if alike else _COINCIDING if tentative else _NESTED)
    # Two that have long been apart may be crossing, when their velocities are least sure.
    together = square(a.vx - b.vx) + square(a.vy - b.vy) < _ALIKE * slack
    return (alike or tentative) and together and distance < _COINCIDING


def _velocity_doubt(belief: Belief) -> Spread:
    return Spread(belief.variance(VX), belief.covariance(VX, VY), belief.variance(VY))


def _spread(target: Target, model: Model) -> Spread:
    # A size that rests on a few points is a guess, and no reason to touch a neighbour.
    support = min(target.hits * target.rate / _TELLING, 1.0)
    # Two proved by one echo each may be bow and stern, but only along an axis that is known.
    if target.rate < FOR_EXTENT and target.hits < _YOUNG and target.confirmed:
        support *= exp(-2 * target.belief.variance(YAW))
    return body_spread(target.belief, model).times(support)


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


def join_duplicates(targets: list[Target], time: float, model: Model) -> list[Target]:
    """Return one track of each such pair: an established one, then the older. It may change."""
    if len(targets) < 2:
        return targets
    gone: set[int] = set()
    for i, j in same_object(targets, time, model):
        if i in gone or j in gone:
            continue
        if _rank(targets[j]) > _rank(targets[i]):
            i, j = j, i
        keep, drop = targets[i], targets[j]
        stale = keep.seen < drop.seen - model.coast / 2 and drop.confirmed
        if stale and drop.born < keep.seen - model.coast and keep.surface:
            continue  # They were seen side by side, and the hidden one's guess has strayed.
        gone.add(j)
        if stale:
            if not keep.belief.is_slow(model):
                doubt_identity(keep)
            keep.belief, keep.seen = drop.belief, drop.seen
        elif not keep.surface and _shows_size(keep, drop):
            keep.belief = _covering(keep, drop, model)
    return [target for k, target in enumerate(targets) if k not in gone] if gone else targets


def _rank(target: Target) -> int:
    return 2 * int(target.established) + int(target.confirmed)


def _shows_size(keep: Target, drop: Target) -> bool:
    """Tell whether two tracks have the points for a size, and not one echo and its wake."""
    return keep.rate + drop.rate > _SIZING and (keep.hits < _YOUNG or keep.rate > FOR_EXTENT)


def _covering(keep: Target, drop: Target, model: Model) -> Belief:
    """Return a body stretched over the part of it that another track had taken for an object."""
    ours, theirs, weight = keep.belief, drop.belief, drop.rate * min(drop.hits, _YOUNG)
    share = weight / (keep.rate * min(keep.hits, _YOUNG) + weight)
    u, v = _seen_from(ours, theirs)
    aligned = square(math.cos(theirs.yaw - ours.yaw))
    along = aligned * square(theirs.length) + (1 - aligned) * square(theirs.width)
    across = (1 - aligned) * square(theirs.length) + aligned * square(theirs.width)
    length = (1 - share) * (square(ours.length) + share * u * u / model.spread) + share * along
    width = (1 - share) * (square(ours.width) + share * v * v / model.spread) + share * across
    longer = max(min(root(length), model.length.greatest) - ours.length, 0.0)
    wider = max(min(root(width), model.width.greatest) - ours.width, 0.0)
    move = [0.0] * STATE
    move[X], move[Y] = share * (theirs.x - ours.x), share * (theirs.y - ours.y)
    steps = move + step_along(LENGTH, longer) + step_along(WIDTH, wider)
    return ours.adjusted(steps, steps)
