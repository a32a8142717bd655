"""Choosing the frame in which a bag is tracked, and warning if that frame may itself move."""

import warnings
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from cvm_eot_ros.errors import InputError, InputWarning
from cvm_eot_ros.recordings.bags.pose_topic_search import find_pose_topic
from cvm_eot_ros.recordings.bags.preview import BagPreview, topics_of
from cvm_eot_ros.recordings.bags.source import MessageSource
from cvm_eot_ros.recordings.message_types import POSE_TYPES
from cvm_eot_ros.sensing.clouds import frame_name
from cvm_eot_ros.sensing.poses.history import PLATFORM_FRAMES, is_ground
from cvm_eot_ros.sensing.poses.source import unplaced_notice
from cvm_eot_ros.sensing.transforms import TransformBuffer
from cvm_eot_ros.settings.network import Network


class WorldFrame(NamedTuple):
    """The frame in which a bag is tracked."""

    frame: str
    pose_topics: list[str]
    """Those that could place a sensor, the likeliest first."""
    moving: set[str]
    """The frames whose changing transforms place the sensors."""


def _anchors(network: Network, heard: Sequence[str], preview: BagPreview) -> dict[str, str]:
    """Return, for each sensor that needs TF, the frame from which that must lead to the world."""
    anchors = {}
    for name in heard:
        sensor, pose_topic = network.sensors[name], network.pose_topic(name)
        own = preview.frame(network.scan_topic(name)) or frame_name(sensor.frame or name)
        if sensor.position is None and (anchor := preview.frame(pose_topic) if pose_topic else own):
            anchors[name] = anchor
    return anchors


def _may_move(root: str, anchors: Sequence[str], tree: TransformBuffer) -> bool:
    """Tell whether the root of a TF tree seems to be on the sensors' platform, not the ground."""
    name = root.rpartition("/")[2]  # Without a robot's prefix.
    rigid = all(map(tree.is_rigid, anchors))
    return not is_ground(root) and (name in PLATFORM_FRAMES or rigid)


def _advice(poses: Sequence[str], topic: str | None) -> str:
    if not poses:
        return "If it moves, so will the walls: record its pose too, as TF, odometry or a pose"
    if topic is not None:
        return (
            f"It moves, so the walls will too. {topic} holds them still: add --pose-topic {topic} "
            f"or, in a network file, `pose_topic: {topic}`"
        )
    return (
        "If it moves, name its platform's pose with --pose-topic or, in a network file, "
        f"`pose_topic`. The bag has {', '.join(poses)}"
    )


def choose_world(
    bag: MessageSource, network: Network, heard: Sequence[str], preview: BagPreview
) -> WorldFrame:
    """Return the configured frame or the root of the TF tree, having checked that all reach it."""
    anchors, tree = _anchors(network, heard, preview), preview.tree
    poses = topics_of(bag, POSE_TYPES)
    # Beside a sensor with a position, a frame that TF does not know cannot stand for the world.
    fixed = any(network.sensors[name].position for name in heard)
    roots = Counter(
        tree.root(frame) for frame in anchors.values() if not fixed or tree.knows(frame)
    )
    world = roots.most_common(1)[0][0] if network.frame is None and roots else network.world
    if network.frame is None:
        world = tree.stand_upright(world)
    for name, anchor in anchors.items():
        if not preview.reach(anchor, world):
            hint = f" (the bag has {', '.join(poses)})" if poses else ""
            raise InputError(
                f"{bag.path}: no transform leads from {name}'s frame {anchor!r} to the world frame "
                f"{world!r}. Give the sensor a `position` or a `pose_topic`{hint} in a network "
                "file, or choose the sensors with --topic"
            )
    told = network.frame is not None or fixed or any(map(network.pose_topic, heard))
    if not told and _may_move(world, list(anchors.values()), tree):
        name, anchor = next(iter(anchors.items()))
        best = find_pose_topic(bag, network.scan_topic(name), poses, tree) if poses else None
        text = f"{unplaced_notice(name, anchor, world)}. {_advice(poses, best)}"
        warnings.warn(text, InputWarning, stacklevel=5)
        poses.sort(key=lambda topic: topic != best)
    links = {frame for anchor in anchors.values() for frame in tree.moving_between(world, anchor)}
    return WorldFrame(world, poses, links)
