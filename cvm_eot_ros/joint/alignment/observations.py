"""Observations of objects, made from a sensor's clusters, with velocities from a few scans.

The tracker's own velocities are not used, because they depend on the poses that are being checked.
"""

from collections.abc import Sequence
from statistics import median

import numpy as np
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from cvm_eot_ros.geometry import Array, Indices
from cvm_eot_ros.joint.alignment.plane import Plane, complex_rows, to_complex, to_xy
from cvm_eot_ros.joint.alignment.scales import AlignmentScales
from cvm_eot_ros.joint.records import Field, Flag, Records
from cvm_eot_ros.joint.summaries.summary import OUTLINE_POINTS, Clusters, ScanSummary

MIN_TRACKLET, TRACKLET = 3, 5  # A velocity is fitted to at least and at most this many scans.
_MIN_CONTOUR_POINTS = 4  # A smaller cluster is dust, or grass that only one sensor sees.
_MAX_SCATTER = 3.0  # Standard deviations. A tracklet further off its line mixes several objects.
_MOVING = 3.0  # An object moves if its velocity is this many standard deviations from zero.
_LONG_OCCUPIED = 0.5  # A cluster is static if this share of it has been in its place for a while.
_FEW_PAIRS = 40_000  # Trying this many pairs of points is quicker than building a k-d tree.


class Observations(Records):
    """Clusters that can be paired with those of another sensor."""

    sensor = Field()  # This number tells sensors apart where their observations are joined.
    stamp = Field()  # This is the time of the scan.
    delay = Field()  # The object was measured this many seconds after the stamp.
    origin = Field(2)  # This is where the sensor was.
    centre = Field(2)
    has_contour = Flag()
    outline = Field(2 * OUTLINE_POINTS)
    """A contour's points, from the centre. Its ends come first. Unused slots repeat the first."""
    occluded_ends = Field(2)
    radius = Field()
    variance = Field()  # It holds along any axis, for a contour's points or else for the centre.
    ray_spacing = Field()  # Neighbouring rays are this many metres apart at a contour.
    height = Field()  # It is zero where the ground is not known.
    ground = Field()  # This is the world height of the ground under the object.
    moving = Flag()
    velocity = Field(2)  # It is zero unless the object is `moving`.
    velocity_std = Field()  # It is zero for a static object, and infinite if nothing is known.

    @property
    def rays(self) -> Plane:
        """The vectors from the sensor to the centres."""
        return to_complex(self.centre - self.origin)

    def thinned(self, most: int) -> "Observations":
        """Return an evenly spaced sample of no more than `most`."""
        return self[:: -(-len(self) // most) or 1]

    def sample(self, most: int, moving: bool = True) -> "Observations":
        """Return up to `most` moving observations, if those are wanted, and as many static ones."""
        parts = self[self.moving & moving], self[~self.moving]
        return Observations.joined([part.thinned(most) for part in parts])

    def nearest_scans(self, times: Array) -> tuple[Indices, Array, Indices]:
        """Number the scans of one sensor's observations, and find the nearest to each time.

        Returns those scans, the seconds by which they are later, and the scan of each observation.
        """
        stamps = np.array(sorted(set(self.stamp.tolist())))
        scan_of = stamps.searchsorted(self.stamp)
        measured = stamps + np.bincount(scan_of, self.delay) / np.bincount(scan_of)
        nearest = np.searchsorted((measured[1:] + measured[:-1]) / 2, times)
        return nearest, measured[nearest] - times, scan_of


def changing_clusters(summary: ScanSummary) -> Clusters:
    """Return the clusters that are not static, and are large enough for another sensor to see."""
    clusters = summary.clusters
    return clusters[(clusters.count >= _min_points(summary)) & ~clusters.static]


def _min_points(summary: ScanSummary) -> int:
    return _MIN_CONTOUR_POINTS if summary.has_contours else 1


def with_static(
    clusters: Clusters, summaries: Sequence[ScanSummary], scales: AlignmentScales
) -> Clusters:
    """Add the static clusters of several scans, each of which sends only some, without repeats."""
    pool = Clusters.joined([summary.clusters for summary in summaries])
    if not (static := pool.static).any():
        return clusters
    least = np.repeat([_min_points(s) for s in summaries], [len(s.clusters) for s in summaries])
    pool = pool[static & (pool.count >= least)]
    means = np.concatenate([clusters.mean, pool.mean])
    repeats = KDTree(means).query_pairs(scales.same_cluster, output_type="ndarray").max(axis=1)
    is_new = np.bincount(repeats, minlength=len(means))[len(clusters) :] == 0
    return Clusters.joined([clusters, pool[is_new]])


def observe(summary: ScanSummary, clusters: Clusters, scales: AlignmentScales) -> Observations:
    """Return clusters as observations at a summary's time and origin, with no velocities."""
    seen = Observations.zeros(len(clusters))
    if not len(clusters):
        return seen
    seen.stamp, seen.origin, seen.has_contour = summary.time, summary.origin, summary.has_contours
    seen.delay = clusters.delays.sum(axis=1) / clusters.outline_size
    seen.velocity_std = np.where(clusters.static, 0, np.inf)
    seen.centre, seen.variance = clusters.mean, clusters.noise[:, ::2].mean(axis=1)
    if not summary.has_contours:
        # A few points say little about their spread, so that of the usual size acts as a prior.
        usual = scales.joint.spread * np.mean(np.square(scales.joint.usual_size))
        spread = (clusters.scatter[:, ::2].mean(axis=1) + usual) / clusters.count
        seen.variance, seen.radius = (spread + seen.variance) / clusters.count, np.sqrt(spread)
        return seen
    outline = complex_rows(clusters.outline)
    used = np.arange(OUTLINE_POINTS) < clusters.outline_size[:, None]
    outline = np.where(used, outline, outline[:, :1])
    # Where two faces of a box are seen, its centre lies halfway between the contour's ends.
    halfway = (outline[:, 0] + outline[:, 1]) / 2
    outline -= halfway[:, None]
    seen.centre, seen.occluded_ends = clusters.mean + to_xy(halfway), clusters.occluded_ends
    seen.outline, seen.radius = to_xy(outline), np.abs(outline).max(axis=1)
    seen.ray_spacing = median(clusters.ray_step.tolist()) * np.abs(seen.rays)
    seen.height, seen.ground = clusters.height_bounds[:, 0], clusters.ground
    return seen


def tracklet_scans(scans: Sequence[ScanSummary]) -> list[ScanSummary]:
    """Return up to `TRACKLET` scans, evenly spaced from the first to the last."""
    steps = {round(step * (len(scans) - 1) / (TRACKLET - 1)) for step in range(TRACKLET)}
    return [scans[index] for index in sorted(steps)]


def observe_motion(summaries: Sequence[ScanSummary], scales: AlignmentScales) -> Observations:
    """Return the changing clusters of the middle one of three or more scans, with velocities.

    Each cluster is linked to its nearest neighbour in the other scans, and a line is fitted to this
    tracklet. A cluster is dropped if it is neither static nor moving at a steady velocity.
    """
    key, scans = len(summaries) // 2, [changing_clusters(summary) for summary in summaries]
    if not all(map(len, scans)):
        return Observations.zeros(0)
    seen = observe(summaries[key], scans[key], scales)
    times = np.array([summary.time - summaries[key].time for summary in summaries])
    path = np.empty((len(scans), len(seen)), dtype=np.complex128)
    path[key] = to_complex(scans[key].mean)
    for index in sorted(range(len(scans)), key=lambda index: abs(index - key))[1:]:
        inner, means = index + (1 if index < key else -1), scans[index].mean
        so_far = 0 if inner == key else (path[inner] - path[key]) / times[inner]
        path[index] = to_complex(means)[_nearest(to_xy(path[key] + so_far * times[index]), means)]

    times -= times.mean()
    path -= path.mean(axis=0)
    velocity = times @ path / (times @ times)
    scatter = np.sqrt(np.square(np.abs(path - times[:, None] * velocity)).sum(axis=0) / 2)
    scatter /= np.sqrt(len(scans) - 2)
    jitter = np.sqrt(scales.mean_jitter**2 + seen.variance + seen.ray_spacing**2)
    std = np.maximum(scatter, jitter / _MAX_SCATTER) / np.sqrt(times @ times)
    static = scans[key].long_occupied > _LONG_OCCUPIED
    moving = (np.abs(velocity) > _MOVING * std) & ~static
    seen.moving, seen.velocity, seen.velocity_std = moving, to_xy(velocity * moving), std * moving
    steady = (scatter < _MAX_SCATTER * jitter) & (np.abs(velocity) < scales.joint.max_speed)
    return seen[steady | static]


def _nearest(points: Array, others: Array) -> Indices:
    if len(points) * len(others) > _FEW_PAIRS:
        return np.asarray(KDTree(others).query(points)[1])
    return np.asarray(cdist(points, others, "sqeuclidean").argmin(axis=1))
