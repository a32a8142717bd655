"""Deciding which fragments are one object."""

import math
from collections.abc import Iterator

import numpy as np

from cvm_eot_ros.geometry import Array, rotation
from cvm_eot_ros.joint.filtering.state import POSITION
from cvm_eot_ros.smoothing.life import Life, Setting
from cvm_eot_ros.smoothing.paths import Poses
from cvm_eot_ros.smoothing.store import Fragment

_MOVING_GAP, _STANDING_GAP = 8, 40  # coasts: twice as long as the filter keeps a hidden track
_GATE = 13.3  # squared standard deviations of position and velocity: 99% of true pairs
_UNSEEN = 0.2  # of the hardest acceleration: what is usual over a manoeuvre, while hidden
_OFF_CENTRE = 0.2  # of a size: as a body is lost and found, only a part of it is seen
_UNSURE_SPEED = 0.1  # of the speed that a manoeuvre can gain: the same for its velocity
_MOSTLY = 0.7  # of the time for which two fragments were both seen
_SAME_TRACK = 4.0  # how much wider the gate is for what the filter itself took for one object


def join(setting: Setting) -> Iterator[Life]:
    """Yield the objects. Only those that a later fragment may still continue are held."""
    held: list[Life] = []
    coast = setting.joint.coast
    for fragment in setting.store.fragments():
        over = [life.last + _STANDING_GAP * coast < fragment.first for life in held]
        yield from (life for life, ended in zip(held, over, strict=True) if ended)
        held = [life for life, ended in zip(held, over, strict=True) if not ended]
        new = Life([fragment], setting)
        costs = [_cost(life, new, setting) for life in held]
        if min(costs, default=math.inf) < 1:
            best = int(np.argmin(costs))
            held[best] = _merged(held[best], new, setting)
        else:
            held.append(new)
    yield from held


def _merged(old: Life, new: Life, setting: Setting) -> Life:
    """Where both were seen, keep the looks of the one that had more points."""
    (fragment,) = new.fragments
    if new.first > old.last:
        return Life([*old.fragments, fragment], setting)
    if _points(new) <= _points(old):
        after = _clipped(new.fragments, np.nextafter(old.last, math.inf), math.inf)
        return Life([*old.fragments, *after], setting) if after else old
    before = _clipped(old.fragments, -math.inf, np.nextafter(new.first, -math.inf))
    after = _clipped(old.fragments, np.nextafter(new.last, math.inf), math.inf)
    return Life([*before, fragment, *after], setting)


def _points(life: Life) -> float:
    return float(life.sample.points.mean() * sum(each.looks for each in life.fragments))


def _clipped(fragments: tuple[Fragment, ...], first: float, last: float) -> list[Fragment]:
    return [
        each._replace(first=max(each.first, first), last=min(each.last, last))
        for each in fragments
        if each.first <= last and first <= each.last
    ]


def _cost(old: Life, new: Life, setting: Setting) -> float:
    """Return how ill a later fragment suits an object. From 1 on, it is another object."""
    gap, joint = new.first - old.last, setting.joint
    if setting.given:
        return 0
    looks = old.sample
    at = min(int(np.searchsorted(looks.time, new.first)), len(looks) - 1)
    apart = math.dist(looks.state[at, POSITION], new.sample.state[0, POSITION])
    seconds = abs(new.first - looks.time[at]) * (old.moved or new.moved)
    if apart > old.body.size.max() + new.body.size.max() + joint.max_speed * seconds:
        return math.inf
    costs = [_coinciding(old, new)] if gap <= 0 else []
    same_track = old.fragments[-1].id == new.fragments[0].id
    classed = max(old.body.kind, new.body.kind) < len(setting.params.declared)
    alike = same_track or not classed or old.body.walks == new.body.walks
    if alike and gap > -2 * joint.coast and new.last > old.last:
        # A track goes astray just before it is lost, so also compare them a little further in.
        insets = [0.0] * (gap > 0) + [joint.coast - min(gap, 0) / 2] * (gap < joint.coast)
        for inset in insets:
            end, start = _nearest(old.tail, old.last - inset), _nearest(new.head, new.first + inset)
            stands = not (end.velocity.any() or start.velocity.any())
            seconds = 0.0 if stands else float(start.time[0] - end.time[0])
            if stands or (seconds > 0 and gap <= _MOVING_GAP * joint.coast):
                cost = _continuing(old, new, end, start, seconds)
                costs.append(cost / (_SAME_TRACK if same_track else 1))
    return min(costs, default=math.inf)


def _nearest(poses: Poses, time: float) -> Poses:
    at = int(np.abs(poses.time - time).argmin())
    return poses[at : at + 1]


def _continuing(old: Life, new: Life, end: Poses, start: Poses, gap: float) -> float:
    """Return the squared distance, in gates, of one pose from where another would have led."""
    move = np.eye(4) + gap * np.eye(4, k=2)
    error = np.append(start.position, start.velocity) - move @ np.append(end.position, end.velocity)
    larger = max(old, new, key=lambda life: life.body.size.prod())
    axes = rotation((end if larger is old else start).yaw[0])
    blur = np.eye(4) * (_UNSURE_SPEED * old.agility.speed) ** 2
    blur[POSITION, POSITION] = (axes * (_OFF_CENTRE * larger.body.size) ** 2 / 2) @ axes.T
    before, after = (pose.covariance.reshape(4, 4) + blur for pose in (end, start))
    density = (_UNSEEN * old.agility.acceleration) ** 2 / old.agility.turn_rate
    noise = np.kron([[gap**3 / 3, gap**2 / 2], [gap**2 / 2, gap]], density * np.eye(2))
    return float(error @ np.linalg.solve(move @ before @ move.T + after + noise, error)) / _GATE


def _coinciding(old: Life, new: Life) -> float:
    """Return how far from the larger one's centre the other mostly lies, in half sizes."""
    theirs = new.head[new.head.time <= old.last]
    ours = _at(old, theirs.time)
    larger, poses = max((old, ours), (new, theirs), key=lambda pair: pair[0].body.size.prod())
    offsets = ((ours.position - theirs.position)[:, None] @ rotation(poses.yaw))[:, 0]
    return float(np.quantile((2 * np.abs(offsets) / larger.body.size).max(axis=1), _MOSTLY))


def _at(life: Life, times: Array) -> Poses:
    known = next(
        (p for p in (life.head, life.tail) if p.time[0] <= times[0] and times[-1] <= p.time[-1]),
        None,
    )
    if known is None:
        return life.poses(times)
    poses = Poses.zeros(len(times))
    poses.position = np.transpose([np.interp(times, known.time, each) for each in known.position.T])
    poses.yaw = np.interp(times, known.time, np.unwrap(known.yaw))
    return poses
