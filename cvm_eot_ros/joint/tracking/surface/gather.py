"""Collecting, for each object, the parts of a lidar's clusters that it holds."""

from typing import Final

from cvm_eot_ros.joint.filtering.outline import Outline, Ray, coordinates
from cvm_eot_ros.joint.scalars import one_if
from cvm_eot_ros.joint.tracking.sightings import Sighting
from cvm_eot_ros.joint.tracking.surface.clusters import NOBODY, Cluster, Point
from cvm_eot_ros.joint.tracking.viewpoint import Viewpoint
from cvm_eot_ros.kernels import _kernels

_LONE_RAY_STEP: Final = 0.01  # rad: assumed where a cluster is one ray wide
_SLIGHT: Final = 0.03  # of an object's points: a smaller piece may be a stray, and gives no height
_MOSTLY: Final = 0.5  # of an object's points
_NO_STEP: Final = 1e-5  # rad


class Part:
    """The points of one cluster that an object holds."""

    def __init__(self, cluster: Cluster, points: list[Point]) -> None:
        self.cluster = cluster
        self.points = points

    @property
    def share(self) -> float:
        """How much of the cluster they are."""
        return len(self.points) / len(self.cluster.points)


def parts_of(clusters: list[Cluster], tracks: int) -> tuple[list[list[Part]], list[Cluster]]:
    """Return what each track holds, and the clusters of which none holds anything."""
    held: list[list[Part]] = [[] for _ in range(tracks)]
    free: list[Cluster] = []
    for cluster in clusters:
        taken = False
        for point in cluster.points:
            if point.holder != NOBODY:
                parts, taken = held[point.holder], True
                if not parts or parts[-1].cluster is not cluster:
                    parts.append(Part(cluster, []))
                parts[-1].points.append(point)
        if not taken:
            free.append(cluster)
    return held, free


def sighting_of(parts: list[Part]) -> Sighting:
    """Return what the clusters themselves tell of an object."""
    seen, largest, legs = Sighting(), parts[0].cluster, 0.0
    for part in parts:
        seen.count += part.share * part.cluster.count
    seen.settled = True
    highest, top = largest, 0.0
    for part in parts:
        cluster = part.cluster
        weight = part.share * cluster.count / seen.count
        seen.arrived += weight * cluster.arrived
        seen.familiar += weight * cluster.familiar
        seen.attached += weight * cluster.attached
        seen.ground += weight * cluster.ground
        seen.settled = seen.settled and cluster.settled
        legs += part.share * cluster.legs
        if cluster.count > largest.count:
            largest = cluster
        if cluster.count > _SLIGHT * seen.count and cluster.least_height > top:
            highest, top = cluster, cluster.least_height
    seen.least_height, seen.greatest_height = highest.least_height, highest.greatest_height
    seen.crest, seen.upright = largest.crest, largest.upright
    if largest.legs > 0:
        seen.legs = min(round(legs), 2)
    return seen


def outline_of(parts: list[Part], vx: float, vy: float, scan: Viewpoint) -> Outline:
    """Return an object's outline, with each point moved to where it was at the scan's time."""
    points: list[Point] = []
    rays: list[Ray] = []
    count, veiled, x, y, step = 0.0, 0.0, 0.0, 0.0, 0.0
    for part in parts:
        cluster, weight = part.cluster, part.cluster.count / len(part.cluster.points)
        for point in part.points:
            delay = point.delay
            ray = Ray(point.x - scan.x - vx * delay, point.y - scan.y - vy * delay, delay)
            x, y = x + weight * (ray.x - cluster.bias_x), y + weight * (ray.y - cluster.bias_y)
            rays.append(ray)
        points.extend(part.points)
        count += part.share * cluster.count
        veiled += part.share * cluster.count * one_if(cluster.veiled)
        own = cluster.step if cluster.step > _NO_STEP else _LONE_RAY_STEP
        step = min(step, own) if step else own

    # What lies behind an object's contour, such as its roof, says nothing of its faces.
    chosen = _kernels.contour(coordinates(rays))
    outline = Outline([rays[k] for k in chosen], parts[0].cluster.noise, step)
    outline.first_cut = points[chosen[0]].first_cut
    outline.last_cut = points[chosen[min(1, len(chosen) - 1)]].last_cut
    outline.shaded = any(part.cluster.shaded for part in parts)
    outline.veiled = veiled > _MOSTLY * count
    outline.x, outline.y = x / count, y / count
    return outline
