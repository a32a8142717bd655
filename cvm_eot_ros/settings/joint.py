"""The keys of the joint filter."""

import math
from dataclasses import dataclass
from typing import Literal

from cvm_eot_ros.data import SCENERY, UNKNOWN
from cvm_eot_ros.errors import InputError
from cvm_eot_ros.settings.classes import ObjectClass
from cvm_eot_ros.settings.declare import key


@dataclass(frozen=True, kw_only=True)
class Joint:
    """What the objects can do and how large they are. The defaults suit road traffic."""

    max_speed: float = key("The highest speed of an object.", 30.0, "m/s", above=0)
    max_acceleration: float = key("The hardest speeding up or braking.", 5.0, "m/s²", above=0)
    max_turn_rate: float = key(
        "The fastest turn. Its inverse is taken as the time that a manoeuvre lasts.",
        1.0,
        "rad/s",
        above=0,
    )
    length: tuple[float, float] = key("The least and greatest length.", (0.5, 19.0), "m", above=0)
    width: tuple[float, float] = key("The least and greatest width.", (0.4, 3.2), "m", above=0)
    usual_size: tuple[float, float] = key(
        "The length and width of the commonest object. They stand in for the sides that no "
        "`surface` sensor has seen yet.",
        (4.4, 1.8),
        "m",
        above=0,
    )
    height: float = key(
        "Where a cloud shows the ground, points higher above it serve only to measure heights.",
        2.5,
        "m",
        above=0,
    )
    shape: Literal["ellipse", "rectangle"] = key(
        "The body over which `volume` returns spread. `surface` returns come from a rectangle.",
        "ellipse",
    )
    gap: float | None = key(
        "The scale of clustering: `volume` points closer than this, or than half the usual length, "
        "are one cluster. For `surface` points the gap starts smaller and grows with range. "
        "Default: half the geometric mean of the least and greatest length.",
        None,
        "m",
        above=0,
    )
    coast: float = key(
        "How long a track is published without a detection, or 5 times as long if it stands under "
        "a fixed lidar. One that a lidar saw may just be occluded, and keeps its id for up to 4 "
        "times as long, or 20 times if it stands.",
        0.5,
        "s",
        above=0,
    )
    classes: dict[str, ObjectClass] | None = key(
        "The classes of object, by name. Those given here change or extend the preset's.", None
    )
    scenery: bool = key(
        "Also publish what stands and looks like no class, such as posts and hedges, as `scenery`.",
        False,
    )
    max_clusters: int = key("The most clusters kept from one scan.", 1000, least=1, most=10_000)
    max_tracks: int = key("The most tracks held, tentative ones too.", 2000, least=1, most=10_000)

    def __post_init__(self) -> None:
        for name, (least, greatest) in ("length", self.length), ("width", self.width):
            if least > greatest:
                raise InputError(f"{name}: the least comes first, but {least} > {greatest}")
        for name in self.classes or ():
            if name in (UNKNOWN, SCENERY) or not name.isidentifier():
                raise InputError(
                    f"classes: {name!r} cannot be a name; use letters, digits and underscores, "
                    f"and neither {UNKNOWN} nor {SCENERY}"
                )

    @property
    def cluster_gap(self) -> float:
        """`gap`, or its default."""
        return self.gap or math.sqrt(self.length[0] * self.length[1]) / 2

    @property
    def spread(self) -> float:
        """The variance of `volume` returns along an axis, over the squared full size."""
        return 1 / 16 if self.shape == "ellipse" else 1 / 12
