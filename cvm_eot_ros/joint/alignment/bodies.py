"""What alignment keeps of a summary: each cluster's outline, its time and how it moves."""

from collections.abc import Sequence
from statistics import median

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from cvm_eot_ros.geometry import Array, Indices
from cvm_eot_ros.joint.records import Field, Flag, Records
from cvm_eot_ros.joint.summaries.summary import OUTLINE_POINTS, Clusters, ScanSummary
from cvm_eot_ros.settings.joint import Joint

Plane = NDArray[np.complex128]
"""Points or vectors in the plane, as x + iy."""

_LEAST_POINTS = 4  # of a lidar's cluster: fewer are dust, or grass that only one sensor sees
_JITTER = 0.2  # cluster gaps by which a cluster's mean wavers from scan to scan
_BENT = 3.0  # standard deviations off a straight path, beyond which a chain has changed bodies
_CLEARLY_MOVING = 3.0  # standard deviations of the velocity
_FEW_PAIRS = 40_000  # of points: trying them all is quicker than building a search tree
_FAMILIAR = 0.5  # share of a cluster that has been in its place for some time


class Bodies(Records):
    """Clusters that may be matched with another sensor's."""

    sensor = Field()
    """Its number, in the order of the names."""
    stamp = Field()
    """That of its scan."""
    delay = Field()
    """The seconds after the stamp at which it was seen."""
    origin = Field(2)
    middle = Field(2)
    """The best guess at its centre."""
    outline = Field(2 * OUTLINE_POINTS)
    """Offsets from the middle. The first two are its ends; the first also fills unused places."""
    radius = Field()
    cut = Field(2)
    """Above zero for an end beyond which it may go on, hidden."""
    surface = Flag()
    variance = Field()
    """Along any axis: of a point of a surface, or of the middle of a volume."""
    spacing = Field()
    """The metres between neighbouring rays there. Zero for a volume."""
    height = Field()
    """Zero where the ground is not known."""
    ground = Field()
    velocity = Field(2)
    """Zero unless it clearly moves."""
    wobble = Field()
    """The standard deviation of that velocity, along any axis. Infinite if it was not followed."""
    moving = Flag()


def plane(pairs: Array) -> Plane:
    """Return (..., 2n) coordinates as (..., n) points."""
    return np.ascontiguousarray(pairs).view(np.complex128)


def point(pairs: Array) -> Plane:
    """Return (n, 2) coordinates as (n,) points."""
    return plane(pairs)[:, 0]


def pairs_of(points: Plane) -> Array:
    """Undo `plane` or `point`."""
    return np.ascontiguousarray(points[:, None] if points.ndim == 1 else points).view(np.float64)


def usable(summary: ScanSummary) -> Clusters:
    """Return the changing clusters that another sensor should see too."""
    clusters = summary.clusters
    return clusters[(clusters.count >= _least_points(summary)) & ~clusters.static]


def _least_points(summary: ScanSummary) -> int:
    return _LEAST_POINTS if summary.has_contours else 1


def with_settled(clusters: Clusters, summaries: Sequence[ScanSummary], joint: Joint) -> Clusters:
    """Add those that stand, of which each scan has only a share, unless they are there already."""
    pool = Clusters.joined([summary.clusters for summary in summaries])
    if not (settled := pool.static).any():
        return clusters
    least = np.repeat([_least_points(s) for s in summaries], [len(s.clusters) for s in summaries])
    pool = pool[settled & (pool.count >= least)]
    places = np.concatenate([clusters.mean, pool.mean])
    twins = KDTree(places).query_pairs(joint.cluster_gap, output_type="ndarray").max(axis=1)
    return Clusters.joined(
        [clusters, pool[np.bincount(twins, minlength=len(places))[len(clusters) :] == 0]]
    )


def bodies_of(summary: ScanSummary, clusters: Clusters, sensor: int, joint: Joint) -> Bodies:
    """Return some of a summary's clusters, with nothing known of their motion."""
    bodies = Bodies.zeros(len(clusters))
    if not len(clusters):
        return bodies
    bodies.sensor, bodies.stamp, bodies.origin = sensor, summary.time, summary.origin
    bodies.delay = clusters.delays.sum(axis=1) / clusters.outline_size
    bodies.surface, bodies.wobble = summary.has_contours, np.where(clusters.static, 0, np.inf)
    bodies.middle, bodies.variance = clusters.mean, clusters.noise[:, ::2].mean(axis=1)
    if not summary.has_contours:
        # A few points say little of the spread, for which the usual size then stands in.
        usual = joint.spread * np.mean(np.square(joint.usual_size))
        spread = (clusters.scatter[:, ::2].mean(axis=1) + usual) / clusters.count
        bodies.variance = (spread + bodies.variance) / clusters.count
        bodies.radius = np.sqrt(spread)
        return bodies
    outline = plane(clusters.outline)
    outline = np.where(
        np.arange(OUTLINE_POINTS) < clusters.outline_size[:, None], outline, outline[:, :1]
    )
    # Where two faces of a box are seen, its centre lies halfway between the outline's ends.
    between = (outline[:, 0] + outline[:, 1]) / 2
    outline -= between[:, None]
    bodies.middle = clusters.mean + pairs_of(between)
    bodies.outline, bodies.radius = pairs_of(outline), np.abs(outline).max(axis=1)
    bodies.cut = clusters.occluded_ends
    bodies.spacing = median(clusters.ray_step.tolist()) * np.abs(
        point(bodies.middle - summary.origin)
    )
    bodies.height, bodies.ground = clusters.height_bounds[:, 0], clusters.ground
    return bodies


def followed(summaries: Sequence[ScanSummary], sensor: int, joint: Joint) -> Bodies:
    """Return the changing bodies of the middle one of three or more scans, with their velocities.

    Only those are kept that can be followed, at a steady pace, through all the scans.
    """
    key, scans = len(summaries) // 2, [usable(summary) for summary in summaries]
    if not all(map(len, scans)):
        return Bodies.zeros(0)
    bodies = bodies_of(summaries[key], scans[key], sensor, joint)
    times = np.array([summary.time - summaries[key].time for summary in summaries])
    path = np.empty((len(scans), len(bodies)), dtype=np.complex128)
    path[key] = point(scans[key].mean)
    for index in sorted(range(len(scans)), key=lambda index: abs(index - key))[1:]:
        before = index + (1 if index < key else -1)
        pace = 0 if before == key else (path[before] - path[key]) / times[before]
        means = scans[index].mean
        expected = pairs_of(path[key] + pace * times[index])
        path[index] = point(means)[_nearest(expected, means)]

    times -= times.mean()
    path -= path.mean(axis=0)
    velocity = times @ path / (times @ times)
    stray = np.sqrt(np.square(np.abs(path - times[:, None] * velocity)).sum(axis=0) / 2)
    stray /= np.sqrt(len(scans) - 2)
    jitter = np.sqrt((_JITTER * joint.cluster_gap) ** 2 + bodies.variance + bodies.spacing**2)
    wobble = np.maximum(stray, jitter / _BENT) / np.sqrt(times @ times)
    standing = scans[key].long_occupied > _FAMILIAR
    moving = (np.abs(velocity) > _CLEARLY_MOVING * wobble) & ~standing
    bodies.moving, bodies.wobble = moving, wobble * moving
    bodies.velocity = pairs_of(velocity * moving)
    steady = (stray < _BENT * jitter) & (np.abs(velocity) < joint.max_speed)
    return bodies[steady | standing]


def _nearest(places: Array, others: Array) -> Indices:
    if len(places) * len(others) > _FEW_PAIRS:
        return np.asarray(KDTree(others).query(places)[1])
    nearest: Indices = cdist(places, others, "sqeuclidean").argmin(axis=1)
    return nearest


def places_of(points: Plane, size: float) -> Array:
    """Return a number for the square of a grid in which each point lies."""
    numbers: Array = np.floor(points.real / size) * 2**20 + np.floor(points.imag / size)
    return numbers


def one_per_place(points: Plane, size: float) -> Indices:
    """Return the first of the points in each square of a grid."""
    return np.unique(places_of(points, size), return_index=True)[1]


def some_of(bodies: Bodies, most: int) -> Bodies:
    """Return no more than so many, evenly spread."""
    return bodies[:: -(-len(bodies) // most) or 1]


def nearest_scans(times: Array, bodies: Bodies) -> tuple[Indices, Array, Indices]:
    """Number one sensor's scans. Return the nearest to each time, its lead, and each body's."""
    stamps = np.array(sorted(set(bodies.stamp.tolist())))
    scan_of = stamps.searchsorted(bodies.stamp)
    seen = stamps + np.bincount(scan_of, bodies.delay) / np.bincount(scan_of)
    nearest = np.searchsorted((seen[1:] + seen[:-1]) / 2, times)
    return nearest, seen[nearest] - times, scan_of
