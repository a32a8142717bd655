"""A first look at a bag: which frames its topics are in, and how TF joins those."""

from collections import Counter
from collections.abc import Collection
from typing import Any

from cvm_eot_ros.errors import InputError
from cvm_eot_ros.recordings.bags.source import MessageSource
from cvm_eot_ros.recordings.message_types import SCAN_TYPES, TF
from cvm_eot_ros.sensing.clouds import decode, frame_name
from cvm_eot_ros.sensing.transforms import TransformBuffer

_SAMPLES = 20
_TF_SECONDS = 30.0
"""How long a TF tree may take to grow its root, as when localisation starts late."""


def topics_of(bag: MessageSource, types: Collection[str]) -> list[str]:
    """Return the readable topics of these types."""
    readable = (name for name, topic in bag.topics.items() if topic.encoding in ("cdr", "ros1"))
    return sorted(name for name in readable if bag.topics[name].type in types)


def tf_topics(bag: MessageSource) -> list[str]:
    """Return /tf and /tf_static or, in a bag without them, those of any namespace."""
    found = topics_of(bag, [TF])
    return [name for name in found if name in ("/tf", "/tf_static")] or found


def wrong_topic(bag: MessageSource, problem: str, types: Collection[str]) -> InputError:
    """Return the error for a topic that cannot be used, with the list of those that can."""
    usable = [
        f"{name} ({bag.topics[name].type.split('/')[-1]}, {bag.topics[name].count} messages)"
        for name in topics_of(bag, types)
    ]
    if usable:
        return InputError(f"{bag.path}: {problem}. Usable topics: {', '.join(usable)}")
    wanted = " or ".join(kind.split("/")[-1] for kind in types)
    held = ", ".join(f"{n} ({bag.topics[n].type})" for n in sorted(bag.topics)[:30]) or "no message"
    return InputError(f"{bag.path}: {problem}. It has no {wanted} topic; it holds {held}")


def add_transforms(
    buffer: TransformBuffer, topic: str, message: Any, arrival: float | None = None
) -> None:
    """Put a TFMessage into a buffer."""
    for transform in message.transforms:
        buffer.add(transform, arrival, static=topic.endswith("_static"))


def _points(message: Any) -> int:
    try:
        return len(decode(message))
    except InputError:
        return 0


class BagPreview:
    """What the first messages of some scan and pose topics, and the TF tree, tell."""

    def __init__(
        self, bag: MessageSource, topics: Collection[str], world: str | None = None
    ) -> None:
        self._bag = bag
        self.samples: dict[str, Any] = {}
        """Each topic's early message with the most points."""
        self.points: dict[str, int] = {}
        wanted = Counter({name: min(_SAMPLES, bag.topics[name].count) for name in topics})
        for name, _, message in bag.messages(topics):
            if wanted[name] <= 0:
                continue
            points = _points(message) if bag.topics[name].type in SCAN_TYPES else 0
            if points > self.points.get(name, -1):
                self.samples[name], self.points[name] = message, points
            wanted[name] -= 1
            if not +wanted:
                break
        self.static: dict[str, Any] = {}
        """Each frame's first static transform, which also holds for the scans before it."""
        for _, _, message in bag.messages([n for n in tf_topics(bag) if n.endswith("_static")]):
            for transform in message.transforms:
                self.static.setdefault(frame_name(transform.child_frame_id), transform)
        self.tree = TransformBuffer(world=world)
        for transform in self.static.values():
            self.tree.add(transform, static=True)
        self._grow_tree()

    def frame(self, topic: str) -> str:
        """Return the frame that a topic's messages name, which may be empty."""
        return frame_name(self.samples[topic].header.frame_id) if topic in self.samples else ""

    def _grow_tree(self) -> None:
        moving = [name for name in tf_topics(self._bag) if not name.endswith("_static")]
        frames = {self.frame(topic) for topic in self.samples} - {""}
        start = None
        for name, time, message in self._bag.messages(moving):
            add_transforms(self.tree, name, message)
            start = time if start is None else start
            if time > start + _TF_SECONDS and all(map(self.tree.knows, frames)):
                break

    def reach(self, frame: str, target: str) -> bool:
        """Tell whether TF ever joins two frames, reading the whole bag before saying no."""
        messages = self._bag.messages(tf_topics(self._bag))
        while self.tree.root(frame) != self.tree.root(target):
            if (found := next(messages, None)) is None:
                return False
            add_transforms(self.tree, found[0], found[2])
        return True
