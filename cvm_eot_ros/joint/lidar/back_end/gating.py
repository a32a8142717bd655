"""Gating for a lidar: which clusters lie near each track's predicted box, and how well they fit.

The gate is the box itself, widened on each side by the uncertainty of that edge.
"""

import math
from typing import Final

from cvm_eot_ros.joint.filtering.imm import Belief
from cvm_eot_ros.joint.filtering.state import LENGTH, WIDTH, YAW, X, Y
from cvm_eot_ros.joint.lidar.back_end.clusters import Cluster
from cvm_eot_ros.joint.parameters import Parameters
from cvm_eot_ros.joint.scalars import norm, root, square
from cvm_eot_ros.joint.spatial_index import SpatialIndex
from cvm_eot_ros.joint.tracks.target import Target

_GATE: Final = 9.0  # This is a squared Mahalanobis distance from the box.
_WIDEST_YAW: Final = 0.1  # rad²: a less certain yaw opens the gate no further
_DEEP_INSIDE: Final = 2.0  # A point inside a box has at most this squared distance.
# A pedestrian has no flat sides. Its points scatter around a small core, with a standard deviation
# that is called the bulge.
_WALKER_CORE: Final = 0.3  # The core is this share of its box.
_TORSO_BULGE: Final = 0.4  # The bulge is this share of its width.
_LEGS_BULGE: Final = 0.6  # The bulge is larger in a 2-D scan, which sees the legs.


class _GateAxis:
    """The gate along a box's length, or its width."""

    def __init__(
        self, belief: Belief, size: int, x: float, y: float, half: float, blur: float
    ) -> None:
        self.x = x
        self.y = y
        self._half = half
        variance = x * x * belief.variance(X) + 2 * x * y * belief.covariance(X, Y)
        variance += y * y * belief.variance(Y) + belief.variance(size) / 4 + blur
        # A measured edge is known far better than the hidden one opposite.
        correlation = x * belief.covariance(X, size) + y * belief.covariance(Y, size)
        self._ahead = root(variance + correlation) + 1e-300
        self._behind = root(variance - correlation) + 1e-300
        self.reach = half + math.sqrt(_GATE) * max(self._ahead, self._behind)

    def outside(self, at: float) -> float:
        """Return by how many standard deviations a coordinate lies outside the box."""
        return (abs(at) - self._half) / (self._ahead if at > 0 else self._behind)


class Span:
    """The least and the greatest of some coordinates along one axis of a box."""

    def __init__(self) -> None:
        self.low = math.inf
        self.high = -math.inf

    def add(self, at: float) -> None:
        """Widen the span to hold a coordinate."""
        self.low, self.high = min(self.low, at), max(self.high, at)


class Candidate:
    """A pair of a track and a cluster that has points in its gate."""

    def __init__(self, track: int, target: Target, cluster: Cluster) -> None:
        self.track = track
        self.target = target
        self.cluster = cluster
        self.distances: list[float] = []
        """Each point's squared Mahalanobis distance from the box, or infinity if it is far away."""
        self.fit = 0.0
        """From 0 to 1, where all of the cluster lies on the box."""
        self.along = Span()
        self.across = Span()
        """How far the near points reach, in the frame of the box."""
        self.score = 0.0


class _Gate:
    def __init__(self, target: Target, flat: bool, delay: float, params: Parameters) -> None:
        belief, core, bulge = target.belief, 1.0, params.distances.bulge
        if params.classes[target.class_index].walks:
            core, bulge = _WALKER_CORE, (_LEGS_BULGE if flat else _TORSO_BULGE) * belief.width
        length, width = belief.length * core / 2, belief.width * core / 2
        c, s = math.cos(belief.yaw), math.sin(belief.yaw)
        turn = min(belief.variance(YAW), _WIDEST_YAW) / 2
        self._along = _GateAxis(belief, LENGTH, c, s, length, square(bulge) + turn * square(width))
        self._across = _GateAxis(belief, WIDTH, -s, c, width, square(bulge) + turn * square(length))
        self.reach = norm(self._along.reach, self._across.reach) + belief.speed * delay

    def measure(self, candidate: Candidate) -> None:
        belief, along, across = candidate.target.belief, self._along, self._across
        for point in candidate.cluster.points:
            x, y, distance = point.x - belief.x, point.y - belief.y, math.inf
            if x * x + y * y <= square(self.reach):
                x, y = x - belief.vx * point.delay, y - belief.vy * point.delay
                u, v = x * along.x + y * along.y, x * across.x + y * across.y
                candidate.along.add(u)
                candidate.across.add(v)
                distance = _distance(along.outside(u), across.outside(v))
                candidate.fit += max(1 - distance / _GATE, 0.0)
            candidate.distances.append(distance)
        candidate.fit /= len(candidate.distances)


def _distance(u: float, v: float) -> float:
    if u > 0 or v > 0:
        return square(max(u, 0.0)) + square(max(v, 0.0))
    # A return from deep inside a box is a little unlikely, which decides between overlapping boxes.
    return min(square(max(u, v) / 2), _DEEP_INSIDE)


def gate_clusters(
    targets: list[Target], clusters: list[Cluster], flat: bool, params: Parameters
) -> list[list[Candidate]]:
    """Return the candidates for each cluster, in the order of the tracks."""
    index, delay = SpatialIndex(params.length.usual), 0.0
    for cluster in clusters:
        index.add(cluster.x, cluster.y, cluster.radius)
        delay = max(delay, cluster.longest_delay)
    candidates: list[list[Candidate]] = [[] for _ in clusters]
    for track, target in enumerate(targets):
        gate = _Gate(target, flat, delay, params)
        for number in index.near(target.belief.x, target.belief.y, gate.reach):
            candidate = Candidate(track, target, clusters[number])
            gate.measure(candidate)
            if candidate.fit > 0:
                candidates[number].append(candidate)
    return candidates
