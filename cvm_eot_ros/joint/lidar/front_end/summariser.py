"""A lidar's front end, which puts the clusters from pipeline.py into a summary."""

from dataclasses import replace

import numpy as np
from scipy.spatial import KDTree

from cvm_eot_ros.data import Scan
from cvm_eot_ros.geometry import Array
from cvm_eot_ros.joint.lidar.front_end.ground import GroundSegmenter
from cvm_eot_ros.joint.lidar.front_end.pipeline import LidarPipeline
from cvm_eot_ros.joint.radar.front_end.summariser import RadarSummariser
from cvm_eot_ros.joint.summaries.summary import OUTLINE_POINTS, Clusters, ScanSummary
from cvm_eot_ros.settings.joint import Joint
from cvm_eot_ros.settings.sensor import Sensor


class LidarSummariser(RadarSummariser):
    """Summarises returns from the objects' faces.

    It inherits two things from the radar's front end: the check on an FMCW lidar's Doppler, and the
    plain clustering that is all that can be done without knowing where the sensor is.
    """

    has_contours = True

    def __init__(self, name: str, sensor: Sensor, joint: Joint) -> None:
        super().__init__(name, sensor, joint)
        self._pipeline = LidarPipeline(sensor, self.params)

    def reduce(self, scan: Scan, origin: Array) -> ScanSummary:
        """Return the contours of what may be objects, and where the lidar could see."""
        rates = self._range_rates(scan)
        if scan.origin is None:
            return self._as_scatter(scan, origin)
        clusters, coverage = self._pipeline.clusters(scan, origin, scan.yaw or 0.0)
        if rates is not None:
            _copy_rates(clusters, scan.points, rates)
        summary = replace(self.summary_of(scan, origin, clusters), coverage=coverage)
        return summary if rates is None else self._annotate(summary, scan, origin, True)

    def _as_scatter(self, scan: Scan, origin: Array) -> ScanSummary:
        self._warn_of_no_position("the faces that it sees are taken for whole bodies")
        points, ground = scan.points, GroundSegmenter(self.params)
        heights = ground.heights(scan.time, points, origin) if points.shape[1] == 3 else None
        if heights is not None:
            points = points[(heights > ground.clearance) & (heights < self.params.joint.height)]
        summary = self.summary_of(scan, origin, self._cluster(points, origin, None))
        summary = replace(summary, model="volume", has_contours=False)
        return self._annotate(summary, scan, origin, False)


def _copy_rates(clusters: Clusters, points: Array, rates: Array) -> None:
    """Give each point of the contours the range rate of the scan's point at that place."""
    used = np.arange(OUTLINE_POINTS) < clusters.outline_size[:, None]
    places = clusters.outline.reshape(-1, OUTLINE_POINTS, 2) + clusters.mean[:, None]
    tree = KDTree(points[:, :2], balanced_tree=False, compact_nodes=False)
    clusters.range_rates[used] = rates[tree.query(places[used])[1]]
