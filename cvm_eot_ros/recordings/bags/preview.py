"""Takes a first look at a bag: which frames its topics are in, and how TF joins those frames."""

from collections import Counter
from collections.abc import Collection, Iterable
from contextlib import suppress
from typing import Any

from cvm_eot_ros.errors import InputError
from cvm_eot_ros.recordings.bags.storage import MessageSource
from cvm_eot_ros.recordings.message_types import TF
from cvm_eot_ros.sensing.clouds import decode
from cvm_eot_ros.sensing.frames import frame_name
from cvm_eot_ros.sensing.layouts import SCAN_TYPES
from cvm_eot_ros.sensing.transforms import TransformBuffer

_SAMPLES = 20  # This many messages of a topic are looked at, as the first may be empty.
_TF_SECONDS = 30.0  # A TF tree may take this long to reach its root, if localisation starts late.


def topics_of(bag: MessageSource, types: Collection[str]) -> list[str]:
    """Return the readable topics of these types."""
    readable = (name for name, topic in bag.topics.items() if topic.encoding in ("cdr", "ros1"))
    return sorted(name for name in readable if bag.topics[name].type in types)


def tf_topics(bag: MessageSource, *, static: bool | None = None) -> list[str]:
    """Return /tf and /tf_static or, in a bag without them, those of any namespace.

    `static` chooses one of the two kinds.
    """
    found = topics_of(bag, [TF])
    found = [name for name in found if name in ("/tf", "/tf_static")] or found
    return [name for name in found if static in (None, name.endswith("_static"))]


def wrong_topic(bag: MessageSource, problem: str, types: Collection[str]) -> InputError:
    """Return the error for a topic that cannot be used, with a list of those that can."""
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
    tree: TransformBuffer, topic: str, message: Any, arrival: float | None = None
) -> None:
    """Put the transforms of a TFMessage into a tree."""
    for transform in message.transforms:
        tree.add(transform, arrival, static=topic.endswith("_static"))


class BagPreview:
    """An early message of each of some topics, and the TF tree as it is near the bag's start."""

    def __init__(self, bag: MessageSource, topics: Iterable[str], tree: TransformBuffer) -> None:
        """Read the bag's first transforms into `tree`."""
        self._bag, self.tree = bag, tree
        self.samples: dict[str, Any] = {}  # Each topic's early message with the most points.
        self.points: dict[str, int] = {}  # The number of those points.
        wanted = Counter({name: min(_SAMPLES, bag.topics[name].count) for name in topics})
        for name, _, message in bag.messages(list(wanted)):
            if wanted[name] > 0:
                self._sample(name, message)
                wanted[name] -= 1
            if not +wanted:
                break
        self.static: dict[str, Any] = {}  # Each frame's first static transform.
        for _, _, message in bag.messages(tf_topics(bag, static=True)):
            for transform in message.transforms:
                self.static.setdefault(frame_name(transform.child_frame_id), transform)
        for transform in self.static.values():
            tree.add(transform, static=True)
        frames, start = {self.frame(topic) for topic in self.samples} - {""}, None
        for name, time, message in bag.messages(tf_topics(bag, static=False)):
            add_transforms(tree, name, message)
            start = time if start is None else start
            if time > start + _TF_SECONDS and all(map(tree.knows, frames)):
                break

    def _sample(self, topic: str, message: Any) -> None:
        points = 0
        with suppress(InputError):
            points = len(decode(message)) if self._bag.topics[topic].type in SCAN_TYPES else 0
        if points > self.points.get(topic, -1):
            self.samples[topic], self.points[topic] = message, points

    def frame(self, topic: str) -> str:
        """Return the frame that a topic's messages name, which may be empty."""
        return frame_name(self.samples[topic].header.frame_id) if topic in self.samples else ""

    def joins(self, frame: str, target: str) -> bool:
        """Tell whether TF ever joins two frames. The whole bag is read before the answer is no."""
        messages = self._bag.messages(tf_topics(self._bag))
        while self.tree.root(frame) != self.tree.root(target):
            if (found := next(messages, None)) is None:
                return False
            add_transforms(self.tree, found[0], found[2])
        return True
