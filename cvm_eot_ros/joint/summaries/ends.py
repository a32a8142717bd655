"""Telling the real ends and faces of a lidar's clusters from where they pass out of its sight."""

import numpy as np

from cvm_eot_ros.geometry import Array, Mask
from cvm_eot_ros.joint.summaries.view import Sight, View
from cvm_eot_ros.settings.sensor import Sensor

_NEXT_RAYS = 1.6  # steps beyond an end: a window there holds the next two rays
_FLAT_WINDOW = 1.6  # times as wide in a flat scan, where no ray above stands in for a lost one
_SHADOW = 0.08  # rad: some lidars return nothing for this far beside a nearer edge
_SPARSE_RIM = 0.97  # of the range: far away, rays on a slanting face lie per cents apart
_IN_SIGHT = np.isin(np.arange(len(Sight)), [Sight.FREE, Sight.NO_RETURN])
_OUT_OF_SIGHT = np.where(_IN_SIGHT, 0.0, 1.0)


def in_sight(view: View, places: Array, gap: float) -> Mask:
    """Return the places (n, 3) that the rays got past."""
    return _IN_SIGHT.take(view.look(places, gap / 2, 2 * gap))


def feet(view: View, outlines: Array, z: Array, gap: float) -> Array:
    """Return the places at heights `z` just before the nearest point of outlines (n, m, 3)."""
    x, y = outlines[..., 0] - view.origin[0], outlines[..., 1] - view.origin[1]
    squares = x * x + y * y
    nearest = np.arange(len(x)), squares.argmin(axis=1)
    places: Array = outlines[nearest]
    share = gap / np.maximum(np.sqrt(squares[nearest]), gap)
    places -= share[:, None] * (places - view.origin)
    places[:, 2] = z
    return places


def cut_ends(view: View, tips: Array, sensor: Sensor, gap: float) -> Array:
    """Return whether clusters go on, unseen, past their clockwise and other tips (n, 2, 3).

    That is 1 where the next rays met something nearer. It is 0.5 where a few rays met nothing
    first, as some lidars return none from beside an edge.
    """
    steps, tips = _FLAT_WINDOW if view.flat else 1, tips.reshape(-1, 3)
    sights = view.look(tips, gap / 2, 2 * gap, steps, (_NEXT_RAYS + steps - 1) * view.step)
    cut = _OUT_OF_SIGHT.take(sights)
    if view.flat and (silent := sights == int(Sight.NO_RETURN)).any():
        steps = _SHADOW / 2 / view.step
        wider = view.look(tips, gap / 2, gap, steps, (steps + _NEXT_RAYS) * view.step)
        cut[silent] = _OUT_OF_SIGHT.take(wider[silent]) / 2
    if sensor.max_range or sensor.range or sensor.min_range or sensor.region:
        cut[_at_limit(tips[:, :2], view.origin[:2], sensor, gap)] = 1
    return cut.reshape(-1, 2)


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
