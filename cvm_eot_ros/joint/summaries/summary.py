"""What a sensor tells the network about a scan: one record of fixed size for each cluster."""

from dataclasses import dataclass, field

import numpy as np

from cvm_eot_ros.errors import InputError
from cvm_eot_ros.geometry import Array
from cvm_eot_ros.joint.classes import ANY_SIZE
from cvm_eot_ros.joint.records import Field, Flag, Records
from cvm_eot_ros.joint.summaries.coverage import Coverage
from cvm_eot_ros.joint.summaries.sensor_profile import SensorProfile
from cvm_eot_ros.kernels import _kernels

OUTLINE_POINTS = 24
FARTHEST = 1e9
"""No coordinate on Earth is larger, in metres."""
LARGEST_OFFSET = 1e6  # m, from a cluster's mean
_LONGEST_SWEEP = 60.0  # s
_MOST_POINTS = 1e9
_HUGE = 1e20  # Its square is still finite.


class Moments(Records):
    """Groups of points. Symmetric matrices are xx, xy, yy. kernels.h mirrors the layout."""

    count = Field()
    mean = Field(2)
    scatter = Field(3)
    """The sum of the squared offsets from the mean."""
    noise = Field(3)
    """The covariance of one point."""


class Clusters(Moments):
    """The clusters of a scan. Those from `delays` to `ground` are zero for `volume` returns.

    kernels/summary.h mirrors the layout.
    """

    outline_size = Field()
    """How many points of the outline are in use."""
    outline = Field(2 * OUTLINE_POINTS)
    """Offsets from the mean: a sample of a volume, or a contour whose first two are its ends."""
    delays = Field(OUTLINE_POINTS)
    """The seconds after the scan's time at which each of those was measured."""
    ray_step = Field()
    """The angle between neighbouring rays."""
    occluded_ends = Field(2)
    """1 if it may go on, hidden, beyond its clockwise or its other end; 0.5 beside a shadow."""
    base_occluded = Flag()
    """Whether its foot is hidden, so that its near faces may be those of an upper part alone."""
    attached = Field()
    """The share that is wall or tall scenery, of all that it touches."""
    newly_occupied = Field()
    """The share of it that lies where the sensor lately saw free space."""
    long_occupied = Field()
    """The share of it that lies where there have been returns for some time."""
    static = Flag()
    """Whether it has not changed for a while, and so is sent only in its turn."""
    height_bounds = Field(2)
    """The least and the greatest height that it may have. Zero where the ground is not known."""
    flat_top = Field()
    """The share of its length for which it is about as high as its top."""
    person_like = Flag()
    """Whether it is as narrow and as tall as a person, and reaches down to a person's legs."""
    legs = Field()
    """In a flat scan: 1 if it is as small as a leg, and 2 if it is a pair of such."""
    ground = Field()
    """The world height of the ground under it."""

    range_rates = Field(OUTLINE_POINTS)
    """Of the outline's points, over the ground, if the summary's traits say that there are any."""
    clutter = Field()
    """This and the rest are of `volume` returns alone: the false points per m² and scan there."""
    ghost = Field()
    """The chance that it is a ghost of a nearer object."""
    persistent = Flag()
    """Whether it goes on from scan to scan as no clutter would."""

    @property
    def moments(self) -> Moments:
        """Their first fields alone."""
        return Moments(self.rows[:, : Moments.WIDTH])


@dataclass(frozen=True, eq=False)
class ScanSummary:
    """One scan, reduced to a size that does not depend on the number of its points."""

    time: float
    sensor: str
    origin: Array
    """Where the sensor was, (2,)."""
    surface: bool
    """Whether the points lie on the faces turned to the sensor, and not all over the body."""
    clusters: Clusters
    coverage: Coverage = field(default_factory=Coverage)
    profile: SensorProfile = field(default_factory=lambda: SensorProfile.zeros(1))


_RULES: dict[str, dict[str, tuple[float, float]]] = {
    "count of points is impossible": {
        "count": (1, _MOST_POINTS),
        "outline_size": (1, OUTLINE_POINTS),
    },
    "place is impossibly far away": {
        "mean": (-FARTHEST, FARTHEST),
        "outline": (-LARGEST_OFFSET, LARGEST_OFFSET),
    },
    "angle between rays is impossible": {"ray_step": (0, 2 * np.pi)},
    "times are impossible": {"delays": (-_LONGEST_SWEEP, _LONGEST_SWEEP)},
    "shares or heights are impossible": {
        **dict.fromkeys(("attached", "newly_occupied", "long_occupied", "flat_top"), (0, 1)),
        "height_bounds": (0, 2 * ANY_SIZE),
    },
    "clutter is impossible": {"clutter": (0, _HUGE), "ghost": (0, 1)},
    "range rates are impossible": {"range_rates": (-FARTHEST, FARTHEST)},
    "noise is not positive definite": {"noise": (-_HUGE, _HUGE)},
    "scatter is not positive semi-definite": {"scatter": (-_HUGE, _HUGE)},
}
"""What is said of a cluster whose fields are out of these bounds, or at odds with each other."""


def _limits() -> tuple[Array, dict[int, str]]:
    """Return the least and the greatest value of each column, and its fault."""
    limits = Clusters(np.outer([-_HUGE, _HUGE], np.ones(Clusters.WIDTH)))
    columns = Clusters(np.arange(Clusters.WIDTH, dtype=np.float64)[None])
    faults: dict[int, str] = {}
    for fault, fields in _RULES.items():
        for name, bounds in fields.items():
            getattr(limits, name).T[:] = bounds
            faults |= {int(column): fault for column in getattr(columns, name).flat}
    return limits.rows, faults


_LIMITS, _FAULTS = _limits()


def check_clusters(clusters: Clusters) -> None:
    """Refuse records that no sensor could have made."""
    column = _kernels.faulty_column(clusters.rows, _LIMITS)
    if column < 0:
        return
    if not (np.abs(clusters.rows) < _HUGE).all():
        raise InputError("a cluster holds NaN or an infinite number")
    raise InputError(f"a cluster's {_FAULTS[column]}")
