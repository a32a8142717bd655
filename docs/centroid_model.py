"""A small measurement model, which measures each object by the centroid of its cluster alone.

To try it, copy this file to cvm_eot_ros/joint/models/centroid.py, and give a sensor
`returns: centroid`.
"""

import math

from cvm_eot_ros.data import Scan
from cvm_eot_ros.geometry import Array
from cvm_eot_ros.joint.filtering.imm import direct_row
from cvm_eot_ros.joint.filtering.scatter import initial_gaussian
from cvm_eot_ros.joint.filtering.state import X, Y
from cvm_eot_ros.joint.models import MeasurementModel
from cvm_eot_ros.joint.parameters import Parameters
from cvm_eot_ros.joint.summaries.clustering import describe, link_within
from cvm_eot_ros.joint.summaries.summariser import Summariser
from cvm_eot_ros.joint.summaries.summary import Clusters, ScanSummary
from cvm_eot_ros.joint.tracks.detection import Birth, Detection, ScanUpdate, TrackInScan
from cvm_eot_ros.joint.tracks.scan_context import ScanContext
from cvm_eot_ros.joint.tracks.target import Target

NOISE = 0.5  # m: the standard deviation of a centroid
GATE = 3.0  # m: a cluster this near to a track may be its object's
# A cluster in the gate gives these log-odds that the track exists. A real model would divide the
# measurement's density by that of clutter, which its summariser can send in `Clusters.clutter`.
EVIDENCE = 4.0


class CentroidSummariser(Summariser):
    """Groups the points that lie within half a usual length of each other."""

    def reduce(self, scan: Scan, origin: Array) -> ScanSummary:
        """Return a summary with the moments of each group."""
        labels, count = link_within(scan.points, self.params.length.usual / 2)
        clusters, _ = describe(scan.points, labels, count, origin)
        return self.summary_of(scan, origin, clusters)


class Centroids(MeasurementModel):
    """Nearest neighbour association, and a Kalman update of the position."""

    summariser = CentroidSummariser

    def update(
        self, targets: list[Target], clusters: Clusters, scan: ScanContext, params: Parameters
    ) -> ScanUpdate:
        """Give each track its nearest free cluster, and initiate tracks on the others."""
        result, free = ScanUpdate(len(targets)), list(range(len(clusters)))
        for number, target in enumerate(targets):
            belief = target.belief
            distances = {k: math.dist(clusters.mean[k], (belief.x, belief.y)) for k in free}
            if distances and min(distances.values()) < GATE:
                free.remove(k := min(distances, key=distances.__getitem__))
                x, y = clusters.mean[k]
                rows = direct_row(X, x - belief.x, NOISE) + direct_row(Y, y - belief.y, NOISE)
                target.belief = belief.updated(rows)
                result.detections[number] = Detection(clusters.count[k], EVIDENCE)
        for k in free:
            belief = initial_gaussian(clusters.rows[k].tolist(), params).belief()
            result.births.append(Birth(k, belief, Detection(clusters.count[k], EVIDENCE)))
        return result

    def detection_probability(self, track: TrackInScan) -> float:
        """Assume that the sensor sees most objects, wherever they are."""
        return 0.8


MODEL = Centroids()
