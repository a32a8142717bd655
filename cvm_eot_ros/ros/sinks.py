"""Thinned scans in the world frame, which a node publishes while a live view looks."""

from dataclasses import replace

import numpy as np
from geometry_msgs.msg import PoseStamped
from rclpy.node import Node
from sensor_msgs.msg import PointCloud2, PointField

from cvm_eot_ros.data import Scan
from cvm_eot_ros.network.pacing import Pacer
from cvm_eot_ros.ros.deployment.plan import view_topics
from cvm_eot_ros.ros.messages.conversion import make_header, scan_to_ros
from cvm_eot_ros.ros.messages.topics import VIEW_QOS, topic_of
from cvm_eot_ros.viewer.clouds import thinned

_RATE = 5.0
"""In Hz."""
_MOST_POINTS = 15_000
"""With the rate, at most 7 Mbit/s; and a best-effort message of this size still arrives."""
_FLOAT32_REACH = 2**17
"""Metres from the origin within which float32 keeps a centimetre."""


class ScanSink:
    """Publishes one sensor's scans and pose."""

    def __init__(self, node: Node, owner: str, sensor: str) -> None:
        points, pose = (topic_of(node, owner, topic) for topic in view_topics(sensor))
        self._clouds = node.create_publisher(PointCloud2, points, VIEW_QOS)
        self._poses = node.create_publisher(PoseStamped, pose, VIEW_QOS)
        self._pacer = Pacer(_RATE)

    def offer(self, scan: Scan, frame: str) -> None:
        """Publish a scan, if someone subscribes and one is due."""
        placed = len(scan.points) or scan.origin is not None
        if not (placed and self._clouds.get_subscription_count() and self._pacer.due(scan.time)):
            return
        header, count = make_header(scan.time, frame), len(scan.points)
        points = scan.points[thinned(np.arange(count), _MOST_POINTS / max(count, 1))]
        far = (np.abs(points) > _FLOAT32_REACH).any()
        kind, size = (PointField.FLOAT64, 8) if far else (PointField.FLOAT32, 4)
        xyz = np.zeros((len(points), 3), f"<f{size}")
        xyz[:, : points.shape[1]] = points
        fields = [
            PointField(name=name, offset=size * at, datatype=kind, count=1)
            for at, name in enumerate("xyz")
        ]
        cloud = PointCloud2(header=header, height=1, width=len(xyz), fields=fields)
        cloud.point_step, cloud.row_step = 3 * size, xyz.nbytes
        cloud.data.frombytes(xyz.tobytes())
        self._poses.publish(scan_to_ros(replace(scan, points=xyz[:0], times=None), header)[1])
        self._clouds.publish(cloud)
