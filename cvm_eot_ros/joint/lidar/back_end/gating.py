"""How well each of a lidar's clusters lies on the box of each track near it."""

import math
from typing import Final

from cvm_eot_ros.joint.filtering.imm import Belief
from cvm_eot_ros.joint.filtering.state import LENGTH, WIDTH, YAW, X, Y
from cvm_eot_ros.joint.lidar.back_end.clusters import Cluster
from cvm_eot_ros.joint.parameters import Parameters
from cvm_eot_ros.joint.scalars import norm, root, square
from cvm_eot_ros.joint.spatial_index import SpatialIndex
from cvm_eot_ros.joint.tracks.target import Target

GATE: Final = 9.0
"""In squared standard deviations outside a box."""

_BULGE: Final = 0.5  # cluster gaps: a standard deviation of a real body about its box
_WIDEST_YAW: Final = 0.1  # rad²: a less certain yaw opens the gate no further
_DEEP_INSIDE: Final = 2.0  # squared standard deviations: the most that it costs to lie inside
_WALKER_CORE: Final = 0.3  # of a walker's size: its points are judged by their distance from that
_TORSO_BULGE: Final = 0.4  # of a walker's width
_LEGS_BULGE: Final = 0.6  # likewise, for its legs alone


class _Axis:
    """The gate along a box's length, or its width."""

    def __init__(
        self, body: Belief, size: int, x: float, y: float, half: float, blur: float
    ) -> None:
        self.x = x
        self.y = y
        self._half = half
        variance = x * x * body.variance(X) + 2 * x * y * body.covariance(X, Y)
        variance += y * y * body.variance(Y) + body.variance(size) / 4 + blur
        # A measured edge is known far better than the hidden one opposite.
        lean = x * body.covariance(X, size) + y * body.covariance(Y, size)
        self._ahead = root(variance + lean) + 1e-300
        self._behind = root(variance - lean) + 1e-300
        self.reach = half + math.sqrt(GATE) * max(self._ahead, self._behind)

    def outside(self, at: float) -> float:
        """Return by how many standard deviations a coordinate lies outside the box."""
        return (abs(at) - self._half) / (self._ahead if at > 0 else self._behind)


class Span:
    """The least and the greatest of some coordinates along one axis of a box."""

    def __init__(self) -> None:
        self.low = math.inf
        self.high = -math.inf

    def add(self, at: float) -> None:
        """Take in another."""
        self.low, self.high = min(self.low, at), max(self.high, at)


class Candidate:
    """A track's for a cluster that has points near it."""

    def __init__(self, track: int, target: Target, cluster: Cluster) -> None:
        self.track = track
        self.target = target
        self.cluster = cluster
        self.distances: list[float] = []
        """Of each point from the box, in squared standard deviations. Infinite if not near."""
        self.fit = 0.0
        """From 0 to 1, where all of the cluster lies on the box."""
        self.along = Span()
        self.across = Span()
        """Of the near points, in the frame of the box."""
        self.score = 0.0


class _Gate:
    def __init__(self, target: Target, flat: bool, delay: float, params: Parameters) -> None:
        body, core, bulge = target.belief, 1.0, _BULGE * params.gap
        if params.classes[target.class_index].walks:
            core, bulge = _WALKER_CORE, (_LEGS_BULGE if flat else _TORSO_BULGE) * body.width
        length, width = body.length * core / 2, body.width * core / 2
        c, s, turn = (
            math.cos(body.yaw),
            math.sin(body.yaw),
            min(body.variance(YAW), _WIDEST_YAW) / 2,
        )
        self._along = _Axis(body, LENGTH, c, s, length, square(bulge) + turn * square(width))
        self._across = _Axis(body, WIDTH, -s, c, width, square(bulge) + turn * square(length))
        self.reach = norm(self._along.reach, self._across.reach) + body.speed * delay

    def measure(self, candidate: Candidate) -> None:
        body, along, across = candidate.target.belief, self._along, self._across
        for point in candidate.cluster.points:
            x, y, distance = point.x - body.x, point.y - body.y, math.inf
            if x * x + y * y <= square(self.reach):
                x, y = x - body.vx * point.delay, y - body.vy * point.delay
                u, v = x * along.x + y * along.y, x * across.x + y * across.y
                candidate.along.add(u)
                candidate.across.add(v)
                distance = _distance(along.outside(u), across.outside(v))
                candidate.fit += max(1 - distance / GATE, 0.0)
            candidate.distances.append(distance)
        candidate.fit /= len(candidate.distances)


def _distance(u: float, v: float) -> float:
    if u > 0 or v > 0:
        return square(max(u, 0.0)) + square(max(v, 0.0))
    # Deep inside a box is a little unlikely too, and decides between boxes that overlap.
    return min(square(max(u, v) / 2), _DEEP_INSIDE)


def gate_clusters(
    targets: list[Target], clusters: list[Cluster], flat: bool, params: Parameters
) -> list[list[Candidate]]:
    """Return the bids for each cluster, in the order of the tracks."""
    places, delay = SpatialIndex(params.length.usual), 0.0
    for cluster in clusters:
        places.add(cluster.x, cluster.y, cluster.radius)
        delay = max(delay, cluster.longest_delay)
    candidates: list[list[Candidate]] = [[] for _ in clusters]
    for track, target in enumerate(targets):
        gate = _Gate(target, flat, delay, params)
        for number in places.near(target.belief.x, target.belief.y, gate.reach):
            candidate = Candidate(track, target, clusters[number])
            gate.measure(candidate)
            if candidate.fit > 0:
                candidates[number].append(candidate)
    return candidates
