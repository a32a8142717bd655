"""Converts tracks to the messages of other packages: vision_msgs and Autoware.

Those packages may not be installed, so each conversion is given the module with their types.
"""

import math
from collections.abc import Callable
from importlib import import_module
from typing import Any

import numpy as np
from geometry_msgs.msg import AccelWithCovariance, PoseWithCovariance, Vector3
from std_msgs.msg import Header
from unique_identifier_msgs.msg import UUID

from cvm_eot_ros.data import Report, Track
from cvm_eot_ros.ros.messages import conversion
from cvm_eot_ros.settings.network import Network

_UUID_BYTES = 16
_HEIGHT_VARIANCE = 0.2**2
"""The variance of a measured z, in m². The tracker estimates none, but is good to about 0.2 m."""


def _box(track: Track, network: Network) -> tuple[PoseWithCovariance, Vector3]:
    """Return the pose of the centre, and the full sizes.

    Consumers cannot take NaN. With no height, a box has its class's usual one, and stands on z = 0.
    """
    pose, (length, width) = conversion.pose_with_covariance(track), track.size.tolist()
    if math.isfinite(track.height + track.z):
        height, pose.pose.position.z = float(track.height), float(track.z)
        pose.covariance.reshape(6, 6)[2, 2] = _HEIGHT_VARIANCE
    else:
        kind = (network.joint.classes or {}).get(track.class_name)
        height = float(kind.height[1]) if kind else 0.0
        pose.pose.position.z = height / 2
    return pose, Vector3(x=length, y=width, z=height)


def detections_3d(types: Any, network: Network, report: Report, header: Header) -> Any:
    """Return a vision_msgs/Detection3DArray. A detection's one score is its existence."""
    detections = []
    for track in report.tracks:
        pose, size = _box(track, network)
        hypothesis = types.ObjectHypothesis(class_id=track.class_name, score=float(track.existence))
        detection = types.Detection3D(
            header=header,
            results=[types.ObjectHypothesisWithPose(hypothesis=hypothesis, pose=pose)],
            bbox=types.BoundingBox3D(center=pose.pose, size=size),
            id=str(track.id),
        )
        detections.append(detection)
    return types.Detection3DArray(header=header, detections=detections)


def tracked_objects(types: Any, network: Network, report: Report, header: Header) -> Any:
    """Return an autoware_perception_msgs/TrackedObjects."""
    objects = [_tracked_object(types, network, track) for track in report.tracks]
    return types.TrackedObjects(header=header, objects=objects)


def _tracked_object(types: Any, network: Network, track: Track) -> Any:
    pose, size = _box(track, network)
    labels, kinematics = types.ObjectClassification, types.TrackedObjectKinematics
    label = getattr(labels, track.class_name.upper(), None)
    # Only `joint` turns a track to face the way that it has gone.
    faces = network.filter == "joint" and track.moved
    within_its_error = track.velocity @ track.velocity <= track.covariance[2:4, 2:4].trace()
    unknown = AccelWithCovariance(covariance=conversion.UNKNOWN_VARIANCE * np.eye(6).ravel())
    return types.TrackedObject(
        object_id=UUID(uuid=np.array([*int(track.id).to_bytes(_UUID_BYTES, "little")], np.uint8)),
        existence_probability=float(track.existence),
        classification=[
            labels(label=label if isinstance(label, int) else labels.UNKNOWN, probability=1.0)
        ],
        kinematics=kinematics(
            pose_with_covariance=pose,
            twist_with_covariance=conversion.twist_with_covariance(track),
            acceleration_with_covariance=unknown,
            orientation_availability=kinematics.AVAILABLE if faces else kinematics.SIGN_UNKNOWN,
            is_stationary=bool(within_its_error or not track.moved),
        ),
        shape=types.Shape(type=types.Shape.BOUNDING_BOX, dimensions=size),
    )


_STANDARDS = {  # for each package, the name of its message and the conversion to it
    "vision_msgs": ("Detection3DArray", detections_3d),
    "autoware_perception_msgs": ("TrackedObjects", tracked_objects),
}


def load_standard(package: str, network: Network) -> tuple[type, Callable[[Report, Header], Any]]:
    """Return an installed package's message type, and the function that makes one."""
    types, (name, convert) = import_module(f"{package}.msg"), _STANDARDS[package]
    return getattr(types, name), lambda report, header: convert(types, network, report, header)
