"""Joining a vehicle's roof and windows to the body in front of them.

Glass returns little, and the beams fall far apart on a roof, so a car comes in pieces.
"""

import numpy as np

from cvm_eot_ros.geometry import Array
from cvm_eot_ros.joint.classes import Classes
from cvm_eot_ros.joint.lidar.front_end import groups
from cvm_eot_ros.joint.lidar.front_end.segmentation import Segments, relabelled
from cvm_eot_ros.pairs import least_of

_BROAD = 0.6  # of a class's least width: a narrower cluster is no body
_RAISED = 0.4  # of a class's least height: what begins below this stands on the ground itself


def join_vehicle_parts(
    segments: Segments, bottoms: Array, tops: Array, classes: Classes
) -> Segments:
    """Join each raised cluster to the one that hides its foot, if together they make a vehicle.

    `bottoms` and `tops` are the heights of the cells.
    """
    rays, _, labels, sizes = segments
    if (count := len(sizes)) < 2 or (kind := classes.vehicle) is None:
        return segments
    least, (length, _, height) = classes.least[kind].tolist(), classes.greatest[kind].tolist()
    low = groups.highest(labels, tops, count) < height
    pieces = low & (groups.lowest(labels, bottoms, count) > _RAISED * least[2])
    near, far = groups.bounds(labels, rays, count)
    bodies = low & (groups.longest(near, far)[0] > _BROAD * least[1])
    body, piece = groups.behind(labels, rays, bodies, pieces, length / 2)
    if not len(body):
        return segments
    spans = np.maximum(far[body], far[piece]) - np.minimum(near[body], near[piece])
    fits = groups.fit_within(spans, *classes.usual[kind, :2].tolist())
    (joined,) = (fits & (groups.how_many(piece, fits, count)[body] == 0)).nonzero()
    if not len(joined):
        return segments
    best = joined[least_of(piece[joined], -sizes[body[joined]])]
    parents = np.arange(count)
    parents[piece[best]] = body[best]
    return relabelled(segments, groups.regrouped(labels, parents))
