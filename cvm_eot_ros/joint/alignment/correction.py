"""What must be done to a sensor's data to bring it into line with the others'."""

import cmath
import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from cvm_eot_ros.geometry import Array
from cvm_eot_ros.joint.alignment.bodies import Bodies, Plane, pairs_of, plane, point
from cvm_eot_ros.joint.filtering.state import LENGTH, POSITION, VELOCITY, mean_of
from cvm_eot_ros.joint.summaries.coverage import RINGS, SECTORS
from cvm_eot_ros.joint.summaries.summary import OUTLINE_POINTS, ScanSummary
from cvm_eot_ros.joint.tracks.table import TrackTable

PLANAR = 4
"""How many of a correction's numbers, from the first, tracking in the plane depends on."""


class Correction(NamedTuple):
    """A turn about the sensor, then a shift; a change of its clock; and one of the heights."""

    x: float = 0.0
    y: float = 0.0
    yaw: float = 0.0
    clock: float = 0.0
    """The seconds by which its stamps are ahead."""
    z: float = 0.0
    """What is added to world heights beneath the sensor."""
    rise_x: float = 0.0
    """And for each metre from there along the world's x axis."""
    rise_y: float = 0.0

    @property
    def shift(self) -> float:
        """How far it moves the sensor in the plane."""
        return math.hypot(self.x, self.y)

    @property
    def tilt(self) -> float:
        """The angle by which it tilts the sensor."""
        return math.atan(math.hypot(self.rise_x, self.rise_y))

    def plus(self, change: "Array | Correction") -> "Correction":
        """Return the correction with a change added to its first numbers."""
        values = np.array(self)
        values[: len(change)] += change
        values[2] = math.remainder(values[2], math.tau)
        return Correction(*values.tolist())

    def minus(self, other: "Correction") -> "Correction":
        """Return the change that leads here from another correction."""
        return self.plus(-np.array(other))

    def lift(self, rays: Plane) -> Array:
        """Return what is added to the heights of places, given from the corrected sensor."""
        return self.z + self.rise_x * rays.real + self.rise_y * rays.imag

    def moved(self, bodies: Bodies) -> Bodies:
        """Return the sensor's bodies, corrected."""
        turn, bodies = cmath.rect(1, self.yaw), bodies.copy()
        rays = turn * point(bodies.middle - bodies.origin)
        bodies.origin = bodies.origin + np.array([self.x, self.y])
        bodies.middle = bodies.origin + pairs_of(rays)
        bodies.outline = pairs_of(turn * plane(bodies.outline))
        bodies.velocity = pairs_of(turn * plane(bodies.velocity))
        bodies.delay = bodies.delay - self.clock
        bodies.ground = bodies.ground + self.lift(rays)
        return bodies

    def applied(self, summary: ScanSummary, tracks: TrackTable | None = None) -> ScanSummary:
        """Return the sensor's summary, corrected. Its stamp stays, as scans are gathered by it.

        `volume` returns have no times of their own, so each is moved on with the track it is on.
        """
        turn, clusters = cmath.rect(1, self.yaw), summary.clusters.copy()
        origin = summary.origin + np.array([self.x, self.y])
        rays = turn * point(clusters.mean - summary.origin)
        clusters.mean = origin + pairs_of(rays)
        clusters.outline = pairs_of(turn * plane(clusters.outline))
        clusters.scatter = _turned(clusters.scatter, self.yaw)
        clusters.noise = _turned(clusters.noise, self.yaw)
        if summary.has_contours:
            used = np.arange(OUTLINE_POINTS) < clusters.outline_size[:, None]
            clusters.delays = clusters.delays - self.clock * used
        elif self.clock and tracks:
            clusters.mean = clusters.mean + self.clock * _velocities(
                clusters.mean, summary.time, tracks
            )
        clusters.ground = clusters.ground + self.lift(rays) * (clusters.height_bounds[:, 1] > 0)
        coverage = summary.coverage
        clear = np.roll(coverage.clear, round(self.yaw * SECTORS / math.tau) * RINGS)
        start = (coverage.refresh.start + self.yaw) % math.tau
        coverage = replace(coverage, clear=clear, refresh=coverage.refresh._replace(start=start))
        return replace(summary, origin=origin, clusters=clusters, coverage=coverage)


def _velocities(places: Array, time: float, tracks: TrackTable) -> Array:
    """Return the velocity of the nearest confirmed track, for places within its length of it."""
    means = mean_of(tracks.beliefs)[tracks.fields.confirmed]
    if not len(means):
        return np.zeros_like(places)
    centres = means[:, POSITION] + (time - tracks.time) * means[:, VELOCITY]
    distances, nearest = map(np.asarray, KDTree(centres).query(places))
    velocities: Array = means[nearest, VELOCITY] * (distances < means[nearest, LENGTH])[:, None]
    return velocities


def _turned(symmetric: Array, yaw: float) -> Array:
    """Return matrices, as xx, xy and yy, in axes that have been turned back by an angle."""
    c, s = math.cos(yaw), math.sin(yaw)
    mixing = [[c * c, c * s, s * s], [-2 * c * s, c * c - s * s, 2 * c * s], [s * s, -c * s, c * c]]
    # Rounding can take a variance of zero below it.
    turned: Array = np.maximum(symmetric @ np.array(mixing), [0, -np.inf, 0])
    return turned
