"""Deciding which track each point of a lidar's outlines belongs to."""

import numpy as np

from cvm_eot_ros.estimation.belief import (
    LENGTH,
    POSITION,
    SIZES,
    WIDTH,
    YAW,
    covariance_of,
    mean_of,
)
from cvm_eot_ros.geometry import Array, Indices, rotation
from cvm_eot_ros.settings.joint import Joint
from cvm_eot_ros.tracking.pairs import assign, least_of, near_pairs, starts_of
from cvm_eot_ros.tracking.summary import COUNT, KEPT
from cvm_eot_ros.tracking.table import CONFIRMED, TrackTable

_GATE = 9.0  # squared standard deviations outside a box


def claim_points(
    table: TrackTable, clusters: Array, points: Array, owner: Indices, joint: Joint
) -> Indices:
    """Return the track of each point (n, 2) of the clusters `owner`, or -1 for none.

    Each track gets its best cluster in a matching over all tracks, then any other piece that fits
    its box. Where two objects have run into one cluster, it is divided point by point.
    """
    track, point, body, distance = _distances(table, points, joint)
    if not len(track):
        return np.full(len(points), -1)
    runs = starts_of(track * len(clusters) + owner[point])
    bidder, cluster = track[runs], owner[point[runs]]
    fit = np.add.reduceat(np.maximum(1 - distance / _GATE, 0), runs) / clusters[cluster, KEPT]
    confirmed = table.life[:, CONFIRMED] > 0
    merit = fit * np.where(confirmed[bidder], 1, 0.6)
    best = np.zeros(len(clusters))
    np.maximum.at(best, cluster, merit)
    eligible = (fit > 0.1) & (merit >= 0.6 * best[cluster])
    main = assign(bidder, cluster, eligible * merit * np.log(2 + clusters[cluster, COUNT]))

    low, high = np.minimum.reduceat(body, runs), np.maximum.reduceat(body, runs)
    main_low, main_high = np.full((len(table), 2), -np.inf), np.full((len(table), 2), np.inf)
    main_low[bidder[main]], main_high[bidder[main]] = low[main], high[main]
    together = np.maximum(high, main_high[bidder]) - np.minimum(low, main_low[bidder])
    deviations = np.sqrt(covariance_of(table.beliefs).diagonal(0, 1, 2)[:, SIZES])
    # Scattered pieces may fill a box out to a common size, but only a whole cluster beyond that.
    sizes = mean_of(table.beliefs)[:, SIZES]
    room = np.minimum(sizes + 2 * deviations, 1.2 * np.array(joint.usual_size))
    room = np.maximum(np.maximum(room, sizes - joint.cluster_gap), main_high - main_low)
    room = np.where(np.isfinite(room), room, 0) + joint.cluster_gap
    pieces = ((fit > 0.4) & (together <= room[bidder]).all(axis=1)).nonzero()[0]
    pieces = pieces[least_of(cluster[pieces], -merit[pieces])]

    holder = np.full(len(clusters), -1)
    holder[cluster[pieces]] = bidder[pieces]
    holder[cluster[main]] = bidder[main]
    held = holder[owner]

    from_holder = np.full(len(points), 2 * _GATE)
    own = track == held[point]
    from_holder[point[own]] = distance[own]
    better = confirmed[track] & (distance < 3) & (distance + 2 < from_holder[point])
    better &= (np.add.reduceat(better, runs, dtype=int) >= 2).repeat(
        np.diff(runs, append=len(track))
    )
    rivals = better.nonzero()[0]
    rivals = rivals[least_of(point[rivals], distance[rivals])]
    held[point[rivals]] = track[rivals]
    return held


def _distances(
    table: TrackTable, points: Array, joint: Joint
) -> tuple[Indices, Indices, Array, Array]:
    """Return near pairs of track and point, the point in the body's frame, and its misfit."""
    mean, covariance = mean_of(table.beliefs), covariance_of(table.beliefs)
    axes = rotation(mean[:, YAW])
    along = (axes * (covariance[:, POSITION, POSITION] @ axes)).sum(axis=1)
    common = (
        along + covariance[:, [LENGTH, WIDTH], [LENGTH, WIDTH]] / 4 + (joint.cluster_gap / 2) ** 2
    )
    common += covariance[:, YAW, YAW, None].clip(max=0.1) * mean[:, [WIDTH, LENGTH]] ** 2 / 8
    # A measured edge is known far better than the hidden one opposite.
    lean = (axes * covariance[:, POSITION, SIZES]).sum(axis=1)
    reach = np.hypot(*(mean[:, SIZES] / 2 + np.sqrt(_GATE * (common + np.abs(lean)))).T)
    track, point = near_pairs(mean[:, POSITION], reach, points)
    body = ((points[point] - mean[track, POSITION])[:, None] @ axes[track])[:, 0]
    outside = (np.abs(body) - mean[track, SIZES] / 2) / np.sqrt(
        common[track] + np.sign(body) * lean[track]
    )
    # Deep inside a box is a little unlikely too, and decides between boxes that overlap.
    inside = np.minimum(np.minimum(outside.max(axis=1), 0) ** 2 / 4, 2)
    return track, point, body, (np.maximum(outside, 0) ** 2).sum(axis=1) + inside
