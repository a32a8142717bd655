"""A 3-D lidar's height and tilt, by a plane fitted to its ground, and a map of that ground."""

import numpy as np

from cvm_eot_ros.calibration.poses import pose_above, tilt_of
from cvm_eot_ros.geometry import Array
from cvm_eot_ros.joint.alignment.plane import cell_ids
from cvm_eot_ros.joint.alignment.scales import AlignmentScales
from cvm_eot_ros.joint.lidar.front_end.ground import GroundSegmenter
from cvm_eot_ros.joint.parameters import Parameters
from cvm_eot_ros.sensing.inspection import bounding_planes
from cvm_eot_ros.sensing.placing import placed

MIN_PATCHES = 30  # Fewer patches of ground than this do not give a reliable plane.
_SAMPLE = 3000  # For speed, planes are sought among about this many points.
_MIN_COSINE = 0.5  # A plane that is over 60 degrees from the guessed horizontal is a wall.


def pose_over_ground(points: Array, guess: Array, scales: AlignmentScales) -> Array | None:
    """Return a sensor's pose in its levelled frame, or None if it sees no ground.

    `points` are a 3-D scan in the sensor's own frame. The `guess` at its pose may be far off.
    """
    found = bounding_planes(points[:: len(points) // _SAMPLE + 1], np.random.default_rng(0))
    up = guess[2, :3]
    planes = sorted(found, key=lambda plane: bool(plane.normal @ up < 0))  # Ceilings come last.
    trials = [pose_above(p.normal, p.distance) for p in planes if abs(p.normal @ up) > _MIN_COSINE]
    for trial in [*trials, tilt_of(guess)]:
        patches = ground_patches(placed(points, trial), trial, scales)
        if len(patches) >= MIN_PATCHES:
            patches = placed(patches, np.linalg.inv(trial))
            mean = patches.mean(axis=0)
            normal = np.linalg.svd(patches - mean, full_matrices=False)[2][-1]
            normal *= np.sign(normal @ trial[2, :3])
            return pose_above(normal, -float(normal @ mean))
    return None


def ground_patches(points: Array, pose: Array, scales: AlignmentScales) -> Array:
    """Return the means (n, 3) of the patches of bare ground in a levelled scan from this pose."""
    ground, ceiling = GroundSegmenter(Parameters(scales.joint)), scales.joint.height
    heights = ground.heights(0.0, points, pose[:3, 3])
    if heights is None:
        return np.empty((0, 3))
    points, heights = points[heights < ceiling], heights[heights < ceiling]
    patch = np.unique(cell_ids(points, scales.ground_patch), return_inverse=True)[1]
    sums = np.column_stack([np.bincount(patch, axis) for axis in points.T])
    bare = np.bincount(patch, np.abs(heights) > ground.clearance) == 0
    return np.asarray((sums / np.bincount(patch)[:, None])[bare])
