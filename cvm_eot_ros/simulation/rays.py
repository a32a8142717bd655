"""Ray casting in one plane, against line segments, for a lidar with a single beam."""

import numpy as np

from cvm_eot_ros.geometry import Array, Indices, wrap


def cast_rays(starts: Array, ends: Array, count: int) -> tuple[Array, Array, Indices]:
    """Return the bearing, range and segment of the first hit of each ray that hits anything.

    `count` rays leave the origin at equal angles, the first along +x. The segments run from
    `starts` (n, 2) to `ends` (n, 2). Hits are in order of bearing, from -pi. Each segment is tried
    only against the rays between its ends, so the cost follows the number of crossings.
    """
    step = 2 * np.pi / count
    start_bearing = np.arctan2(starts[:, 1], starts[:, 0])
    sweep = wrap(np.arctan2(ends[:, 1], ends[:, 0]) - start_bearing)
    low = start_bearing + np.minimum(sweep, 0)
    # The margin keeps a ray through a corner from slipping between its two segments.
    first = np.ceil(low / step - 1e-9).astype(np.intp)
    crossings = np.floor((low + np.abs(sweep)) / step + 1e-9).astype(np.intp) - first + 1
    along = ends - starts
    moment = starts[:, 0] * along[:, 1] - starts[:, 1] * along[:, 0]
    crossings[np.abs(sweep) < 1e-9] = 0  # The segment is seen edge on.
    crossings[np.abs(moment) < 1e-12] = 0  # It passes through the sensor, as its own wall would.

    segment = np.repeat(np.arange(len(starts)), crossings)
    ray = np.arange(len(segment)) + (first - (np.cumsum(crossings) - crossings))[segment]
    ray = (ray + count // 2) % count - count // 2
    bearing = ray * step
    across = np.cos(bearing) * along[segment, 1] - np.sin(bearing) * along[segment, 0]
    distance = moment[segment] / across

    order = np.lexsort((distance, ray))
    nearest = order[np.diff(ray[order], prepend=-count) > 0]
    return bearing[nearest], distance[nearest], segment[nearest]
