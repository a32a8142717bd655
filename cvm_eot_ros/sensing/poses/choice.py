"""Chooses a sensor's pose source. No other module knows which kinds there are."""

from cvm_eot_ros.sensing.poses.fixed import FixedPose
from cvm_eot_ros.sensing.poses.source import PoseContext, PoseRows, PoseSource
from cvm_eot_ros.sensing.poses.table import TablePose
from cvm_eot_ros.sensing.poses.tf import TfPose
from cvm_eot_ros.sensing.poses.topic import TopicPose


def choose_pose_source(context: PoseContext, rows: PoseRows | None = None) -> PoseSource:
    """Return the source for a sensor's keys, or for the `rows` that a recording lists for it."""
    sensor = context.sensor
    if rows is not None:
        return TablePose(context, rows)
    if sensor.position is not None:
        return FixedPose(context, sensor.position)
    if sensor.roll or sensor.pitch:
        context.warn(f"{context.name}: `roll` and `pitch` have no effect without `position`")
    return TfPose(context) if sensor.pose_topic is None else TopicPose(context, sensor.pose_topic)
