"""The recent poses of one frame, with interpolation and a check for jumps, in bounded memory."""

import math
from bisect import bisect_left
from typing import Any

import numpy as np

from cvm_eot_ros.errors import InputError
from cvm_eot_ros.geometry import Array
from cvm_eot_ros.sensing.rotations import pose_matrix, slerp

MAX_SAMPLES = 5000  # Poses kept for each frame, which is 50 s at 100 Hz.
_OTHER_CLOCK = 10.0  # Seconds. Stamps this far apart come from different or restarted clocks.
_SAME_TIME = 1e-6  # Seconds. A float rounds a stamp since 1970 by less than this.
_STARTUP = 1.0  # Seconds by which the first scans may come before the first pose without a warning.
_JUMP_DISTANCE = 0.5  # Metres. A jump as large as a pedestrian breaks that pedestrian's track.
_JUMP_ANGLE = 0.05  # Radians. This moves a point at 10 m by the same distance.
_JUMP_DURATION = 0.3  # Seconds. A jump that is undone sooner spoils a scan or two, but no track.
_STEP_GROWTH = 3.0  # A step may be this many times the one before it, because stamps jitter.
_MAX_ACCELERATION = 10.0  # In m/s² and in rad/s². It is more than tyres allow.

PoseSample = tuple[float, ...]  # x, y, z, and then a unit quaternion.


class NoPose(Exception):
    """A pose is not known, or not yet. The text says why."""

    def __init__(self, why: str, *, early: bool = False) -> None:
        super().__init__(why)
        self.early = early  # The time is just before the first pose, as is usual at the start.


def sample_of(position: Any, orientation: Any) -> PoseSample:
    """Return a message's position and orientation as a sample, having checked them."""
    quaternion = orientation.x, orientation.y, orientation.z, orientation.w
    norm = math.hypot(*quaternion)
    if not (math.isfinite(position.x + position.y + position.z + norm) and norm > 1e-6):
        raise InputError("it is not finite, or its quaternion is zero")
    return position.x, position.y, position.z, *(part / norm for part in quaternion)


def _step(first: PoseSample, second: PoseSample) -> tuple[float, float]:
    """Return the distance and the angle between two poses."""
    cosine = sum(a * b for a, b in zip(first[3:], second[3:], strict=True))
    return math.dist(first[:3], second[:3]), 2 * math.acos(min(abs(cosine), 1.0))


class PoseHistory:
    """The recent poses of one frame in its parent frame."""

    def __init__(self, name: str, parent: str, *, static: bool = False) -> None:
        self.name, self.parent, self.static = name, parent, static
        self.jump: str | None = None  # Describes the first lasting step that no motion explains.
        # The time, the size and the description of such a step, until it has lasted long enough.
        self._possible_jump: tuple[float, float, str] | None = None
        self._times: list[float] = []
        self._samples: list[PoseSample] = []

    def add(self, time: float, sample: PoseSample) -> None:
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
        """Compare the latest step with what the step before it and an acceleration allow."""
        (start, middle, end), (first, second, third) = self._times[-3:], self._samples[-3:]
        moved, turned = _step(second, third)
        size = max(moved / _JUMP_DISTANCE, turned / _JUMP_ANGLE)
        if self._possible_jump is not None:
            time, earlier_size, text = self._possible_jump
            if size > earlier_size / 2 or end < time:  # The pose came back, so it was an outlier.
                self._possible_jump = None
            elif end - time > _JUMP_DURATION:
                self.jump = text
            return
        growth = _STEP_GROWTH * max((end - middle) / (middle - start), 1)
        reach = _MAX_ACCELERATION * (end - middle) ** 2
        distance, angle = (growth * before for before in _step(first, second))
        if moved > _JUMP_DISTANCE + reach + distance or turned > _JUMP_ANGLE + reach + angle:
            text = f"by {moved:.2f} m and {math.degrees(turned):.1f} degrees at {end:.3f} s"
            self._possible_jump = end, size, text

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
            nearest = self.nearest(time)
            why = f"it is stamped {time:.3f} s, but the nearest pose of {self.name} {nearest:.3f} s"
            if abs(time - nearest) > _OTHER_CLOCK:
                why += "; if they are on different clocks, set use_sim_time alike on every node"
            raise NoPose(why, early=0 < nearest - time < _STARTUP)
        share = (time - times[index - 1]) / (times[index] - times[index - 1])
        before, after = np.array(samples[index - 1 : index + 1])
        position = before[:3] + share * (after[:3] - before[:3])
        return pose_matrix(position.tolist(), slerp(before[3:], after[3:], share).tolist())
