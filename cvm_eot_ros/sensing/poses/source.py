"""Where one sensor is: as configured, on a platform with a pose topic, or by TF."""

from typing import Any

import numpy as np

from cvm_eot_ros.geometry import Array
from cvm_eot_ros.sensing.clouds import frame_name
from cvm_eot_ros.sensing.frames import with_optical_turn
from cvm_eot_ros.sensing.poses.history import NoPose, PoseHistory, is_ground, sample_of
from cvm_eot_ros.sensing.rotations import euler_pose
from cvm_eot_ros.sensing.transforms import TransformBuffer
from cvm_eot_ros.settings.network import Network


def unplaced_notice(sensor: str, own_frame: str, root: str) -> str:
    """Return the warning for a sensor that nothing ties to the ground."""
    where = "its own frame" if root == own_frame else "the root of its TF tree"
    return (
        f"nothing places the sensor {sensor!r} in the world, so it is tracked in {where}, {root!r}"
    )


class Whereabouts:
    """Gives the pose of a sensor in the world frame."""

    def __init__(self, network: Network, name: str, transforms: TransformBuffer) -> None:
        self.world = network.world
        """Where no frame is configured, a lone sensor may end up with another."""
        self.may_choose_world = network.frame is None and len(network.sensors) == 1
        self.poses: PoseHistory | None = None
        """Those of the pose topic."""
        sensor = network.sensors[name]
        self.own_frame = frame_name(sensor.frame or name)
        self._name, self._tree = name, transforms
        self._lone = len(network.sensors) == 1
        self._pose_topic = network.pose_topic(name)
        self._platform = ""
        """The frame whose poses those are, if the messages name it."""
        mount, attitude = sensor.mount, (sensor.roll, sensor.pitch, sensor.yaw)
        self._mount = None if mount is None else euler_pose(mount[:3], mount[3:])
        self._fixed = None if sensor.position is None else euler_pose(sensor.position, attitude)

    def add_pose(self, message: Any, time: float) -> None:
        """Take a PoseStamped, PoseWithCovarianceStamped or Odometry of the sensor's platform."""
        pose = getattr(message.pose, "pose", message.pose)
        sample = sample_of(pose.position, pose.orientation)
        parent = frame_name(message.header.frame_id) or self.world
        if self.poses is None or self.poses.parent != parent:
            self.poses = PoseHistory(str(self._pose_topic), parent)
        self.poses.add(time, sample)
        self._platform = frame_name(getattr(message, "child_frame_id", ""))

    def choose_world(self, frame: str) -> str | None:
        """Settle for the root that the scans' frame does reach, and return a warning if so."""
        if self._pose_topic is not None and self.poses is None:
            return None
        self.may_choose_world = False
        root = self._tree.root(frame if self.poses is None else self.poses.parent)
        if root == self._tree.root(self.world):
            return None
        wanted, self.world = self.world, self._tree.stand_upright(root)
        if self.poses is not None or is_ground(root):
            return f"no transform leads to {wanted!r}, so {self._name} is tracked in {root!r}"
        notice = unplaced_notice(self._name, frame, self.world)
        return f"{notice}. If it moves, give it a `pose_topic` in the network file"

    def is_still(self, frame: str) -> bool:
        """Tell whether one pose serves for all of a scan in this frame."""
        if self._fixed is not None or frame == self.world:
            return True
        rigid = self._tree.is_rigid(frame) and self._tree.is_rigid(self.world)
        return self._pose_topic is None and rigid

    def pose(self, frame: str, time: float, *, rays: bool, nearest: bool = False) -> Array | None:
        """Return the (4, 4) pose, or None where the points need none and nothing gives one.

        `rays` says that they start at the origin of `frame`, whatever that is called.
        """
        tree = self._tree
        if self._fixed is not None:
            return None if frame == self.world else with_optical_turn(self._fixed, frame)
        if self._pose_topic is not None:
            if self.poses is None:
                raise NoPose(f"no pose has come on {self._pose_topic}")
            to_world = tree.lookup(self.world, self.poses.parent, time, nearest=nearest)
            platform = self.poses.at(self.poses.nearest(time) if nearest else time)
            return to_world @ platform @ self._mounting(frame, self.poses.parent, time, nearest)
        if frame != self.world or rays:
            return tree.lookup(self.world, frame, time, nearest=nearest)
        if tree.root(self.own_frame) == tree.root(self.world):
            return tree.lookup(self.world, self.own_frame, time, nearest=nearest)
        # The world is the sensor's own frame, unless its name or other sensors speak against it.
        return np.eye(4) if not is_ground(frame) and (self._lone or tree.knows(frame)) else None

    def _mounting(self, frame: str, parent: str, time: float, nearest: bool) -> Array:
        """Return the sensor's pose on its platform: as configured, or from TF, or else none."""
        if self._mount is not None:
            return with_optical_turn(self._mount, frame)
        tree, frame = self._tree, self.own_frame if frame == self.world else frame
        root = tree.root(frame)
        # A root that the poses' own frame shares is the ground, and no part of the platform.
        fallback = frame if root == tree.root(parent) else root
        named = (name for name in (self._platform, "base_link") if tree.root(name) == root)
        platform = next(named, fallback)
        if platform == frame == root:
            return with_optical_turn(np.eye(4), frame)
        return tree.lookup(platform, frame, time, nearest=nearest)
