"""How far apart two sensors put one body, measured so that their points of view do not matter.

Two lidars see different faces, so the centres of their clusters differ by metres. But how far a
convex body reaches in a direction is the same for both, if that direction faces them both.
"""

import numpy as np
from scipy.spatial import KDTree

from cvm_eot_ros.geometry import Array, Indices, Mask
from cvm_eot_ros.joint.alignment.bodies import (
    Bodies,
    Plane,
    nearest_scans,
    pairs_of,
    places_of,
    plane,
    point,
)
from cvm_eot_ros.joint.records import Field, Flag, Records
from cvm_eot_ros.settings.joint import Joint

USUAL_BIASES = np.array([0.5, 0.0])
"""What `Offsets.biases` are taken to be until they have been estimated."""
BIASES = len(USUAL_BIASES)
_SHAPE = 0.08  # cluster gaps by which a body's reach differs with the height of the rays
_INSIDE = 0.7  # of the fan of directions that face both sensors: at its rims the rays only graze
PLACE = 3.0  # cluster gaps: bodies closer than this are seen alike, so their errors are one
_APART = 1e7  # m: keeps the bodies of different scans apart in one search tree
_GATE = 3.0  # standard deviations
_LATE = 0.5  # coast times by which a clock may be off before a body outruns its gate
_NEAR_END = 0.5  # cluster gaps from a hidden end, within which an outline proves nothing


class Offsets(Records):
    """Two for each pair of bodies: how far the other's reaches beyond ours, in one direction."""

    metres = Field()
    deviation = Field()
    """The standard deviation of that."""
    ours = Field(4)
    """What a unit of our correction's x, y, yaw and clock would take off it."""
    biases = Field(BIASES)
    """The same for the share of the rays' spacing by which an outline falls short, and for the
    share of a body's radius by which a radar puts it deeper than a lidar does."""
    theirs = Field(4)
    """What a unit of the other sensor's correction would add to it."""
    wobble = Field()
    """The standard deviation of the last of `ours`, which is a measured speed."""
    sensor = Field()
    other = Field()
    place = Field()
    """The same for offsets that do not count as independent."""
    moving = Flag()
    ray = Field(2)
    """Where the body is, from our sensor."""
    step = Field()
    """How much higher the other puts the ground there. NaN unless both see it."""

    @property
    def residuals(self) -> Array:
        """`metres`, less the usual biases."""
        residuals: Array = self.metres - self.biases @ USUAL_BIASES
        return residuals


def pair_up(ours: Bodies, theirs: Bodies, slack: float, joint: Joint) -> tuple[Indices, Indices]:
    """Return which bodies may be the same: each of ours with the nearest of each other sensor's.

    `slack` is how far apart the two sensors may put a thing.
    """
    if not len(ours) or not len(theirs):
        return np.empty(0, dtype=np.intp), np.empty(0, dtype=np.intp)
    times, scan_of = ours.stamp + ours.delay, np.empty(len(theirs))
    asking, asked, scans = [], [], 0
    for sensor in sorted(set(theirs.sensor.tolist())):
        its = theirs.sensor == sensor
        seen = theirs[its]
        nearest, lead, index = nearest_scans(times, seen)
        settled = seen.surface & (seen.wobble == 0)
        if settled.any():  # They are with only some of the scans.
            holding = np.unique(index[settled])[nearest_scans(times, seen[settled])[0]]
            nearest = np.where(ours.moving, nearest, holding)
        (near,) = ((np.abs(lead) <= joint.coast) | ~ours.moving).nonzero()
        places = ours.middle[near] + ours.velocity[near] * lead[near, None]
        asking.append(near)
        asked.append(np.column_stack([places, (scans + nearest[near]) * _APART]))
        scan_of[its], scans = scans + index, scans + int(index.max()) + 1
    tree = KDTree(np.column_stack([theirs.middle, scan_of * _APART]), balanced_tree=False)
    distance, other = map(np.asarray, tree.query(np.concatenate(asked)))
    own = np.concatenate(asking)
    noise = np.sqrt(ours.variance[own] + theirs.variance[other])
    gate = slack + _GATE * noise + np.maximum(ours.radius[own], theirs.radius[other])
    gate += np.hypot(*ours.velocity[own].T) * _LATE * joint.coast
    # Of our bodies of one scan that lie nearest to the same of theirs, only the nearest is it.
    order = np.lexsort((distance, other, ours.stamp[own]))
    own, other, within = own[order], other[order], (distance < gate)[order]
    within[1:] &= (np.diff(other) != 0) | (np.diff(ours.stamp[own]) != 0)
    return own[within], other[within]


def offsets_between(ours: Bodies, theirs: Bodies, joint: Joint) -> Offsets:
    """Return the offsets of bodies that are paired row by row. Those of a pair are adjacent.

    An offset that a hidden end makes meaningless has an infinite deviation.
    """
    gap, velocity = joint.cluster_gap, plane(ours.velocity)
    lead = (theirs.stamp - ours.stamp + theirs.delay - ours.delay)[:, None]
    rays = [plane(side.middle - side.origin) for side in (ours, theirs)]
    back = [-np.exp(1j * np.angle(ray)) for ray in rays]
    apart = np.angle(back[1] * back[0].conj())
    outlined = (ours.surface & theirs.surface)[:, None]
    fan = np.where(
        outlined, np.minimum(_INSIDE * (np.pi - np.abs(apart)) / 2, np.pi / 4), np.pi / 4
    )
    directions = back[0] * np.exp(1j * (apart / 2 + fan * np.array([-1, 1])))

    metres = _along(plane(theirs.middle - ours.middle) - velocity * lead, directions)
    variance = np.square(_SHAPE * gap) + np.square(ours.wobble[:, None] * lead) + 0 * metres
    levers, shortfall, depth = [], 0 * metres, 0 * metres
    for sign, side, ray, facing in zip((-1, 1), (ours, theirs), rays, back, strict=True):
        tip, hidden = 0 * directions, np.zeros(directions.shape, dtype=bool)
        if outlined.any():
            tip, hidden = _tips(side, directions, gap)
        metres += sign * outlined * _along(tip, directions)
        # Rays miss a corner by up to their spacing, but only across their own direction.
        missed = outlined * side.spacing[:, None] * np.abs((directions * facing.conj()).imag)
        unseen = ~outlined * (side.surface * side.radius)[:, None]
        variance += side.variance[:, None] + (np.square(missed) + np.square(unseen)) / 4
        variance[outlined & hidden] = np.inf
        shortfall -= sign * missed
        depth += sign * unseen * _along(facing, directions)
        levers.append(_along(1j * (ray + outlined * tip), directions))

    offsets, speed = Offsets.zeros(metres.size), _along(velocity, directions)
    offsets.metres, offsets.deviation = metres.ravel(), np.sqrt(variance).ravel()
    offsets.ours, offsets.theirs = (
        np.stack([directions.real, directions.imag, lever, speed], axis=-1).reshape(-1, 4)
        for lever in levers
    )
    offsets.biases = np.stack([shortfall, depth], axis=-1).reshape(-1, BIASES)
    offsets.wobble, offsets.moving = ours.wobble.repeat(2), ours.moving.repeat(2)
    offsets.sensor, offsets.other = ours.sensor.repeat(2), theirs.sensor.repeat(2)
    offsets.place = place_of(ours, joint).repeat(2)
    offsets.ray = pairs_of(rays[0]).repeat(2, axis=0)
    grounded = (ours.height > 0) & (theirs.height > 0)
    offsets.step = np.where(grounded, theirs.ground - ours.ground, np.nan).repeat(2)
    return offsets


def compare(ours: Bodies, theirs: Bodies, slack: float, joint: Joint) -> Offsets:
    """Pair bodies, and return their offsets."""
    own, other = pair_up(ours, theirs, slack, joint)
    return offsets_between(ours[own], theirs[other], joint)


def place_of(bodies: Bodies, joint: Joint) -> Array:
    """Return a number for each body, which is the same for those whose errors are alike."""
    return places_of(point(bodies.middle), PLACE * joint.cluster_gap)


def _along(vectors: Plane, directions: Plane) -> Array:
    return (vectors * directions.conj()).real


def _tips(bodies: Bodies, directions: Plane, gap: float) -> tuple[Plane, Mask]:
    """Return the outlines' farthest points in some directions, and if they are at hidden ends."""
    outline = plane(bodies.outline)
    farthest = _along(outline[:, None], directions[..., None]).argmax(axis=2)
    tips = np.take_along_axis(outline, farthest, axis=1)
    at_end = np.abs(tips[..., None] - outline[:, None, :2]) < _NEAR_END * gap
    return tips, np.asarray((at_end & (bodies.cut[:, None] > 0)).any(axis=2))
