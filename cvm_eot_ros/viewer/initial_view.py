"""Chooses the part of the world that a page shows first: the sensors, and whatever moves."""

import math
from dataclasses import dataclass

import numpy as np

from cvm_eot_ros.geometry import Array
from cvm_eot_ros.viewer.playback import Playback

_SAMPLES = 12  # times, spread over the run, whose tracks and sensor positions are used
_OUTSIDE = 8  # per cent of the tracks or points on each side that may lie outside the view
_GROUND = 10  # the percentile of the points' heights that is taken for the ground
_FOLLOWING_ZOOM = 1.6  # The view is widened for a vehicle, whose points are mostly close by.
_LEAST_RADIUS = 4  # lengths of a usual object


@dataclass(frozen=True)
class InitialView:
    """The region to show, in the world frame."""

    centre: Array
    """(3,), on the ground."""
    radius: float
    """Metres around the centre, or around the followed sensor."""
    followed: str | None
    """The sensor that the camera follows, if all sensors move."""
    course: float
    """The direction from the followed sensor's start to its end, and otherwise north."""
    flat: bool
    """True if no point has a height."""


def initial_view(playback: Playback, node: str, span: tuple[float, float]) -> InitialView:
    """Return the region that is worth showing, given the time span of the run so far."""
    site = playback.site
    frames = [playback.frame(node, time) for time in np.linspace(*span, _SAMPLES)]
    paths = {}
    for name in site.sensors:
        own = (frame.scans[name] for frame in frames if name in frame.scans)
        if origins := [scan.origin[:2] for scan in own if scan.origin is not None]:
            paths[name] = np.array(origins)
    moving = [name for name in paths if np.ptp(paths[name], axis=0).max() > site.object_length]
    followed = moving[0] if moving and len(moving) == len(site.sensors) else None

    scans = next((frame.scans for frame in frames if frame.scans), {})
    points = np.vstack([np.empty((0, 3)), *(playback.points(scan.row) for scan in scans.values())])
    points = points[~np.isnan(points[:, 0])]
    places = [np.array([position[:2]]) for position in site.sensors.values() if position]
    places += [path[:1] for path in paths.values()]
    tracks = np.concatenate([frame.tracks for frame in frames])
    movers = tracks["position"][tracks["moved"] & (followed is None)]
    flat = not points[:, 2].any()
    # A radar's clutter reaches far beyond what is worth showing.
    for spread in (movers,) if flat and len(movers) else (points[:, :2], movers):
        if len(spread):
            places.append(np.percentile(spread, [_OUTSIDE, 100 - _OUTSIDE], axis=0))
    corners = np.vstack(places or [np.zeros((1, 2))])
    ground = float(np.percentile(points[:, 2], _GROUND)) if len(points) else 0.0
    radius = float(np.ptp(corners, axis=0).max()) / 2 + site.object_length
    return InitialView(
        np.array([*(corners.min(axis=0) + corners.max(axis=0)) / 2, ground]),
        max(radius * (_FOLLOWING_ZOOM if followed else 1), _LEAST_RADIUS * site.object_length),
        followed,
        math.atan2(*(paths[followed][-1] - paths[followed][0])[::-1]) if followed else math.pi / 2,
        flat,
    )
