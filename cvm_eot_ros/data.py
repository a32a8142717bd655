"""The tracker's inputs and outputs, in seconds, metres and radians, in the world frame."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np

from cvm_eot_ros.geometry import Array, wrap

FORMAT = 1
"""The version of the output files' layout. It rises only if older readers would misread them."""

Shape = Literal["ellipse", "rectangle"]
UNKNOWN, SCENERY = "unknown", "scenery"
"""The classes that every network has, besides those that it declares."""


@dataclass(frozen=True, eq=False)
class Scan:
    """The points that one sensor returned at one time."""

    time: float
    sensor: str
    points: Array
    """(n, 2) or, with heights, (n, 3). The paper's filters depend on their order."""
    origin: Array | None = None
    """Where the sensor was, (2,) or (3,). None means its position in the network file."""
    yaw: float | None = None
    """Where the sensor pointed. None means its yaw in the network file."""
    times: Array | None = None
    """(n,): the seconds after `time` at which each point was measured. None means all at `time`."""
    doppler: Array | None = None
    """(n,): each point's range rate in m/s, as the sensor reports it. See its `doppler_` keys."""


def is_placeholder(scan: Scan) -> bool:
    """Tell whether a scan only fills in for a sensor that did not scan at that time."""
    return not len(scan.points) and scan.origin is None


@dataclass(frozen=True, eq=False)
class Track:
    """The estimate of one object."""

    id: int
    """From 1 to 2**31 - 1, and the same on every node."""
    state: Array
    """x, y, vx, vy, yaw, length, width. Sizes are full sizes, with the length along the yaw."""
    covariance: Array
    """(7, 7), of `state`."""
    sideslip_variance: float
    turn_rate: float = 0.0
    """Zero from the filters that do not estimate it."""
    shape: Shape = "ellipse"
    moved: bool = True
    """False for an object that has stood still since it was first seen."""
    class_name: str = UNKNOWN
    """The most probable class."""
    height: float = math.nan
    """From the ground to the object's top. NaN if no sensor measures heights above the ground."""
    z: float = math.nan
    """The world height of the object's centre. NaN if `height` is."""
    existence: float = 1.0
    """The probability that the object exists. The paper's filters assume that it does."""

    @property
    def position(self) -> Array:
        """The centre, (2,)."""
        return self.state[:2]

    @property
    def velocity(self) -> Array:
        """The velocity of the centre, (2,)."""
        return self.state[2:4]

    @property
    def yaw(self) -> float:
        """The orientation, counter-clockwise from +x."""
        return float(self.state[4])

    @property
    def size(self) -> Array:
        """The full length and width, (2,)."""
        return self.state[5:]

    @property
    def sideslip(self) -> float:
        """The course minus the yaw. It means little near zero speed: see its variance."""
        return float(wrap(np.arctan2(self.state[3], self.state[2]) - self.state[4]))


@dataclass(frozen=True, eq=False)
class Report:
    """The confirmed tracks that one node holds after fusing the data of one scan time."""

    time: float
    node: str
    tracks: tuple[Track, ...]


@dataclass(frozen=True)
class TrueObject:
    """Where an object really was: one row of a truth file. An unknown value is NaN."""

    time: float
    name: str
    x: float
    y: float
    yaw: float
    length: float
    width: float
    points: float | None = None
    """How many points the sensors had on it, if the truth says."""
    moving: bool | None = None
    """Whether it counts among the objects that move, if the truth says."""
    class_name: str | None = None
    """Its class, if the truth says."""
    height: float | None = None
    """Its height from the ground to its top, if the truth says."""
