"""The fragments of one object, read and smoothed a window at a time."""

import math
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from cvm_eot_ros.geometry import Array
from cvm_eot_ros.joint.parameters import Parameters
from cvm_eot_ros.settings.joint import Joint
from cvm_eot_ros.smoothing import paths
from cvm_eot_ros.smoothing.body import describe, quantile
from cvm_eot_ros.smoothing.looks import Looks
from cvm_eot_ros.smoothing.paths import Agility, Poses
from cvm_eot_ros.smoothing.placing import place
from cvm_eot_ros.smoothing.store import Fragment, Store

_SAMPLE = 1000  # looks, spread over a life, from which its class and size are judged
_KNOTS = 5  # in a manoeuvre
_WINDOW = 150  # knots that are smoothed together
_MARGIN = 30  # knots on either side of a window: looks further off have no bearing on it
_UNNOTICED = 2.0  # lengths over which something must range, if the filter never saw it move
_STRAYED = 0.5  # of its width: how far from its place something must be seen, to have moved


class Setting(NamedTuple):
    """What all the lives of a run have in common."""

    store: Store
    joint: Joint
    params: Parameters
    period: float
    """The seconds between the scans of the quickest sensor."""
    given: bool
    """Whether the filter is one of the paper's, which are given their one object."""
    stated_noise: Array
    """See `Agility`."""


class Life:
    """An object, as some fragments that follow one another show it."""

    def __init__(self, fragments: Sequence[Fragment], setting: Setting) -> None:
        self.fragments, self._setting = tuple(fragments), setting
        self.first, self.last = fragments[0].first, fragments[-1].last
        stride = math.ceil(sum(each.looks for each in fragments) / _SAMPLE)
        self.sample = _thinned(self._looks(self.first, self.last), stride)
        self.body = describe(self.sample, setting.joint, setting.params)
        prior = setting.params.classes[self.body.kind]
        acceleration, turn_rate = prior.max_acceleration, prior.max_turn_rate
        spacing = max(1 / turn_rate / _KNOTS, setting.period / 2)
        self.agility = Agility(
            acceleration, turn_rate, spacing, not setting.given, setting.stated_noise
        )

    @cached_property
    def _standing(self) -> tuple[Poses, float, float]:
        return paths.standing(self.sample, self.body, self.agility)

    @cached_property
    def moved(self) -> bool:
        """Whether it needs more than one pose."""
        size, gap = self.body.size, self._setting.joint.cluster_gap
        (_, strayed, span), said = self._standing, self.sample.moved
        # The filter also saw whether it entered free space. Without its word, it must go further.
        if self._setting.given or said[-1]:
            return self._setting.given or bool(strayed > _STRAYED * size.min())
        return bool(span > max(size.max(), 2 * gap) * (1 if said.any() else _UNNOTICED))

    def _looks(self, first: float, last: float) -> Iterator[Looks]:
        for each in self.fragments:
            if each.first <= last and first <= each.last:
                span = max(first, each.first), min(last, each.last)
                yield from self._setting.store.looks(each.number, *span)

    def _around(self, first: float, last: float) -> Looks:
        """Return the looks near a stretch of time, and some on either side however far off."""
        parts = list(self._looks(first, last))
        for end, later in (first, False), (last, True):
            others = self.sample[self.sample.time > end if later else self.sample.time < end]
            if sum(map(len, parts)) < _KNOTS:
                parts.insert(len(parts) * later, others[:1] if later else others[-1:])
        return Looks.joined(parts)

    def poses(self, times: Array, seam: Poses | None = None) -> Poses:
        """Return its poses at times that span no more than `window`."""
        if not self.moved:
            poses = Poses(self._standing[0].rows.repeat(len(times), axis=0))
            poses.time = times
            return poses
        margin = _MARGIN * self.agility.spacing
        looks = self._around(times[0] - margin, times[-1] + margin)
        return paths.moving(looks, self.body, self.agility, times, seam)

    @property
    def window(self) -> float:
        """The seconds that are smoothed together."""
        return _WINDOW * self.agility.spacing

    @cached_property
    def head(self) -> Poses:
        """Its poses at the knots of its first window."""
        return self._between(self.first, min(self.last, self.first + self.window))

    @cached_property
    def tail(self) -> Poses:
        """Likewise of its last."""
        if self.last - self.first <= self.window:
            return self.head
        return self._between(self.last - self.window, self.last)

    @cached_property
    def misfit(self) -> float:
        """How far its looks mostly lie from its path, in metres."""
        known = self.tail
        looks = self.sample[self.sample.time >= known.time[0]] if self.moved else self.sample
        path = np.transpose([np.interp(looks.time, known.time, each) for each in known.position.T])
        centres, _ = place(
            looks, self.body, np.interp(looks.time, known.time, np.unwrap(known.yaw))
        )
        return quantile(np.hypot(*(centres - path).T), looks.points) if len(looks) else 0.0

    def _between(self, first: float, last: float) -> Poses:
        return self.poses(
            np.linspace(first, last, math.ceil((last - first) / self.agility.spacing) + 1)
        )


def _thinned(batches: Iterator[Looks], stride: int) -> Looks:
    kept, passed = [], 0
    for looks in batches:
        kept.append(looks[-passed % stride :: stride].copy())
        passed += len(looks)
    return Looks.joined(kept)
