"""A radar's front end: Euclidean clustering, and what its clutter map and its Doppler add."""

import math

import numpy as np

from cvm_eot_ros.data import Scan
from cvm_eot_ros.estimation.noise import NoiseCheck
from cvm_eot_ros.geometry import Array, Indices
from cvm_eot_ros.joint.radar.front_end.clutter import ClutterMap
from cvm_eot_ros.joint.radar.front_end.doppler import Doppler, split_by_rate
from cvm_eot_ros.joint.summaries.clustering import bin_points, describe, link_within, totals
from cvm_eot_ros.joint.summaries.summariser import DopplerFit, Summariser
from cvm_eot_ros.joint.summaries.summary import OUTLINE_POINTS, Clusters, ScanSummary
from cvm_eot_ros.settings.joint import Joint
from cvm_eot_ros.settings.sensor import Sensor

_CROWD_VARIANCE = 1.5  # A cluster with this many times the variance of the widest body is a crowd.
_MOST_PIECES = 8  # A crowd is sent as no more clusters than this, which keeps a summary small.


class RadarSummariser(Summariser):
    """Summarises returns that are scattered over the objects."""

    def __init__(self, name: str, sensor: Sensor, joint: Joint) -> None:
        super().__init__(name, sensor, joint)
        self._clutter, self._doppler = ClutterMap(sensor, joint), Doppler(sensor, self.params)
        self._noise_check = NoiseCheck(name)

    @property
    def doppler_fit(self) -> DopplerFit:
        """How the sensor's range rates compare with the motion of its points, so far."""
        return self._doppler.fit

    def reduce(self, scan: Scan, origin: Array) -> ScanSummary:
        """Return the scan's clusters, with the clutter density at each."""
        rates = self._range_rates(scan)
        summary = self.summary_of(scan, origin, self._cluster(scan.points, origin, rates))
        if warning := self._noise_check.add_sums(self._totals.spread, self._totals.freedom):
            self.warn(warning)
        return self._annotate(summary, scan, origin, rates is not None)

    def _range_rates(self, scan: Scan) -> Array | None:
        if scan.origin is not None:
            return self._doppler.range_rates(scan, scan.origin)
        if scan.doppler is not None:
            self._warn_of_no_position("its Doppler is not used")
        return None

    def _warn_of_no_position(self, consequence: str) -> None:
        self.warn(
            f"Nothing says where {self.name} is, so {consequence}. "
            f"Give it sensors.{self.name}.position, or a sensors.csv."
        )

    def _cluster(self, points: Array, origin: Array, rates: Array | None) -> Clusters:
        joint = self.params.joint
        gap = max(joint.cluster_gap, joint.usual_size[0] / 2)
        if len(points) <= OUTLINE_POINTS:
            labels, count = link_within(points, gap)
        else:  # It is quicker to link one point from each cell of a grid.
            cells, cell_of = bin_points(points, origin, gap / 2)
            labels, count = link_within(points.take(cells, axis=0), gap)
            labels = labels.take(cell_of)
        if rates is not None and self._doppler.fit not in ("reversed", "wrong"):
            noise = self.sensor.doppler_noise
            labels, count = split_by_rate(labels, rates, noise, self._doppler.span)
        clusters, chosen = describe(points, labels, count, origin)
        large = len(points) > OUTLINE_POINTS and totals(clusters).most > OUTLINE_POINTS
        if large and (pieces := _pieces_needed(clusters, joint)).max() > 1:
            clusters, chosen = describe(points, *_cut_up(points, labels, pieces), origin)
        if rates is not None:
            clusters.range_rates = rates[chosen] * (chosen >= 0)
        return clusters

    def _annotate(
        self, summary: ScanSummary, scan: Scan, origin: Array, has_doppler: bool
    ) -> ScanSummary:
        """Show the clusters to the clutter map, and add to the summary what has been learnt."""
        clusters, profile, doppler = summary.clusters, summary.profile, self._doppler
        estimates, by_range = self._clutter.add(scan.time, origin, clusters, self._totals.most)
        if scattered := not summary.has_contours:
            clusters.clutter, clusters.ghost = estimates.clutter, estimates.ghost
            clusters.persistent = estimates.persistent
            profile.detection_by_range, profile.resolving = by_range, self._clutter.resolving
        if has_doppler:
            rates, offsets = clusters.range_rates[:, 0], clusters.mean - origin[:2]
            doppler.check(rates, offsets, estimates)
            if complaint := doppler.complaint(self.name):
                self.warn(complaint)
                clusters.range_rates = 0
            else:
                profile.doppler_noise, profile.doppler_span = (
                    self.sensor.doppler_noise,
                    doppler.span,
                )
                if scattered:
                    bounces = doppler.double_bounces(rates, offsets, self.params.length.usual)
                    clusters.ghost = np.maximum(clusters.ghost, bounces)
        if scan.origin is not None:
            profile.facing = (scan.yaw or 0.0) % math.tau
            profile.half_view = self.sensor.field_of_view / 2
        return summary


def _pieces_needed(clusters: Clusters, joint: Joint) -> Indices:
    """Return how many clusters each should become, so that a crowd keeps enough of its points."""
    needed = np.ceil(clusters.count / OUTLINE_POINTS).astype(np.intp)
    xx, xy, yy = clusters.scatter.T / clusters.count
    narrowest = (xx + yy) / 2 - np.hypot((xx - yy) / 2, xy)
    crowd = narrowest > _CROWD_VARIANCE * joint.spread * joint.width[1] ** 2
    return np.where(crowd, np.minimum(needed, _MOST_PIECES), 1)


def _cut_up(points: Array, labels: Indices, pieces: Indices) -> tuple[Indices, int]:
    """Return new labels and their number, with each cluster cut along x into equal pieces."""
    order, counts = np.lexsort((points[:, 0], labels)), np.bincount(labels)
    rank = np.empty_like(order)
    rank[order] = np.arange(len(order)) - (counts.cumsum() - counts)[labels[order]]
    first = pieces.cumsum() - pieces
    return first[labels] + rank * pieces[labels] // counts[labels], int(pieces.sum())
