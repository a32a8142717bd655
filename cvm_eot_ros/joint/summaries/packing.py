"""Compression of a summary's clusters: quantisation to well within their noise, then deflate.

Every field becomes whole numbers: a mean as its offset from the sensor, and a matrix's xy as a
correlation. These are delta coded, with the sign in the lowest bit. They are laid out field by
field, with the outlines last, and then byte by byte, so that similar bytes lie together. The first
byte says how many bytes each number takes. The loops are in the kernels.
"""

import math
import zlib

import numpy as np
from numpy.typing import NDArray

from cvm_eot_ros.errors import InputError
from cvm_eot_ros.geometry import Array
from cvm_eot_ros.joint.summaries.sensor_profile import rounded_profile
from cvm_eot_ros.joint.summaries.summary import Clusters, ScanSummary
from cvm_eot_ros.kernels import _kernels
from cvm_eot_ros.wire import inflate

_NOISE_SHARE = 0.3  # Points are rounded to this share of their noise, adding under 1% of variance.
_FINEST = 1e-6  # m: the least such step
_MEAN_STEPS = 32  # The mean of a scatter is more certain than a point, and is rounded more finely.
_TIME_STEP = 1e-3  # s
_RATE_STEP = 0.005  # m/s
_SHARE_STEP = 1 / 16
_FINE, _COARSE = 16, 5  # bits of mantissa
_WIDEST = 8  # A number takes at most this many bytes.
_WHOLE = "count", "outline_size", "base_occluded", "person_like", "static", "persistent", "legs"
_SHARES = "occluded_ends", "attached", "newly_occupied", "long_occupied", "flat_top", "ghost"


def _precision(contours: bool) -> Array:
    """Return three rows that say how each field is rounded.

    The first is its step as a multiple of a point's, and the second its step in its own unit. A
    field that has neither keeps as many bits of mantissa as the third row says. The mean and the
    scatter of a contour hardly enter the update, so they may be coarse.
    """
    relative, steps = Clusters.zeros(1), Clusters.zeros(1)
    relative.outline, relative.mean, relative.ground = 1, 1 if contours else 1 / _MEAN_STEPS, 2
    for name in _WHOLE + _SHARES:
        setattr(steps, name, 1 if name in _WHOLE else _SHARE_STEP)
    steps.delays, steps.range_rates = _TIME_STEP, _RATE_STEP
    bits = Clusters(np.full((1, Clusters.WIDTH), float(_FINE)))
    bits.clutter, bits.ray_step, bits.height_bounds = _COARSE - 2, _COARSE - 1, _COARSE + 1
    bits.scatter = _COARSE - 1 if contours else _FINE
    return Clusters.joined([relative, steps, bits]).rows


_PRECISION = {contours: _precision(contours) for contours in (False, True)}


def step_of(clusters: Clusters) -> float:
    """Return the step, in metres, to which these clusters' points may be rounded."""
    return max(_NOISE_SHARE * math.sqrt(max(_kernels.least_variance(clusters.rows), 0)), _FINEST)


def pack_clusters(clusters: Clusters, origin: Array, step: float, contours: bool) -> bytes:
    """Return the bytes of at least one cluster."""
    numbers = _kernels.quantise(clusters.rows, _PRECISION[contours], step, origin)
    packer = zlib.compressobj(strategy=zlib.Z_RLE)
    return packer.compress(_kernels.to_planes(numbers)) + packer.flush()


def unpack_clusters(
    data: bytes, count: int, origin: Array, step: float, contours: bool
) -> Clusters:
    """Undo `pack_clusters`. The result is still to be checked."""
    planes = inflate(data, 1 + _WIDEST * count * Clusters.WIDTH)
    width = planes[0] if planes else 0
    if not 0 < width <= _WIDEST or (len(planes) - 1) % width:
        raise InputError("a summary's clusters are damaged")
    return _restored(_kernels.from_planes(planes), count, origin, step, contours)


def rounded(summary: ScanSummary) -> ScanSummary:
    """Return a summary as a neighbour receives it, without the cost of compressing it."""
    clusters, origin, contours = summary.clusters, summary.origin, summary.has_contours
    if not (count := len(clusters)):
        return summary
    step = step_of(clusters)
    numbers = _kernels.quantise(clusters.rows, _PRECISION[contours], step, origin)
    clusters = _restored(numbers, count, origin, step, contours)
    head = summary.time, summary.sensor, origin, summary.model, contours
    return ScanSummary(*head, clusters, summary.coverage, rounded_profile(summary.profile))


def _restored(
    numbers: NDArray[np.int64], count: int, origin: Array, step: float, contours: bool
) -> Clusters:
    rows = _kernels.restore(numbers, count, _PRECISION[contours], step, origin)
    if rows is None:
        raise InputError("a summary's size does not fit its clusters")
    return Clusters(rows)
