"""The initial box of a new track, with the usual proportions where a side of it is not seen."""

import math
from typing import Final

from cvm_eot_ros.joint.filtering.imm import InitialGaussian
from cvm_eot_ros.joint.lidar.back_end.edges import Axis, Edge, Edges
from cvm_eot_ros.joint.parameters import Parameters, SizePrior
from cvm_eot_ros.joint.scalars import clip, one_if, root

_SIDE_BIAS: Final = 0.9  # A whole face is a little likelier to be a side than an end.
_WIDEST_END: Final = 1.15  # A partly occluded face that is this many usual widths long is a side.
_WIDENING: Final = 0.35  # The width of a vehicle grows with this power of its length.
# These are the standard deviations of the initial state.
_FIRST_SPEED: Final = 1 / 1.8  # This is a share of `max_speed`.
_FIRST_TURN: Final = 1 / 3  # This is a share of `max_turn_rate`.
_FIRST_YAW: Final = 0.4  # rad
_FIRST_LENGTH: Final = 0.3  # These two are shares of the size.
_FIRST_WIDTH: Final = 0.2


def width_is_length(edges: Edges, length: float, width: float) -> bool:
    """Tell whether, for a box of this usual size, the axis read as the width is the length."""
    broad = edges.width.span > edges.length.span
    longer, shorter = (edges.width, edges.length) if broad else (edges.length, edges.width)
    # A lone face is an end or a side, whichever is nearer to the usual object's.
    widest_end = root(_SIDE_BIAS * length * width) if longer.closed else _WIDEST_END * width
    return broad == (longer.span > widest_end or shorter.closed)


def initial_box(
    origin: tuple[float, float], edges: Edges, usual: tuple[float, float], params: Parameters
) -> InitialGaussian:
    """Return the initial state of an object whose `usual` length and width are given."""
    longer, wider = _scale(edges.length, usual[0]), _scale(edges.width, usual[1])
    # Small things keep their proportions, while large vehicles are long rather than wide.
    widening = math.pow(longer, _WIDENING) if longer > 1 else longer
    length = _first_size(edges.length, usual[0] * wider, params.length)
    width = _first_size(edges.width, usual[1] * widening, params.width)
    u, v, front = _middle(edges.length, length), _middle(edges.width, width), edges.length.ahead
    x, y = origin[0] + (u * front.x - v * front.y), origin[1] + (u * front.y + v * front.x)
    speed, turn_rate = _FIRST_SPEED * params.max_speed, _FIRST_TURN * params.max_turn_rate
    along = _FIRST_LENGTH * max(length, usual[0] / 2)
    across = _FIRST_WIDTH * max(width, usual[1] / 2)
    return InitialGaussian(
        [x, y, 0.0, 0.0, edges.yaw, length, width, 0.0],
        [length, length, speed, speed, _FIRST_YAW, along, across, turn_rate],
    )


def _scale(axis: Axis, usual: float) -> float:
    return axis.span / usual if axis.closed else max(axis.span / usual, 1.0)


def _first_size(axis: Axis, guess: float, allowed: SizePrior) -> float:
    size = axis.span if axis.closed else max(axis.span, guess)
    return clip(size, allowed.least, allowed.greatest)


def _middle(axis: Axis, size: float) -> float:
    """Return where along an axis a box's centre lies, if it keeps the edge that is better known."""
    lead = _reliability(axis.ahead) - _reliability(axis.behind)
    side = one_if(lead > 0) - one_if(lead < 0)
    return (axis.ahead.reach - axis.behind.reach - side * (size - axis.span)) / 2


def _reliability(edge: Edge) -> float:
    return one_if(edge.measured) + one_if(edge.facing) / 2
