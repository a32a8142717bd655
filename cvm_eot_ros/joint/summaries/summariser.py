"""From one sensor's scans to their summaries."""

import math
from dataclasses import replace

import numpy as np
from scipy.spatial import KDTree

from cvm_eot_ros.data import Scan
from cvm_eot_ros.estimation.noise import NoiseCheck, PointNoise
from cvm_eot_ros.geometry import Array, Indices
from cvm_eot_ros.joint.lidar.front_end.ground import GroundSegmenter
from cvm_eot_ros.joint.lidar.front_end.pipeline import LidarFrontEnd
from cvm_eot_ros.joint.radar.front_end.clutter import ClutterMap
from cvm_eot_ros.joint.radar.front_end.doppler import Doppler, split_by_rate
from cvm_eot_ros.joint.summaries.clustering import bin_points, describe, link_within, tally
from cvm_eot_ros.joint.summaries.coverage import Coverage
from cvm_eot_ros.joint.summaries.sensor_profile import SensorProfile
from cvm_eot_ros.joint.summaries.summary import (
    LARGEST_OFFSET,
    OUTLINE_POINTS,
    Clusters,
    ScanSummary,
)
from cvm_eot_ros.settings.joint import Joint
from cvm_eot_ros.settings.sensor import Sensor

_SLOW_SCANS = 4  # in a row: a single gap is no reason for a warning
_WIDER = 1.5  # times the variance of the points across the widest body
_MOST_PIECES = 8  # of one cluster, which keeps a summary small
_ROUNDING = 1.001  # of an interval
_NO_COVERAGE = Coverage()


class Summariser:
    """One sensor's front end. It remembers a lidar's background, and a radar's clutter."""

    def __init__(self, name: str, sensor: Sensor, joint: Joint) -> None:
        self._name, self._sensor, self._joint = name, sensor, joint
        self._lidar = LidarFrontEnd(sensor, joint) if sensor.returns == "surface" else None
        self._clutter = ClutterMap(sensor, joint)
        self.doppler = Doppler(sensor, joint)
        self._noise, self._noise_check = PointNoise(sensor), NoiseCheck(name)
        self._gap = max(joint.cluster_gap, joint.usual_size[0] / 2)
        self._last, self._slow_scans = math.inf, 0
        self._said: set[str] = set()
        self.warnings: list[str] = []
        """What the user should be told. The caller empties it."""
        self.dropped = 0
        """How many clusters were over the limit."""

    def summarise(self, scan: Scan) -> ScanSummary:
        """Return the summary of the sensor's next scan."""
        self._check_pace(scan.time)
        points = np.ascontiguousarray(scan.points, dtype=np.float64)
        scan = scan if points is scan.points else replace(scan, points=points)
        known = self._sensor.position if scan.origin is None else scan.origin
        if not len(points):
            # It teaches nothing, as it may stand for a sensor that did not scan at this time.
            surface = self._lidar is not None
            return ScanSummary(scan.time, self._name, np.zeros(2), surface, Clusters.zeros(0))
        origin = points[0, :2].copy() if known is None else np.array(known, dtype=np.float64)
        yaw = self._sensor.yaw if scan.yaw is None else scan.yaw
        rates = self._range_rates(scan, None if known is None else origin)
        if self._lidar and known is not None:
            surface, (clusters, coverage) = True, self._lidar.clusters(scan, origin, yaw)
            if rates is not None:
                _copy_rates(clusters, points, rates)
        else:
            surface, clusters, coverage = False, self._volumes(scan, origin, rates), _NO_COVERAGE

        clusters.noise = self._noise.at(None if known is None else origin, clusters.mean)
        figures = tally(clusters)
        if figures.widest >= LARGEST_OFFSET / 2 or len(clusters) > self._joint.max_clusters:
            clusters = self._limited(clusters)
            figures = tally(clusters)
        if not self._lidar and (
            warning := self._noise_check.add_sums(figures.spread, figures.freedom)
        ):
            self.warnings.append(warning)
        if surface and rates is None:
            profile = SensorProfile.zeros(1)
        else:
            profile = self._learn(
                scan.time, origin, clusters, figures.most, surface, rates is not None
            )
            if known is not None:
                profile.facing, profile.half_view = yaw % math.tau, self._sensor.field_of_view / 2
        return ScanSummary(scan.time, self._name, origin[:2], surface, clusters, coverage, profile)

    def _limited(self, clusters: Clusters) -> Clusters:
        # Gaps grow with range, so garbage far away can link into more than a neighbour accepts.
        clusters = clusters[np.abs(clusters.outline).max(axis=1) < LARGEST_OFFSET / 2]
        self.dropped += max(len(clusters) - self._joint.max_clusters, 0)
        largest = np.argsort(-clusters.count, kind="stable")[: self._joint.max_clusters]
        return clusters[np.sort(largest)]

    def _learn(
        self,
        time: float,
        origin: Array,
        clusters: Clusters,
        most: float,
        surface: bool,
        doppler: bool,
    ) -> SensorProfile:
        """Note in the clusters what the sensor has learnt of them, and return the rest."""
        profile = SensorProfile.zeros(1)
        estimates, chances = self._clutter.add(time, origin, clusters, most)
        if not surface:
            clusters.clutter, clusters.ghost = estimates.clutter, estimates.ghost
            clusters.persistent = estimates.persistent
            profile.chances, profile.resolving = chances, self._clutter.resolving
        if doppler:
            rates, offsets = clusters.range_rates[:, 0], clusters.mean - origin[:2]
            self.doppler.check(rates, offsets, estimates)
            if complaint := self.doppler.complaint(self._name):
                self._warn(complaint)
                clusters.range_rates = 0
            else:
                profile.doppler_noise = self._sensor.doppler_noise
                profile.doppler_span = self.doppler.span
                if not surface:
                    bounces = self.doppler.bounces(rates, offsets, self._joint.usual_size[0])
                    clusters.ghost = np.maximum(clusters.ghost, bounces)
        return profile

    def _range_rates(self, scan: Scan, origin: Array | None) -> Array | None:
        if origin is not None:
            return self.doppler.range_rates(scan, origin)
        if scan.doppler is not None:
            self._warn(
                f"Nothing says where {self._name} is, so its Doppler is not used. "
                f"Give it sensors.{self._name}.position, or a sensors.csv."
            )
        return None

    def _check_pace(self, time: float) -> None:
        interval, self._last = time - self._last, time
        self._slow_scans = self._slow_scans + 1 if interval > self._joint.coast * _ROUNDING else 0
        if self._slow_scans == _SLOW_SCANS:
            self._warn(
                f"The scans of {self._name} come further apart than joint.coast, "
                f"{self._joint.coast:g} s, so tracks may end between them. Raise that setting."
            )

    def _warn(self, text: str) -> None:
        if text not in self._said:
            self._said.add(text)
            self.warnings.append(text)

    def _volumes(self, scan: Scan, origin: Array, rates: Array | None) -> Clusters:
        points, gap = scan.points, self._gap
        if self._lidar:
            self._warn(
                f"Nothing says where {self._name} is, so the faces that it sees are taken for "
                f"whole bodies. Give it sensors.{self._name}.position, or a sensors.csv."
            )
            ground = GroundSegmenter(self._joint)
            heights = ground.heights(scan.time, points, origin) if points.shape[1] == 3 else None
            if heights is not None:
                points = points[(heights > ground.clearance) & (heights < self._joint.height)]
        if len(points) <= OUTLINE_POINTS:
            labels, count = link_within(points, gap)
        else:
            cells, cell_of = bin_points(points, origin, gap / 2)
            labels, count = link_within(points.take(cells, axis=0), gap)
            labels = labels.take(cell_of)
        if rates is not None and self.doppler.fit not in ("reversed", "wrong"):
            noise = self._sensor.doppler_noise
            labels, count = split_by_rate(labels, rates, noise, self.doppler.span)
        clusters, chosen = describe(points, labels, count, origin, surface=False)
        large = len(points) > OUTLINE_POINTS and tally(clusters).most > OUTLINE_POINTS
        if large and (pieces := _pieces(clusters, self._joint)).max() > 1:
            labels, count = _carved(points, labels, pieces)
            clusters, chosen = describe(points, labels, count, origin, surface=False)
        if rates is not None:
            clusters.range_rates = rates[chosen] * (chosen >= 0)
        return clusters


def _pieces(clusters: Clusters, joint: Joint) -> Indices:
    """Return how many outlines each cluster needs. One wider than any body is a crowd of them."""
    needed = np.ceil(clusters.count / OUTLINE_POINTS).astype(np.intp)
    xx, xy, yy = clusters.scatter.T / clusters.count
    narrowest = (xx + yy) / 2 - np.hypot((xx - yy) / 2, xy)
    crowd = narrowest > _WIDER * joint.spread * joint.width[1] ** 2
    return np.where(crowd, np.minimum(needed, _MOST_PIECES), 1)


def _carved(points: Array, labels: Indices, pieces: Indices) -> tuple[Indices, int]:
    """Return the points' clusters, each cut into its number of equal pieces, and their number."""
    order, counts = np.lexsort((points[:, 0], labels)), np.bincount(labels)
    rank = np.empty_like(order)
    rank[order] = np.arange(len(order)) - (counts.cumsum() - counts)[labels[order]]
    first = pieces.cumsum() - pieces
    return first[labels] + rank * pieces[labels] // counts[labels], int(pieces.sum())


def _copy_rates(clusters: Clusters, points: Array, rates: Array) -> None:
    """Give each point of a lidar's outlines the range rate of the scan's point at that place."""
    used = np.arange(OUTLINE_POINTS) < clusters.outline_size[:, None]
    places = clusters.outline.reshape(-1, OUTLINE_POINTS, 2) + clusters.mean[:, None]
    tree = KDTree(points[:, :2], balanced_tree=False, compact_nodes=False)
    clusters.range_rates[used] = rates[tree.query(places[used])[1]]
