"""From one sensor's scans to their summaries."""

import numpy as np

from cvm_eot_ros.data import Scan
from cvm_eot_ros.estimation.noise import NoiseCheck, point_noise
from cvm_eot_ros.geometry import Array, Indices, Mask
from cvm_eot_ros.settings.joint import Joint
from cvm_eot_ros.settings.sensor import Sensor
from cvm_eot_ros.tracking.background import Background
from cvm_eot_ros.tracking.clusters import bin_points, describe, link
from cvm_eot_ros.tracking.ground import above_ground
from cvm_eot_ros.tracking.horizon import Horizon
from cvm_eot_ros.tracking.summary import (
    ATTACHED,
    CLUSTER_WIDTH,
    COUNT,
    CUT,
    FAMILIAR,
    MEAN,
    NOISE,
    SCATTER,
    ScanSummary,
)

_GAP_PER_RANGE = 0.02  # along the ray, for faces that are seen aslant
_OVERSIZE = 1.25
_TRAIL_CELLS = 3


class Summariser:
    """One sensor's front end. For `surface` returns it remembers the background."""

    def __init__(self, name: str, sensor: Sensor, joint: Joint) -> None:
        self._name, self._sensor, self._joint = name, sensor, joint
        self._surface = sensor.returns == "surface"
        self._background = Background(joint.cluster_gap, joint.coast) if self._surface else None
        self._noise_check = NoiseCheck(name)
        self.warnings: list[str] = []
        """What the user should be told. The caller empties it."""
        self.dropped = 0
        """How many clusters were over the limit."""

    def summarise(self, scan: Scan) -> ScanSummary:
        """Return the summary of the sensor's next scan."""
        points = np.ascontiguousarray(scan.points, dtype=np.float64)
        if not len(points):
            return ScanSummary(
                scan.time, self._name, np.zeros(2), self._surface, np.empty((0, CLUSTER_WIDTH))
            )
        known = self._sensor.position if scan.origin is None else scan.origin
        origin = points[0, :2].copy() if known is None else np.array(known, dtype=np.float64)
        # With no place to see them from, faces cannot be told from the body.
        surface = self._surface and known is not None
        if self._surface and points.shape[1] == 3:
            points = above_ground(points, origin, self._joint)
        origin = origin[:2]
        if surface:
            yaw = self._sensor.yaw if scan.yaw is None else scan.yaw
            clusters = self._surfaces(scan.time, points, origin, yaw)
        else:
            clusters = self._volumes(points, origin)

        if len(clusters) > self._joint.max_clusters:
            self.dropped += len(clusters) - self._joint.max_clusters
            largest = np.argsort(-clusters[:, COUNT], kind="stable")[: self._joint.max_clusters]
            clusters = clusters[np.sort(largest)]
        noise = point_noise(self._sensor, None if known is None else origin, clusters[:, MEAN])
        clusters[:, NOISE] = noise[:, [0, 0, 1], [0, 1, 1]]
        if not self._surface:
            scatters = clusters[:, SCATTER][:, [[0, 1], [1, 2]]]
            if warning := self._noise_check.add(clusters[:, COUNT], scatters, noise):
                self.warnings.append(warning)
        return ScanSummary(scan.time, self._name, origin, surface, clusters)

    def _volumes(self, points: Array, origin: Array) -> Array:
        gap = self._joint.cluster_gap
        cells, cell_of = bin_points(points, origin, gap / 2)
        labels, count = link(cells, np.full(len(cells), gap))
        return describe(points, labels.take(cell_of), count, origin, surface=False)

    def _surfaces(self, time: float, points: Array, origin: Array, yaw: float) -> Array:
        assert self._background
        gap = self._joint.cluster_gap
        horizon = Horizon(points, origin, yaw, self._sensor)
        cells, cell_of = bin_points(points, origin, gap / 4)
        rays = cells - origin
        per_range = np.array([max(_GAP_PER_RANGE, 3 * horizon.step), 1.5 * horizon.step])
        # In a cloud a lone point links less far: it may be ground, left between two objects.
        lone = (np.bincount(cell_of) == 1) & (
            np.ptp(points[:, 2:]) > 0 if points.shape[1] > 2 else 0
        )
        least = np.where(lone, 0.3, 0.6) * gap
        gaps = least[:, None] + np.hypot(*rays.T)[:, None] * per_range
        labels, count = link(rays, gaps)
        oversized = self._oversized(cells, labels, count)[labels]
        # A wall that runs away from the sensor ends in a trail of lone points.
        trail = (oversized | (np.bincount(labels)[labels] <= _TRAIL_CELLS)).nonzero()[0]
        chains, chain_count = link(rays[trail], 2.5 * gaps[trail])
        oversized[trail] = (np.bincount(chains, oversized[trail], chain_count) > 0)[chains]
        walls, familiar = self._background.update(time, horizon, cells, oversized)

        # What is left of a cluster that touches a wall is clustered again, without it.
        touching = (np.bincount(labels, walls, count) > 0)[labels]
        rest = (~walls).nonzero()[0]
        labels.fill(-1)
        labels[rest], count = link(rays[rest], gaps[rest])
        clusters = describe(points, labels.take(cell_of), count, origin, surface=True)
        clusters[labels[rest], ATTACHED] = touching[rest] | oversized[rest]
        clusters[:, FAMILIAR] = np.bincount(labels[rest], familiar[rest]) / np.bincount(
            labels[rest]
        )
        clusters[:, CUT] = horizon.cut_ends(clusters, gap)
        return clusters

    def _oversized(self, cells: Array, labels: Indices, count: int) -> Mask:
        """Return which clusters fit into the largest object in none of 16 orientations."""
        order = np.argsort(labels, kind="stable")
        starts = np.searchsorted(labels[order], np.arange(count))
        angles = np.arange(16) * (np.pi / 16)
        along = (cells[order] - cells[:1]) @ np.array([np.cos(angles), np.sin(angles)])
        spans = np.maximum.reduceat(along, starts) - np.minimum.reduceat(along, starts)
        length, width = self._joint.length[1], self._joint.width[1]
        # A long body looks wider in an orientation that is half a step off.
        fits = (spans <= length * 1.05) & (
            np.roll(spans, 8, axis=1) <= _OVERSIZE * width + 0.1 * spans
        )
        oversized: Mask = ~fits.any(axis=1)
        return oversized
