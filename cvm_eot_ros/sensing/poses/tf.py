"""The pose of a sensor whose frame is in the TF tree."""

import numpy as np

from cvm_eot_ros.sensing.frames import is_ground
from cvm_eot_ros.sensing.poses.source import PoseContext, PoseSource, RawScan, SensorPose


class TfPose(PoseSource):
    """Looks up the transform from the scan's frame to the world frame."""

    def __init__(self, context: PoseContext) -> None:
        self._context = context

    def tf_frame(self, frame: str) -> str:
        """Return the scan's own frame."""
        return frame

    def moves_during_scan(self, frame: str) -> bool:
        """Tell whether a transform on the way to the world frame is not static."""
        tree = self._context.tree
        return not (tree.is_rigid(frame) and tree.is_rigid(self._context.world))

    def pose(self, raw: RawScan, delay: float = 0.0, *, nearest: bool = False) -> SensorPose | None:
        """Return the pose of the scan's frame or, if that is the world's, of the sensor's frame."""
        context, frame = self._context, raw.frame
        tree, world = context.tree, context.world
        if frame == world and raw.bearing is None:
            if tree.root(context.own_frame) == tree.root(world):
                frame = context.own_frame
            elif is_ground(world) or not (len(context.network.sensors) == 1 or tree.knows(world)):
                return None
            else:  # Nothing speaks against the world frame being this sensor's own.
                return context.sensor_pose(raw, np.eye(4))
        matrix = tree.lookup(world, frame, raw.scan.time + delay, nearest=nearest)
        return context.sensor_pose(raw, matrix)
