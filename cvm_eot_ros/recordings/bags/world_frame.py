"""Chooses the frame in which a bag is tracked, and warns if that frame may itself be moving."""

from collections import Counter
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import NamedTuple

from cvm_eot_ros.errors import InputError, warn
from cvm_eot_ros.recordings.bags.pose_topic_search import find_pose_topic
from cvm_eot_ros.recordings.bags.preview import BagPreview, topics_of
from cvm_eot_ros.recordings.bags.storage import MessageSource
from cvm_eot_ros.sensing.frames import PLATFORM_FRAMES, is_ground, unplaced_warning
from cvm_eot_ros.sensing.layouts import POSE_TYPES
from cvm_eot_ros.sensing.poses.source import PoseSource
from cvm_eot_ros.settings.network import Network


class WorldFrame(NamedTuple):
    """The frame in which a bag is tracked."""

    frame: str
    pose_topics: list[str]  # The topics that could place a sensor, the likeliest first.
    moving: set[str]  # The frames whose changing transforms place the sensors.


def choose_world(
    bag: MessageSource,
    network: Network,
    sources: Mapping[str, PoseSource],
    frames: Mapping[str, str],
    preview: BagPreview,
) -> WorldFrame:
    """Return the configured frame, or else the root of the TF tree, if all sensors reach it.

    `sources` and `frames` have each sensor's pose source and the frame of its scans.
    """
    tree, poses = preview.tree, topics_of(bag, POSE_TYPES)
    for source in sources.values():
        for topic in (item.topic for item in source.inputs if item.topic in preview.samples):
            with suppress(InputError):
                source.add(topic, preview.samples[topic], 0.0)
    found = {name: source.tf_frame(frames[name]) for name, source in sources.items()}
    tf_frames = {name: tf_frame for name, tf_frame in found.items() if tf_frame}
    # If one sensor is placed without TF, a frame that TF does not know cannot be the world's.
    without_tf = None in found.values()
    roots = Counter(tree.root(a) for a in tf_frames.values() if not without_tf or tree.knows(a))
    world = network.world
    if network.frame is None:
        world = tree.upright_root(roots.most_common(1)[0][0] if roots else world)
    for name, tf_frame in tf_frames.items():
        if not preview.joins(tf_frame, world):
            hint = f" (the bag has {', '.join(poses)})" if poses else ""
            raise InputError(
                f"{bag.path}: no transform leads from {name}'s frame {tf_frame!r} to the world "
                f"frame {world!r}. Give the sensor a `position` or a `pose_topic`{hint} in a "
                "network file, or choose the sensors with --topic"
            )
    configured = network.frame is not None or without_tf or any(s.inputs for s in sources.values())
    rigid = all(map(tree.is_rigid, tf_frames.values()))
    on_platform = not is_ground(world) and (world.rpartition("/")[2] in PLATFORM_FRAMES or rigid)
    if on_platform and not configured:
        name, tf_frame = next(iter(tf_frames.items()))
        best = find_pose_topic(bag, network.scan_topic(name), poses, tree) if poses else None
        warn(f"{unplaced_warning(name, tf_frame, world)}. {_advice(poses, best)}")
        poses.sort(key=lambda topic: topic != best)
    moving = {
        frame for tf_frame in tf_frames.values() for frame in tree.moving_between(world, tf_frame)
    }
    return WorldFrame(world, poses, moving)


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
