"""Data association for a lidar: which track each point of each cluster belongs to.

After gating, global nearest neighbour (GNN) assignment gives each track at most one main cluster.
Two further steps make up for the errors of clustering. A track takes any other cluster that is a
fragment of its object, and a cluster in which two objects touch is divided point by point.
"""

import math
from typing import Final

from cvm_eot_ros.joint.lidar.back_end.assignment import assign
from cvm_eot_ros.joint.lidar.back_end.clusters import NO_TRACK, Cluster
from cvm_eot_ros.joint.lidar.back_end.fragments import MOSTLY, best_fragment
from cvm_eot_ros.joint.lidar.back_end.gating import Candidate, gate_clusters
from cvm_eot_ros.joint.parameters import Parameters
from cvm_eot_ros.joint.scalars import square
from cvm_eot_ros.joint.tracks.scan_context import ScanContext
from cvm_eot_ros.joint.tracks.target import Target

_LOST_WEIGHT: Final = 0.4  # A lost track's score is scaled by this, so that others come first.
_TENTATIVE_WEIGHT: Final = 0.6  # A tentative track's is scaled by this, for the same reason.
_LEAST_RELATIVE: Final = 0.6  # A candidate needs this share of the best score for its cluster.
_LEAST_FIT: Final = 0.1  # A main cluster may lie mostly outside a box that is still too small.
_ON_BOX: Final = 0.85  # With this fit, a cluster lies wholly on the box.
_TALLER: Final = 1.35  # A cluster this many times a track's height, and a gap more, is another's.
_SHORTER: Final = 0.7  # One below this share of a walker's or a post's height is another's too.
_FEW_POINTS: Final = 3.0  # Fewer points are too weak a sign to revive a lost track.
_MATURE_HITS: Final = 15.0  # After this many detections, a track's class is trusted.
# These are squared Mahalanobis distances from a box, by which a cluster is divided point by point.
_POINT_GATE: Final = 3.0  # A point may go to another track only if it is this near to that box.
_POINT_MARGIN: Final = 2.0  # It must also be this much nearer to it than to the main track's box.


def associate(
    targets: list[Target], clusters: list[Cluster], scan: ScanContext, params: Parameters
) -> None:
    """Set the `owner` of each point of the clusters that some track explains."""
    candidates = gate_clusters(targets, clusters, scan.flat, params)
    main_of_track: list[Candidate | None] = [None] * len(targets)
    main_of_cluster: list[Candidate | None] = [None] * len(clusters)
    for candidate in _assign_main_clusters(candidates, params):
        main_of_track[candidate.track] = main_of_cluster[candidate.cluster.number] = candidate
    for number, rivals in enumerate(candidates):
        main = main_of_cluster[number]
        winner = best_fragment(rivals, main_of_track, scan, params) if main is None else main
        if winner is not None:
            _divide(winner, rivals, main is not None and _is_oversized(main, params), params)


def _assign_main_clusters(candidates: list[list[Candidate]], params: Parameters) -> list[Candidate]:
    """Score the gated pairs, and return those of the best one-to-one assignment."""
    eligible: list[Candidate] = []
    for rivals in candidates:
        best = 0.0
        for each in rivals:
            each.score = _score(each, params)
            best = max(best, each.score)
        for each in rivals:
            if each.fit > _LEAST_FIT and each.score > 0 and each.score >= _LEAST_RELATIVE * best:
                eligible.append(each)
    tracks, clusters = [each.track for each in eligible], [each.cluster.number for each in eligible]
    # The gain is a heuristic and no likelihood. It favours a track's largest cluster, but only by
    # the logarithm of its points, so that a small cluster that fits well can still win.
    gains = [each.score * math.log(2 + each.cluster.count) for each in eligible]
    return [eligible[pair] for pair in assign(tracks, clusters, gains)]


def is_lost(target: Target, params: Parameters) -> bool:
    """Tell whether a moving track's position is uncertain by more than half its length."""
    length = max(target.belief.length, 2 * params.distances.gap)
    return target.moved and target.belief.position_variance > square(length / 2)


def _is_reliable(target: Target, params: Parameters) -> bool:
    return (target.confirmed or target.established) and not is_lost(target, params)


def _score(candidate: Candidate, params: Parameters) -> float:
    """Return the geometric fit of a pair, lowered where their motion or their heights disagree."""
    target, cluster, belief = candidate.target, candidate.cluster, candidate.target.belief
    walks, score = params.classes[target.class_index].walks, candidate.fit
    if is_lost(target, params):
        # A lost track has a wide gate, so it must not catch on scenery or on a stray point.
        scenery = cluster.long_occupied > 1 / 2 or cluster.attached > 1 / 2
        score *= 0.0 if scenery or cluster.count < _FEW_POINTS else _LOST_WEIGHT
    elif not _is_reliable(target, params):
        score *= _TENTATIVE_WEIGHT
    # When a static object sets off, it still covers most of its old place. So a cluster that lies
    # mostly in newly occupied space is something else that is passing by. A walker may
    # have stepped there, so its score is only lowered, as much as a lost track's.
    if target.static and cluster.long_occupied < cluster.newly_occupied / 2:
        score *= _LOST_WEIGHT if walks else 0.0
    # A fast object soon clears the place where it was. So a cluster in space that has long been
    # occupied is scenery beside it, unless that cluster lies right on its box.
    fast = target.moved and belief.speed * params.times.coast > belief.length
    if fast and cluster.long_occupied > MOSTLY and candidate.fit < _ON_BOX:
        return 0.0
    return 0.0 if target.height_weight > 0 and _heights_differ(candidate, walks, params) else score


def _heights_differ(candidate: Candidate, walks: bool, params: Parameters) -> bool:
    target, cluster, distances = candidate.target, candidate.cluster, params.distances
    shorter = 0 < cluster.greatest_height < _SHORTER * target.height
    if target.established:
        taller = cluster.least_height > _TALLER * target.height + distances.gap
        # A vehicle's own cluster seems taller when it stands under a tree.
        return taller or shorter if walks else taller and candidate.fit < _ON_BOX
    # A new track's speed is unknown, so the gate of a post could take in a car that passes.
    post = target.height > distances.ceiling and target.observed_length < params.width.least
    return shorter and post and not target.confirmed


def _is_oversized(main: Candidate, params: Parameters) -> bool:
    """Tell whether a known vehicle's cluster is too large for its class, so it holds more."""
    object_class, along, across = params.classes[main.target.class_index], main.along, main.across
    larger = along.high - along.low > object_class.length.greatest
    larger = larger or across.high - across.low > object_class.width.greatest
    return larger and object_class is params.vehicle and main.target.hits > _MATURE_HITS


def _divide(
    winner: Candidate, rivals: list[Candidate], oversized: bool, params: Parameters
) -> None:
    """Give a cluster to its winner, except the points that fit a reliable rival far better.

    Of an `oversized` cluster, the winner keeps only the points on its box.
    """
    points, own = winner.cluster.points, winner.distances
    for k, point in enumerate(points):
        point.owner = NO_TRACK if oversized and own[k] >= _POINT_GATE else winner.track
    least: dict[int, float] = {}
    for rival in rivals:
        if rival is winner or not _is_reliable(rival.target, params):
            continue
        theirs = rival.distances
        better = [k for k, d in enumerate(theirs) if d < min(_POINT_GATE, own[k] - _POINT_MARGIN)]
        for k in better if len(better) >= 2 else []:  # A single point may be noise.
            if theirs[k] < least.get(k, math.inf):
                least[k], points[k].owner = theirs[k], rival.track
