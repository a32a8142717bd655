"""The TF tree, in bounded memory."""

import math
from bisect import bisect_right
from typing import Any

import numpy as np

from cvm_eot_ros.errors import InputError
from cvm_eot_ros.geometry import Array
from cvm_eot_ros.sensing.clouds import frame_name, seconds
from cvm_eot_ros.sensing.frames import OPTICAL, is_optical, upright_name
from cvm_eot_ros.sensing.poses.history import NoPose, PoseHistory, is_ground, sample_of
from cvm_eot_ros.sensing.timing.clocks import Clocks, Stream

MAX_FRAMES = 1000
_MAX_PARENTS = 16
"""Of one frame, and changes between them, that are remembered."""
_RIVALRY = 5.0
"""Seconds. Three changes of parent within them are two publishers, and no handing over."""


def stream_of(child: str) -> Stream:
    """Return the stream of a frame's transforms: each has a publisher, and a clock, of its own."""
    return Stream(f"TF's frame {child!r}", "poses")


class _FrameParents:
    """A frame's poses in each parent that it has had."""

    def __init__(self) -> None:
        self.histories: dict[str, PoseHistory] = {}
        self.changes: list[tuple[float, str]] = []
        """From when each parent holds."""
        self.rivals: tuple[str, ...] = ()
        """Parents that are published at the same time."""

    def add(self, time: float, edge: PoseHistory) -> None:
        current = self.histories[self.changes[-1][1]] if self.changes else edge
        self.histories[edge.parent] = edge
        if current.parent != edge.parent and (current.static or edge.static):
            self.rivals = current.parent, edge.parent
            if current.static:  # A moving transform says more than a static one.
                self.changes = [(-math.inf, edge.parent)]
        elif not self.changes or current.parent != edge.parent:
            if self.changes and time < self.changes[-1][0] - _RIVALRY:  # A bag has looped.
                self.changes = []
            self.changes = [*self.changes[-_MAX_PARENTS:], (time, edge.parent)]
            if len(self.changes) > 3 and time - self.changes[-3][0] < _RIVALRY:
                recent = {parent for _, parent in self.changes[-4:]}
                if len(recent) < 4:
                    self.rivals = tuple(name for name in self.histories if name in recent)

    def parent_at(self, time: float) -> str:
        index = bisect_right(self.changes, time, key=lambda change: change[0])
        return self.changes[max(index - 1, 0)][1]


class TransformBuffer:
    """A TF tree.

    As in tf2, a frame has the parent that it had at the time asked for. Of two parents at once,
    which tf2 would take by turns, one is kept to.
    """

    def __init__(self, clocks: Clocks | None = None, world: str | None = None) -> None:
        self.clocks = clocks or Clocks()
        self.used: set[str] = set()
        """The frames whose transforms have been asked for. Only their stamps are judged."""
        self.chosen: dict[str, str] = {}
        """The parent that is kept to, for each frame with two."""
        self.stood_upright: list[str] = []
        """The optical frames that were roots, and have been given a parent."""
        self.refused = 0
        """Transforms that were malformed, closed a loop or passed the limit on frames."""
        self._world = world
        self._frames: dict[str, _FrameParents] = {}
        self._notices: dict[str, str] = {}
        self._told: set[str] = set()

    def add(self, stamped: Any, arrival: float | None = None, *, static: bool = False) -> None:
        """Keep a TransformStamped, whose stamp is mended if its arrival is known."""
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

    def _keep(
        self, parent: str, child: str, time: float, sample: tuple[float, ...], static: bool
    ) -> None:
        frame = self._frames.get(child) or _FrameParents()
        edge = frame.histories.get(parent)
        if edge is None or edge.static != static:
            full = child not in self._frames and len(self._frames) >= MAX_FRAMES
            if full:
                self._notices.setdefault(
                    "",
                    f"TF has more frames than the limit of {MAX_FRAMES:,}, so {child!r} and "
                    "further ones are left out",
                )
            full = full or (edge is None and len(frame.histories) >= _MAX_PARENTS)
            if full or not parent or not child or child in self.ancestry(parent):
                self.refused += 1
                return
            edge = PoseHistory(f"frame {child!r} in {parent!r}", parent, static=static)
        edge.add(time, sample)
        frame.add(time, edge)
        self._frames[child] = frame
        if frame.rivals:
            self._choose_parent(child, frame)

    def _choose_parent(self, child: str, frame: _FrameParents) -> None:
        if all(frame.histories[parent].static for parent in frame.rivals):
            return  # The later one holds, as in tf2.

        def merit(parent: str) -> tuple[bool, ...]:
            root = self.root(parent)
            to_world = self._world is not None and root == self.root(self._world)
            moves = not frame.histories[parent].static
            return to_world, moves, parent == self.chosen.get(child), is_ground(root)

        self.chosen[child] = max(frame.rivals, key=merit)

    def stand_upright(self, root: str) -> str:
        """Return a root to track in: this one or, over an optical frame, a new one with z up."""
        if not is_optical(root):
            return root
        self.stood_upright.append(root)
        self._keep(upright_name(root), root, 0.0, (0.0, 0.0, 0.0, *OPTICAL), static=True)
        return self.root(root)

    def _path(self, frame: str, time: float) -> dict[str, PoseHistory]:
        """Return the edges from a frame up to its root, by their child frames."""
        edges: dict[str, PoseHistory] = {}
        while frame in self._frames and frame not in edges:
            known = self._frames[frame]
            parent = self.chosen.get(frame, "")
            edge = known.histories.get(parent) or known.histories[known.parent_at(time)]
            edges[frame], frame = edge, edge.parent
        return edges

    def ancestry(self, frame: str, time: float = math.inf) -> list[str]:
        """Return the frame, its parent, and so on up to the root of its tree."""
        return [frame, *(edge.parent for edge in self._path(frame, time).values())]

    def root(self, frame: str) -> str:
        """Return the root of a frame's tree: the frame itself if it has no parent."""
        return self.ancestry(frame)[-1]

    def knows(self, frame: str) -> bool:
        """Tell whether any transform names the frame."""
        return frame in self._frames or any(frame in f.histories for f in self._frames.values())

    def is_rigid(self, frame: str) -> bool:
        """Tell whether static transforms alone lead from a frame to its root."""
        return all(edge.static for edge in self._path(frame, math.inf).values())

    def moving_between(self, target: str, source: str) -> set[str]:
        """Return the frames whose transforms lead from one frame to another, and are not static."""
        down, up = self._path(target, math.inf), self._path(source, math.inf)
        return {child for child in down.keys() ^ up.keys() if not (down | up)[child].static}

    def lookup(self, target: str, source: str, time: float, *, nearest: bool = False) -> Array:
        """Return the (4, 4) matrix that takes points from `source` to `target` at `time`.

        With `nearest`, a transform that is not known at that time is taken where it last was.
        """
        down, up = self._path(target, time), self._path(source, time)
        self.used |= down.keys() ^ up.keys()
        if self.ancestry(target, time)[-1] != self.ancestry(source, time)[-1]:
            raise NoPose(f"no transform leads from its frame {source!r} to {target!r}")
        matrix: Array = np.eye(4)
        for child in (child for child in up if child not in down):
            matrix = self._pose(child, up[child], time, nearest) @ matrix
        for child in reversed([child for child in down if child not in up]):
            matrix = np.linalg.inv(self._pose(child, down[child], time, nearest)) @ matrix
        return matrix

    def _pose(self, child: str, edge: PoseHistory, time: float, nearest: bool) -> Array:
        frame = self._frames[child]
        if frame.rivals:
            self._notices.setdefault(
                f"parents {child}",
                f"TF gives {child!r} two parents, {' and '.join(map(repr, frame.rivals))}; "
                f"{edge.parent!r} is used. Publish one of them, or choose its tree with `frame`",
            )
        if edge.jump:
            cure = f"set `frame: {child}`" if is_ground(child) else "use a pose that is continuous"
            self._notices.setdefault(
                f"jump {child}",
                f"TF's {edge.name} jumps {edge.jump}, as when a localiser corrects itself. All "
                f"that is seen jumps with it, and tracks may break: {cure}",
            )
        # Between the last pose in one parent and the first in the next, the last one holds.
        contested = frame.rivals or child in self.chosen
        handed_over = not contested and edge.parent != frame.parent_at(math.inf)
        if nearest or (handed_over and time > edge.nearest(time)):
            time = edge.nearest(time)
        return edge.at(time)

    def take_warnings(self) -> list[str]:
        """Return what is newly known to be wrong with the transforms in use, and with clocks."""
        new = [text for key, text in self._notices.items() if key not in self._told]
        self._told.update(self._notices)
        return self.clocks.take_warnings() + new
