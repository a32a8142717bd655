"""Streams a network's scans from a bag, in the world frame and in time order."""

import math
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial

from cvm_eot_ros.data import Scan
from cvm_eot_ros.errors import InputError, warn
from cvm_eot_ros.recordings.bags.ordering import in_time_order
from cvm_eot_ros.recordings.bags.preview import (
    BagPreview,
    add_transforms,
    tf_topics,
    topics_of,
    wrong_topic,
)
from cvm_eot_ros.recordings.bags.stamp_preview import StampPreview, pattern_of
from cvm_eot_ros.recordings.bags.storage import MessageSource
from cvm_eot_ros.recordings.bags.world_frame import choose_world
from cvm_eot_ros.recordings.opened import RecordedAs, Recording
from cvm_eot_ros.sensing.layouts import SCAN_TYPES
from cvm_eot_ros.sensing.locate import Locator
from cvm_eot_ros.sensing.poses.choice import choose_pose_source
from cvm_eot_ros.sensing.poses.source import PoseContext
from cvm_eot_ros.sensing.timing.clocks import Stream
from cvm_eot_ros.sensing.transforms import TransformBuffer
from cvm_eot_ros.settings.network import Network
from cvm_eot_ros.settings.sensor import Sensor


def _scan_topics(bag: MessageSource, network: Network, topics: Sequence[str]) -> dict[str, str]:
    """Return the topic of each sensor whose scans are read. The other nodes only relay."""
    wanted = {name: network.scan_topic(name) for name in network.sensors}
    for topic in topics:
        if topic not in wanted.values():
            raise wrong_topic(bag, f"no sensor of the network has the topic {topic}", SCAN_TYPES)
    wanted = {name: topic for name, topic in wanted.items() if not topics or topic in topics}
    usable = topics_of(bag, SCAN_TYPES)
    recorded = {name: topic for name, topic in wanted.items() if topic in usable}
    if silent := [name for name in wanted if name not in recorded]:
        for name in silent:
            if topics or not recorded or network.sensors[name].topic != Sensor.topic:
                problem = f"sensors.{name}.topic: no scans on {wanted[name]}"
                raise wrong_topic(bag, problem, SCAN_TYPES)
        warn(f"{bag.path} has no scans of {', '.join(silent)}; such a node only relays")
    return recorded


class BagScans:
    """Checks a bag against a network and previews it, so that it can then be read many times."""

    def __init__(self, bag: MessageSource, network: Network, topics: Sequence[str]) -> None:
        if len(network.sensors) == len(topics) == 1:
            lone = {name: replace(s, topic=topics[0]) for name, s in network.sensors.items()}
            network = replace(network, sensors=lone)
        self._bag, self._topics = bag, _scan_topics(bag, network, topics)
        tree = TransformBuffer(world=network.frame and network.world)
        contexts = {name: PoseContext(network, name, tree) for name in self._topics}
        sources = {name: choose_pose_source(context) for name, context in contexts.items()}
        offsets = {topic: network.sensors[n].clock_offset for n, topic in self._topics.items()}
        self._count = sum(bag.topics[topic].count for topic in offsets)
        for name, source in sources.items():
            for key, _, topic, types in source.inputs:
                if topic not in topics_of(bag, types):
                    raise wrong_topic(bag, f"sensors.{name}.{key}: no poses on {topic}", types)
                offsets[topic] = 0.0
        self._preview = preview = BagPreview(bag, offsets, tree)
        frames = {n: preview.frame(t) or contexts[n].own_frame for n, t in self._topics.items()}
        self._world = world = choose_world(bag, network, sources, frames, preview)
        self._stamps = StampPreview(bag, offsets, {f: tree.chosen.get(f) for f in world.moving})
        self._network = replace(network, frame=world.frame)
        self._patterns, self._recorded_as = {}, {}
        for name, topic in self._topics.items():
            clocks = self._stamps.clocks()
            shift = clocks.correctors[Stream(topic)].shift
            self._recorded_as[name] = RecordedAs(frames[name], frames[name] == world.frame, shift)
            self._patterns[name] = pattern_of(bag, topic, network.sensors[name], clocks)

    def recording(self) -> Recording:
        """Return the bag as a recording."""
        counts: Counter[str] = Counter()
        fields: dict[str, str] = {}
        scans = partial(self._scans, counts, fields)
        found = self._world.pose_topics, fields, self._recorded_as
        return Recording(self._network, scans, self._count, self._bag.files, [], counts, *found)

    def _new_tree(self) -> TransformBuffer:
        """Return a TF tree for one pass, which knows from the start what the preview has found."""
        tree = TransformBuffer(self._stamps.clocks(), self._world.frame)
        tree.used |= self._world.moving
        tree.chosen |= self._preview.tree.chosen
        for transform in self._preview.static.values():
            tree.add(transform, static=True)
        for root in self._preview.tree.optical_roots:
            tree.upright_root(root)
        return tree

    def _scans(self, counts: Counter[str], doppler_fields: dict[str, str]) -> Iterator[Scan]:
        """Yield the scans in time order, and count what is refused or dropped."""
        tree, network = self._new_tree(), self._network
        locators = {name: Locator(network, name, tree, p) for name, p in self._patterns.items()}
        scan = None
        try:
            for scan in in_time_order(self._located(locators, tree), locators, counts):
                if field := locators[scan.sensor].doppler_field:
                    doppler_fields[scan.sensor] = field
                for text in locators[scan.sensor].take_warnings():
                    warn(text)
                yield scan
        finally:
            unreadable = self._bag.unreadable.total()
            counts += Counter(refused_messages=unreadable, refused_transforms=tree.refused)
            for locator in locators.values():
                counts += locator.counts
        remaining = [text for locator in locators.values() for text in locator.take_warnings()]
        if scan is None:
            cause = ". ".join(remaining) or "none is readable and has a pose"
            raise InputError(f"{self._bag.path}: no scan is usable. {cause}")
        for text in remaining:
            warn(text)

    def _located(self, locators: dict[str, Locator], tree: TransformBuffer) -> Iterator[Scan]:
        """Play the bag into the locators as a node would, on the recorder's clock."""
        callbacks: dict[str, list[Callable[..., list[Scan]]]] = defaultdict(list)
        for name, locator in locators.items():
            callbacks[self._topics[name]].append(locator.add_scan)
            for item in locator.source.inputs:
                callbacks[item.topic].append(partial(locator.add_pose, item.topic))
        transforms = tf_topics(self._bag)
        for topic, time, message in self._bag.messages({*callbacks, *transforms}):
            if topic in transforms:
                add_transforms(tree, topic, message, time)
            for callback in callbacks[topic]:
                yield from callback(message, time, time)
            for locator in locators.values():
                yield from locator.poll(time)
        for locator in locators.values():
            yield from locator.poll(math.inf)
