"""Joining a vehicle's roof and windows to the body in front of them.

Glass returns little, and the beams fall far apart on a roof, so a car comes in pieces.
"""

import numpy as np

from cvm_eot_ros.geometry import Array
from cvm_eot_ros.joint.lidar.front_end import groups
from cvm_eot_ros.joint.lidar.front_end.segmentation import Segments, relabelled
from cvm_eot_ros.joint.parameters import ClassPrior
from cvm_eot_ros.pairs import least_of

_BROAD = 0.6  # A vehicle's body shows at least this share of its class's least width.
_RAISED = 0.4  # A roof or a window starts above this share of the class's least height.


def join_vehicle_parts(
    segments: Segments, bottoms: Array, tops: Array, prior: ClassPrior | None
) -> Segments:
    """Join each raised cluster to the one that occludes its base, if together they make a vehicle.

    `bottoms` and `tops` are the heights of the voxels.
    """
    rays, _, labels, sizes = segments
    if (count := len(sizes)) < 2 or prior is None:
        return segments
    length, height = prior.length.greatest, prior.height.greatest
    low = groups.highest(labels, tops, count) < height
    pieces = low & (groups.lowest(labels, bottoms, count) > _RAISED * prior.height.least)
    near, far = groups.bounds(labels, rays, count)
    bodies = low & (groups.longest(near, far)[0] > _BROAD * prior.width.least)
    body, piece = groups.behind(labels, rays, bodies, pieces, length / 2)
    if not len(body):
        return segments
    spans = np.maximum(far[body], far[piece]) - np.minimum(near[body], near[piece])
    fits = groups.fit_within(spans, prior.length.usual, prior.width.usual)
    (joined,) = (fits & (groups.how_many(piece, fits, count)[body] == 0)).nonzero()
    if not len(joined):
        return segments
    best = joined[least_of(piece[joined], -sizes[body[joined]])]
    parents = np.arange(count)
    parents[piece[best]] = body[best]
    return relabelled(segments, groups.regrouped(labels, parents))
