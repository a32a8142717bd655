"""Finds the sensors of a bag, for a user who has no network file yet."""

import math
import re
from collections import defaultdict
from collections.abc import Sequence
from typing import Any

from cvm_eot_ros.errors import warn
from cvm_eot_ros.recordings.bags.preview import BagPreview, topics_of, wrong_topic
from cvm_eot_ros.recordings.bags.stamp_preview import pattern_of
from cvm_eot_ros.recordings.bags.storage import MessageSource
from cvm_eot_ros.sensing import layouts
from cvm_eot_ros.sensing.clouds import read_returns
from cvm_eot_ros.sensing.frames import GROUND_FRAMES, PLATFORM_FRAMES
from cvm_eot_ros.sensing.layouts import POSE_TYPES, SCAN_TYPES
from cvm_eot_ros.sensing.timing.clocks import Clocks
from cvm_eot_ros.sensing.transforms import TransformBuffer
from cvm_eot_ros.settings.checks import safe_name
from cvm_eot_ros.settings.sensor import Sensor

_SHARED_FRAMES = ("", *GROUND_FRAMES, *PLATFORM_FRAMES)  # Several sensors may publish in these.
_SENSOR_TYPE = re.compile(r"scan|cloud|packet|radar|lidar|laser|livox|velodyne|ouster", re.I)
_MAX_RADAR_POINTS = 5000  # An imaging radar has fewer in a scan, and an FMCW lidar far more.
_MIN_POINT_SHARE = 0.9  # A topic with this share of the most points has the whole of a sensor.
_MIN_SCANS = 10  # Beside a topic with more messages than this, one with a single message is a map.
_RADAR = {"returns": "volume", "noise": 0.01, "range_noise": 0.15, "bearing_noise": 0.01}
"""The noise of a typical automotive radar: 15 cm in range, and half a degree in bearing."""


def _one_topic_per_sensor(bag: MessageSource, preview: BagPreview) -> list[str]:
    """Choose one topic for each frame, so that a sensor published in several forms counts once."""
    groups = defaultdict(list)
    longest = max(bag.topics[topic].count for topic in preview.samples)
    for topic in sorted(preview.samples):
        shared = preview.frame(topic) in _SHARED_FRAMES or topic.endswith("/detections")
        groups[topic if shared else preview.frame(topic)].append(topic)
    chosen, skipped = [], []
    for topics in groups.values():
        most = max(preview.points[topic] for topic in topics)
        # A LaserScan is preferred, as it also states its field of view and its range.
        full = [topic for topic in topics if preview.points[topic] >= _MIN_POINT_SHARE * most]
        best = max(full, key=lambda topic: layouts.is_laser_scan(preview.samples[topic]))
        twins = {t: bag.topics[t].type.split("/")[-1] for t in topics if t != best}
        skipped += [f"{topic} ({kind}, the same sensor as {best})" for topic, kind in twins.items()]
        if bag.topics[best].count == 1 and longest > _MIN_SCANS:
            skipped.append(f"{best} (one message, like a map)")
        else:
            chosen.append(best)
    notes = [f"{', '.join(skipped)}; --topic chooses otherwise"] if skipped else []
    others = {n: bag.topics[n].type for n in sorted({*bag.topics} - {*topics_of(bag, SCAN_TYPES)})}
    if unread := [f"{name} ({kind})" for name, kind in others.items() if _SENSOR_TYPE.search(kind)]:
        notes.append(f"{', '.join(unread)}, which cannot be read; record PointCloud2 to use them")
    if notes:
        warn(f"left out {'. Also '.join(notes)}")
    return chosen


def _is_radar(message: Any) -> bool:
    """Recognise a radar by its type of message, or by Doppler on few points."""
    if layouts.is_radar_scan(message):
        return True
    returns = read_returns(message)
    return returns.doppler is not None and len(returns.points) < _MAX_RADAR_POINTS


def _keys(bag: MessageSource, topic: str, message: Any, for_lidar: bool) -> dict[str, Any]:
    keys: dict[str, Any] = {"topic": topic}
    if for_lidar and _is_radar(message):
        keys |= _RADAR
    if layouts.is_laser_scan(message):
        angle = layouts.coverage(message)[1]
        if angle < math.tau and not pattern_of(bag, topic, Sensor(), Clocks()):
            keys["field_of_view"] = round(angle, 4)
        if 0 < message.range_max < math.inf:
            keys["range"] = keys["max_range"] = math.ceil(message.range_max * 1000) / 1000
    return keys


def discover_sensors(
    bag: MessageSource, topics: Sequence[str], pose_topic: str | None, for_lidar: bool
) -> dict[str, dict[str, Any]]:
    """Return the `sensors` section for these topics or, given none, for the whole bag.

    `for_lidar` says that the preset's defaults are a lidar's, and so do not suit a radar.
    """
    usable = topics_of(bag, SCAN_TYPES)
    for topic in topics:
        if topic not in usable:
            raise wrong_topic(bag, f"cannot track {topic}", SCAN_TYPES)
    if pose_topic is not None and pose_topic not in topics_of(bag, POSE_TYPES):
        raise wrong_topic(bag, f"no poses on {pose_topic}", POSE_TYPES)
    preview = BagPreview(bag, topics or usable, TransformBuffer())
    if not preview.samples:
        raise wrong_topic(bag, "found no readable scan", SCAN_TYPES)
    sensors: dict[str, dict[str, Any]] = {}
    for topic in sorted(preview.samples) if topics else _one_topic_per_sensor(bag, preview):
        name = safe_name(topic.removesuffix("/detections"))
        if name in sensors:
            name = safe_name(f"{name[:56]}_{len(sensors) + 1}")  # The cut leaves room for a number.
        keys = _keys(bag, topic, preview.samples[topic], for_lidar)
        sensors[name] = keys | {"pose_topic": pose_topic}
    return sensors
