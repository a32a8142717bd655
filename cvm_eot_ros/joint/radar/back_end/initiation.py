"""Grouping the `volume` returns that no track explains into new objects."""

from typing import Final

import numpy as np

from cvm_eot_ros.geometry import Array
from cvm_eot_ros.joint.parameters import Parameters
from cvm_eot_ros.joint.radar.back_end.returns import RadarReturns
from cvm_eot_ros.joint.radar.front_end.doppler import MOVING, split_by_rate
from cvm_eot_ros.joint.records import column
from cvm_eot_ros.joint.scalars import PI, clip, root
from cvm_eot_ros.joint.summaries.clustering import link, pool
from cvm_eot_ros.joint.summaries.sensor_profile import CROWD
from cvm_eot_ros.joint.summaries.summary import Moments
from cvm_eot_ros.joint.tracks.scan_context import ScanContext

_CHANCE: Final = 0.05  # that clutter lies within a new object's gap of a point
_BIRTH_GAP: Final = 2.5  # cluster gaps
_LONE_GAP: Final = 0.5  # cluster gaps
_LONGEST_GAP: Final = 1 / 3  # of the greatest length
_SAME_RATE: Final = 0.05  # the share of clutter whose range rate is like a given moving point's
_COMPANY: Final = 3.0  # points, from which a group links by the birth gap; one more for the longest

_COUNT: Final = column(RadarReturns, "count")
_CLUTTER: Final = column(RadarReturns, "clutter")
_GHOST: Final = column(RadarReturns, "ghost")
_STEADY: Final = column(RadarReturns, "persistent")
_RANGE_RATE: Final = column(RadarReturns, "range_rate")


class FreeReturn:
    """One row of `RadarReturns` that no likely track holds."""

    def __init__(self, number: int, row: list[float], unclaimed: bool, scan: ScanContext) -> None:
        self.number = number
        self.unclaimed = unclaimed
        """Whether no tentative track holds it either."""
        self.count = row[_COUNT]
        self.ghost = row[_GHOST]
        # A body that gives one point is steady from scan to scan. The points of a long one are not.
        telling = scan.resolves or not (row[_STEADY] > 0 or self.ghost)
        self.weight = self.count if telling else 0.0
        moving = abs(row[_RANGE_RATE]) > MOVING * scan.doppler_noise
        self.clutter = row[_CLUTTER] * (_SAME_RATE if moving else 1.0)


class _Linker:
    """Groups some echoes, by one set of gaps after another."""

    def __init__(self, rows: Array, returns: list[FreeReturn], scan: ScanContext) -> None:
        self._all = RadarReturns(rows)
        self._places = np.ascontiguousarray(self._all.mean)
        self._echoes = returns
        self._scan = scan

    def labels(self, gaps: list[float]) -> tuple[list[int], int]:
        labels, count = link(self._places, np.array(gaps))
        if noise := self._scan.doppler_noise:
            labels, count = split_by_rate(
                labels, self._all.range_rate, noise, self._scan.doppler_span
            )
        return labels.tolist(), count

    def company(self, gaps: list[float]) -> list[float]:
        """Return the weight of the group of each echo."""
        labels, count = self.labels(gaps)
        weights = [0.0] * count
        for k, label in enumerate(labels):
            weights[label] += self._echoes[k].weight
        return [weights[label] for label in labels]


def new_objects(
    rows: Array, free: list[int], unclaimed: list[bool], scan: ScanContext, params: Parameters
) -> list[list[FreeReturn]]:
    """Return the groups of the `free` echoes that begin tracks.

    Echoes that only a tentative track claims begin none, unless they prove part of a larger body.
    """
    rows = rows.take(free, axis=0)
    returns = [FreeReturn(free[k], row, unclaimed[k], scan) for k, row in enumerate(rows.tolist())]
    linker, least = _Linker(rows, returns, scan), _COMPANY if scan.resolves else float(CROWD)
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
    """Return how far each echo reaches for others of its body. `least` points are company."""
    lone = max(_LONE_GAP * params.gap, params.length.usual / 2)
    gaps = [lone] * len(returns)
    if sum((point.weight for point in returns), 0.0) < least:
        return gaps
    # A long ship's few points lie far apart, but still closer than the clutter's.
    most = max(lone, _LONGEST_GAP * params.length.greatest)
    longest = [clip(root(_CHANCE / (PI * point.clutter)), lone, most) for point in returns]
    usual = [max(min(_BIRTH_GAP * params.gap, 2 * gap), lone) for gap in longest]
    near = linker.company(usual)
    for k, gap in enumerate(usual):
        longest[k] = gap if near[k] > least + 1 else max(longest[k], gap)
    for k, far in enumerate(linker.company(longest)):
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
