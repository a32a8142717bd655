"""The poses of one frame over time, in bounded memory."""

import math
from bisect import bisect_left
from typing import Any

import numpy as np

from cvm_eot_ros.errors import InputError
from cvm_eot_ros.geometry import Array
from cvm_eot_ros.sensing.rotations import pose_matrix, slerp

GROUND_FRAMES = ("earth", "map", "odom", "utm", "world")
PLATFORM_FRAMES = ("base_link", "base_footprint")
"""The usual names of frames that stand still, and of those that ride along (REP 105 and 120)."""
MAX_SAMPLES = 5000
_OTHER_CLOCK = 10.0
"""Stamps this many seconds apart come from another clock, or from a restarted one."""
_SAME_TIME = 1e-6
_JUMP = 0.5
"""Metres. A correction as large as a pedestrian breaks that pedestrian's track."""
_JUMP_TURN = 0.05
"""Radians, which is that much at 10 m."""
_LASTING = 0.3
"""Seconds. What is undone sooner spoils a scan or two, and breaks no track."""
_SPEED_UP = 3.0
"""How many times the step before a step may be, as stamps jitter."""
_ACCELERATION = 10.0
"""In m/s² and rad/s²: more than tyres allow."""


def is_ground(frame: str) -> bool:
    """Tell whether a frame's name, with or without a robot's prefix, says that it stands still."""
    return frame.rpartition("/")[2] in GROUND_FRAMES


class NoPose(Exception):
    """A pose is not known, or not yet. The text says why."""

    def __init__(self, why: str, *, early: bool = False) -> None:
        super().__init__(why)
        self.early = early
        """It was asked for just before the first pose, as is usual when a recording starts."""


def sample_of(position: Any, orientation: Any) -> tuple[float, ...]:
    """Return x, y, z and the unit quaternion of a message's position and orientation."""
    quaternion = orientation.x, orientation.y, orientation.z, orientation.w
    norm = math.hypot(*quaternion)
    if not (math.isfinite(position.x + position.y + position.z + norm) and norm > 1e-6):
        raise InputError("it is not finite, or its quaternion is zero")
    return position.x, position.y, position.z, *(part / norm for part in quaternion)


def _angle(first: tuple[float, ...], second: tuple[float, ...]) -> float:
    cosine = sum(a * b for a, b in zip(first[3:], second[3:], strict=True))
    return 2 * math.acos(min(abs(cosine), 1.0))


class PoseHistory:
    """The recent poses of one frame in its parent frame."""

    def __init__(self, name: str, parent: str, *, static: bool = False) -> None:
        self.name, self.parent, self.static = name, parent, static
        self.jump: str | None = None
        """The size and time of the first step that no motion explains."""
        self._suspect: tuple[float, float, str] | None = None
        """The time, the size and the description of a step that has yet to last."""
        self._times: list[float] = []
        self._samples: list[tuple[float, ...]] = []

    def add(self, time: float, sample: tuple[float, ...]) -> None:
        """Keep a pose, which may be a little out of order."""
        times, samples = self._times, self._samples
        if self.static or (times and time < times[-1] - _OTHER_CLOCK):
            del times[:], samples[:]
        index = bisect_left(times, time)
        end = index + (index < len(times) and times[index] == time)
        times[index:end], samples[index:end] = [time], [sample]
        del times[:-MAX_SAMPLES], samples[:-MAX_SAMPLES]
        if self.jump is None and index == len(times) - 1 >= 2:
            self._look_for_jump()

    def _look_for_jump(self) -> None:
        (start, middle, end), (first, second, third) = self._times[-3:], self._samples[-3:]
        moved, turned = math.dist(second[:3], third[:3]), _angle(second, third)
        size = max(moved / _JUMP, turned / _JUMP_TURN)
        if self._suspect is not None:
            time, earlier, text = self._suspect
            if size > earlier / 2 or end < time:  # It came back: an outlier, and no correction.
                self._suspect = None
            elif end - time > _LASTING:
                self.jump = text
            return
        growth = _SPEED_UP * max((end - middle) / (middle - start), 1)
        reach = _ACCELERATION * (end - middle) ** 2
        if moved > _JUMP + reach + growth * math.dist(
            first[:3], second[:3]
        ) or turned > _JUMP_TURN + reach + growth * _angle(first, second):
            text = f"by {moved:.2f} m and {math.degrees(turned):.1f} degrees at {end:.3f} s"
            self._suspect = end, size, text

    def nearest(self, time: float) -> float:
        """Return the time nearest to this one at which the pose is known."""
        return time if self.static else min(max(time, self._times[0]), self._times[-1])

    def at(self, time: float) -> Array:
        """Return the (4, 4) pose, interpolated but never extrapolated."""
        times, samples = self._times, self._samples
        index = 0 if self.static else bisect_left(times, time - _SAME_TIME)
        if self.static or (index < len(times) and times[index] <= time + _SAME_TIME):
            return pose_matrix(samples[index][:3], samples[index][3:])
        if not 0 < index < len(times):
            raise self._outside(time, times[-1 if index else 0])
        share = (time - times[index - 1]) / (times[index] - times[index - 1])
        before, after = np.array(samples[index - 1 : index + 1])
        position = before[:3] + share * (after[:3] - before[:3])
        return pose_matrix(position.tolist(), slerp(before[3:], after[3:], share).tolist())

    def _outside(self, time: float, nearest: float) -> NoPose:
        why = f"it is stamped {time:.3f} s, but the nearest pose of {self.name} {nearest:.3f} s"
        if abs(time - nearest) > _OTHER_CLOCK:
            why += "; if they are on different clocks, set use_sim_time alike on every node"
        return NoPose(why, early=0 < nearest - time < 1)
