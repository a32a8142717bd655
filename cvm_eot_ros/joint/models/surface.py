"""The lidar model: returns lie on those faces of a box that are turned to the sensor.

The front end removes the ground and the background, clusters the rest, and sends each cluster's
contour. The back end gates the clusters, assigns them to tracks by global nearest neighbour, fits
an L-shape to each track's points, and measures the edges of its box.
"""

from cvm_eot_ros.joint.lidar.back_end import class_sizes, evidence
from cvm_eot_ros.joint.lidar.back_end.update import update_with_outlines
from cvm_eot_ros.joint.lidar.front_end.summariser import LidarSummariser
from cvm_eot_ros.joint.models import MeasurementModel
from cvm_eot_ros.joint.parameters import Parameters
from cvm_eot_ros.joint.radar.back_end.doppler_update import update_boxes_with_doppler
from cvm_eot_ros.joint.summaries.summary import Clusters
from cvm_eot_ros.joint.tracks.detection import ScanUpdate
from cvm_eot_ros.joint.tracks.scan_context import ScanContext
from cvm_eot_ros.joint.tracks.target import Target


class LidarOutlines(MeasurementModel):
    """The steps in `joint/lidar/`."""

    summariser = LidarSummariser
    detection_probability = staticmethod(evidence.detection_probability)
    motion_evidence = staticmethod(evidence.motion_evidence)
    after_classification = staticmethod(class_sizes.apply_class_sizes)

    def update(
        self, targets: list[Target], clusters: Clusters, scan: ScanContext, params: Parameters
    ) -> ScanUpdate:
        """Update the tracks with the outlines, and then with an FMCW lidar's range rates."""
        result = update_with_outlines(targets, clusters, scan, params)
        if scan.doppler_noise:
            update_boxes_with_doppler(targets, result, clusters, scan, params)
        return result


MODEL = LidarOutlines()
