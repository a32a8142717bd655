"""The settings of `joint`, and the priors of its classes, as plain numbers.

Compiled code reads these attributes at no cost, which it could not do with the settings themselves.
"""

import math
import struct
from typing import Final

from cvm_eot_ros.data import SCENERY, UNKNOWN
from cvm_eot_ros.joint.scalars import logistic
from cvm_eot_ros.joint.scales import Distances, Times
from cvm_eot_ros.settings.classes import ObjectClass
from cvm_eot_ros.settings.joint import Joint

ANY_SIZE: Final = 1e4  # m: the upper bound of a size whose far end was not seen
_SPEED_MARGIN: Final = 1.5  # A state may exceed `max_speed` by this factor, so a speeder is kept.
_TAIL: Final = 3.7  # A logistic distribution has 2.5% of its mass beyond this many scales.
_UNKNOWN_PRIOR: Final = 0.02  # This is how common moving objects of no declared class are.
# Scenery ranges from a bollard to a hedge. These are its median length, width and height, as shares
# of `usual_size` and `joint.height`, and the scales of their logarithms.
_SCENERY_SIZES: Final = [0.4, 0.45, 0.55]
_SCENERY_SCALES: Final = [0.75, 0.65, 0.6]


class SizePrior:
    """The distribution of the length, width or height of a class.

    It is log-logistic, with one scale below the usual size and another above.
    """

    def __init__(self, least: float, usual: float, greatest: float) -> None:
        self.least = least
        self.usual = usual
        self.greatest = greatest
        self._median = math.log(usual)
        self._below = math.log(usual / least) / _TAIL if least else math.inf
        self._above = math.log(greatest / usual) / _TAIL

    def share_below(self, log_size: float) -> float:
        """Return the cumulative distribution at the logarithm of a size."""
        offset = log_size - self._median
        scale = self._below if offset < 0 else self._above
        return logistic(offset / max(scale, 1e-12))


def _scenery_size(usual: float, axis: int) -> SizePrior:
    median, ratio = usual * _SCENERY_SIZES[axis], math.exp(_SCENERY_SCALES[axis] * _TAIL)
    return SizePrior(median / ratio, median, median * ratio)


class ClassPrior:
    """What is expected of one class. `keys` is None for `unknown` and for `scenery`."""

    def __init__(self, number: int, name: str, keys: ObjectClass | None, joint: Joint) -> None:
        self.number = number
        self.name = name
        self.declared = keys is not None
        sizes = [(0.0, usual, math.inf) for usual in (*joint.usual_size, joint.height)]
        sizes = [keys.length, keys.width, keys.height] if keys else sizes
        self.length = SizePrior(*map(float, sizes[0]))
        self.width = SizePrior(*map(float, sizes[1]))
        self.height = SizePrior(*map(float, sizes[2]))
        self.max_acceleration = float((keys and keys.max_acceleration) or joint.max_acceleration)
        self.max_turn_rate = float((keys and keys.max_turn_rate) or joint.max_turn_rate)
        self.max_speed = float((keys.max_speed or joint.max_speed) if keys else math.inf)
        self.moving_prior = float(keys.moving if keys else _UNKNOWN_PRIOR * (name == UNKNOWN))
        self.standing_prior = float(keys.standing if keys else name == SCENERY)
        body = keys.body if keys else ""
        self.walks = body == "walker"
        self.has_cabin = body == "stepped"
        self.has_faces = body in ("box", "stepped")


def _commonest(classes: list[ClassPrior]) -> ClassPrior | None:
    return max(classes, key=lambda each: each.moving_prior) if classes else None


class Parameters:
    """The keys of `Joint`, and what follows from them."""

    def __init__(self, joint: Joint) -> None:
        self.joint = joint
        self.times = Times(joint)
        self.distances = Distances(joint)
        self.spread = float(joint.spread)
        self.max_speed = float(joint.max_speed)
        self.max_acceleration = float(joint.max_acceleration)
        self.max_turn_rate = float(joint.max_turn_rate)
        self.manoeuvre_speed = self.max_acceleration / self.max_turn_rate
        """The speed that an object can gain in one manoeuvre, which lasts 1 / `max_turn_rate`."""
        length, width = map(float, joint.usual_size)
        self.length = SizePrior(float(joint.length[0]), length, float(joint.length[1]))
        self.width = SizePrior(float(joint.width[0]), width, float(joint.width[1]))
        self.publish_scenery = bool(joint.scenery)
        self.max_tracks = int(joint.max_tracks)

        keys = {name: c for name, c in (joint.classes or {}).items() if c.moving or c.standing}
        names = [*sorted(keys), UNKNOWN, SCENERY]
        self.classes = [ClassPrior(k, name, keys.get(name), joint) for k, name in enumerate(names)]
        """The classes that the network file declares, then `unknown`, then `scenery`."""
        self.declared = self.classes[:-2]
        self.unknown = self.classes[-2]
        self.vehicle = _commonest([each for each in self.declared if each.has_faces])
        self.pedestrian = _commonest([each for each in self.declared if each.walks])
        self.longest_stride = max([0.0] + [c.length.greatest for c in self.declared if c.walks])
        self.least_height = min([math.inf] + [each.height.least for each in self.declared])
        self.scenery_length = _scenery_size(length, 0)
        self.scenery_width = _scenery_size(width, 1)
        self.scenery_height = _scenery_size(float(joint.height), 2)

        least, greatest = zip(joint.length, joint.width, strict=True)
        self.limits = self._limits(*least, *greatest)
        """The sizes and the speed that a state may have, packed for the kernels."""
        self.loose_limits = self._limits(min(least), min(least), max(greatest), max(greatest))
        """The same limits for a body of which either axis may turn out to be the length."""

    def _limits(self, *sizes: float) -> bytes:
        return struct.pack("6d", self.spread, *sizes, _SPEED_MARGIN * self.max_speed)

    def __reduce__(self) -> tuple[object, ...]:
        return Parameters, (self.joint,)
