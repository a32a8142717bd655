"""Track stitching: decides which tracklets belong to one object.

Tracklets are taken in the order of their start. Each joins the object that it fits best, if it
either lies inside that object or passes a Mahalanobis gate around its constant-velocity prediction.
"""

import math
from collections.abc import Iterator

import numpy as np

from cvm_eot_ros.geometry import Array, rotation
from cvm_eot_ros.joint.filtering.state import POSITION
from cvm_eot_ros.smoothing.context import SmoothingContext
from cvm_eot_ros.smoothing.paths import Poses
from cvm_eot_ros.smoothing.stitched import StitchedTrack
from cvm_eot_ros.smoothing.store import Tracklet

_GATE = 13.3  # the 99% quantile of chi-squared with four degrees of freedom
_UNSEEN = 0.2  # of the greatest acceleration: the usual acceleration during a gap
_OFF_CENTRE = 0.2  # of a size: the centre's error at a gap, where only a part of a body is seen
_UNSURE_SPEED = 0.1  # of `MotionLimits.speed`: the velocity's error at a gap
_INSIDE_SHARE = 0.7  # of their common time, for which a duplicate must lie inside the larger body
_SAME_TRACK = 4.0  # The gate is this much wider for two tracklets that had the same id.


def stitch(context: SmoothingContext) -> Iterator[StitchedTrack]:
    """Yield the objects. Only those that a later tracklet may still continue stay in memory."""
    held: list[StitchedTrack] = []
    for tracklet in context.store.tracklets():
        over = [track.last + context.standing_gap < tracklet.first for track in held]
        yield from (track for track, ended in zip(held, over, strict=True) if ended)
        held = [track for track, ended in zip(held, over, strict=True) if not ended]
        new = StitchedTrack([tracklet], context)
        costs = [_cost(track, new, context) for track in held]
        if min(costs, default=math.inf) < 1:
            best = int(np.argmin(costs))
            held[best] = _merged(held[best], new, context)
        else:
            held.append(new)
    yield from held


def _merged(old: StitchedTrack, new: StitchedTrack, context: SmoothingContext) -> StitchedTrack:
    """Return the two as one object. Where they overlap, keep the one that had more points."""
    (tracklet,) = new.tracklets
    if new.first > old.last:
        return StitchedTrack([*old.tracklets, tracklet], context)
    if _points(new) <= _points(old):
        after = _clipped(new.tracklets, np.nextafter(old.last, math.inf), math.inf)
        return StitchedTrack([*old.tracklets, *after], context) if after else old
    before = _clipped(old.tracklets, -math.inf, np.nextafter(new.first, -math.inf))
    after = _clipped(old.tracklets, np.nextafter(new.last, math.inf), math.inf)
    return StitchedTrack([*before, tracklet, *after], context)


def _points(track: StitchedTrack) -> float:
    return float(track.sample.mean_points.mean() * sum(each.updates for each in track.tracklets))


def _clipped(tracklets: tuple[Tracklet, ...], first: float, last: float) -> list[Tracklet]:
    return [
        each._replace(first=max(each.first, first), last=min(each.last, last))
        for each in tracklets
        if each.first <= last and first <= each.last
    ]


def _cost(old: StitchedTrack, new: StitchedTrack, context: SmoothingContext) -> float:
    """Return the cost of adding a later tracklet to an object. Below 1, they may be joined."""
    gap, unreliable = new.first - old.last, context.unreliable_end
    if context.single_object:
        return 0
    filtered = old.sample
    at = min(int(np.searchsorted(filtered.time, new.first)), len(filtered) - 1)
    apart = math.dist(filtered.state[at, POSITION], new.sample.state[0, POSITION])
    seconds = abs(new.first - filtered.time[at]) * (old.moved or new.moved)
    if apart > old.body.size.max() + new.body.size.max() + context.params.max_speed * seconds:
        return math.inf
    costs = [_overlap_cost(old, new)] if gap <= 0 else []
    same_track = old.tracklets[-1].id == new.tracklets[0].id
    classed = old.body.prior.declared and new.body.prior.declared
    alike = same_track or not classed or old.body.walks == new.body.walks
    if alike and gap > -context.longest_overlap and new.last > old.last:
        # A track is often wrong just before it is lost, so also compare them further from the gap.
        insets = [0.0] * (gap > 0) + [unreliable - min(gap, 0) / 2] * (gap < unreliable)
        for inset in insets:
            end, start = _nearest(old.tail, old.last - inset), _nearest(new.head, new.first + inset)
            stands = not (end.velocity.any() or start.velocity.any())
            seconds = 0.0 if stands else float(start.time[0] - end.time[0])
            if stands or (seconds > 0 and gap <= context.moving_gap):
                cost = _gap_cost(old, new, end, start, seconds)
                costs.append(cost / (_SAME_TRACK if same_track else 1))
    return min(costs, default=math.inf)


def _nearest(poses: Poses, time: float) -> Poses:
    at = int(np.abs(poses.time - time).argmin())
    return poses[at : at + 1]


def _gap_cost(
    old: StitchedTrack, new: StitchedTrack, end: Poses, start: Poses, gap: float
) -> float:
    """Return the squared Mahalanobis distance of `start` from `end`'s prediction, over the gate."""
    move = np.eye(4) + gap * np.eye(4, k=2)
    error = np.append(start.position, start.velocity) - move @ np.append(end.position, end.velocity)
    larger = max(old, new, key=lambda track: track.body.size.prod())
    axes = rotation((end if larger is old else start).yaw[0])
    spread = np.eye(4) * (_UNSURE_SPEED * old.limits.speed) ** 2
    spread[POSITION, POSITION] = (axes * (_OFF_CENTRE * larger.body.size) ** 2 / 2) @ axes.T
    before, after = (pose.covariance.reshape(4, 4) + spread for pose in (end, start))
    density = (_UNSEEN * old.limits.acceleration) ** 2 / old.limits.turn_rate
    noise = np.kron([[gap**3 / 3, gap**2 / 2], [gap**2 / 2, gap]], density * np.eye(2))
    return float(error @ np.linalg.solve(move @ before @ move.T + after + noise, error)) / _GATE


def _overlap_cost(old: StitchedTrack, new: StitchedTrack) -> float:
    """Return how far the smaller body mostly lies from the larger one's centre, in half sizes."""
    theirs = new.head[new.head.time <= old.last]
    ours = _at(old, theirs.time)
    larger, poses = max((old, ours), (new, theirs), key=lambda pair: pair[0].body.size.prod())
    offsets = ((ours.position - theirs.position)[:, None] @ rotation(poses.yaw))[:, 0]
    return float(np.quantile((2 * np.abs(offsets) / larger.body.size).max(axis=1), _INSIDE_SHARE))


def _at(track: StitchedTrack, times: Array) -> Poses:
    for known in track.head, track.tail:
        if known.time[0] <= times[0] and times[-1] <= known.time[-1]:
            return known.interpolated(times)
    return track.poses(times)
