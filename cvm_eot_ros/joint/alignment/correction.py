"""The correction of a sensor's pose and clock, and how it is applied to the sensor's data."""

import cmath
import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from cvm_eot_ros.geometry import Array
from cvm_eot_ros.joint.alignment.observations import Observations
from cvm_eot_ros.joint.alignment.plane import Plane, complex_rows, to_complex, to_xy
from cvm_eot_ros.joint.filtering.state import LENGTH, POSITION, VELOCITY, mean_of
from cvm_eot_ros.joint.summaries.coverage import RINGS, SECTORS
from cvm_eot_ros.joint.summaries.summary import OUTLINE_POINTS, ScanSummary
from cvm_eot_ros.joint.tracks.table import TrackTable

YAW, CLOCK = 2, 3  # These are indices into a correction.
PLANAR, VERTICAL = 4, 3  # Its first four numbers act in the plane, and the last three on heights.


class Correction(NamedTuple):
    """A rotation about the sensor, then a shift, with a clock offset and a change of heights."""

    x: float = 0.0
    y: float = 0.0
    yaw: float = 0.0
    clock: float = 0.0  # The sensor's stamps are ahead by this many seconds.
    z: float = 0.0  # This is added to world heights at the sensor.
    slope_x: float = 0.0  # This is added for each metre from there along the world's x axis.
    slope_y: float = 0.0

    @property
    def shift(self) -> float:
        """How far it moves the sensor in the plane."""
        return math.hypot(self.x, self.y)

    @property
    def tilt(self) -> float:
        """The angle by which it tilts the sensor."""
        return math.atan(math.hypot(self.slope_x, self.slope_y))

    def displacement(self, distance: float) -> float:
        """Return how far, at most, it moves a point at this distance from the sensor."""
        return self.shift + abs(self.yaw) * distance

    def plus(self, change: "Array | Correction") -> "Correction":
        """Return the correction with a change added to its first numbers."""
        values = np.array(self)
        values[: len(change)] += change
        values[YAW] = math.remainder(values[YAW], math.tau)
        return Correction(*values.tolist())

    def minus(self, other: "Correction") -> "Correction":
        """Return the change that leads here from another correction."""
        return self.plus(-np.array(other))

    def lift(self, rays: Plane) -> Array:
        """Return what is added to the heights at the ends of rays from the corrected sensor."""
        return self.z + self.slope_x * rays.real + self.slope_y * rays.imag

    def apply(self, raw: Observations) -> Observations:
        """Return a corrected copy of the sensor's observations."""
        turn, seen = cmath.rect(1, self.yaw), raw.copy()
        rays = turn * raw.rays
        seen.origin = raw.origin + np.array([self.x, self.y])
        seen.centre = seen.origin + to_xy(rays)
        seen.outline = to_xy(turn * complex_rows(raw.outline))
        seen.velocity = to_xy(turn * complex_rows(raw.velocity))
        seen.delay, seen.ground = raw.delay - self.clock, raw.ground + self.lift(rays)
        return seen

    def apply_to_summary(self, summary: ScanSummary, tracks: TrackTable | None) -> ScanSummary:
        """Return a corrected copy of a summary. Its stamp stays, since scans are grouped by it.

        The clock's correction goes into the delays of a contour's points. Other clusters have no
        delays, so they are moved at the velocity of the track that they lie on.
        """
        turn, clusters = cmath.rect(1, self.yaw), summary.clusters.copy()
        origin = summary.origin + np.array([self.x, self.y])
        rays = turn * to_complex(clusters.mean - summary.origin)
        clusters.mean = origin + to_xy(rays)
        clusters.outline = to_xy(turn * complex_rows(clusters.outline))
        clusters.scatter = _rotated(clusters.scatter, self.yaw)
        clusters.noise = _rotated(clusters.noise, self.yaw)
        if summary.has_contours:
            used = np.arange(OUTLINE_POINTS) < clusters.outline_size[:, None]
            clusters.delays = clusters.delays - self.clock * used
        elif self.clock and tracks:
            velocities = _track_velocities(clusters.mean, summary.time, tracks)
            clusters.mean = clusters.mean + self.clock * velocities
        clusters.ground = clusters.ground + self.lift(rays) * (clusters.height_bounds[:, 1] > 0)
        coverage = summary.coverage
        clear = np.roll(coverage.clear, round(self.yaw * SECTORS / math.tau) * RINGS)
        start = (coverage.refresh.start + self.yaw) % math.tau
        coverage = replace(coverage, clear=clear, refresh=coverage.refresh._replace(start=start))
        return replace(summary, origin=origin, clusters=clusters, coverage=coverage)


def _track_velocities(points: Array, time: float, tracks: TrackTable) -> Array:
    """Return the velocity of the nearest confirmed track, or zero beyond that track's length."""
    means = mean_of(tracks.beliefs)[tracks.fields.confirmed]
    if not len(means):
        return np.zeros_like(points)
    centres = means[:, POSITION] + (time - tracks.time) * means[:, VELOCITY]
    distances, nearest = map(np.asarray, KDTree(centres).query(points))
    return np.asarray(means[nearest, VELOCITY] * (distances < means[nearest, LENGTH])[:, None])


def _rotated(covariances: Array, yaw: float) -> Array:
    """Rotate covariances that are stored as xx, xy and yy. No variance may round below zero."""
    c, s = math.cos(yaw), math.sin(yaw)
    mixing = [[c * c, c * s, s * s], [-2 * c * s, c * c - s * s, 2 * c * s], [s * s, -c * s, c * c]]
    return np.asarray(np.maximum(covariances @ np.array(mixing), [0, -np.inf, 0]))
