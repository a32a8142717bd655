"""Joining the points that association gave to one track into one outline and one detection."""

from typing import Final

from cvm_eot_ros.joint.lidar.back_end.clusters import NO_TRACK, Cluster, OutlinePoint
from cvm_eot_ros.joint.lidar.back_end.outline import Outline, Ray, coordinates
from cvm_eot_ros.joint.scalars import one_if
from cvm_eot_ros.joint.tracks.detection import Detection
from cvm_eot_ros.joint.tracks.scan_context import ScanContext
from cvm_eot_ros.kernels import _kernels

_LONE_RAY_STEP: Final = 0.01  # rad: the ray step that is assumed for a cluster one ray wide
_NO_STEP: Final = 1e-5  # rad: a smaller step means that none was measured
_STRAY: Final = 0.03  # A part with a smaller share of the points is too small for a height.


class ClusterPart:
    """The points of one cluster that belong to one object."""

    def __init__(self, cluster: Cluster, points: list[OutlinePoint]) -> None:
        self.cluster = cluster
        self.points = points

    @property
    def share(self) -> float:
        """How much of the cluster they are."""
        return len(self.points) / len(self.cluster.points)


def parts_of(clusters: list[Cluster], tracks: int) -> tuple[list[list[ClusterPart]], list[Cluster]]:
    """Return each track's parts, and the clusters of which no track has any point."""
    owned: list[list[ClusterPart]] = [[] for _ in range(tracks)]
    free: list[Cluster] = []
    for cluster in clusters:
        taken = False
        for point in cluster.points:
            if point.owner != NO_TRACK:
                parts, taken = owned[point.owner], True
                if not parts or parts[-1].cluster is not cluster:
                    parts.append(ClusterPart(cluster, []))
                parts[-1].points.append(point)
        if not taken:
            free.append(cluster)
    return owned, free


def detection_of(parts: list[ClusterPart]) -> Detection:
    """Return a detection with the attributes that come straight from an object's clusters."""
    detection, largest, legs = Detection(), parts[0].cluster, 0.0
    for part in parts:
        detection.count += part.share * part.cluster.count
    detection.has_box = detection.static = True
    highest, top = largest, 0.0
    for part in parts:
        cluster = part.cluster
        weight = part.share * cluster.count / detection.count
        detection.newly_occupied += weight * cluster.newly_occupied
        detection.long_occupied += weight * cluster.long_occupied
        detection.attached += weight * cluster.attached
        detection.ground += weight * cluster.ground
        detection.static = detection.static and cluster.static
        legs += part.share * cluster.legs
        if cluster.count > largest.count:
            largest = cluster
        if cluster.count > _STRAY * detection.count and cluster.least_height > top:
            highest, top = cluster, cluster.least_height
    detection.least_height = highest.least_height
    detection.greatest_height = highest.greatest_height
    detection.flat_top, detection.person_like = largest.flat_top, largest.person_like
    if largest.legs > 0:
        detection.legs = min(round(legs), 2)
    return detection


def outline_of(parts: list[ClusterPart], vx: float, vy: float, scan: ScanContext) -> Outline:
    """Return an object's outline, with each point moved to where it was at the scan's time."""
    points: list[OutlinePoint] = []
    rays: list[Ray] = []
    count, base_occluded, x, y, step = 0.0, 0.0, 0.0, 0.0, 0.0
    for part in parts:
        cluster, weight = part.cluster, part.cluster.count / len(part.cluster.points)
        for point in part.points:
            delay = point.delay
            ray = Ray(point.x - scan.x - vx * delay, point.y - scan.y - vy * delay, delay)
            x, y = x + weight * (ray.x - cluster.bias_x), y + weight * (ray.y - cluster.bias_y)
            rays.append(ray)
        points.extend(part.points)
        count += part.share * cluster.count
        base_occluded += part.share * cluster.count * one_if(cluster.base_occluded)
        own = cluster.ray_step if cluster.ray_step > _NO_STEP else _LONE_RAY_STEP
        step = min(step, own) if step else own

    # What lies behind an object's contour, such as its roof, says nothing of its faces.
    chosen = _kernels.contour(coordinates(rays))
    outline = Outline([rays[k] for k in chosen], parts[0].cluster.noise, step)
    outline.first_occluded = points[chosen[0]].first_occluded
    outline.last_occluded = points[chosen[min(1, len(chosen) - 1)]].last_occluded
    outline.may_be_occluded = any(part.cluster.may_be_occluded for part in parts)
    outline.base_occluded = base_occluded > count / 2
    outline.x, outline.y = x / count, y / count
    return outline
