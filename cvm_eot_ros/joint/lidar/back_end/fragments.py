"""Recognising the further clusters of an object that clustering has broken up.

Windows, dark paint, occlusion and grazing rays all leave gaps in a vehicle's points.
"""

import math
from typing import Final

from cvm_eot_ros.joint.filtering.state import LENGTH, WIDTH
from cvm_eot_ros.joint.lidar.back_end.clusters import Cluster
from cvm_eot_ros.joint.lidar.back_end.gating import Candidate, Span
from cvm_eot_ros.joint.parameters import Parameters
from cvm_eot_ros.joint.scalars import norm, root
from cvm_eot_ros.joint.tracks.scan_context import ScanContext

MOSTLY: Final = 0.7  # This share of an outline is more than noise can misplace.
_LEAST_FIT: Final = 0.4  # A fragment must fit the box better than a main cluster need.
_LARGEST: Final = 1.2  # Fragments may fill a box out to this many times its class's usual size.
_STRAY: Final = 0.1  # A cluster with under this share of the main one's points may be a stray.


def best_fragment(
    rivals: list[Candidate], mains: list[Candidate | None], scan: ScanContext, params: Parameters
) -> Candidate | None:
    """Return the best candidate for whose track this cluster can be a fragment, if there is one."""
    best, score = None, 0.0
    for each in rivals:
        main, promising = mains[each.track], each.score > score and each.fit > _LEAST_FIT
        if main is not None and promising and _is_fragment(each, main, scan, params):
            best, score = each, each.score
    return best


def _is_fragment(piece: Candidate, main: Candidate, scan: ScanContext, params: Parameters) -> bool:
    belief, cluster = piece.target.belief, piece.cluster
    prior = params.classes[piece.target.class_index]
    length = width = prior.length.greatest
    if not prior.walks:
        gap = params.distances.gap
        length = _room(main.along, belief.length, belief.variance(LENGTH), prior.length.usual, gap)
        width = _room(main.across, belief.width, belief.variance(WIDTH), prior.width.usual, gap)
    if _union(piece.along, main.along) > length or _union(piece.across, main.across) > width:
        return False

    # Beside a dense cluster, a few points are strays. The exceptions lie behind it: on the roof, or
    # on a side that runs away from the sensor, which few rays hit.
    c, s, x, y = math.cos(belief.yaw), math.sin(belief.yaw), scan.x - belief.x, scan.y - belief.y
    in_line = _is_in_line(piece.along, main.along, x * c + y * s, params)
    in_line = in_line or _is_in_line(piece.across, main.across, y * c - x * s, params)
    within = max(-piece.along.low, piece.along.high) < belief.length / 2
    within = within and max(-piece.across.low, piece.across.high) < belief.width / 2
    on_body = (in_line or within) and _range(cluster, scan) > _range(main.cluster, scan)
    if cluster.count < _STRAY * main.cluster.count and not on_body:
        return False
    # A person beside a vehicle is no fragment of it, and nor is what stays behind as it moves.
    on_vehicle = on_body and piece.target.observed_length > params.longest_stride
    if cluster.person_like and not on_vehicle:
        return False
    return within or abs(cluster.newly_occupied - main.cluster.newly_occupied) <= MOSTLY


def _room(main: Span, size: float, variance: float, usual: float, gap: float) -> float:
    """Return how far fragments may spread. Only one whole cluster can prove an unusual size."""
    common = min(size + 2 * root(variance), _LARGEST * usual)
    return max(max(common, main.high - main.low) + gap, size)


def _union(one: Span, other: Span) -> float:
    return max(one.high, other.high) - min(one.low, other.low)


def _is_in_line(piece: Span, main: Span, sensor: float, params: Parameters) -> bool:
    """Tell whether a piece lies in the plane of the face that the main cluster shows."""
    side = main.low if sensor < main.low else main.high if sensor > main.high else math.inf
    tolerance = params.distances.edge_tolerance
    return piece.low > side - tolerance and piece.high < side + tolerance


def _range(cluster: Cluster, scan: ScanContext) -> float:
    return norm(cluster.x - scan.x, cluster.y - scan.y)
