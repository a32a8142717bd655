"""One object as a sequence of tracklets, which is read from disk and smoothed in windows."""

import math
from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np

from cvm_eot_ros.geometry import Array
from cvm_eot_ros.smoothing import paths
from cvm_eot_ros.smoothing.body import estimate_body, quantile, resized_centres
from cvm_eot_ros.smoothing.context import SmoothingContext
from cvm_eot_ros.smoothing.filtered import FilteredStates
from cvm_eot_ros.smoothing.paths import MotionLimits, Poses
from cvm_eot_ros.smoothing.store import Tracklet

_SAMPLE = 1000  # estimates, spread over the track, from which its class and size are judged
_KNOTS = 5  # of the splines, in the time that the object needs to turn by a radian
_WINDOW = 150  # knots that are smoothed together
_MARGIN = 30  # knots on either side of a window; estimates further away hardly affect it
_TRAVEL_UNFLAGGED = 2.0  # lengths that count as moving, if the filter never said that it moved
_TRAVEL_FLAGGED = 0.5  # widths that count as moving, if the filter says so at its end


class StitchedTrack:
    """The tracklets of one object, in time order."""

    def __init__(self, tracklets: Sequence[Tracklet], context: SmoothingContext) -> None:
        self.tracklets, self._context = tuple(tracklets), context
        self.first, self.last = tracklets[0].first, tracklets[-1].last
        stride = math.ceil(sum(each.updates for each in tracklets) / _SAMPLE)
        self.sample = _thinned(self._filtered(self.first, self.last), stride)
        self.body = estimate_body(self.sample, context)
        acceleration, turn_rate = self.body.prior.max_acceleration, self.body.prior.max_turn_rate
        spacing = max(1 / turn_rate / _KNOTS, context.period / 2)
        self.limits = MotionLimits(
            acceleration, turn_rate, spacing, not context.single_object, context.stated_noise
        )

    @cached_property
    def _standing(self) -> tuple[Poses, float, float]:
        return paths.standing(self.sample, self.body, self.limits)

    @cached_property
    def moved(self) -> bool:
        """Whether it moved, so that one pose cannot describe it."""
        size, gap = self.body.size, self._context.params.joint.cluster_gap
        (_, distance, span), flagged = self._standing, self.sample.moved
        # The filter has more evidence, such as free space. Without it, a longer way is needed.
        if self._context.single_object or flagged[-1]:
            return self._context.single_object or bool(distance > _TRAVEL_FLAGGED * size.min())
        return bool(span > max(size.max(), 2 * gap) * (1 if flagged.any() else _TRAVEL_UNFLAGGED))

    def _filtered(self, first: float, last: float) -> Iterator[FilteredStates]:
        for each in self.tracklets:
            if each.first <= last and first <= each.last:
                span = max(first, each.first), min(last, each.last)
                yield from self._context.store.filtered(each.number, *span)

    def _around(self, first: float, last: float) -> FilteredStates:
        """Return the estimates in a span of time or, if those are few, the nearest outside too."""
        parts = list(self._filtered(first, last))
        for end, later in (first, False), (last, True):
            others = self.sample[self.sample.time > end if later else self.sample.time < end]
            if sum(map(len, parts)) < _KNOTS:
                parts.insert(len(parts) * later, others[:1] if later else others[-1:])
        return FilteredStates.joined(parts)

    def poses(self, times: Array, seam: Poses | None = None) -> Poses:
        """Return its poses at times that span at most `window`. `seam` is a later pose to meet."""
        if not self.moved:
            poses = Poses(self._standing[0].rows.repeat(len(times), axis=0))
            poses.time = times
            return poses
        margin = _MARGIN * self.limits.spacing
        filtered = self._around(times[0] - margin, times[-1] + margin)
        return paths.moving(filtered, self.body, self.limits, times, seam)

    @property
    def window(self) -> float:
        """The seconds that are smoothed together."""
        return _WINDOW * self.limits.spacing

    @cached_property
    def head(self) -> Poses:
        """Its poses at the knots of its first window."""
        return self._between(self.first, min(self.last, self.first + self.window))

    @cached_property
    def tail(self) -> Poses:
        """Its poses at the knots of its last window."""
        if self.last - self.first <= self.window:
            return self.head
        return self._between(self.last - self.window, self.last)

    @cached_property
    def misfit(self) -> float:
        """The median distance of its estimates from its smoothed path, in metres."""
        known = self.tail
        filtered = self.sample[self.sample.time >= known.time[0]] if self.moved else self.sample
        path = known.interpolated(filtered.time)
        misses = resized_centres(filtered, self.body, path.yaw)[0] - path.position
        return quantile(np.hypot(*misses.T), filtered.mean_points) if len(filtered) else 0.0

    def _between(self, first: float, last: float) -> Poses:
        count = math.ceil((last - first) / self.limits.spacing) + 1
        return self.poses(np.linspace(first, last, count))


def _thinned(batches: Iterator[FilteredStates], stride: int) -> FilteredStates:
    kept, passed = [], 0
    for filtered in batches:
        kept.append(filtered[-passed % stride :: stride].copy())
        passed += len(filtered)
    return FilteredStates.joined(kept)
