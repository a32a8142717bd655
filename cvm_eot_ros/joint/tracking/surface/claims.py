"""Deciding which track each point of a lidar's outlines belongs to."""

import math
from typing import Final

from cvm_eot_ros.joint.filtering.belief import LENGTH, WIDTH
from cvm_eot_ros.joint.model import Model
from cvm_eot_ros.joint.scalars import norm, root, square
from cvm_eot_ros.joint.tracking.surface.bids import Bid, Span, make_bids
from cvm_eot_ros.joint.tracking.surface.clusters import NOBODY, Cluster
from cvm_eot_ros.joint.tracking.surface.matching import assign
from cvm_eot_ros.joint.tracking.target import Target
from cvm_eot_ros.joint.tracking.viewpoint import Viewpoint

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


def claim_points(
    targets: list[Target], clusters: list[Cluster], scan: Viewpoint, model: Model
) -> None:
    """Give the clusters' points their holders.

    Each track gets its best cluster in a matching over all tracks, then any other piece that fits
    its box. Where two objects have run into one cluster, it is divided point by point.
    """
    bids = make_bids(targets, clusters, scan.flat, model)
    mains: list[Bid | None] = [None] * len(targets)
    winners: list[Bid | None] = [None] * len(clusters)
    for bid in _match(bids, model):
        mains[bid.track] = winners[bid.cluster.number] = bid
    for number, rivals in enumerate(bids):
        main = winners[number]
        winner = _best_piece(rivals, mains, scan, model) if main is None else main
        if winner is not None:
            _divide(winner, rivals, main is not None and _is_overgrown(main, model), model)


def _match(bids: list[list[Bid]], model: Model) -> list[Bid]:
    """Return each track's bid for its main cluster, if it has one."""
    eligible: list[Bid] = []
    for rivals in bids:
        best = 0.0
        for bid in rivals:
            bid.merit = _merit(bid, model)
            best = max(best, bid.merit)
        for bid in rivals:
            if bid.fit > _LEAST_FIT and bid.merit > 0 and bid.merit >= _RIVAL * best:
                eligible.append(bid)
    tracks, numbers = [bid.track for bid in eligible], [bid.cluster.number for bid in eligible]
    gains = [bid.merit * math.log(2 + bid.cluster.count) for bid in eligible]
    return [eligible[pair] for pair in assign(tracks, numbers, gains)]


def is_lost(target: Target, model: Model) -> bool:
    """Tell whether it has moved, and may be further than its length from its belief."""
    length = max(target.belief.length, 2 * model.gap)
    return target.moved and target.belief.position_variance > square(length / 2)


def _is_sure(target: Target, model: Model) -> bool:
    return (target.confirmed or target.established) and not is_lost(target, model)


def _merit(bid: Bid, model: Model) -> float:
    target, cluster, body = bid.target, bid.cluster, bid.target.belief
    walks, merit = model.kinds[target.kind].walks, bid.fit
    if is_lost(target, model):
        # A track that was lost on the move bids low, and not for what has long been there.
        static = cluster.familiar > 1 / 2 or cluster.attached > 1 / 2 or cluster.count < _FEW
        merit *= 0.0 if static else _LOST
    elif not _is_sure(target, model):
        merit *= _TENTATIVE
    # What sets off is at first mostly where it was, so a track at rest leaves a passer-by alone.
    if target.resting and cluster.familiar < cluster.arrived / 2:
        merit *= _LOST if walks else 0.0
    # A track that leaves its own length behind while a view ages is never on old ground.
    fleeting = target.moved and body.speed * model.coast > body.length
    if fleeting and cluster.familiar > _MOSTLY and bid.fit < _WITHIN:
        return 0.0
    return 0.0 if target.height_weight > 0 and _heights_clash(bid, walks, model) else merit


def _heights_clash(bid: Bid, walks: bool, model: Model) -> bool:
    target, low, high = bid.target, bid.cluster.least_height, bid.cluster.greatest_height
    shorter = 0 < high < _SHORTER * target.height
    if target.established:
        taller = low > _TALLER * target.height + model.gap
        # A vehicle may stand under a tree.
        return taller or shorter if walks else taller and bid.fit < _WITHIN
    # A new track's speed is open, so a post's could reach for a car that passes.
    post = target.height > model.height and target.shown_length < model.width.least
    return shorter and post and not target.confirmed


def _best_piece(
    rivals: list[Bid], mains: list[Bid | None], scan: Viewpoint, model: Model
) -> Bid | None:
    """Return the best of the bids that take a cluster for a further piece of their object."""
    best, merit = None, 0.0
    for bid in rivals:
        main = mains[bid.track]
        promising = bid.merit > merit and bid.fit > _PIECE_FIT
        if main is not None and promising and _is_piece(bid, main, scan, model):
            best, merit = bid, bid.merit
    return best


def _is_piece(bid: Bid, main: Bid, scan: Viewpoint, model: Model) -> bool:
    body, kind, cluster = bid.target.belief, model.kinds[bid.target.kind], bid.cluster
    length = width = kind.length.greatest
    if not kind.walks:
        length = _room(main.along, body.length, body.variance(LENGTH), kind.length.usual, model)
        width = _room(main.across, body.width, body.variance(WIDTH), kind.width.usual, model)
    if _joint_span(bid.along, main.along) > length or _joint_span(bid.across, main.across) > width:
        return False

    # Beside a dense cluster, a few points are strays, unless they are on a side that runs away
    # from the sensor, which few rays hit, or on the roof.
    c, s, x, y = math.cos(body.yaw), math.sin(body.yaw), scan.x - body.x, scan.y - body.y
    in_line = _is_in_line(bid.along, main.along, x * c + y * s, model)
    in_line = in_line or _is_in_line(bid.across, main.across, y * c - x * s, model)
    within = max(-bid.along.low, bid.along.high) < body.length / 2
    within = within and max(-bid.across.low, bid.across.high) < body.width / 2
    on_body = (in_line or within) and _range(cluster, scan) > _range(main.cluster, scan)
    if cluster.count < _SLIGHT * main.cluster.count and not on_body:
        return False
    # A person beside it is no piece of it, and nor is what stays behind when it goes.
    if cluster.upright and not (on_body and bid.target.shown_length > model.longest_stride):
        return False
    return within or abs(cluster.arrived - main.cluster.arrived) <= _MOSTLY


def _room(main: Span, size: float, variance: float, usual: float, model: Model) -> float:
    """Scattered pieces may fill a box out to a common size, but only a whole cluster beyond."""
    common = min(size + 2 * root(variance), _COMMON * usual)
    return max(max(common, main.high - main.low) + model.gap, size)


def _joint_span(one: Span, other: Span) -> float:
    return max(one.high, other.high) - min(one.low, other.low)


def _is_in_line(piece: Span, main: Span, sensor: float, model: Model) -> bool:
    side = main.low if sensor < main.low else main.high if sensor > main.high else math.inf
    return piece.low > side - _IN_LINE * model.gap and piece.high < side + _IN_LINE * model.gap


def _range(cluster: Cluster, scan: Viewpoint) -> float:
    return norm(cluster.x - scan.x, cluster.y - scan.y)


def _is_overgrown(main: Bid, model: Model) -> bool:
    """Tell whether a vehicle of known class has run into something larger."""
    kind, along, across = model.kinds[main.target.kind], main.along, main.across
    larger = along.high - along.low > kind.length.greatest
    larger = larger or across.high - across.low > kind.width.greatest
    return larger and kind is model.vehicle and main.target.hits > _SETTLED


def _divide(winner: Bid, rivals: list[Bid], overgrown: bool, model: Model) -> None:
    """Give a cluster to its winner, but for the points that fit another sure track far better.

    An `overgrown` winner keeps only what lies on its box.
    """
    points = winner.cluster.points
    for k, point in enumerate(points):
        point.holder = NOBODY if overgrown and winner.distances[k] >= _CLOSE else winner.track
    least: dict[int, float] = {}
    for bid in rivals:
        if bid is winner or not _is_sure(bid.target, model):
            continue
        limits = winner.distances
        better = [
            k for k, own in enumerate(bid.distances) if own < min(_CLOSE, limits[k] - _FAR_BETTER)
        ]
        for k in better if len(better) >= 2 else []:
            if bid.distances[k] < least.get(k, math.inf):
                least[k], points[k].holder = bid.distances[k], bid.track
