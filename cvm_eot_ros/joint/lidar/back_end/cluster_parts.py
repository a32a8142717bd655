"""Collecting, for each object, the parts of a lidar's clusters that it holds."""

from typing import Final

from cvm_eot_ros.joint.lidar.back_end.clusters import NOBODY, Cluster, Point
from cvm_eot_ros.joint.lidar.back_end.outline import Outline, Ray, coordinates
from cvm_eot_ros.joint.scalars import one_if
from cvm_eot_ros.joint.tracks.detection import Detection
from cvm_eot_ros.joint.tracks.scan_context import ScanContext
from cvm_eot_ros.kernels import _kernels

_LONE_RAY_STEP: Final = 0.01  # rad: assumed where a cluster is one ray wide
_SLIGHT: Final = 0.03  # of an object's points: a smaller piece may be a stray, and gives no height
_MOSTLY: Final = 0.5  # of an object's points
_NO_STEP: Final = 1e-5  # rad


class ClusterPart:
    """The points of one cluster that an object holds."""

    def __init__(self, cluster: Cluster, points: list[Point]) -> None:
        self.cluster = cluster
        self.points = points

    @property
    def share(self) -> float:
        """How much of the cluster they are."""
        return len(self.points) / len(self.cluster.points)


def parts_of(clusters: list[Cluster], tracks: int) -> tuple[list[list[ClusterPart]], list[Cluster]]:
    """Return what each track holds, and the clusters of which none holds anything."""
    held: list[list[ClusterPart]] = [[] for _ in range(tracks)]
    free: list[Cluster] = []
    for cluster in clusters:
        taken = False
        for point in cluster.points:
            if point.owner != NOBODY:
                parts, taken = held[point.owner], True
                if not parts or parts[-1].cluster is not cluster:
                    parts.append(ClusterPart(cluster, []))
                parts[-1].points.append(point)
        if not taken:
            free.append(cluster)
    return held, free


def detection_of(parts: list[ClusterPart]) -> Detection:
    """Return what the clusters themselves tell of an object."""
    detection, largest, legs = Detection(), parts[0].cluster, 0.0
    for part in parts:
        detection.count += part.share * part.cluster.count
    detection.static = True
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
        if cluster.count > _SLIGHT * detection.count and cluster.least_height > top:
            highest, top = cluster, cluster.least_height
    detection.least_height, detection.greatest_height = (
        highest.least_height,
        highest.greatest_height,
    )
    detection.flat_top, detection.person_like = largest.flat_top, largest.person_like
    if largest.legs > 0:
        detection.legs = min(round(legs), 2)
    return detection


def outline_of(parts: list[ClusterPart], vx: float, vy: float, scan: ScanContext) -> Outline:
    """Return an object's outline, with each point moved to where it was at the scan's time."""
    points: list[Point] = []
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
        own = cluster.step if cluster.step > _NO_STEP else _LONE_RAY_STEP
        step = min(step, own) if step else own

    # What lies behind an object's contour, such as its roof, says nothing of its faces.
    chosen = _kernels.contour(coordinates(rays))
    outline = Outline([rays[k] for k in chosen], parts[0].cluster.noise, step)
    outline.first_occluded = points[chosen[0]].first_occluded
    outline.last_occluded = points[chosen[min(1, len(chosen) - 1)]].last_occluded
    outline.shaded = any(part.cluster.shaded for part in parts)
    outline.base_occluded = base_occluded > _MOSTLY * count
    outline.x, outline.y = x / count, y / count
    return outline
