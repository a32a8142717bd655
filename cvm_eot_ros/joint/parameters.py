"""The settings of `joint` as plain numbers, which compiled code reads at no cost."""

import math
import struct
from typing import Final

from cvm_eot_ros.joint.classes import Classes
from cvm_eot_ros.joint.scalars import logistic
from cvm_eot_ros.settings.joint import Joint

SPEEDING: Final = 1.5
"""A belief may be this many times as fast as `max_speed`, so that a speeder is not lost."""

_RANGE_IN_SCALES: Final = 3.7  # a logistic leaves 2.5% beyond this many of its scales
_SCENERY_SIZES: Final = [0.4, 0.45, 0.55]  # medians, of `usual_size` and of `joint.height`
_SCENERY_SCALES: Final = [0.75, 0.65, 0.6]  # of the log of a size: from a bollard to a hedge


class SizePrior:
    """The length, width or height of a class.

    It is logistic in its logarithm, with one scale below the usual size and another above.
    """

    def __init__(self, least: float, usual: float, greatest: float) -> None:
        self.least = least
        self.usual = usual
        self.greatest = greatest
        self._median = math.log(usual)
        self._below = math.log(usual / least) / _RANGE_IN_SCALES if least else math.inf
        self._above = math.log(greatest / usual) / _RANGE_IN_SCALES

    def share_below(self, log_size: float) -> float:
        """Return the share of the class's bodies that are smaller."""
        offset = log_size - self._median
        scale = self._below if offset < 0 else self._above
        return logistic(offset / max(scale, 1e-12))


def _scenery_size(common: float, axis: int) -> SizePrior:
    median = common * _SCENERY_SIZES[axis]
    ratio = math.exp(_SCENERY_SCALES[axis] * _RANGE_IN_SCALES)
    return SizePrior(median / ratio, median, median * ratio)


def _size(classes: Classes, number: int, axis: int) -> SizePrior:
    usual = float(classes.usual[number, axis])
    if number >= classes.declared:
        return SizePrior(0.0, usual, math.inf)
    return SizePrior(
        float(classes.least[number, axis]), usual, float(classes.greatest[number, axis])
    )


class ClassPrior:
    """One row of `Classes`."""

    def __init__(self, classes: Classes, number: int) -> None:
        self.number = number
        self.name: str = classes.names[number]
        self.declared = number < classes.declared
        self.length = _size(classes, number, 0)
        self.width = _size(classes, number, 1)
        self.height = _size(classes, number, 2)
        self.max_acceleration = float(classes.agility[number, 0])
        self.max_turn_rate = float(classes.agility[number, 1])
        self.max_speed = float(classes.max_speed[number])
        self.moving = float(classes.moving[number])
        self.standing = float(classes.standing[number])
        self.walks = bool(classes.walks[number])
        self.stepped = self.declared and bool(classes.stepped[number])
        self.faced = self.declared and bool(classes.faced[number])


class Parameters:
    """The keys of `Joint`, and its classes."""

    def __init__(self, joint: Joint) -> None:
        self.joint = joint
        self.coast = float(joint.coast)
        self.gap = float(joint.cluster_gap)
        self.spread = float(joint.spread)
        self.max_speed = float(joint.max_speed)
        self.max_acceleration = float(joint.max_acceleration)
        self.max_turn_rate = float(joint.max_turn_rate)
        self.manoeuvre = self.max_acceleration / self.max_turn_rate
        """The speed that one manoeuvre can gain."""
        self.length = SizePrior(
            *map(float, (joint.length[0], joint.usual_size[0], joint.length[1]))
        )
        self.width = SizePrior(*map(float, (joint.width[0], joint.usual_size[1], joint.width[1])))
        self.height = float(joint.height)
        self.scenery = bool(joint.scenery)
        self.max_tracks = int(joint.max_tracks)

        classes = Classes(joint)
        self.classes = [ClassPrior(classes, number) for number in range(len(classes.names))]
        self.declared = self.classes[: classes.declared]
        self.unknown = self.classes[classes.declared]
        self.vehicle = None if classes.vehicle is None else self.classes[classes.vehicle]
        self.pedestrian = None if classes.pedestrian is None else self.classes[classes.pedestrian]
        self.longest_stride = max([0.0] + [k.length.greatest for k in self.declared if k.walks])
        self.least_height = min(
            [math.inf] + [object_class.height.least for object_class in self.declared]
        )
        self.scenery_length = _scenery_size(self.length.usual, 0)
        self.scenery_width = _scenery_size(self.width.usual, 1)
        self.scenery_height = _scenery_size(self.height, 2)

        least, greatest = zip(joint.length, joint.width, strict=True)
        self.limits = self._limits(*least, *greatest)
        """For the kernels: the sizes and the speed that a belief may have."""
        self.loose_limits = self._limits(min(least), min(least), max(greatest), max(greatest))
        """The same, where either axis of a body may be its length."""

    def _limits(self, *sizes: float) -> bytes:
        return struct.pack("6d", self.spread, *sizes, SPEEDING * self.max_speed)

    def __reduce__(self) -> tuple[object, ...]:
        return Parameters, (self.joint,)
