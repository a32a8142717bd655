"""Builds an object's path from a scene's legs or from a truth file, and interpolates it."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from cvm_eot_ros.data import TrueObject
from cvm_eot_ros.errors import InputError
from cvm_eot_ros.geometry import Array, Mask, wrap
from cvm_eot_ros.settings.scene import Scene, SimulatedObject

MAX_GAP = 180.0
"""Seconds. Rows of one object that are further apart than this belong to separate paths."""
TIME_TOLERANCE = 1e-6
"""Seconds. Times this close count as equal, because a stamp loses digits in ROS."""
_MAX_STEPS = 10_000_000  # This bounds the memory that one path takes.


@dataclass(frozen=True, eq=False)
class Trajectory:
    """The path of an object from its appearance to its end, linear between its samples."""

    name: str
    times: Array
    """(n,), increasing."""
    boxes: Array
    """(n, 5): x, y, yaw, length, width. The yaw has no jumps. A column may be all NaN."""

    def covers(self, times: Array) -> Mask:
        """Return at which of the times the object exists."""
        first, last = self.times[0] - TIME_TOLERANCE, self.times[-1] + TIME_TOLERANCE
        return np.asarray((times >= first) & (times <= last))

    def at(self, times: Array) -> Array:
        """Return the boxes (m, 5) at times (m,)."""
        boxes = np.column_stack([np.interp(times, self.times, column) for column in self.boxes.T])
        boxes[:, 2] = wrap(boxes[:, 2])
        return boxes

    def rates(self, times: Array, step: float) -> Array:
        """Return vx, vy and the turn rate (m, 3) at times (m,), by central differences."""
        before, after = (np.clip(times + s, self.times[0], self.times[-1]) for s in (-step, step))
        change = self.at(after)[:, :3] - self.at(before)[:, :3]
        change[:, 2] = wrap(change[:, 2])
        return np.asarray(change / np.maximum(after - before, TIME_TOLERANCE)[:, None])


def from_legs(item: SimulatedObject, scene: Scene, scene_start: float = 0.0) -> Trajectory:
    """Return the object's path, stepped as position[k + 1] = position[k] + velocity[k] period."""
    counts = [max(1, round(leg.duration / scene.period)) for leg in item.legs]
    if sum(counts) > _MAX_STEPS:
        raise InputError(f"scene.objects: the legs of '{item.name}' last over {_MAX_STEPS} periods")
    now = np.array([item.course, item.course if item.yaw is None else item.yaw, item.speed])
    steps = []
    for leg, count in zip(item.legs, counts, strict=True):
        spin = leg.turn if leg.spin is None else leg.spin
        change = np.array([leg.turn, spin, 0.0 if leg.speed is None else leg.speed - now[2]])
        steps.append(now + np.outer(np.arange(1, count + 1) / count, change))
        now = now + change
    course, yaw, speed = np.concatenate(steps).T
    moves = (scene.period * speed)[:, None] * np.column_stack([np.cos(course), np.sin(course)])
    positions = np.cumsum(np.vstack([item.position, moves[:-1]]), axis=0)
    sizes = np.tile(item.size or scene.size, (len(yaw), 1))
    times = scene_start + item.start + scene.period * np.arange(len(yaw))
    return Trajectory(item.name, times, np.column_stack([positions, yaw, sizes]))


def from_truth(rows: Iterable[TrueObject], max_gap: float = MAX_GAP) -> list[Trajectory]:
    """Return the paths in rows of any order. After a gap, a new path of the same name begins.

    An empty cell is interpolated from the object's other rows. The yaw is interpolated modulo
    180 degrees, because sources swap bow and stern.
    """
    tables = defaultdict(list)
    for row in rows:
        tables[row.name].append((row.time, row.x, row.y, row.yaw, row.length, row.width))
    trajectories = []
    for name, rows_of_one in tables.items():
        table = np.array(rows_of_one, dtype=np.float64)
        table = table[np.isfinite(table[:, :3]).all(axis=1)]
        table = table[np.unique(table[:, 0], return_index=True)[1]]
        if not len(table):
            continue
        for column in (4, 5):
            table[:, column] = _fill(table[:, 0], table[:, column])
        gaps = np.flatnonzero(np.diff(table[:, 0]) > max_gap + TIME_TOLERANCE) + 1
        for path in np.split(table, gaps):
            known = np.isfinite(path[:, 3])
            path[known, 3] = np.unwrap(path[known, 3], period=np.pi)
            path[:, 3] = _fill(path[:, 0], path[:, 3])
            trajectories.append(Trajectory(name, path[:, 0], path[:, 1:]))
    return trajectories


def completed(trajectory: Trajectory, size: tuple[float, float]) -> Trajectory:
    """Return the path with `size` where it has none, and facing forwards if it has no yaw."""
    boxes = trajectory.boxes.copy()
    boxes[:, 3:] = np.where(boxes[:, 3:] > 0, boxes[:, 3:], size)
    if np.isnan(boxes[0, 2]):
        moves = np.diff(boxes[:, :2], axis=0, append=boxes[-1:, :2])
        moving = moves.any(axis=1)
        boxes[moving, 2] = np.unwrap(np.arctan2(moves[moving, 1], moves[moving, 0]), period=np.pi)
        boxes[:, 2] = np.nan_to_num(_fill(trajectory.times, boxes[:, 2]))
    return replace(trajectory, boxes=boxes)


def _fill(times: Array, values: Array) -> Array:
    """Replace each NaN by linear interpolation, unless there is no value at all."""
    known = np.isfinite(values)
    if not known.any():
        return np.full(len(times), np.nan)
    return np.asarray(np.interp(times, times[known], values[known]))
