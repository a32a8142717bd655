"""Using a track's class as the prior for those sides of its box that no lidar has seen."""

from typing import Final

from cvm_eot_ros.joint.filtering.imm import Belief, step_along
from cvm_eot_ros.joint.filtering.state import LENGTH, WIDTH, X, Y
from cvm_eot_ros.joint.lidar.back_end.box_update import is_guessed, size_of
from cvm_eot_ros.joint.parameters import Parameters
from cvm_eot_ros.joint.scalars import clip
from cvm_eot_ros.joint.tracks.detection import TrackInScan
from cvm_eot_ros.joint.tracks.target import Target

_MARGIN: Final = 1.15  # Observed lengths and heights may be too small by this factor.


def apply_class_sizes(track: TrackInScan, was_confirmed: bool) -> None:
    """Give a track whose class has changed that class's sizes, in place of guessed ones."""
    target, detection = track.target, track.detection
    new = track.params.classes[target.class_index]
    # A first view of a person, with both ends occluded, fits a car just as well.
    hasty = detection.person_like and not was_confirmed and not new.walks
    if new is not track.object_class and new.declared and not hasty:
        belief = _with_size(target.belief, LENGTH, max(new.length.usual, detection.least_length))
        target.belief = _with_size(belief, WIDTH, max(new.width.usual, detection.least_width))
    _limit_length(target, track.params)


def _limit_length(target: Target, params: Parameters) -> None:
    """Shorten a box that is longer than both its points and every class of its height.

    Otherwise the ends of different cars in a row, seen in turn, would stretch one box over all.
    """
    allowed, belief = 0.0, target.belief
    for each in params.declared:
        if target.height > each.height.least / _MARGIN:
            allowed = max(allowed, each.length.greatest)
    excess = belief.length - max(allowed, _MARGIN * target.observed_length)
    if allowed and excess > 0:
        target.belief = belief.adjusted(_resizing(belief, LENGTH, -excess), [])


def _with_size(belief: Belief, size: int, wanted: float) -> Belief:
    if not is_guessed(belief, size):
        return belief
    step = _resizing(belief, size, wanted - size_of(belief, size))
    return belief.adjusted(step, [part / 2 for part in step])


def _resizing(belief: Belief, size: int, change: float) -> list[float]:
    """Return the step that changes a size by moving the box's less certain edge."""
    step = step_along(size, change)
    for axis in X, Y:
        slope = belief.covariance(axis, size) / (belief.variance(size) + 1e-300)
        step[axis] = change * clip(slope, -1 / 2, 1 / 2)
    return step
