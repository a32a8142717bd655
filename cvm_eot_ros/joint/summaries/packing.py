"""A summary's clusters as few bytes: rounded to well within their noise, and deflated.

Every field becomes whole numbers: a mean as its offset from the sensor, and a matrix's xy as a
correlation. Each is stored as its difference from the one before. They are laid out field by field,
with the outlines' points last, and then byte by byte, so that like lies beside like. The first byte
says how many each number takes, and a sign goes into the lowest bit. kernels/packing.cpp has the
loops.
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

_NOISE_SHARE = 0.3  # of the least noise: the step of a point, which adds under 1% to its variance
_FINEST = 1e-6  # m
_MEAN_STEPS = 32  # in a point's step: the mean of many `volume` returns is that much surer
_TIME_STEP = 1e-3  # s
_RATE_STEP = 0.005  # m/s
_SHARE_STEP = 1 / 16
_FINE, _COARSE = 16, 5  # bits of mantissa
_WIDEST = 8  # bytes, of a number


def _precision(surface: bool) -> Array:
    """Return three rows that say how each field is rounded.

    They are its step as a multiple of a point's, its step in its own unit and, if it has neither,
    the bits of mantissa that it keeps. A field that is not named here keeps about five digits.
    """
    relative, steps = Clusters.zeros(1), Clusters.zeros(1)
    relative.outline, relative.mean, relative.ground = 1, 1 if surface else 1 / _MEAN_STEPS, 2
    steps.count = steps.outline_size = steps.base_occluded = steps.person_like = steps.static = (
        steps.persistent
    ) = 1
    steps.legs, steps.delays, steps.range_rates = 1, _TIME_STEP, _RATE_STEP
    steps.occluded_ends = steps.attached = steps.newly_occupied = steps.long_occupied = (
        steps.flat_top
    ) = _SHARE_STEP
    steps.ghost = _SHARE_STEP
    bits = Clusters(np.full((1, Clusters.WIDTH), float(_FINE)))
    bits.clutter, bits.ray_step, bits.height_bounds = _COARSE - 2, _COARSE - 1, _COARSE + 1
    bits.scatter = _COARSE - 1 if surface else _FINE
    return Clusters.joined([relative, steps, bits]).rows


_PRECISION = {surface: _precision(surface) for surface in (False, True)}


def step_of(clusters: Clusters) -> float:
    """Return the step, in metres, to which these clusters' points may be rounded."""
    return max(_NOISE_SHARE * math.sqrt(max(_kernels.least_variance(clusters.rows), 0)), _FINEST)


def pack_clusters(clusters: Clusters, origin: Array, step: float, surface: bool) -> bytes:
    """Return the bytes of at least one cluster."""
    numbers = _kernels.quantise(clusters.rows, _PRECISION[surface], step, origin)
    packer = zlib.compressobj(strategy=zlib.Z_RLE)
    return packer.compress(_kernels.to_planes(numbers)) + packer.flush()


def unpack_clusters(data: bytes, count: int, origin: Array, step: float, surface: bool) -> Clusters:
    """Undo `pack_clusters`. The result is still to be checked."""
    unpacker = zlib.decompressobj()
    try:
        planes = unpacker.decompress(data, 1 + _WIDEST * count * Clusters.WIDTH)
    except zlib.error:
        planes = b""
    width = planes[0] if planes and unpacker.eof and not any(unpacker.unused_data) else 0
    if not 0 < width <= _WIDEST or (len(planes) - 1) % width:
        raise InputError("a summary's clusters are damaged")
    return _restored(_kernels.from_planes(planes), count, origin, step, surface)


def rounded(summary: ScanSummary) -> ScanSummary:
    """Return a summary as it is once it has been sent."""
    clusters, origin, surface = summary.clusters, summary.origin, summary.surface
    if not (count := len(clusters)):
        return summary
    step = step_of(clusters)
    numbers = _kernels.quantise(clusters.rows, _PRECISION[surface], step, origin)
    clusters = _restored(numbers, count, origin, step, surface)
    profile = rounded_profile(summary.profile)
    return ScanSummary(
        summary.time, summary.sensor, origin, surface, clusters, summary.coverage, profile
    )


def _restored(
    numbers: NDArray[np.int64], count: int, origin: Array, step: float, surface: bool
) -> Clusters:
    rows = _kernels.restore(numbers, count, _PRECISION[surface], step, origin)
    if rows is None:
        raise InputError("a summary's size does not fit its clusters")
    return Clusters(rows)
