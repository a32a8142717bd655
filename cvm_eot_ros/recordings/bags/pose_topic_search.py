"""Finds which of a bag's pose topics is that of a sensor's own platform.

A bag does not say so, but with the right poses the walls stay in place from one scan to the next.
"""

import math
from collections.abc import Sequence
from itertools import pairwise

import numpy as np
from scipy.spatial import KDTree

from cvm_eot_ros.data import Scan
from cvm_eot_ros.geometry import Array
from cvm_eot_ros.recordings.bags.storage import MessageSource
from cvm_eot_ros.sensing.locate import Locator
from cvm_eot_ros.sensing.transforms import TransformBuffer
from cvm_eot_ros.settings.network import Network
from cvm_eot_ros.settings.sensor import Sensor

_INTERVAL = 0.5  # Seconds between the scans that are compared.
_MAX_SCANS = 120  # They cover the first minute. This and the next two limits bound the search.
_MAX_POINTS = 2000
_MAX_CANDIDATES = 12
_LOW_PERCENTILE = 70  # Lower points are ignored, as the rings on the ground move with a lidar.
_MIN_PAIRS = 4  # Fewer pairs of scans are no evidence.


def _landmarks(scan: Scan) -> Array:
    points = scan.points
    if points.shape[1] == 3:
        points = points[points[:, 2] >= np.percentile(points[:, 2], _LOW_PERCENTILE)]
    return points[:: len(points) // _MAX_POINTS + 1, :2].copy()


def _drift(views: list[Array]) -> float:
    """Return how far the typical point is from the nearest one of the scan before."""
    gaps = [np.median(KDTree(first).query(second)[0]) for first, second in pairwise(views)]
    return float(np.mean(gaps)) if len(gaps) >= _MIN_PAIRS else math.inf


def find_pose_topic(
    bag: MessageSource, scan_topic: str, candidates: Sequence[str], transforms: TransformBuffer
) -> str | None:
    """Return the pose topic under which the scans drift less than half as much as with none."""
    locators = {}
    for candidate in (None, *candidates[:_MAX_CANDIDATES]):
        sensor = Sensor(topic=scan_topic, pose_topic=candidate, scan_period=0)
        locators[candidate] = Locator(Network(sensors={"trial": sensor}), "trial", transforms)
    views: dict[str | None, list[Array]] = {topic: [] for topic in locators}
    taken, due = 0, -math.inf
    for topic, time, message in bag.messages([scan_topic, *filter(None, locators)]):
        located: dict[str | None, list[Scan]]
        if topic != scan_topic:
            located = {topic: locators[topic].add_pose(topic, message, time)}
        elif time >= due:
            taken, due = taken + 1, time + _INTERVAL
            located = {key: locator.add_scan(message, time) for key, locator in locators.items()}
        else:
            continue
        for key, scans in located.items():
            views[key] += [_landmarks(scan) for scan in scans if len(scan.points)]
        if taken > _MAX_SCANS:
            break
    drifts = {topic: _drift(seen) for topic, seen in views.items()}
    best = min(drifts, key=drifts.__getitem__)
    return best if drifts[best] < drifts[None] / 2 < math.inf else None
