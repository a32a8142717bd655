"""Updating tracks with `volume` returns, and beginning tracks on the rest.

Association works on the points of the outlines, so that a ship may take several clusters and two
ships may share one. A cluster that goes to one track brings its exact moments.
"""

import numpy as np

from cvm_eot_ros.estimation import modes
from cvm_eot_ros.estimation.belief import with_velocities
from cvm_eot_ros.estimation.spreads import first_bodies
from cvm_eot_ros.geometry import Array, Indices, Mask
from cvm_eot_ros.settings.joint import Joint
from cvm_eot_ros.tracking.clusters import link, pool
from cvm_eot_ros.tracking.pairs import starts_of
from cvm_eot_ros.tracking.splitting import hollow_tracks, lengthwise
from cvm_eot_ros.tracking.summary import (
    COUNT,
    KEPT,
    MEAN,
    MOMENTS,
    NOISE,
    SCATTER,
    ScanSummary,
    outline_points,
)
from cvm_eot_ros.tracking.table import HOLLOW, RATE, Births, Sightings, TrackTable
from cvm_eot_ros.tracking.volume_claims import Claims, share_points

_WHOLE = 0.9  # the share of a cluster for which a track gets all of it
_MOST_POINTS = 1000.0  # no real body is even enough for more points to tell more
_BIRTH_GAP, _LONE_GAP = 2.5, 0.5  # in cluster gaps


def observe_volumes(
    table: TrackTable, summary: ScanSummary, joint: Joint
) -> tuple[Sightings, Births | None]:
    """Update the table's beliefs in place with one scan."""
    clusters = summary.clusters
    positions, owner = outline_points(clusters)
    points = clusters[owner, MOMENTS]
    points[:, COUNT] /= clusters[owner, KEPT]
    points[:, MEAN], points[:, SCATTER] = positions, 0
    claims = share_points(table, points, _clutter_density(summary, joint), joint)
    track, point, share, odds = claims

    # Where a track has nearly all of a cluster, the cluster stands in for those points.
    runs = starts_of(track * len(clusters) + owner[point])
    runs = runs[np.add.reduceat(share, runs) > _WHOLE * clusters[owner[point[runs]], KEPT]]
    wholes = owner[point[runs]]
    taken = np.bincount(wholes, minlength=len(clusters)).astype(bool)[owner]
    parts, shares = points[point], share * ~taken[point]
    parts[runs], shares[runs] = clusters[wholes, MOMENTS], 1
    taken[point] = True

    moments = pool(parts, track, len(table), shares)
    tracks = (moments[:, COUNT] > 0.5).nonzero()[0]
    moments = moments[tracks]
    counts = moments[:, COUNT].copy()
    if counts.max(initial=0) > _MOST_POINTS:
        moments[:, COUNT] = np.minimum(counts, _MOST_POINTS)
        moments[:, SCATTER] *= (moments[:, COUNT] / counts)[:, None]
    modes.update_volume(table.beliefs, tracks, moments, joint)
    if (hollow := hollow_tracks(table, claims, points, joint)).any():
        _halve(table, hollow, claims, points, joint)
    evidence = np.bincount(track, share * odds).astype(np.float64)
    sightings = Sightings(tracks, counts, evidence[tracks])
    return sightings, None if taken.all() else _births(points, (~taken).nonzero()[0], joint)


def _clutter_density(summary: ScanSummary, joint: Joint) -> float:
    """Return lone points per unit area, within the farthest return. It errs on the high side."""
    reach = np.hypot(*(summary.clusters[:, MEAN] - summary.origin).T).max()
    lone = np.count_nonzero(summary.clusters[:, COUNT] == 1)
    return float((lone + 0.1) / (np.pi * max(reach, 2 * joint.length[1]) ** 2))


def _bodies(moments: Array, joint: Joint) -> Array:
    counts, centres = moments[:, COUNT], moments[:, MEAN]
    return first_bodies(counts, centres, moments[:, SCATTER], moments[:, NOISE], joint)


def _births(points: Array, free: Indices, joint: Joint) -> Births:
    """Begin a track on each group of `free` points. Two far apart are taken one by one."""
    points = points[free]
    positions, gap = np.ascontiguousarray(points[:, MEAN]), joint.cluster_gap
    wide = max(_BIRTH_GAP * gap, joint.usual_size[0] / 2)
    loose, _ = link(positions, np.full(len(points), wide))
    many = np.bincount(loose, points[:, COUNT])[loose] >= 3
    labels, count = link(positions, np.where(many, wide, _LONE_GAP * gap))
    moments, firsts = pool(points, labels, count), free[np.unique(labels, return_index=True)[1]]
    order = np.argsort(-moments[:, COUNT], kind="stable")
    counts = moments[order, COUNT]
    return Births(_bodies(moments[order], joint), counts, 2 * counts, firsts[order])


def _halve(table: TrackTable, hollow: Mask, claims: Claims, points: Array, joint: Joint) -> None:
    """Move hollow tracks to their fuller ends. The next scan begins tracks on the other ends."""
    ahead = lengthwise(table, claims, points) > 0
    ends = pool(points[claims.point], 2 * claims.track + ahead, 2 * len(table), claims.share)
    ends = ends.reshape(len(table), 2, -1)
    ends = ends[np.arange(len(table)), ends[..., COUNT].argmax(axis=1)]
    hollow = hollow & (ends[:, COUNT] > 0.5)
    table.beliefs[hollow] = with_velocities(_bodies(ends[hollow], joint), table.beliefs[hollow])
    table.life[hollow, HOLLOW] = 0
    table.life[hollow, RATE] /= 2
