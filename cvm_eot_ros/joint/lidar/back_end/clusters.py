"""A lidar's clusters one by one, and the points of their outlines."""

from typing import Final

from cvm_eot_ros.joint.parameters import Parameters
from cvm_eot_ros.joint.records import column
from cvm_eot_ros.joint.scalars import root, square
from cvm_eot_ros.joint.summaries.summary import Clusters

NOBODY: Final = -1
"""In place of the number of a track."""

_TOO_LOW: Final = 0.7  # of the least height of any class: a lower thing is followed once it arrives
_LEAST_POINTS: Final = 3.0  # of an object

_COUNT: Final = column(Clusters, "count")
_MEAN: Final = column(Clusters, "mean")
_NOISE: Final = column(Clusters, "noise")
_KEPT: Final = column(Clusters, "outline_size")
_OUTLINE: Final = column(Clusters, "outline")
_DELAYS: Final = column(Clusters, "delays")
_STEP: Final = column(Clusters, "ray_step")
_CUT: Final = column(Clusters, "occluded_ends")
_VEILED: Final = column(Clusters, "base_occluded")
_ATTACHED: Final = column(Clusters, "attached")
_ARRIVED: Final = column(Clusters, "newly_occupied")
_FAMILIAR: Final = column(Clusters, "long_occupied")
_SETTLED: Final = column(Clusters, "static")
_TOP: Final = column(Clusters, "height_bounds")
_CREST: Final = column(Clusters, "flat_top")
_UPRIGHT: Final = column(Clusters, "person_like")
_LEGS: Final = column(Clusters, "legs")
_GROUND: Final = column(Clusters, "ground")


class Point:
    """One point of an outline, in the world."""

    def __init__(self, x: float, y: float, delay: float) -> None:
        self.x = x
        self.y = y
        self.delay = delay
        self.owner = NOBODY
        """The track that it is given to."""
        self.first_occluded = True
        self.last_occluded = True
        """Whether the object may go on, hidden, if this is its clockwise or its other tip."""


class Cluster:
    """One row of `Clusters`, which explains the fields."""

    def __init__(self, number: int, row: list[float]) -> None:
        self.number = number
        self.count = row[_COUNT]
        self.x = row[_MEAN]
        self.y = row[_MEAN + 1]
        self.noise = root((row[_NOISE] + row[_NOISE + 2]) / 2)
        """A point's standard deviation."""
        self.step = row[_STEP]
        self.shaded = row[_CUT] == 1 / 2 or row[_CUT + 1] == 1 / 2
        self.base_occluded = row[_VEILED] > 0
        self.attached = row[_ATTACHED]
        self.newly_occupied = row[_ARRIVED]
        self.long_occupied = row[_FAMILIAR]
        self.static = row[_SETTLED] > 0
        self.least_height = row[_TOP]
        self.greatest_height = row[_TOP + 1]
        self.flat_top = row[_CREST]
        self.person_like = row[_UPRIGHT] > 0
        self.legs = row[_LEGS]
        self.ground = row[_GROUND]

        points: list[Point] = []
        kept, farthest, longest, sum_x, sum_y = int(row[_KEPT]), 0.0, 0.0, 0.0, 0.0
        for k in range(kept):
            x, y, delay = row[_OUTLINE + 2 * k], row[_OUTLINE + 2 * k + 1], row[_DELAYS + k]
            points.append(Point(self.x + x, self.y + y, delay))
            farthest, longest = max(farthest, square(x) + square(y)), max(longest, abs(delay))
            sum_x, sum_y = sum_x + x, sum_y + y
        # Only a cluster's own tips can be open ends: where it is divided, the object may go on.
        points[0].first_occluded = row[_CUT] == 1
        points[min(1, kept - 1)].last_occluded = row[_CUT + 1] == 1
        self.points = points
        self.radius = root(farthest)
        self.longest_delay = longest
        self.bias_x = sum_x / kept
        self.bias_y = sum_y / kept
        """How far the outline's mean lies from the cluster's, as it is thinner than the points."""

    def may_be_object(self, params: Parameters) -> bool:
        """Tell whether it may by itself be an object that is of interest."""
        apart = self.attached < 1 / 2
        if apart and params.declared and not params.scenery and self.least_height != 0:
            apart = self.greatest_height > _TOO_LOW * params.least_height
        return self.count >= _LEAST_POINTS and (apart or self.newly_occupied > 1 / 2)


def each_cluster(clusters: Clusters) -> list[Cluster]:
    """Return the clusters of a scan."""
    rows: list[list[float]] = clusters.rows.tolist()
    return [Cluster(number, row) for number, row in enumerate(rows)]
