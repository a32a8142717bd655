"""The keys of a simulated scene. No tracker reads them."""

import math
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from cvm_eot_ros.data import UNKNOWN, Shape
from cvm_eot_ros.errors import InputError
from cvm_eot_ros.settings.declare import key, nearest

_MAX_RAYS = 1_000_000  # This bounds the memory that one turn of a 3-D lidar takes.
Pair = tuple[float, float]


@dataclass(frozen=True, kw_only=True)
class SimulatedSensor:
    """How the simulator makes one sensor's scans."""

    period: float | None = key("The scan period. Default: the scene's.", None, "s", least=1e-4)
    phase: float = key("The time from the scene's start to its first scan.", 0.0, "s", least=0)
    points: float = key(
        "The mean number of `volume` points on an object.", 10.0, least=0, most=1_000_000
    )
    resolution: float = key(
        "The azimuth step of a `surface` sensor.", math.radians(0.2), "rad", least=1e-5, most=1
    )
    beams: int = key(
        "The number of beams. With more than one, a `surface` sensor is a 3-D lidar, and the z of "
        "its `position` is its height above the ground.",
        1,
        least=1,
    )
    elevation: Pair = key(
        "The elevations of the lowest and the highest beam. The others lie evenly between them.",
        (-0.44, 0.03),
        "rad",
        least=-1.57,
        most=1.57,
    )
    dropout: float = key("The share of a 3-D lidar's returns that are lost.", 0.0, least=0, most=1)
    clutter: float = key(
        "The mean number of false points in a scan. Needs `range`.", 0.0, least=0, most=1_000_000
    )
    doppler: bool = key("Give each point a Doppler, as the sensor's `doppler_` keys say.", False)
    wheels: float = key(
        "The share of `volume` points that have the Doppler of a wheel's rim.", 0.0, least=0, most=1
    )
    ghosts: float = key(
        "The share of `volume` points that also give a multipath ghost.", 0.0, least=0, most=1
    )

    def __post_init__(self) -> None:
        if self.beams > 1 and self.beams * math.tau / self.resolution > _MAX_RAYS:
            raise InputError(f"beams: at this `resolution`, a turn has over {_MAX_RAYS:,} rays")


@dataclass(frozen=True, kw_only=True)
class BodyPart:
    """One convex part of a body. Its ranges are shares of the size of what has that body."""

    x: Pair = key(
        "The share of the length that it spans, from rear to front.",
        (-0.5, 0.5),
        least=-0.5,
        most=0.5,
    )
    y: Pair = key("The share of the width, from right to left.", (-0.5, 0.5), least=-0.5, most=0.5)
    z: Pair = key("The share of the height, from the ground up.", (0.0, 1.0), least=0, most=1)
    round: Literal["xy", "xz", "yz", "xyz"] | None = key(
        "Its round axes. Two make it a cylinder, and three an ellipsoid. Default: it is a box.",
        None,
    )
    penetration: float = key(
        "The mean distance that a ray travels into it, as into foliage or glass. 0 is solid.",
        0.0,
        "m",
        least=0,
    )
    swing: float = key("How far a limb swings along x, as a share of the length.", 0.0)

    def __post_init__(self) -> None:
        for axis, (low, high) in ("x", self.x), ("y", self.y), ("z", self.z):
            if low >= high:
                raise InputError(f"{axis}: the first number must be below the second")
        if max(map(abs, self.x)) + abs(self.swing) > 0.5 + 1e-9:
            raise InputError("swing: the part must stay between -0.5 and 0.5 in x")


@dataclass(frozen=True, kw_only=True)
class Solid:
    """The keys that objects and scenery share."""

    size: Pair | None = key("Its full length and width. Default: the scene's.", None, "m", above=0)
    height: float = key("Its height, for 3-D lidars.", 1.5, "m", above=0)
    body: str | None = key("Its shape, from the scene's `bodies`. Default: a box.", None)


@dataclass(frozen=True, kw_only=True)
class Fixture(Solid):
    """Scenery of one shape and size, such as a row of trees."""

    positions: tuple[Pair, ...] = key("The places where one stands.", unit="m")
    yaw: float = key("Its orientation.", 0.0, "rad")


@dataclass(frozen=True, kw_only=True)
class Leg:
    """A stretch of a path. Its changes are made in equal steps, one in each of its periods."""

    duration: float = key("How long it lasts, rounded to the scene's periods.", unit="s", above=0)
    turn: float = key("The change of course, positive to the left.", 0.0, "rad")
    spin: float | None = key(
        "The change of yaw. Default: `turn`. Any other value makes the object drift.", None, "rad"
    )
    speed: float | None = key("The speed at its end. Default: unchanged.", None, "m/s")


@dataclass(frozen=True, kw_only=True)
class SimulatedObject(Solid):
    """An object that appears, follows its legs, and disappears."""

    name: str = key("Its name in the truth.")
    class_name: str = key("Its class in the truth of a 3-D scene.", UNKNOWN)
    start: float = key("When it appears, from the scene's start.", 0.0, "s", least=0)
    position: Pair = key("Where it appears.", unit="m")
    course: float = key("Its first direction of travel.", 0.0, "rad")
    speed: float = key("Its first speed, which is negative in reverse.", 0.0, "m/s")
    yaw: float | None = key("Its first orientation. Default: the course.", None, "rad")
    legs: tuple[Leg, ...] = key("The stretches of its path, in order.")

    def __post_init__(self) -> None:
        if not self.name.strip():
            raise InputError("name: must not be empty")
        if not self.legs:
            raise InputError("legs: give at least one; `{duration: 10}` keeps course and speed")


@dataclass(frozen=True, kw_only=True)
class Scene:
    """The objects that the simulator moves past the sensors, and the scenery around them."""

    period: float = key("The time between scans.", unit="s", least=1e-4)
    objects: tuple[SimulatedObject, ...] = key("The objects whose paths are given here.", ())
    truth: Path | None = key("A truth file that gives the paths of further objects.", None)
    shape: Shape = key("The objects' outline, for sensors that see one plane.", "rectangle")
    size: Pair = key("The default full length and width.", (4.5, 1.8), "m", above=0)
    walls: tuple[tuple[Pair, ...], ...] = key("Polylines that stop a lidar's rays.", (), "m")
    wall_height: float = key("The height of the walls, for 3-D lidars.", 10.0, "m", above=0)
    bodies: dict[str, tuple[BodyPart, ...]] | None = key(
        "The shapes that 3-D lidars see, by name. Each is a list of convex parts.", None
    )
    scenery: tuple[Fixture, ...] = key("What 3-D lidars see, but the truth does not list.", ())
    duration: float | None = key(
        "How long it lasts without `--scans`. Default: while it has objects.", None, "s", above=0
    )
    repeat: float | None = key(
        "The interval at which all objects come again, under new names.", None, "s", above=0
    )

    def __post_init__(self) -> None:
        if not (self.objects or self.truth or self.duration):
            raise InputError("objects: give some, or a `truth` file, or at least a `duration`")
        if any(len(wall) < 2 for wall in self.walls):
            raise InputError("walls: a wall needs at least two corners")
        if self.repeat and self.repeat < self.period:
            raise InputError("repeat: must be at least `period`")
        bodies = self.bodies or {}
        if not all(bodies.values()):
            raise InputError("bodies: a body needs at least one part")
        for item in (*self.objects, *self.scenery):
            if item.body is not None and item.body not in bodies:
                hint = nearest(item.body, bodies) if bodies else "declare it here"
                raise InputError(f"bodies: there is no body {item.body!r}; {hint}")
