"""The TF tree, in bounded memory. It does the job of tf2's buffer, but also runs without ROS."""

import math
from bisect import bisect_right
from typing import Any

import numpy as np

from cvm_eot_ros.errors import InputError, WarnOnce
from cvm_eot_ros.geometry import Array
from cvm_eot_ros.sensing.clouds import seconds
from cvm_eot_ros.sensing.frames import OPTICAL, body_frame, frame_name, is_ground, is_optical
from cvm_eot_ros.sensing.poses.history import NoPose, PoseHistory, PoseSample, sample_of
from cvm_eot_ros.sensing.timing.clocks import Clocks, Stream

MAX_FRAMES = 1000  # This bounds the memory. A large robot has a few hundred.
_MAX_PARENTS = 16  # The parents of one frame that are remembered, and the changes of parent.
_CONFLICT_TIME = 5.0  # Seconds. Three changes of parent within this time mean two publishers.


def stream_of(child: str) -> Stream:
    """Return the stream of a frame's transforms. Each may have its own publisher and clock."""
    return Stream(f"TF's frame {child!r}", "poses")


class _FrameParents:
    """A frame's poses in each parent that it has had."""

    def __init__(self) -> None:
        self.histories: dict[str, PoseHistory] = {}
        self.changes: list[tuple[float, str]] = []  # The time from which each parent holds.
        self.conflicting: tuple[str, ...] = ()  # The parents that are published at the same time.

    def add(self, time: float, edge: PoseHistory) -> None:
        current = self.histories[self.changes[-1][1]] if self.changes else edge
        self.histories[edge.parent] = edge
        if current.parent != edge.parent and (current.static or edge.static):
            self.conflicting = current.parent, edge.parent
            if current.static:  # A static transform gives way to any later one.
                self.changes = [(-math.inf, edge.parent)]
        elif not self.changes or current.parent != edge.parent:
            if self.changes and time < self.changes[-1][0] - _CONFLICT_TIME:  # A bag has looped.
                self.changes = []
            self.changes = [*self.changes[-_MAX_PARENTS:], (time, edge.parent)]
            if len(self.changes) > 3 and time - self.changes[-3][0] < _CONFLICT_TIME:
                recent = {parent for _, parent in self.changes[-4:]}
                if len(recent) < 4:
                    self.conflicting = tuple(name for name in self.histories if name in recent)

    def parent_at(self, time: float) -> str:
        index = bisect_right(self.changes, time, key=lambda change: change[0])
        return self.changes[max(index - 1, 0)][1]


class TransformBuffer:
    """A TF tree.

    As in tf2, a frame has the parent that it had at the time asked for. If two parents are
    published at once, tf2 would alternate between them, whereas this buffer keeps to one.
    """

    def __init__(self, clocks: Clocks | None = None, world: str | None = None) -> None:
        self.clocks, self.warn = clocks or Clocks(), WarnOnce()
        self.used: set[str] = set()  # Stamps are checked only for these looked-up frames.
        self.chosen: dict[str, str] = {}  # The parent that is used, for each frame that has two.
        self.optical_roots: list[str] = []  # The frames that `upright_root` has given a parent.
        self.refused = 0  # Counts the transforms that were malformed, circular or over a limit.
        self._world = world
        self._frames: dict[str, _FrameParents] = {}

    def add(self, stamped: Any, arrival: float | None = None, *, static: bool = False) -> None:
        """Keep a TransformStamped. Its stamp is corrected if its arrival is known."""
        parent, child = frame_name(stamped.header.frame_id), frame_name(stamped.child_frame_id)
        try:
            sample = sample_of(stamped.transform.translation, stamped.transform.rotation)
        except InputError:
            self.refused += 1
            return
        time = seconds(stamped.header.stamp)
        if not static and child in self.used and self.chosen.get(child, parent) == parent:
            time = self.clocks.correct(stream_of(child), time, arrival)
        self._keep(parent, child, time, sample, static)

    def _keep(self, parent: str, child: str, time: float, sample: PoseSample, static: bool) -> None:
        frame = self._frames.get(child) or _FrameParents()
        edge = frame.histories.get(parent)
        if edge is None or edge.static != static:
            if full := child not in self._frames and len(self._frames) >= MAX_FRAMES:
                limit = f"TF has more frames than the limit of {MAX_FRAMES:,}"
                self.warn(f"{limit}, so {child!r} and further ones are left out", limit)
            full = full or (edge is None and len(frame.histories) >= _MAX_PARENTS)
            if full or not parent or not child or child in self._ancestry(parent):
                self.refused += 1
                return
            edge = PoseHistory(f"frame {child!r} in {parent!r}", parent, static=static)
        edge.add(time, sample)
        frame.add(time, edge)
        self._frames[child] = frame
        # Among static parents no choice is made: the later one holds, as in tf2.
        if not all(frame.histories[name].static for name in frame.conflicting):
            self.chosen[child] = max(frame.conflicting, key=lambda name: self._rank(child, name))

    def _rank(self, child: str, parent: str) -> tuple[bool, ...]:
        """Return the reasons to prefer one of a frame's parents, the strongest first."""
        root = self.root(parent)
        to_world = self._world is not None and root == self.root(self._world)
        moves = not self._frames[child].histories[parent].static
        return to_world, moves, parent == self.chosen.get(child), is_ground(root)

    def upright_root(self, root: str) -> str:
        """Return a root with z up. An optical root is first given its body frame as a parent."""
        if not is_optical(root):
            return root
        self.optical_roots.append(root)
        self._keep(body_frame(root), root, 0.0, (0.0, 0.0, 0.0, *OPTICAL), static=True)
        return self.root(root)

    def _path(self, frame: str, time: float = math.inf) -> dict[str, PoseHistory]:
        """Return the edges from a frame up to its root, by their child frames."""
        edges: dict[str, PoseHistory] = {}
        while frame in self._frames and frame not in edges:
            known = self._frames[frame]
            parent = self.chosen.get(frame, "")
            edge = known.histories.get(parent) or known.histories[known.parent_at(time)]
            edges[frame], frame = edge, edge.parent
        return edges

    def _ancestry(self, frame: str, time: float = math.inf) -> list[str]:
        return [frame, *(edge.parent for edge in self._path(frame, time).values())]

    def root(self, frame: str, time: float = math.inf) -> str:
        """Return the root of a frame's tree, which is the frame itself if it has no parent."""
        return self._ancestry(frame, time)[-1]

    def knows(self, frame: str) -> bool:
        """Tell whether any transform names the frame."""
        return frame in self._frames or any(frame in f.histories for f in self._frames.values())

    def is_rigid(self, frame: str) -> bool:
        """Tell whether static transforms alone lead from a frame to its root."""
        return all(edge.static for edge in self._path(frame).values())

    def moving_between(self, target: str, source: str) -> set[str]:
        """Return the frames between these two whose transforms are not static."""
        down, up = self._path(target), self._path(source)
        return {child for child in down.keys() ^ up.keys() if not (down | up)[child].static}

    def lookup(self, target: str, source: str, time: float, *, nearest: bool = False) -> Array:
        """Return the (4, 4) matrix that takes points from `source` to `target` at `time`.

        With `nearest`, a transform that is not known at that time has its closest known value.
        """
        down, up = self._path(target, time), self._path(source, time)
        self.used |= down.keys() ^ up.keys()
        if self.root(target, time) != self.root(source, time):
            raise NoPose(f"no transform leads from its frame {source!r} to {target!r}")
        matrix: Array = np.eye(4)
        for child in (child for child in up if child not in down):
            matrix = self._pose(child, up[child], time, nearest) @ matrix
        for child in reversed([child for child in down if child not in up]):
            matrix = np.linalg.inv(self._pose(child, down[child], time, nearest)) @ matrix
        return matrix

    def _pose(self, child: str, edge: PoseHistory, time: float, nearest: bool) -> Array:
        frame = self._frames[child]
        if frame.conflicting:
            self.warn(
                f"TF gives {child!r} two parents, {' and '.join(map(repr, frame.conflicting))}; "
                f"{edge.parent!r} is used. Publish one of them, or choose its tree with `frame`",
                ("parents", child),
            )
        if edge.jump:
            cure = f"set `frame: {child}`" if is_ground(child) else "use a pose that is continuous"
            self.warn(
                f"TF's {edge.name} jumps {edge.jump}, as when a localiser corrects itself. All "
                f"that is seen jumps with it, and tracks may break: {cure}",
                ("jump", child),
            )
        # Between a frame's last pose in one parent and its first in the next, the last one holds.
        contested = frame.conflicting or child in self.chosen
        handed_over = not contested and edge.parent != frame.parent_at(math.inf)
        if nearest or (handed_over and time > edge.nearest(time)):
            time = edge.nearest(time)
        return edge.at(time)
