"""The height of each cluster, and the shape of its top."""

import numpy as np

from cvm_eot_ros.geometry import Array, Mask
from cvm_eot_ros.joint.lidar.back_end.clusters import LEAST_HEIGHT, LEAST_POINTS
from cvm_eot_ros.joint.lidar.front_end import groups
from cvm_eot_ros.joint.lidar.front_end.segmentation import Segments
from cvm_eot_ros.joint.parameters import ANY_SIZE, Parameters
from cvm_eot_ros.joint.summaries.summary import Clusters

_SPIKES = 0.08  # This share of a cluster's voxels may be an aerial, or a post that it touches.
_LEVEL = 0.87  # A voxel above this share of a cluster's height is part of its top.
_MARGIN = 0.1  # A person's measured height may be wrong by this share.
_LEGS = 0.55  # A person's points reach below this share of the height, which a sign's do not.


def measure_heights(
    clusters: Clusters, segments: Segments, bottoms: Array, tops: Array, params: Parameters
) -> None:
    """Fill in the fields about height, from the bottoms and the tops (n, 2)."""
    rays, _, labels, sizes = segments
    count = len(sizes)
    low = groups.nearly_highest(labels, tops[:, 0], count, _SPIKES)
    on_top = np.where(tops[:, 0] >= (_LEVEL * low)[labels], labels, -1)
    upper = groups.lowest(on_top, tops[:, 1], count)
    clusters.height_bounds[:, 0] = low
    clusters.height_bounds[:, 1] = np.minimum(np.maximum(upper, low), ANY_SIZE)

    length, lengthwise = groups.longest(*groups.bounds(labels, rays, count))
    clusters.flat_top = groups.spans_along(on_top, rays, lengthwise) / np.maximum(length, 1e-9)
    if (person := params.pedestrian) is not None:
        height, below, above = person.height, 1 - _MARGIN, 1 + _MARGIN
        tall = (low > height.least * below) & (low < height.greatest * above)
        tall &= upper > height.usual * below
        clusters.person_like = tall & (length < person.length.greatest) & (bottoms < _LEGS * low)


def may_be_objects(clusters: Clusters, params: Parameters) -> Mask:
    """Return which clusters may initiate a track, as `Cluster.may_be_object` will decide."""
    apart = clusters.attached < 1 / 2
    if params.declared and not params.publish_scenery:
        low, high = clusters.height_bounds.T
        apart &= (low == 0) | (high > LEAST_HEIGHT * params.least_height)
    possible: Mask = (clusters.count >= LEAST_POINTS) & (apart | (clusters.newly_occupied > 1 / 2))
    return possible
