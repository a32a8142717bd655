"""What the heights of its cells say about each cluster."""

import numpy as np

from cvm_eot_ros.geometry import Array, Mask
from cvm_eot_ros.joint.classes import ANY_SIZE, Classes
from cvm_eot_ros.joint.lidar.front_end import groups
from cvm_eot_ros.joint.lidar.front_end.segmentation import Segments
from cvm_eot_ros.joint.summaries.summary import Clusters
from cvm_eot_ros.settings.joint import Joint

_SPIKES = 0.08  # the share of a cluster's cells that may be an aerial, or a post that it touches
_LEVEL = 0.87  # of a cluster's top: what is higher than this is part of its crest
_TOO_LOW = 0.7  # of the least height of any class: a lower thing is followed once it arrives
_LEAST_POINTS = 3  # of an object
_SLACK = 0.1  # of a height
_LEGS = 0.55  # of a person's height


def measure_heights(
    clusters: Clusters, segments: Segments, bottoms: Array, tops: Array, classes: Classes
) -> None:
    """Fill in the fields about height, from the bottoms and the tops (n, 2)."""
    rays, _, labels, sizes = segments
    count = len(sizes)
    low = groups.nearly_highest(labels, tops[:, 0], count, _SPIKES)
    on_top = np.where(tops[:, 0] >= (_LEVEL * low)[labels], labels, -1)
    upper = groups.lowest(on_top, tops[:, 1], count)
    clusters.height_bounds[:, 0], clusters.height_bounds[:, 1] = (
        low,
        np.minimum(np.maximum(upper, low), ANY_SIZE),
    )

    length, lengthwise = groups.longest(*groups.bounds(labels, rays, count))
    clusters.flat_top = groups.spans_along(on_top, rays, lengthwise) / np.maximum(length, 1e-9)
    if classes.pedestrian is not None:
        least, greatest = classes.least[classes.pedestrian], classes.greatest[classes.pedestrian]
        tall = (
            (low > least[2] * (1 - _SLACK))
            & (low < greatest[2] * (1 + _SLACK))
            & (upper > classes.usual[classes.pedestrian, 2] * (1 - _SLACK))
        )
        clusters.person_like = tall & (length < greatest[0]) & (bottoms < _LEGS * low)


def may_be_objects(clusters: Clusters, joint: Joint, classes: Classes) -> Mask:
    """Return which clusters may by themselves be an object that is of interest."""
    apart = clusters.attached < 1 / 2
    if classes.declared and not joint.scenery:
        top, least = clusters.height_bounds, min(classes.least[:, 2].tolist())
        apart &= (top[:, 0] == 0) | (top[:, 1] > _TOO_LOW * least)
    worthwhile: Mask = (clusters.count >= _LEAST_POINTS) & (
        apart | (clusters.newly_occupied > 1 / 2)
    )
    return worthwhile
