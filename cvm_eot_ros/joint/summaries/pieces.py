"""Joining a vehicle's roof and windows to the body in front of them.

Glass returns little, and the beams fall far apart on a roof, so a car comes in pieces.
"""

import numpy as np

from cvm_eot_ros.geometry import Array
from cvm_eot_ros.joint.classes import Classes
from cvm_eot_ros.joint.summaries import groups
from cvm_eot_ros.joint.summaries.segments import Segments, relabelled
from cvm_eot_ros.pairs import least_of, near_pairs

_BROAD = 0.6  # of a class's least width: a narrower cluster is no body
_RAISED = 0.4  # of a class's least height: what begins below this stands on the ground itself
_QUARTER_TURN = np.array([-1.0, 1.0])


def join_pieces(segments: Segments, bottoms: Array, tops: Array, classes: Classes) -> Segments:
    """Join each raised cluster to the one that hides its foot, if together they make a vehicle.

    `bottoms` and `tops` are the heights of the cells.
    """
    rays, _, labels, sizes = segments
    if (count := len(sizes)) < 2 or (kind := classes.vehicle) is None:
        return segments
    least, (length, _, height) = classes.least[kind].tolist(), classes.greatest[kind].tolist()
    low = groups.highest(labels, tops, count) < height
    (pieces,) = (low & (groups.lowest(labels, bottoms, count) > _RAISED * least[2])).nonzero()
    near, far = groups.bounds(labels, rays, count)
    (bodies,) = (low & (groups.longest(far - near)[0] > _BROAD * least[1])).nonzero()
    centres = groups.centres(labels, rays, count)
    reach = np.full(len(bodies), length / 2)
    body, piece = near_pairs(centres.take(bodies, axis=0), reach, centres.take(pieces, axis=0))
    if not len(body):
        return segments
    body, piece = bodies[body], pieces[piece]

    # The piece lies behind the body, and within its breadth as the sensor sees that.
    x, y = centres[:, 0], centres[:, 1]
    ranges = np.hypot(x, y) + 1e-9
    right, left = groups.reaches(labels, rays, centres[:, ::-1] * _QUARTER_TURN / ranges[:, None])
    aside = (y[piece] * x[body] - x[piece] * y[body]) / ranges[piece]
    behind = (ranges[piece] > ranges[body]) & (aside < left[body]) & (aside > right[body])
    body, piece = body[behind], piece[behind]
    if not len(body):
        return segments
    spans = np.maximum(far[body], far[piece]) - np.minimum(near[body], near[piece])
    fits = groups.fit_within(spans, *classes.usual[kind, :2].tolist())
    body, piece = body[fits], piece[fits]
    whole = groups.sizes(piece, count)[body] == 0
    body, piece = body[whole], piece[whole]
    best = least_of(piece, -sizes[body])
    parents = np.arange(count)
    parents[piece[best]] = body[best]
    return relabelled(segments, groups.regrouped(labels, parents))
