"""A network's scans from a bag, in the world frame."""

import math
import warnings
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace

from cvm_eot_ros.data import Scan
from cvm_eot_ros.errors import InputError, InputWarning
from cvm_eot_ros.recordings.bags.ordering import in_time_order
from cvm_eot_ros.recordings.bags.preview import (
    BagPreview,
    add_transforms,
    tf_topics,
    topics_of,
    wrong_topic,
)
from cvm_eot_ros.recordings.bags.source import MessageSource
from cvm_eot_ros.recordings.bags.stamp_preview import StampPreview, pattern_of
from cvm_eot_ros.recordings.bags.world_frame import choose_world
from cvm_eot_ros.recordings.message_types import POSE_TYPES, SCAN_TYPES, TF
from cvm_eot_ros.recordings.opened import RecordedAs
from cvm_eot_ros.sensing.clouds import frame_name
from cvm_eot_ros.sensing.locate import Locator
from cvm_eot_ros.sensing.timing.clocks import Stream
from cvm_eot_ros.sensing.transforms import TransformBuffer
from cvm_eot_ros.settings.network import Network
from cvm_eot_ros.settings.sensor import Sensor


def _heard_sensors(bag: MessageSource, network: Network, topics: Sequence[str]) -> list[str]:
    """Return the sensors whose scans are read; the others only relay."""
    usable, poses = topics_of(bag, SCAN_TYPES), topics_of(bag, POSE_TYPES)
    wanted = {name: network.scan_topic(name) for name in network.sensors}
    for topic in topics:
        if topic not in wanted.values():
            raise wrong_topic(bag, f"no sensor of the network has the topic {topic}", SCAN_TYPES)
    wanted = {name: topic for name, topic in wanted.items() if not topics or topic in topics}
    heard = [name for name, topic in wanted.items() if topic in usable]
    for name, topic in wanted.items():
        if name in heard:
            if (pose := network.pose_topic(name)) and pose not in poses:
                raise wrong_topic(bag, f"sensors.{name}.pose_topic: no poses on {pose}", POSE_TYPES)
        elif topics or not heard or network.sensors[name].topic != Sensor.topic:
            raise wrong_topic(bag, f"sensors.{name}.topic: no scans on {topic}", SCAN_TYPES)
    if silent := [name for name in wanted if name not in heard]:
        text = f"{bag.path} has no scans of {', '.join(silent)}; such a node only relays"
        warnings.warn(text, InputWarning, stacklevel=4)
    return heard


class BagScans:
    """Checks a bag against a network, and then streams it as often as asked."""

    def __init__(self, bag: MessageSource, network: Network, topics: Sequence[str]) -> None:
        if len(network.sensors) == len(topics) == 1:
            lone = {name: replace(s, topic=topics[0]) for name, s in network.sensors.items()}
            network = replace(network, sensors=lone)
        self._bag = bag
        self.doppler_fields: dict[str, str] = {}
        self._heard = _heard_sensors(bag, network, topics)
        sensors = {name: network.sensors[name] for name in self._heard}
        offsets = {network.scan_topic(name): s.clock_offset for name, s in sensors.items()}
        self.count = sum(bag.topics[topic].count for topic in offsets)
        offsets |= dict.fromkeys(filter(None, map(network.pose_topic, self._heard)), 0.0)
        self._preview = preview = BagPreview(bag, offsets, network.frame and network.world)
        self._world = world = choose_world(bag, network, self._heard, preview)
        self.network, self.pose_topics = replace(network, frame=world.frame), world.pose_topics
        parents = {frame: preview.tree.chosen.get(frame) for frame in world.moving}
        self._timing = StampPreview(bag, offsets, parents)
        self._patterns = {
            name: pattern_of(bag, network.scan_topic(name), sensor, self._timing.clocks())
            for name, sensor in sensors.items()
        }
        self.sources, correctors = {}, self._timing.clocks().correctors
        for name, sensor in sensors.items():
            topic = network.scan_topic(name)
            frame = preview.frame(topic) or frame_name(sensor.frame or name)
            self.sources[name] = RecordedAs(
                frame, frame == world.frame, correctors[Stream(topic)].shift
            )

    def _transforms(self) -> TransformBuffer:
        """Return a buffer that knows from the start what the preview has found."""
        transforms = TransformBuffer(self._timing.clocks(), self._world.frame)
        transforms.used |= self._world.moving
        transforms.chosen |= self._preview.tree.chosen
        for transform in self._preview.static.values():
            transforms.add(transform, static=True)
        for root in self._preview.tree.stood_upright:
            transforms.stand_upright(root)
        return transforms

    def scans(self, counts: Counter[str]) -> Iterator[Scan]:
        """Yield the scans in time order, and count what is refused or dropped."""
        transforms = self._transforms()
        locators = {
            name: Locator(self.network, name, transforms, pattern)
            for name, pattern in self._patterns.items()
        }
        any_scan = False
        try:
            for scan in in_time_order(self._located(locators, transforms), self._heard, counts):
                any_scan = True
                if field := locators[scan.sensor].doppler_field:
                    self.doppler_fields[scan.sensor] = field
                _warn(locators[scan.sensor])
                yield scan
        finally:
            counts += Counter(
                refused_messages=self._bag.unreadable.total(),
                refused_transforms=transforms.refused,
            )
            for locator in locators.values():
                counts += locator.counts
        if not any_scan:
            causes = [text for locator in locators.values() for text in locator.take_warnings()]
            cause = ". ".join(causes) if causes else "none is readable and has a pose"
            raise InputError(f"{self._bag.path}: no scan is usable. {cause}")
        for locator in locators.values():
            _warn(locator)

    def _located(self, locators: dict[str, Locator], transforms: TransformBuffer) -> Iterator[Scan]:
        takers = defaultdict(list)
        for name, locator in locators.items():
            takers[self.network.scan_topic(name)].append(locator.add_scan)
            if pose_topic := self.network.pose_topic(name):
                takers[pose_topic].append(locator.add_pose)
        for topic, time, message in self._bag.messages({*takers, *tf_topics(self._bag)}):
            if self._bag.topics[topic].type == TF:
                add_transforms(transforms, topic, message, time)
            for take in takers[topic]:
                yield from take(message, time, time)
            for locator in locators.values():
                yield from locator.poll(time)
        for locator in locators.values():
            yield from locator.poll(math.inf)


def _warn(locator: Locator) -> None:
    for text in locator.take_warnings():
        warnings.warn(text, InputWarning, stacklevel=3)
