"""A lidar's clusters and the points of their outlines, as objects that compiled code reads fast."""

from typing import Final

from cvm_eot_ros.joint.parameters import Parameters
from cvm_eot_ros.joint.records import column
from cvm_eot_ros.joint.scalars import root, square
from cvm_eot_ros.joint.summaries.summary import Clusters

NO_TRACK: Final = -1  # This is the owner of a point that no track explains.
# A cluster can initiate a track if it has this many points and, unless it is in newly occupied
# space, reaches this share of the least height of any class.
LEAST_POINTS: Final = 3.0
LEAST_HEIGHT: Final = 0.7

_COUNT: Final = column(Clusters, "count")
_MEAN: Final = column(Clusters, "mean")
_NOISE: Final = column(Clusters, "noise")
_OUTLINE_SIZE: Final = column(Clusters, "outline_size")
_OUTLINE: Final = column(Clusters, "outline")
_DELAYS: Final = column(Clusters, "delays")
_RAY_STEP: Final = column(Clusters, "ray_step")
_OCCLUDED_ENDS: Final = column(Clusters, "occluded_ends")
_BASE_OCCLUDED: Final = column(Clusters, "base_occluded")
_ATTACHED: Final = column(Clusters, "attached")
_NEWLY_OCCUPIED: Final = column(Clusters, "newly_occupied")
_LONG_OCCUPIED: Final = column(Clusters, "long_occupied")
_STATIC: Final = column(Clusters, "static")
_HEIGHT_BOUNDS: Final = column(Clusters, "height_bounds")
_FLAT_TOP: Final = column(Clusters, "flat_top")
_PERSON_LIKE: Final = column(Clusters, "person_like")
_LEGS: Final = column(Clusters, "legs")
_GROUND: Final = column(Clusters, "ground")


class OutlinePoint:
    """One point of an outline, in the world."""

    def __init__(self, x: float, y: float, delay: float) -> None:
        self.x = x
        self.y = y
        self.delay = delay
        self.owner = NO_TRACK
        """The number of the track that it is associated with."""
        self.first_occluded = True
        self.last_occluded = True
        """Whether the object may go on, hidden, if this point is its clockwise or its other end."""


class Cluster:
    """One row of `Clusters`, which explains the fields."""

    def __init__(self, number: int, row: list[float]) -> None:
        self.number = number
        self.count = row[_COUNT]
        self.x = row[_MEAN]
        self.y = row[_MEAN + 1]
        self.noise = root((row[_NOISE] + row[_NOISE + 2]) / 2)
        """A point's standard deviation."""
        self.ray_step = row[_RAY_STEP]
        self.may_be_occluded = row[_OCCLUDED_ENDS] == 1 / 2 or row[_OCCLUDED_ENDS + 1] == 1 / 2
        self.base_occluded = row[_BASE_OCCLUDED] > 0
        self.attached = row[_ATTACHED]
        self.newly_occupied = row[_NEWLY_OCCUPIED]
        self.long_occupied = row[_LONG_OCCUPIED]
        self.static = row[_STATIC] > 0
        self.least_height = row[_HEIGHT_BOUNDS]
        self.greatest_height = row[_HEIGHT_BOUNDS + 1]
        self.flat_top = row[_FLAT_TOP]
        self.person_like = row[_PERSON_LIKE] > 0
        self.legs = row[_LEGS]
        self.ground = row[_GROUND]

        points: list[OutlinePoint] = []
        size, farthest, longest, sum_x, sum_y = int(row[_OUTLINE_SIZE]), 0.0, 0.0, 0.0, 0.0
        for k in range(size):
            x, y, delay = row[_OUTLINE + 2 * k], row[_OUTLINE + 2 * k + 1], row[_DELAYS + k]
            points.append(OutlinePoint(self.x + x, self.y + y, delay))
            farthest, longest = max(farthest, square(x) + square(y)), max(longest, abs(delay))
            sum_x, sum_y = sum_x + x, sum_y + y
        # Only a cluster's own ends can be an object's ends. Where it is divided, it may go on.
        points[0].first_occluded = row[_OCCLUDED_ENDS] == 1
        points[min(1, size - 1)].last_occluded = row[_OCCLUDED_ENDS + 1] == 1
        self.points = points
        self.radius = root(farthest)
        self.longest_delay = longest
        self.bias_x = sum_x / size
        self.bias_y = sum_y / size
        """The offset of the mean of the outline from the mean of all the cluster's points."""

    def may_be_object(self, params: Parameters) -> bool:
        """Tell whether the cluster may initiate a track."""
        apart = self.attached < 1 / 2
        if apart and params.declared and not params.publish_scenery and self.least_height != 0:
            apart = self.greatest_height > LEAST_HEIGHT * params.least_height
        return self.count >= LEAST_POINTS and (apart or self.newly_occupied > 1 / 2)


def each_cluster(clusters: Clusters) -> list[Cluster]:
    """Return the clusters of a scan."""
    rows: list[list[float]] = clusters.rows.tolist()
    return [Cluster(number, row) for number, row in enumerate(rows)]
