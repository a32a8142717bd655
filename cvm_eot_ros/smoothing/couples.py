"""Parting two people whom the filter followed as one body, until they parted or after they met."""

import math

import numpy as np

from cvm_eot_ros.geometry import wrap
from cvm_eot_ros.joint.filtering.state import LENGTH, POSITION, SIZES, VELOCITY, WIDTH, YAW
from cvm_eot_ros.joint.parameters import ClassPrior
from cvm_eot_ros.smoothing.life import Life, Setting
from cvm_eot_ros.smoothing.looks import Looks
from cvm_eot_ros.smoothing.store import Fragment

_HANDOVER = 3.0  # coasts from a couple's end within which each of them gets a track
_SPAN = 2.5  # of a walker's greatest length: two people, and the room between them
_ASIDE = 0.3  # of a walker's width: how well the end of a couple's box tells where one is


def part_couples(setting: Setting) -> None:
    """Replace each fragment that begins or ends as two walkers by a fragment for each."""
    store, walker = setting.store, setting.params.pedestrian
    if walker is None or setting.given:
        return
    coast = setting.joint.coast
    reach, stride = _HANDOVER * coast, walker.length.greatest
    for fragment in store.fragments():
        life = Life([fragment], setting)
        length, width = life.body.size
        if life.body.walks or not (width < stride < length < _SPAN * stride and life.moved):
            continue
        if np.median(np.hypot(*life.sample.state[:, VELOCITY].T)) > walker.max_speed:
            continue
        middle = (life.first + life.last) / 2
        before, after = (
            [each for each in others if _is_member(each, life, end, setting)]
            for end, others in (
                (-1, store.fragments(last=(life.first - reach, min(life.first + reach, middle)))),
                (0, store.fragments(first=(max(life.last - reach, middle), life.last + reach))),
            )
        )
        if max(len(before), len(after)) >= 2:
            # While the box is being torn apart, it fits neither of them.
            first = max([life.first, *(each.last + coast for each in before)])
            last = min([life.last, *(each.first - coast for each in after)])
            store.drop_fragment(fragment.number)
            for side in -1, 1:
                _add_member(fragment._replace(first=first, last=last), side, walker, setting)


def _is_member(fragment: Fragment, couple: Life, end: int, setting: Setting) -> bool:
    """Tell whether this is a walker whose first or last look lies where the couple's box was."""
    life, looks = Life([fragment], setting), couple.sample
    if not life.body.walks:
        return False
    time, place = life.sample.time[end], life.sample.state[end, POSITION]
    nearest = np.abs(looks.time - time).argmin()
    state = looks.state[nearest]
    centre = state[POSITION] + state[VELOCITY] * (time - looks.time[nearest])
    return bool(math.dist(place, centre) < couple.body.size[0])


def _add_member(couple: Fragment, side: int, walker: ClassPrior, setting: Setting) -> None:
    """Store the looks at the one who walked at one end of the box."""
    store, size = setting.store, (walker.length.usual, walker.width.usual)
    number, yaw, first, last, count = store.new_number(), 0.0, math.inf, -math.inf, 0
    for batch in store.looks(couple.number, couple.first, couple.last):
        looks: Looks = batch[batch.proved]
        if not len(looks):
            continue
        state, variances = looks.state, looks.variances
        yaws = yaw + np.cumsum(wrap(np.diff(state[:, YAW], prepend=yaw), np.pi))
        offsets = side * np.maximum(state[:, LENGTH] - state[:, WIDTH], 0) / 2
        state[:, POSITION] += offsets[:, None] * np.column_stack([np.cos(yaws), np.sin(yaws)])
        state[:, SIZES], looks.kind, looks.points = size, walker.number, looks.points / 2
        variances[:, POSITION] += (_ASIDE * size[1]) ** 2
        looks.set_variances(variances)
        store.add_looks(number, looks)
        yaw, count = yaws[-1], count + len(looks)
        first, last = min(first, float(looks.time[0])), float(looks.time[-1])
    if count:
        store.add_fragment(Fragment(number, couple.id, first, last, last, count))
