"""Occlusion reasoning: whether the end of a cluster is the end of its object, or of the view."""

from typing import NamedTuple

import numpy as np

from cvm_eot_ros.geometry import Array, Indices, Mask
from cvm_eot_ros.joint.lidar.front_end.range_image import RangeImage, Visibility
from cvm_eot_ros.joint.summaries.summary import OUTLINE_POINTS
from cvm_eot_ros.kernels import _kernels
from cvm_eot_ros.settings.sensor import Sensor

_NEXT_RAYS = 1.6  # A window this many ray steps beyond an end holds the next two rays.
_FLAT_WINDOW = 1.6  # A 2-D scan needs it this much wider, as no other beam makes up for a lost ray.
_SHADOW = 0.08  # rad: some lidars return nothing for this far beside a nearer edge
_SPARSE_RIM = 0.97  # Returns thin out beyond this share of the range, as if they were cropped.
_SHORT_OUTLINE, _STRIDE = 6, 3  # To save time, past the sixth point only every third is sampled.
_SAMPLED = np.array([slot < _SHORT_OUTLINE or not slot % _STRIDE for slot in range(OUTLINE_POINTS)])
_IN_SIGHT = np.isin(np.arange(len(Visibility)), [Visibility.FREE, Visibility.NO_RETURN])
_OUT_OF_SIGHT = np.where(_IN_SIGHT, 0.0, 1.0)


class ProbePoints(NamedTuple):
    """The places on each cluster's outline that are looked up in the range images."""

    ends: Array
    """(n, 2, 3): its clockwise and its other end."""
    bases: Array
    """(n, 3): one gap before its nearest point."""
    samples: Array
    owners: Indices
    """Some points (m, 3) that stand for the outlines, and the cluster of each."""


def in_sight(image: RangeImage, places: Array, gap: float) -> Mask:
    """Return the places (n, 3) that the rays got past."""
    return _IN_SIGHT.take(image.visibility(places, gap / 2, 2 * gap))


def probe_points(points: Array, outlines: Indices, origin: Array, gap: float) -> ProbePoints:
    """Return those places for outlines, which are as `describe` gives them, among points (n, 3)."""
    return ProbePoints(*_kernels.probe_points(points, outlines, _SAMPLED, origin, gap))


def occluded_ends_of(image: RangeImage, ends: Array, sensor: Sensor, gap: float) -> Array:
    """Return whether clusters go on, unseen, past their clockwise and other ends (n, 2, 3).

    That is 1 where the next rays met something nearer. It is 0.5 where a few rays met nothing
    first, as some lidars return none from beside an edge.
    """
    steps, ends = _FLAT_WINDOW if image.flat else 1, ends.reshape(-1, 3)
    seen = image.visibility(ends, gap / 2, 2 * gap, steps, (_NEXT_RAYS + steps - 1) * image.step)
    occluded = _OUT_OF_SIGHT.take(seen)
    if image.flat and (silent := seen == int(Visibility.NO_RETURN)).any():
        steps = _SHADOW / 2 / image.step
        wider = image.visibility(ends, gap / 2, gap, steps, (steps + _NEXT_RAYS) * image.step)
        occluded[silent] = _OUT_OF_SIGHT.take(wider[silent]) / 2
    if sensor.max_range or sensor.range or sensor.min_range or sensor.region:
        occluded[_at_limit(ends[:, :2], image.origin[:2], sensor, gap)] = 1
    return occluded.reshape(-1, 2)


def _at_limit(points: Array, origin: Array, sensor: Sensor, gap: float) -> Mask:
    """Return which points are within `gap` of where the sensor's returns are cropped."""
    ranges = np.hypot(*(points - origin).T)
    near: Mask = ranges > _SPARSE_RIM * (sensor.max_range or sensor.range or np.inf) - gap
    if sensor.min_range:
        near |= ranges < sensor.min_range + gap
    if sensor.region:
        corners = np.array(sensor.region)
        sides, offsets = np.roll(corners, -1, axis=0) - corners, points[:, None] - corners
        along = np.clip((offsets * sides).sum(-1) / ((sides**2).sum(-1) + 1e-12), 0, 1)
        near |= np.linalg.norm(offsets - along[..., None] * sides, axis=-1).min(axis=1) < gap
    return near
