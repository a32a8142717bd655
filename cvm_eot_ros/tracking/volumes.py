"""Sharing out `volume` returns among tracks, and beginning tracks on the rest.

Association works on the points of the outlines, so that a ship may take several clusters and two
ships may share one. A cluster that goes to one track brings its exact moments.
"""

import numpy as np

from cvm_eot_ros.estimation import modes
from cvm_eot_ros.estimation.belief import (
    POSITION,
    SIZES,
    STATE,
    VELOCITY,
    YAW,
    covariance_of,
    make_beliefs,
    mean_of,
)
from cvm_eot_ros.geometry import Array, Indices
from cvm_eot_ros.settings.joint import Joint
from cvm_eot_ros.tracking.clusters import link
from cvm_eot_ros.tracking.pairs import assign, near_pairs, starts_of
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
from cvm_eot_ros.tracking.table import CONFIRMED, RATE, Births, Sightings, TrackTable

_GATE = 12.0  # squared Mahalanobis distance
_WHOLE = 0.9  # the share of a cluster for which a track gets all of it
_TENTATIVE = 0.2  # a tentative track's claim on a point, against a confirmed one's
_MOST_POINTS = 1000.0  # no real body is even enough for more points to tell more
_ROW, _COLUMN = [0, 0, 1], [0, 1, 1]  # xx, xy, yy


def body_spread(beliefs: Array, joint: Joint) -> Array:
    """Return the covariances (n, 3) of points over the bodies, each a little larger than thought."""
    mean, covariance = mean_of(beliefs), covariance_of(beliefs)
    variances = covariance.diagonal(0, 1, 2)
    along, across = (joint.spread * (mean[:, SIZES] + np.sqrt(variances[:, SIZES])) ** 2).T
    half = (along - across) / 2 * np.exp(-2 * variances[:, YAW])
    turned = half * np.exp(2j * mean[:, YAW])
    middle = (along + across) / 2
    return np.array([middle + turned.real, turned.imag, middle - turned.real]).T


def mahalanobis(offsets: Array, covariances: Array) -> tuple[Array, Array]:
    """Return the squared distances of offsets (n, 2) under covariances (n, 3), and their areas."""
    (x, y), (xx, xy, yy) = offsets.T, covariances.T
    determinant = xx * yy - xy * xy
    return (yy * x * x - 2 * xy * x * y + xx * y * y) / determinant, np.sqrt(determinant)


def observe_volumes(
    table: TrackTable, summary: ScanSummary, joint: Joint
) -> tuple[Sightings, Births | None]:
    """Update the table's beliefs in place with one scan."""
    clusters = summary.clusters
    positions, owner = outline_points(clusters)
    points = clusters[owner, MOMENTS]
    points[:, COUNT] /= clusters[owner, KEPT]
    points[:, MEAN], points[:, SCATTER] = positions, 0

    track, point, share, odds = _claims(table, points, _clutter_density(summary, joint), joint)
    parts, free = points[point], np.ones(len(points), dtype=bool)
    parts[:, COUNT] *= share
    free[point] = False
    if len(point):
        # Where a track has nearly all of a cluster, the cluster stands in for those points.
        runs = starts_of(track * len(clusters) + owner[point])
        cluster = owner[point[runs]]
        whole = np.add.reduceat(share, runs) > _WHOLE * clusters[cluster, KEPT]
        taken = np.zeros(len(clusters), dtype=bool)
        taken[cluster[whole]] = True
        taken = taken[owner]
        free &= ~taken
        parts[taken[point], COUNT] = 1e-12
        parts[runs[whole]] = clusters[cluster[whole], MOMENTS]

    runs = starts_of(track)
    moments = _pool(parts, runs)
    evidence = np.add.reduceat(share * odds, runs)
    shown = moments[:, COUNT] > 0.5
    tracks, moments = track[runs[shown]], moments[shown]
    sightings = Sightings(tracks, moments[:, COUNT].copy(), evidence[shown])
    moments[:, [COUNT, 3, 4, 5]] *= np.minimum(1, _MOST_POINTS / moments[:, :1])
    modes.update_volume(table.beliefs, tracks, moments, joint)
    return sightings, _births(points[free], joint) if free.any() else None


def _clutter_density(summary: ScanSummary, joint: Joint) -> float:
    """Return lone points per unit area, within the farthest return. It errs on the high side."""
    reach = np.square(summary.clusters[:, MEAN] - summary.origin).sum(axis=1).max()
    lone = np.count_nonzero(summary.clusters[:, COUNT] == 1)
    return float((lone + 0.1) / (np.pi * max(reach, (2 * joint.length[1]) ** 2)))


def _claims(
    table: TrackTable, points: Array, clutter: float, joint: Joint
) -> tuple[Indices, Indices, Array, Array]:
    """Return pairs of track and point, the track's share of it, and its log-odds against clutter."""
    centres = mean_of(table.beliefs)[:, POSITION]
    doubt = covariance_of(table.beliefs)[:, _ROW, _COLUMN]
    body = body_spread(table.beliefs, joint)
    total = body + doubt
    reach = np.sqrt(_GATE * (total[:, 0] + total[:, 2] + points[:, NOISE].max() * 2))
    track, point = near_pairs(centres, reach, points[:, MEAN])
    offsets, noise = points[point, MEAN] - centres[track], points[point, NOISE]
    distance, area = mahalanobis(offsets, total[track] + noise)
    rate = np.maximum(table.life[track, RATE], 1)
    odds = np.log(rate / (2 * np.pi * clutter * area)) - distance / 2
    gated = (distance < _GATE) & (odds > 0)
    lost = doubt[:, 0] + doubt[:, 2] > body[:, 0] + body[:, 2]
    if not lost.any() and np.bincount(point[gated]).max(initial=0) <= 1:
        return track[gated], point[gated], np.ones(np.count_nonzero(gated)), odds[gated]

    track, point, offsets, noise, rate, odds = (
        values[gated] for values in (track, point, offsets, noise, rate, odds)
    )
    # First each track gets one point of its own, in the best matching over all tracks...
    standing = np.where(table.life[track, CONFIRMED], 1, _TENTATIVE)
    first = assign(track, point, np.maximum(odds + np.log(standing), 1e-3 * odds))
    anchors = np.full((len(table), 2), np.inf)
    anchors[track[first]] = offsets[first]
    # ...and then a share of the others that can be on the same body.
    found = np.isfinite(anchors[track, 0])
    from_anchor = offsets - np.where(found[:, None], anchors[track], 0)
    near = found & (mahalanobis(from_anchor, 2 * (body[track] + noise))[0] < _GATE)
    claim = near * standing * np.exp(odds) * np.where(first, rate + 20, rate - 0.9) / rate
    kept = claim > 0
    track, point, claim = track[kept], point[kept], claim[kept]
    return track, point, claim / np.bincount(point, claim)[point], odds[kept]


def _pool(parts: Array, runs: Indices) -> Array:
    """Return the moments of each run of parts (n, 9) taken together."""
    sizes = np.diff(runs, append=len(parts))
    anchors = parts[runs, MEAN]
    counts, offsets = parts[:, :1], parts[:, MEAN] - anchors.repeat(sizes, axis=0)
    weighted = counts * offsets
    scatter = parts[:, SCATTER] + weighted[:, _ROW] * offsets[:, _COLUMN]
    sums = np.add.reduceat(np.hstack([counts, weighted, scatter, counts * parts[:, NOISE]]), runs)
    centres = sums[:, MEAN] / sums[:, :1]
    sums[:, SCATTER] -= sums[:, MEAN][:, _ROW] * centres[:, _COLUMN]
    sums[:, MEAN] = anchors + centres
    sums[:, NOISE] /= sums[:, :1]
    return sums


def _births(points: Array, joint: Joint) -> Births:
    """Begin a track on each group of points. Fewer than three far apart are taken one by one."""
    positions, gap = np.ascontiguousarray(points[:, MEAN]), joint.cluster_gap
    loose, _ = link(positions, np.full(len(points), 2.5 * gap))
    many = np.bincount(loose, points[:, COUNT])[loose] >= 3
    labels, _ = link(positions, np.where(many, 2.5, 0.5) * gap)
    order = np.argsort(labels, kind="stable")
    moments = _pool(points[order], starts_of(labels[order]))
    moments = moments[np.argsort(-moments[:, COUNT], kind="stable")]

    counts, matrix = moments[:, COUNT], [[0, 1], [1, 2]]
    noise = moments[:, NOISE][:, matrix]
    freedom = np.maximum(counts - 1, 1)[:, None, None]
    variances, axes = np.linalg.eigh(moments[:, SCATTER][:, matrix] / freedom - noise)
    least, greatest = np.transpose([joint.length, joint.width])
    # Few points tell little of a body's thinness, or of how small it is.
    blur = (noise.trace(0, 1, 2) / 2 + np.maximum(variances[:, 1], 0) / 4) / np.sqrt(counts)
    sizes = np.sqrt(np.maximum(variances[:, ::-1], blur[:, None] / 2) / joint.spread)

    mean, spread = np.zeros((2, len(counts), STATE))
    mean[:, POSITION], mean[:, SIZES] = moments[:, MEAN], np.clip(sizes, least, greatest)
    mean[:, YAW] = np.arctan(axes[:, 1, 1] / (axes[:, 0, 1] + 1e-100))
    spread[:, VELOCITY], spread[:, -1] = joint.max_speed / 2.5, joint.max_turn_rate / 3
    spread[:, SIZES] = mean[:, SIZES] * np.sqrt(0.7 / (np.minimum(counts, 24)[:, None] + 1))
    spread[:, YAW] = 0.7
    covariance = spread[:, None] ** 2 * np.eye(STATE)
    beliefs = make_beliefs(mean, covariance, modes.FIRST_WEIGHTS)
    covariance[:, :2, :2] = (body_spread(beliefs, joint)[:, matrix] + noise) / np.minimum(
        counts, 24
    )[:, None, None]
    return Births(make_beliefs(mean, covariance, modes.FIRST_WEIGHTS), counts, 2 * counts)
