"""The keys of one class of object."""

from dataclasses import dataclass
from typing import Literal

from cvm_eot_ros.errors import InputError
from cvm_eot_ros.settings.declare import key

_SIZES = "The least, usual and greatest {}. About one member in twenty may lie outside them."


@dataclass(frozen=True, kw_only=True)
class ObjectClass:
    """How large the members of a class are, how they move, and how common they are."""

    length: tuple[float, float, float] = key(_SIZES.format("length"), unit="m", above=0)
    width: tuple[float, float, float] = key(_SIZES.format("width"), unit="m", above=0)
    height: tuple[float, float, float] = key(_SIZES.format("height"), unit="m", above=0)
    max_speed: float | None = key(
        "A faster object is not of this class. Default: that of `joint`.", None, "m/s", above=0
    )
    max_acceleration: float | None = key("Default: that of `joint`.", None, "m/s²", above=0)
    max_turn_rate: float | None = key("Default: that of `joint`.", None, "rad/s", above=0)
    body: Literal["box", "stepped", "frame", "walker"] = key(
        "A `box` has flat sides and a level top. A `stepped` body has flat sides and a roof over "
        "part of its length, like a car. A `frame` is rigid but has no flat sides, like a bicycle. "
        "A `walker` changes shape, so its centre is tracked rather than its edges.",
        "box",
    )
    moving: float = key(
        "Its prior weight among moving objects, where `unknown` has 0.02. A class with 0 here and "
        "for `standing` is left out.",
        0.1,
        least=0,
    )
    standing: float = key(
        "Its prior weight among standing objects, where scenery has 1.", 0.01, least=0
    )

    def __post_init__(self) -> None:
        for name in ("length", "width", "height"):
            least, usual, greatest = getattr(self, name)
            if not least < usual < greatest:
                raise InputError(f"{name}: give the least, usual and greatest, in that order")
