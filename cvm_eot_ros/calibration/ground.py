"""A 3-D lidar's height and tilt over its ground, and a map of it to compare with others."""

import numpy as np

from cvm_eot_ros.calibration.poses import above, angles_of
from cvm_eot_ros.geometry import Array
from cvm_eot_ros.joint.alignment.bodies import places_of, point
from cvm_eot_ros.joint.lidar.front_end.ground import GroundSegmenter
from cvm_eot_ros.joint.parameters import Parameters
from cvm_eot_ros.sensing.inspection import bounding_planes
from cvm_eot_ros.sensing.placing import placed
from cvm_eot_ros.sensing.rotations import euler_pose
from cvm_eot_ros.settings.joint import Joint

PATCH = 2.0
"""In cluster gaps: the side of a patch of ground."""
_SAMPLE = 3000  # points, among which planes are sought
_NO_WALL = 0.5  # the cosine of the steepest tilt at which a sensor is taken to be mounted
_LEAST_PATCHES = 30


def level(points: Array, pose: Array, joint: Joint) -> Array | None:
    """Return a sensor's pose over its ground, at the origin and with no yaw, if it sees any.

    `points` are a scan in its own frame, and `pose` is a guess, which may be far off.
    """
    if points.shape[1] == 2:
        return None
    bounding = bounding_planes(points[:: len(points) // _SAMPLE + 1], np.random.default_rng(0))
    # A floor is preferred to what may be a ceiling.
    planes = sorted(bounding, key=lambda plane: bool(plane.normal @ pose[2, :3] < 0))
    guesses = [
        above(p.normal, p.distance) for p in planes if abs(p.normal @ pose[2, :3]) > _NO_WALL
    ]
    for guess in [*guesses, euler_pose((0, 0, 0), (*angles_of(pose)[:2], 0))]:
        found = patches(placed(points, guess), guess[:3, 3], joint)
        if len(found) >= _LEAST_PATCHES:
            found = placed(found, np.linalg.inv(guess))
            middle = found.mean(axis=0)
            normal = np.linalg.svd(found - middle, full_matrices=False)[2][-1]
            normal *= np.sign(normal @ guess[2, :3])
            return above(normal, -float(normal @ middle))
    return None


def patches(points: Array, origin: Array, joint: Joint) -> Array:
    """Return the middles (n, 3) of the patches of bare ground in an upright scan."""
    ground = GroundSegmenter(Parameters(joint))
    heights = ground.heights(0.0, points, origin)
    if heights is None:
        return np.empty((0, 3))
    points, heights = points[heights < joint.height], heights[heights < joint.height]
    patch = np.unique(
        places_of(point(points[:, :2]), PATCH * joint.cluster_gap), return_inverse=True
    )[1]
    middles = np.column_stack([np.bincount(patch, axis) for axis in points.T])
    bare = np.bincount(patch, np.abs(heights) > ground.clearance) == 0
    found: Array = (middles / np.bincount(patch)[:, None])[bare]
    return found
