"""Letting a track's class stand in for the sides of it that no lidar has seen."""

from typing import Final

from cvm_eot_ros.joint.filtering.imm import Belief, step_along
from cvm_eot_ros.joint.filtering.state import LENGTH, WIDTH, X, Y
from cvm_eot_ros.joint.lidar.back_end.box_update import is_guessed, size_of
from cvm_eot_ros.joint.parameters import ClassPrior, Parameters
from cvm_eot_ros.joint.scalars import clip
from cvm_eot_ros.joint.tracks.detection import Detection
from cvm_eot_ros.joint.tracks.target import Target

_SLACK: Final = 1.15  # times what a body has shown, or what its class allows


def keep_class_size(target: Target, params: Parameters) -> Belief:
    """Return a box shortened, if it has outgrown both its points and every class of its height.

    Otherwise the ends of different cars in a row, seen in turn, would stretch one box over all.
    """
    allowed, belief = 0.0, target.belief
    for object_class in params.declared:
        if target.height > object_class.height.least / _SLACK:
            allowed = max(allowed, object_class.length.greatest)
    excess = belief.length - max(allowed, _SLACK * target.observed_length)
    return (
        belief.adjusted(_resizing(belief, LENGTH, -excess), [])
        if allowed and excess > 0
        else belief
    )


def take_class_sizes(belief: Belief, object_class: ClassPrior, detection: Detection) -> Belief:
    """Return a box whose class has changed, with that class's sizes in place of guessed ones."""
    belief = _take_size(belief, LENGTH, max(object_class.length.usual, detection.least_length))
    return _take_size(belief, WIDTH, max(object_class.width.usual, detection.least_width))


def _take_size(belief: Belief, size: int, wanted: float) -> Belief:
    if not is_guessed(belief, size):
        return belief
    step = _resizing(belief, size, wanted - size_of(belief, size))
    return belief.adjusted(step, [part / 2 for part in step])


def _resizing(belief: Belief, size: int, change: float) -> list[float]:
    """Return the step that changes a size at the box's less certain edge."""
    step = step_along(size, change)
    for axis in X, Y:
        lean = belief.covariance(axis, size) / (belief.variance(size) + 1e-300)
        step[axis] = change * clip(lean, -1 / 2, 1 / 2)
    return step
