"""Splits a track that was really two pedestrians, before they separated or after they met."""

import math

import numpy as np

from cvm_eot_ros.geometry import wrap
from cvm_eot_ros.joint.filtering.state import LENGTH, POSITION, SIZES, VELOCITY, WIDTH, YAW
from cvm_eot_ros.joint.parameters import ClassPrior
from cvm_eot_ros.smoothing.context import SmoothingContext
from cvm_eot_ros.smoothing.filtered import FilteredStates
from cvm_eot_ros.smoothing.stitched import StitchedTrack
from cvm_eot_ros.smoothing.store import Tracklet

_SPAN = 2.5  # of a pedestrian's greatest length: two people, and the room between them
_END_NOISE = 0.3  # of a pedestrian's width: how well the end of the pair's box locates one


def split_pairs(context: SmoothingContext) -> None:
    """Replace each tracklet that begins or ends as two pedestrians by one tracklet for each."""
    store, pedestrian = context.store, context.params.pedestrian
    if pedestrian is None or context.single_object:
        return
    margin, reach, person = context.unreliable_end, context.handover, pedestrian.length.greatest
    for tracklet in store.tracklets():
        track = StitchedTrack([tracklet], context)
        length, width = track.body.size
        if track.body.walks or not (width < person < length < _SPAN * person and track.moved):
            continue
        if np.median(np.hypot(*track.sample.state[:, VELOCITY].T)) > pedestrian.max_speed:
            continue
        middle = (track.first + track.last) / 2
        before, after = (
            [each for each in others if _is_member(each, track, end, context)]
            for end, others in (
                (-1, store.tracklets(last=(track.first - reach, min(track.first + reach, middle)))),
                (0, store.tracklets(first=(max(track.last - reach, middle), track.last + reach))),
            )
        )
        if max(len(before), len(after)) >= 2:
            # Leave out the time of the separation, in which the box fits neither of them.
            first = max([track.first, *(each.last + margin for each in before)])
            last = min([track.last, *(each.first - margin for each in after)])
            store.drop_tracklet(tracklet.number)
            for side in -1, 1:
                _add_member(tracklet._replace(first=first, last=last), side, pedestrian, context)


def _is_member(
    tracklet: Tracklet, pair: StitchedTrack, end: int, context: SmoothingContext
) -> bool:
    """Tell whether a tracklet is a pedestrian's, and has this end where the pair's box was."""
    track, filtered = StitchedTrack([tracklet], context), pair.sample
    if not track.body.walks:
        return False
    time, place = track.sample.time[end], track.sample.state[end, POSITION]
    nearest = np.abs(filtered.time - time).argmin()
    state = filtered.state[nearest]
    centre = state[POSITION] + state[VELOCITY] * (time - filtered.time[nearest])
    return bool(math.dist(place, centre) < pair.body.size[0])


def _add_member(
    pair: Tracklet, side: int, pedestrian: ClassPrior, context: SmoothingContext
) -> None:
    """Store a tracklet for the pedestrian at one end of the pair's box."""
    store, size = context.store, (pedestrian.length.usual, pedestrian.width.usual)
    number, yaw, first, last, count = store.new_number(), 0.0, math.inf, -math.inf, 0
    for batch in store.filtered(pair.number, pair.first, pair.last):
        filtered: FilteredStates = batch[batch.confirmed]
        if not len(filtered):
            continue
        state, variances = filtered.state, filtered.variances
        yaws = yaw + np.cumsum(wrap(np.diff(state[:, YAW], prepend=yaw), np.pi))
        offsets = side * np.maximum(state[:, LENGTH] - state[:, WIDTH], 0) / 2
        state[:, POSITION] += offsets[:, None] * np.column_stack([np.cos(yaws), np.sin(yaws)])
        state[:, SIZES] = size
        filtered.class_index, filtered.mean_points = pedestrian.number, filtered.mean_points / 2
        variances[:, POSITION] += (_END_NOISE * size[1]) ** 2
        filtered.set_variances(variances)
        store.add_filtered(number, filtered)
        yaw, count = yaws[-1], count + len(filtered)
        first, last = min(first, float(filtered.time[0])), float(filtered.time[-1])
    if count:
        store.add_tracklet(Tracklet(number, pair.id, first, last, last, count))
