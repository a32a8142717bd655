"""The pose of a sensor on a platform that publishes its pose or odometry."""

from typing import Any

import numpy as np

from cvm_eot_ros.geometry import Array
from cvm_eot_ros.sensing.frames import frame_name, with_optical_turn
from cvm_eot_ros.sensing.layouts import POSE_TYPES
from cvm_eot_ros.sensing.poses.history import NoPose, PoseHistory, sample_of
from cvm_eot_ros.sensing.poses.source import PoseContext, PoseInput, PoseSource, RawScan, SensorPose
from cvm_eot_ros.sensing.rotations import euler_pose


class TopicPose(PoseSource):
    """Chains three transforms: sensor to platform, platform to the topic's frame, that to world."""

    def __init__(self, context: PoseContext, configured: str) -> None:
        self._context, mount = context, context.sensor.mount
        self._topic = str(context.network.pose_topic(context.name))
        self.inputs = [PoseInput("pose_topic", configured, self._topic, POSE_TYPES)]
        self._mount = None if mount is None else euler_pose(mount[:3], mount[3:])
        self._history: PoseHistory | None = None
        self._parent = self._platform = ""  # The two frames that the messages name, if they do.

    def add(self, topic: str, message: Any, time: float) -> None:
        """Keep a pose of the platform, and warn if the poses jump."""
        self._parent = frame_name(message.header.frame_id)
        pose = getattr(message.pose, "pose", message.pose)
        sample = sample_of(pose.position, pose.orientation)
        parent = self._parent or self._context.world
        if self._history is None or self._history.parent != parent:
            self._history = PoseHistory(topic, parent)
        self._history.add(time, sample)
        self._platform = frame_name(getattr(message, "child_frame_id", ""))
        if jump := self._history.jump:
            cure = "Tracks may break: use a continuous pose, such as odometry, as `pose_topic`"
            self._context.warn(f"the pose on {topic} jumps {jump}. {cure}", "jump")

    def tf_frame(self, frame: str) -> str:
        """Return the frame that the poses are in."""
        return self._parent

    def moves_during_scan(self, frame: str) -> bool:
        """Return true, as a platform may always be moving."""
        return True

    def pose(self, raw: RawScan, delay: float = 0.0, *, nearest: bool = False) -> SensorPose | None:
        """Return the pose, interpolated between two messages."""
        context, history, time = self._context, self._history, raw.scan.time + delay
        if history is None:
            raise NoPose(f"no pose has come on {self._topic}")
        to_world = context.tree.lookup(context.world, history.parent, time, nearest=nearest)
        platform = history.at(history.nearest(time) if nearest else time)
        mount = self._mounting(raw.frame, history.parent, time, nearest)
        return context.sensor_pose(raw, to_world @ platform @ mount)

    def _mounting(self, frame: str, parent: str, time: float, nearest: bool) -> Array:
        """Return the sensor's pose on the platform: as configured, or from TF, or else zero."""
        if self._mount is not None:
            return with_optical_turn(self._mount, frame)
        tree = self._context.tree
        frame = self._context.own_frame if frame == self._context.world else frame
        root = tree.root(frame)
        # If the poses' frame has the same root, that root is the ground and not the platform.
        fallback = frame if root == tree.root(parent) else root
        named = (name for name in (self._platform, "base_link") if tree.root(name) == root)
        platform = next(named, fallback)
        if platform == frame == root:
            return with_optical_turn(np.eye(4), frame)
        return tree.lookup(platform, frame, time, nearest=nearest)
