"""The records that radar association takes and gives. The kernels mirror their layouts."""

import struct
from typing import Final

import numpy as np

from cvm_eot_ros.geometry import Array
from cvm_eot_ros.joint.parameters import Parameters
from cvm_eot_ros.joint.records import Field, Flag, column
from cvm_eot_ros.joint.summaries.summary import Clusters, Moments
from cvm_eot_ros.joint.tracks.scan_context import ScanContext
from cvm_eot_ros.kernels import _kernels

PAIR: Final = np.dtype([("track", np.intp), ("point", np.intp), ("share", np.float64)], align=True)
"""A track and a return, with their association probability, given that the track exists."""

_LEAST_CLUTTER: Final = 1e-15  # per m², which is one point on the whole Earth
_FIELDS: Final = "outline_size", "outline", "range_rates", "clutter", "ghost", "persistent"
_COLUMNS: Final = struct.pack("6d", *(column(Clusters, name) for name in _FIELDS))


class RadarReturns(Moments):
    """The points of a scan's outlines. Each stands for an equal share of its cluster."""

    clutter = Field()
    ghost = Field()
    persistent = Flag()
    """`Clusters` explains these three."""
    range_rate = Field()
    cluster = Field()


class SoftAssignments(Moments):
    """The weighted moments of each track's returns, given that it exists and was detected."""

    detected = Field()
    """The probability of that detection."""
    evidence = Field()
    """The log of how much likelier the scan is with the track than without."""
    association_covariance = Field(3)
    """The covariance of `mean` over the ways in which the returns may be shared out."""
    in_middle = Field()
    returns = Field()
    """How many of its returns lie about the middle of its length, and how many it has in all."""
    total = Field()
    """How many points those stand for. `count` has only the ones whose places were sent."""


def returns_of(clusters: Clusters) -> Array:
    """Return the rows of `RadarReturns`, cluster after cluster."""
    return _kernels.radar_returns(clusters.rows, _COLUMNS, _LEAST_CLUTTER)


def radar_of(scan: ScanContext, params: Parameters) -> list[float]:
    """Return what the kernels need to know of a scan's sensor."""
    return [scan.x, scan.y, scan.doppler_noise**2, scan.doppler_span, params.max_speed]


def pack_pairs(returns: list[int], shares: list[float]) -> bytes:
    """Return one track's `PAIR`s."""
    return np.array([(0, *pair) for pair in zip(returns, shares, strict=True)], PAIR).tobytes()
