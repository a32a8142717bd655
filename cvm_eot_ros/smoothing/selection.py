"""Rejects false tracks after stitching, and decides the span of time of each real object."""

import numpy as np

from cvm_eot_ros.smoothing.body import RigidBody
from cvm_eot_ros.smoothing.context import SmoothingContext
from cvm_eot_ros.smoothing.stitched import StitchedTrack

_LEAST_CONFIRMED, _LEAST_CONFIRMED_UNCLASSED = 0.5, 0.9  # shares of a track's estimates
_LEAST_RECOGNISED = 1 / 3  # of its time: how long a standing object must have had a declared class
_LEAST_SIZE = 0.7  # of a class's least length and height, as a far object may be seen only in part
_MOST_MISFIT, _MOST_MISFIT_UNCLASSED = 0.5, 0.15  # of a moving body's width


def is_real(track: StitchedTrack, context: SmoothingContext, span: tuple[float, float]) -> bool:
    """Tell whether a stitched track is a real object. `span` is that of the whole recording."""
    filtered, body, params = track.sample, track.body, context.params
    if context.single_object:
        return True
    if not filtered.confirmed.any():
        return False
    sure = filtered.confirmed[filtered.confirmed.argmax() :].mean()
    classed = not params.declared or _fits_its_class(body)
    if track.moved and not body.has_box:
        return True
    if track.moved:
        # Swaying branches and the edges of occlusions move too, but not as a rigid body does.
        misfit = track.misfit / body.size.min()
        if classed:
            return bool(misfit < _MOST_MISFIT)
        return bool(misfit < _MOST_MISFIT_UNCLASSED and sure >= _LEAST_CONFIRMED_UNCLASSED)
    durations = filtered.durations(context.least_standing)
    seconds = durations @ filtered.confirmed
    if params.declared and not (params.joint.scenery or np.isnan(body.height)):
        # From close by, a post may look like a pedestrian for a moment.
        declared = filtered.class_index < len(params.declared)
        recognised = durations @ (filtered.confirmed & declared)
        if not classed or recognised < _LEAST_RECOGNISED * seconds:
            return False
    long_enough = seconds >= min(context.least_standing, np.ptp(span) / 2)
    return bool(sure >= _LEAST_CONFIRMED and long_enough)


def _fits_its_class(body: RigidBody) -> bool:
    length, height = _LEAST_SIZE * body.prior.length.least, _LEAST_SIZE * body.prior.height.least
    return body.prior.declared and not (body.size.max() < length or body.height < height)


def time_span(
    track: StitchedTrack, context: SmoothingContext, span: tuple[float, float]
) -> tuple[float, float]:
    """Return the first and last time at which to give an object rows.

    The filter publishes a lost track for a while, in case it comes back. Offline it is known not
    to, so only a standing object keeps its rows for more than a scan after its last detection.
    """
    last, until = track.last + context.period / 2, track.tracklets[-1].until
    cut_short = until >= span[1] and until <= last + context.period
    if cut_short or not track.tail.velocity[-1].any():
        last = max(last, until)
    return max(track.first - context.period / 2, span[0]), min(last, span[1])
