"""Track merging: finding pairs of tracks that follow one object, and keeping one of each pair.

Two boxes are duplicates if they overlap. Two scatters are duplicates if their centres are close in
terms of their extents. In both cases, confirmed tracks must also agree in velocity.
"""

import math
from typing import Final

from cvm_eot_ros.joint.filtering.imm import Belief, step_along
from cvm_eot_ros.joint.filtering.scatter import POINTS_FOR_EXTENT, Covariance2, extent_covariance
from cvm_eot_ros.joint.filtering.state import LENGTH, STATE, VX, VY, WIDTH, YAW, X, Y
from cvm_eot_ros.joint.parameters import Parameters
from cvm_eot_ros.joint.scalars import exp, norm, root, square
from cvm_eot_ros.joint.spatial_index import SpatialIndex
from cvm_eot_ros.joint.tracks.motion import doubt_motion
from cvm_eot_ros.joint.tracks.target import Target

# These are squared Mahalanobis distances between centres, under the sum of the two extents.
_TOUCHING: Final = 8.0  # Two equal bodies lie end to end.
_OVERLAPPING: Final = 1.5  # They mostly overlap.
_NESTED: Final = 0.375  # The centre of one lies in the middle of the other.

_VELOCITY_GATE: Final = 12.0  # Two velocities may be one within this squared Mahalanobis distance.
_VELOCITY_NOISE: Final = 0.1  # This share of `manoeuvre_speed` is added to their uncertainty.
_DEEP_OVERLAP: Final = 0.5  # Distinct boxes may seem to overlap by this share of the lesser width.
_ONE_WALKER: Final = 0.6  # Two walkers cannot be closer than this share of their width.
_SCATTER_REACH: Final = 2.0  # A duplicate of a track without a box is within so many diagonals.
_STRIP: Final = 2.5  # The index's strips are this many usual lengths wide, to hold most tracks.
_YOUNG: Final = 15.0  # A track with fewer hits may still cover only a part of its object.
_POINTS_FOR_SIZE: Final = 6.0  # Two tracks need this many points a scan to show a joint size.
_POINTS_FOR_TRUST: Final = 10.0  # A track's extent counts fully once it has had this many points.


def duplicate_pairs(
    targets: list[Target], since: float, params: Parameters
) -> list[tuple[int, int]]:
    """Return the pairs (i, j), with i < j, of tracks that follow one object.

    At least one of each pair was detected at or after the time `since`.
    """
    index, pairs = SpatialIndex(_STRIP * params.length.usual), []
    for target in targets:
        index.add(target.belief.x, target.belief.y, _reach(target))
    for i, one in enumerate(targets):
        if one.last_seen < since:
            continue
        for j in index.near(one.belief.x, one.belief.y, _reach(one)):
            other = targets[j]
            first = i < j or other.last_seen < since  # This visits each pair once.
            if first and _is_within_reach(one, other) and _is_duplicate(one, other, params):
                pairs.append((min(i, j), max(i, j)))
    return sorted(pairs)


def _is_within_reach(one: Target, other: Target) -> bool:
    a, b = one.belief, other.belief
    return norm(a.x - b.x, a.y - b.y) <= max(_reach(one), _reach(other))


def _reach(target: Target) -> float:
    diagonal = norm(target.belief.length, target.belief.width)
    return diagonal if target.has_box else _SCATTER_REACH * diagonal


def _is_duplicate(one: Target, other: Target, params: Parameters) -> bool:
    a, b, noise = one.belief, other.belief, square(_VELOCITY_NOISE * params.manoeuvre_speed)
    both = _velocity_covariance(a).plus(_velocity_covariance(b))
    both = both.plus(Covariance2(noise, 0.0, noise))
    alike = both.distance(a.vx - b.vx, a.vy - b.vy) < _VELOCITY_GATE
    tentative = not (one.confirmed and other.confirmed)
    if one.has_box and other.has_box:
        narrower = min(a.width, b.width)
        if not (alike or tentative):
            return False
        if params.classes[one.class_index].walks and params.classes[other.class_index].walks:
            return norm(a.x - b.x, a.y - b.y) < (1.0 if tentative else _ONE_WALKER) * narrower
        overlap = min(_overlap(a, b), _overlap(b, a))
        return overlap > (0.0 if tentative else _DEEP_OVERLAP * narrower)

    distance = _extent(one, params).plus(_extent(other, params)).distance(a.x - b.x, a.y - b.y)
    if min(one.hits, other.hits) < _YOUNG:
        return distance < (_TOUCHING if alike else _OVERLAPPING if tentative else _NESTED)
    # Two old tracks may be crossing, which makes their velocities uncertain. So their velocities
    # must agree without the help of that uncertainty.
    together = square(a.vx - b.vx) + square(a.vy - b.vy) < _VELOCITY_GATE * noise
    return (alike or tentative) and together and distance < _OVERLAPPING


def _velocity_covariance(belief: Belief) -> Covariance2:
    return Covariance2(belief.variance(VX), belief.covariance(VX, VY), belief.variance(VY))


def _extent(target: Target, params: Parameters) -> Covariance2:
    """Return a track's extent, scaled down while it is a guess that rests on a few points."""
    trust = min(target.hits * target.mean_points / _POINTS_FOR_TRUST, 1.0)
    # Two tracks of one return each may be a ship's bow and stern, but only along a known axis.
    if target.mean_points < POINTS_FOR_EXTENT and target.hits < _YOUNG and target.confirmed:
        trust *= exp(-2 * target.belief.variance(YAW))
    return extent_covariance(target.belief, params).times(trust)


def _in_body_frame(a: Belief, b: Belief) -> tuple[float, float]:
    """Return b's centre in the frame of a's body."""
    c, s, x, y = math.cos(a.yaw), math.sin(a.yaw), b.x - a.x, b.y - a.y
    return x * c + y * s, y * c - x * s


def _overlap(a: Belief, b: Belief) -> float:
    """Return how far box b reaches into box a, along that axis of a where it is less."""
    u, v = _in_body_frame(a, b)
    c, s = abs(math.cos(b.yaw - a.yaw)), abs(math.sin(b.yaw - a.yaw))
    along = (a.length + c * b.length + s * b.width) / 2 - abs(u)
    return min(along, (a.width + s * b.length + c * b.width) / 2 - abs(v))


def merge_duplicates(targets: list[Target], time: float, params: Parameters) -> list[Target]:
    """Return the tracks with one of each duplicate pair: the better proved, or else the older."""
    if len(targets) < 2:
        return targets
    gone: set[int] = set()
    for i, j in duplicate_pairs(targets, time, params):
        if i in gone or j in gone:
            continue
        if _rank(targets[j]) > _rank(targets[i]):
            i, j = j, i
        keep, drop, coast = targets[i], targets[j], params.times.coast
        stale = keep.last_seen < drop.last_seen - coast / 2 and drop.confirmed
        if stale and drop.first_seen < keep.last_seen - coast and keep.has_box:
            continue  # Both were once seen together, so the occluded one has just drifted here.
        gone.add(j)
        if stale:  # The object was lost and found again. It keeps its id, and takes the new state.
            if not keep.belief.is_slow(params):
                doubt_motion(keep)
            keep.belief, keep.last_seen = drop.belief, drop.last_seen
        elif not keep.has_box and _shows_size(keep, drop):
            keep.belief = _covering_both(keep, drop, params)
    return [target for k, target in enumerate(targets) if k not in gone] if gone else targets


def _rank(target: Target) -> int:
    return 2 * int(target.established) + int(target.confirmed)


def _shows_size(keep: Target, drop: Target) -> bool:
    """Tell whether two tracks have enough points to be one large body, and not a boat and wake."""
    enough = keep.mean_points + drop.mean_points > _POINTS_FOR_SIZE
    return enough and (keep.hits < _YOUNG or keep.mean_points > POINTS_FOR_EXTENT)


def _covering_both(keep: Target, drop: Target, params: Parameters) -> Belief:
    """Return the kept belief, moved and enlarged by moment matching to cover the dropped one."""
    ours, theirs, weight = keep.belief, drop.belief, drop.mean_points * min(drop.hits, _YOUNG)
    share = weight / (keep.mean_points * min(keep.hits, _YOUNG) + weight)
    u, v = _in_body_frame(ours, theirs)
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
