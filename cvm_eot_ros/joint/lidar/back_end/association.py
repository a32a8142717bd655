"""Deciding which track each point of a lidar's outlines belongs to."""

import math
from typing import Final

from cvm_eot_ros.joint.filtering.state import LENGTH, WIDTH
from cvm_eot_ros.joint.lidar.back_end.assignment import assign
from cvm_eot_ros.joint.lidar.back_end.clusters import NOBODY, Cluster
from cvm_eot_ros.joint.lidar.back_end.gating import Candidate, Span, gate_clusters
from cvm_eot_ros.joint.parameters import Parameters
from cvm_eot_ros.joint.scalars import norm, root, square
from cvm_eot_ros.joint.tracks.scan_context import ScanContext
from cvm_eot_ros.joint.tracks.target import Target

_LOST: Final = 0.4  # such a track's bid, against a confirmed one's
_TENTATIVE: Final = 0.6  # likewise
_RIVAL: Final = 0.6  # of the best bid for a cluster: a lower one is out
_LEAST_FIT: Final = 0.1  # for a track's main cluster
_PIECE_FIT: Final = 0.4  # for a further piece
_TALLER: Final = 1.35  # times a track's height, and a cluster gap more: a higher top is another's
_SHORTER: Final = 0.7  # times a walker's height: a lower top is something else's
_WITHIN: Final = 0.85  # the fit of a cluster that lies on a box
_SETTLED: Final = 15.0  # hits
_MOSTLY: Final = 0.7  # of an outline
_FEW: Final = 3.0  # points
_COMMON: Final = 1.2  # usual sizes: scattered pieces may fill a box out to this
_SLIGHT: Final = 0.1  # of the points of a track's main cluster
_IN_LINE: Final = 1 / 3  # cluster gaps from the plane of a side
_CLOSE: Final = 3.0  # squared standard deviations, within which a point may change hands
_FAR_BETTER: Final = 2.0  # squared standard deviations, by which it must then fit better


def associate(
    targets: list[Target], clusters: list[Cluster], scan: ScanContext, params: Parameters
) -> None:
    """Give the clusters' points their holders.

    Each track gets its best cluster in a matching over all tracks, then any other piece that fits
    its box. Where two objects have run into one cluster, it is divided point by point.
    """
    candidates = gate_clusters(targets, clusters, scan.flat, params)
    mains: list[Candidate | None] = [None] * len(targets)
    winners: list[Candidate | None] = [None] * len(clusters)
    for candidate in _match(candidates, params):
        mains[candidate.track] = winners[candidate.cluster.number] = candidate
    for number, rivals in enumerate(candidates):
        main = winners[number]
        winner = _best_piece(rivals, mains, scan, params) if main is None else main
        if winner is not None:
            _divide(winner, rivals, main is not None and _is_overgrown(main, params), params)


def _match(candidates: list[list[Candidate]], params: Parameters) -> list[Candidate]:
    """Return each track's bid for its main cluster, if it has one."""
    eligible: list[Candidate] = []
    for rivals in candidates:
        best = 0.0
        for candidate in rivals:
            candidate.score = _merit(candidate, params)
            best = max(best, candidate.score)
        for candidate in rivals:
            if (
                candidate.fit > _LEAST_FIT
                and candidate.score > 0
                and candidate.score >= _RIVAL * best
            ):
                eligible.append(candidate)
    tracks, numbers = (
        [candidate.track for candidate in eligible],
        [candidate.cluster.number for candidate in eligible],
    )
    gains = [candidate.score * math.log(2 + candidate.cluster.count) for candidate in eligible]
    return [eligible[pair] for pair in assign(tracks, numbers, gains)]


def is_lost(target: Target, params: Parameters) -> bool:
    """Tell whether it has moved, and may be further than its length from its belief."""
    length = max(target.belief.length, 2 * params.gap)
    return target.moved and target.belief.position_variance > square(length / 2)


def _is_sure(target: Target, params: Parameters) -> bool:
    return (target.confirmed or target.established) and not is_lost(target, params)


def _merit(candidate: Candidate, params: Parameters) -> float:
    target, cluster, body = candidate.target, candidate.cluster, candidate.target.belief
    walks, score = params.classes[target.class_index].walks, candidate.fit
    if is_lost(target, params):
        # A track that was lost on the move bids low, and not for what has long been there.
        static = cluster.long_occupied > 1 / 2 or cluster.attached > 1 / 2 or cluster.count < _FEW
        score *= 0.0 if static else _LOST
    elif not _is_sure(target, params):
        score *= _TENTATIVE
    # What sets off is at first mostly where it was, so a track at rest leaves a passer-by alone.
    if target.static and cluster.long_occupied < cluster.newly_occupied / 2:
        score *= _LOST if walks else 0.0
    # A track that leaves its own length behind while a view ages is never on old ground.
    fleeting = target.moved and body.speed * params.coast > body.length
    if fleeting and cluster.long_occupied > _MOSTLY and candidate.fit < _WITHIN:
        return 0.0
    return 0.0 if target.height_weight > 0 and _heights_clash(candidate, walks, params) else score


def _heights_clash(candidate: Candidate, walks: bool, params: Parameters) -> bool:
    target, low, high = (
        candidate.target,
        candidate.cluster.least_height,
        candidate.cluster.greatest_height,
    )
    shorter = 0 < high < _SHORTER * target.height
    if target.established:
        taller = low > _TALLER * target.height + params.gap
        # A vehicle may stand under a tree.
        return taller or shorter if walks else taller and candidate.fit < _WITHIN
    # A new track's speed is open, so a post's could reach for a car that passes.
    post = target.height > params.height and target.observed_length < params.width.least
    return shorter and post and not target.confirmed


def _best_piece(
    rivals: list[Candidate], mains: list[Candidate | None], scan: ScanContext, params: Parameters
) -> Candidate | None:
    """Return the best of the bids that take a cluster for a further piece of their object."""
    best, score = None, 0.0
    for candidate in rivals:
        main = mains[candidate.track]
        promising = candidate.score > score and candidate.fit > _PIECE_FIT
        if main is not None and promising and _is_piece(candidate, main, scan, params):
            best, score = candidate, candidate.score
    return best


def _is_piece(candidate: Candidate, main: Candidate, scan: ScanContext, params: Parameters) -> bool:
    body, object_class, cluster = (
        candidate.target.belief,
        params.classes[candidate.target.class_index],
        candidate.cluster,
    )
    length = width = object_class.length.greatest
    if not object_class.walks:
        length = _room(
            main.along, body.length, body.variance(LENGTH), object_class.length.usual, params
        )
        width = _room(
            main.across, body.width, body.variance(WIDTH), object_class.width.usual, params
        )
    if (
        _joint_span(candidate.along, main.along) > length
        or _joint_span(candidate.across, main.across) > width
    ):
        return False

    # Beside a dense cluster, a few points are strays, unless they are on a side that runs away
    # from the sensor, which few rays hit, or on the roof.
    c, s, x, y = math.cos(body.yaw), math.sin(body.yaw), scan.x - body.x, scan.y - body.y
    in_line = _is_in_line(candidate.along, main.along, x * c + y * s, params)
    in_line = in_line or _is_in_line(candidate.across, main.across, y * c - x * s, params)
    within = max(-candidate.along.low, candidate.along.high) < body.length / 2
    within = within and max(-candidate.across.low, candidate.across.high) < body.width / 2
    on_body = (in_line or within) and _range(cluster, scan) > _range(main.cluster, scan)
    if cluster.count < _SLIGHT * main.cluster.count and not on_body:
        return False
    # A person beside it is no piece of it, and nor is what stays behind when it goes.
    if cluster.person_like and not (
        on_body and candidate.target.observed_length > params.longest_stride
    ):
        return False
    return within or abs(cluster.newly_occupied - main.cluster.newly_occupied) <= _MOSTLY


def _room(main: Span, size: float, variance: float, usual: float, params: Parameters) -> float:
    """Scattered pieces may fill a box out to a common size, but only a whole cluster beyond."""
    common = min(size + 2 * root(variance), _COMMON * usual)
    return max(max(common, main.high - main.low) + params.gap, size)


def _joint_span(one: Span, other: Span) -> float:
    return max(one.high, other.high) - min(one.low, other.low)


def _is_in_line(piece: Span, main: Span, sensor: float, params: Parameters) -> bool:
    side = main.low if sensor < main.low else main.high if sensor > main.high else math.inf
    return piece.low > side - _IN_LINE * params.gap and piece.high < side + _IN_LINE * params.gap


def _range(cluster: Cluster, scan: ScanContext) -> float:
    return norm(cluster.x - scan.x, cluster.y - scan.y)


def _is_overgrown(main: Candidate, params: Parameters) -> bool:
    """Tell whether a vehicle of known class has run into something larger."""
    object_class, along, across = params.classes[main.target.class_index], main.along, main.across
    larger = along.high - along.low > object_class.length.greatest
    larger = larger or across.high - across.low > object_class.width.greatest
    return larger and object_class is params.vehicle and main.target.hits > _SETTLED


def _divide(
    winner: Candidate, rivals: list[Candidate], overgrown: bool, params: Parameters
) -> None:
    """Give a cluster to its winner, but for the points that fit another sure track far better.

    An `overgrown` winner keeps only what lies on its box.
    """
    points = winner.cluster.points
    for k, point in enumerate(points):
        point.owner = NOBODY if overgrown and winner.distances[k] >= _CLOSE else winner.track
    least: dict[int, float] = {}
    for candidate in rivals:
        if candidate is winner or not _is_sure(candidate.target, params):
            continue
        limits = winner.distances
        better = [
            k
            for k, own in enumerate(candidate.distances)
            if own < min(_CLOSE, limits[k] - _FAR_BETTER)
        ]
        for k in better if len(better) >= 2 else []:
            if candidate.distances[k] < least.get(k, math.inf):
                least[k], points[k].owner = candidate.distances[k], candidate.track
