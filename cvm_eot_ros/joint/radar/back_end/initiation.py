"""Track initiation for a radar: grouping the returns that no track explains into new objects.

A long ship's few returns lie far apart, so they link over as long a distance as the local clutter
density allows. Isolated returns link only over a short one.
"""

from typing import Final

import numpy as np

from cvm_eot_ros.geometry import Array
from cvm_eot_ros.joint.parameters import Parameters
from cvm_eot_ros.joint.radar.back_end.returns import RadarReturns
from cvm_eot_ros.joint.radar.front_end.doppler import split_by_rate
from cvm_eot_ros.joint.records import column
from cvm_eot_ros.joint.scalars import PI, clip, root
from cvm_eot_ros.joint.summaries.clustering import link, pool
from cvm_eot_ros.joint.summaries.sensor_profile import MANY_POINTS
from cvm_eot_ros.joint.summaries.summary import Moments
from cvm_eot_ros.joint.tracks.motion import MOVING_DOPPLER
from cvm_eot_ros.joint.tracks.scan_context import ScanContext

_FALSE_LINK: Final = 0.05  # A link may reach so far that clutter joins with this probability.
_LONGEST_LINK: Final = 1 / 3  # It reaches no further than this share of the greatest length.
_SAME_RATE: Final = 0.05  # Only this share of the clutter has the Doppler of a given moving point.
_GROUP_POINTS: Final = 3.0  # This many points make a group, which may use the longer links.

_COUNT: Final = column(RadarReturns, "count")
_CLUTTER: Final = column(RadarReturns, "clutter")
_GHOST: Final = column(RadarReturns, "ghost")
_PERSISTENT: Final = column(RadarReturns, "persistent")
_RANGE_RATE: Final = column(RadarReturns, "range_rate")


class FreeReturn:
    """One row of `RadarReturns` that no probable track explains."""

    def __init__(self, number: int, row: list[float], unclaimed: bool, scan: ScanContext) -> None:
        self.number = number
        self.unclaimed = unclaimed
        """Whether no tentative track explains it either."""
        self.count = row[_COUNT]
        self.ghost = row[_GHOST]
        # A persistent lone return is a whole small object, as a long one's points come and go.
        may_be_part = scan.resolves or not (row[_PERSISTENT] > 0 or self.ghost)
        self.weight = self.count if may_be_part else 0.0
        moving = abs(row[_RANGE_RATE]) > MOVING_DOPPLER * scan.doppler_noise
        self.clutter = row[_CLUTTER] * (_SAME_RATE if moving else 1.0)


class _Linker:
    """Clusters the same returns with one set of link distances after another."""

    def __init__(self, rows: Array, returns: list[FreeReturn], scan: ScanContext) -> None:
        self._all = RadarReturns(rows)
        self._places = np.ascontiguousarray(self._all.mean)
        self._returns = returns
        self._scan = scan

    def labels(self, gaps: list[float]) -> tuple[list[int], int]:
        labels, count = link(self._places, np.array(gaps))
        if noise := self._scan.doppler_noise:
            span = self._scan.doppler_span
            labels, count = split_by_rate(labels, self._all.range_rate, noise, span)
        return labels.tolist(), count

    def group_weights(self, gaps: list[float]) -> list[float]:
        """Return the weight of the group of each return."""
        labels, count = self.labels(gaps)
        weights = [0.0] * count
        for k, label in enumerate(labels):
            weights[label] += self._returns[k].weight
        return [weights[label] for label in labels]


def new_objects(
    rows: Array, free: list[int], unclaimed: list[bool], scan: ScanContext, params: Parameters
) -> list[list[FreeReturn]]:
    """Return the groups of the `free` returns that initiate tracks.

    Returns that a tentative track explains initiate none, unless they are part of a larger body.
    """
    rows = rows.take(free, axis=0)
    returns = [FreeReturn(free[k], row, unclaimed[k], scan) for k, row in enumerate(rows.tolist())]
    linker = _Linker(rows, returns, scan)
    least = _GROUP_POINTS if scan.resolves else float(MANY_POINTS)
    labels, count = linker.labels(_gaps(linker, returns, least, params))
    groups: list[list[FreeReturn]] = [[] for _ in range(count)]
    for k, label in enumerate(labels):
        groups[label].append(returns[k])
    objects = []
    for group in groups:
        fresh = [point for point in group if point.unclaimed]
        if _points(group) <= least:
            objects.append(fresh)
        elif _points(fresh) >= 2:
            objects.append(group)
    return [group for group in objects if group]


def _points(returns: list[FreeReturn]) -> float:
    return sum((point.count for point in returns), 0.0)


def _gaps(
    linker: _Linker, returns: list[FreeReturn], least: float, params: Parameters
) -> list[float]:
    """Return the link distance of each return, given that `least` points make a group."""
    lone = params.distances.lone_return_link
    gaps = [lone] * len(returns)
    if sum((point.weight for point in returns), 0.0) < least:
        return gaps
    most = max(lone, _LONGEST_LINK * params.length.greatest)
    longest = [clip(root(_FALSE_LINK / (PI * point.clutter)), lone, most) for point in returns]
    usual = [max(min(params.distances.birth_link, 2 * gap), lone) for gap in longest]
    near = linker.group_weights(usual)
    for k, gap in enumerate(usual):
        longest[k] = gap if near[k] > least + 1 else max(longest[k], gap)
    for k, far in enumerate(linker.group_weights(longest)):
        if returns[k].weight:
            gaps[k] = longest[k] if far > least else usual[k] if near[k] >= least else lone
    return gaps


def moments_of(groups: list[list[FreeReturn]], rows: Array) -> list[list[float]]:
    """Return the row of `Moments` of each group."""
    if not groups:
        return []
    members = [point.number for group in groups for point in group]
    labels = [label for label, group in enumerate(groups) for _ in group]
    parts = Moments(rows.take(members, axis=0)[:, : Moments.WIDTH])
    moments: list[list[float]] = pool(parts, np.array(labels), len(groups)).rows.tolist()
    return moments
