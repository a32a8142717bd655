"""What a sensor tells the network about a scan: one record of fixed size for each cluster."""

from dataclasses import dataclass, field

import numpy as np

from cvm_eot_ros.errors import InputError
from cvm_eot_ros.geometry import Array
from cvm_eot_ros.joint.parameters import ANY_SIZE
from cvm_eot_ros.joint.records import Field, Flag, Records
from cvm_eot_ros.joint.summaries.coverage import Coverage
from cvm_eot_ros.joint.summaries.sensor_profile import SensorProfile
from cvm_eot_ros.kernels import _kernels

OUTLINE_POINTS = 24  # This many points show a box's faces, and let a scan fit two packets.
# A neighbour's summary is refused beyond these bounds, which no real scan comes near.
FARTHEST = 1e9  # m: larger than any coordinate on Earth
LARGEST_OFFSET = 1e6  # m, from a cluster's mean
_LONGEST_SWEEP = 60.0  # s
_MOST_POINTS = 1e9
_HUGE = 1e20  # Its square is still finite.


class Moments(Records):
    """The moments of groups of points. A matrix is xx, xy, yy. The kernels mirror this layout."""

    count = Field()
    mean = Field(2)
    scatter = Field(3)
    """The sum of the squared offsets from the mean."""
    noise = Field(3)
    """The covariance of one point."""


class Clusters(Moments):
    """The clusters of a scan. Unused fields are zero, and cost next to nothing to send.

    A measurement model may put any points of its own into the outline, such as a box's corners. A
    new field changes the protocol, and the kernels mirror this layout.
    """

    outline_size = Field()
    """How many points of the outline are in use, which is at least one."""
    outline = Field(2 * OUTLINE_POINTS)
    """Offsets from the mean: a sample of the points, or a contour whose first two are its ends."""

    # A lidar's front end fills in the fields from here to `ground`.
    delays = Field(OUTLINE_POINTS)
    """The seconds after the scan's time at which each point of the outline was measured."""
    ray_step = Field()
    """The angle between neighbouring rays."""
    occluded_ends = Field(2)
    """For its clockwise and its other end: 1 if it is occluded, and 0.5 if it may be."""
    base_occluded = Flag()
    """Whether its base is occluded, so that the contour may be that of an upper part alone."""
    attached = Field()
    """From 0 for a cluster that stands alone to 1 for one that continues a wall or a tree."""
    newly_occupied = Field()
    """The share of it that lies where the sensor recently saw free space."""
    long_occupied = Field()
    """The share of it that lies where there have been returns for some time."""
    static = Flag()
    """Whether it has not changed for a while, so that it is only sent at each refresh."""
    height_bounds = Field(2)
    """The least and the greatest height that it may have, or zeros if the ground is not known."""
    flat_top = Field()
    """The share of its length over which it is about as high as its top."""
    person_like = Flag()
    """Whether it is as narrow and as tall as a person, and reaches down to a person's legs."""
    legs = Field()
    """In a 2-D scan, 1 if it is as small as a leg, and 2 if it is a pair of legs."""
    ground = Field()
    """The world height of the ground under it."""

    range_rates = Field(OUTLINE_POINTS)
    """The Doppler of the outline's points, relative to the ground, if the profile says so."""
    # A radar's front end fills in the rest.
    clutter = Field()
    """The clutter density there, in false points per m² and scan."""
    ghost = Field()
    """The probability that it is a multipath ghost of a nearer object."""
    persistent = Flag()
    """Whether it recurs from scan to scan, which clutter does not."""


@dataclass(frozen=True, eq=False)
class ScanSummary:
    """One scan, reduced to a size that does not depend on the number of its points."""

    time: float
    sensor: str
    origin: Array
    """Where the sensor was, (2,)."""
    model: str
    """The name of the measurement model by which the tracker is to read the clusters."""
    has_contours: bool
    """Whether the outlines are contours, as seen from `origin`, and not samples of the points."""
    clusters: Clusters
    coverage: Coverage = Coverage()
    profile: SensorProfile = field(default_factory=lambda: SensorProfile.zeros(1))


_BOUNDS: dict[str, tuple[float, float]] = {
    "count": (1, _MOST_POINTS),
    "mean": (-FARTHEST, FARTHEST),
    "outline_size": (1, OUTLINE_POINTS),
    "outline": (-LARGEST_OFFSET, LARGEST_OFFSET),
    "delays": (-_LONGEST_SWEEP, _LONGEST_SWEEP),
    "ray_step": (0, 2 * np.pi),
    **dict.fromkeys(("attached", "newly_occupied", "long_occupied", "flat_top", "ghost"), (0, 1)),
    "height_bounds": (0, 2 * ANY_SIZE),
    "range_rates": (-FARTHEST, FARTHEST),
    "clutter": (0, _HUGE),
    **dict.fromkeys(("noise", "scatter"), (-_HUGE, _HUGE)),
}
"""The kernel also checks that the last two are covariances, and that the heights are in order."""


def _limits() -> tuple[Array, dict[int, str]]:
    """Return the least and the greatest value of each column, and the name of its field."""
    limits = Clusters(np.outer([-_HUGE, _HUGE], np.ones(Clusters.WIDTH)))
    columns = Clusters(np.arange(Clusters.WIDTH, dtype=np.float64)[None])
    names: dict[int, str] = {}
    for name, bounds in _BOUNDS.items():
        getattr(limits, name).T[:] = bounds
        names |= {int(column): name for column in getattr(columns, name).flat}
    return limits.rows, names


_LIMITS, _FIELD_NAMES = _limits()


def check_clusters(clusters: Clusters) -> None:
    """Refuse records that no sensor could have made."""
    column = _kernels.faulty_column(clusters.rows, _LIMITS)
    if column < 0:
        return
    if not (np.abs(clusters.rows) < _HUGE).all():
        raise InputError("a cluster holds NaN or an infinite number")
    raise InputError(f"a cluster's `{_FIELD_NAMES[column]}` is impossible")
