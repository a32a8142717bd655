"""The update for a walker, who has no edges to measure but a centre among its legs or torso."""

from typing import Final

from cvm_eot_ros.joint.filtering.imm import Belief, direct_row
from cvm_eot_ros.joint.filtering.state import LENGTH, VX, VY, WIDTH, X, Y
from cvm_eot_ros.joint.lidar.back_end.outline import Outline
from cvm_eot_ros.joint.parameters import ClassPrior
from cvm_eot_ros.joint.scalars import norm, root, square

_DEPTH: Final = 0.2  # of a walker's width: how far its centre lies behind the points that are seen
_SWAY: Final = 0.2  # of its width: how far the middle of those strays with the stride
_HIDDEN: Final = 0.25  # of its width: how far the middle of a half-hidden one is from its centre
_STEPPING: Final = 0.5  # of its width: how far one leg, seen alone, strays from its centre
_SIZE_NOISE: Final = 0.1  # of a size: a walker has its class's, as its outline keeps changing


def update_pedestrian(
    belief: Belief,
    origin: tuple[float, float],
    outline: Outline,
    one_leg: bool,
    object_class: ClassPrior,
) -> Belief:
    """Return the belief after the mean of a walker's points, seen from `origin`."""
    length, width, count = (
        object_class.length.usual,
        object_class.width.usual,
        float(len(outline.rays)),
    )
    strays = square(_SWAY) * (1 + 2 / count)
    if outline.first_occluded or outline.last_occluded:
        strays += square(_HIDDEN)
    if one_leg:
        strays += square(_STEPPING)
    noise = norm(width * root(strays), outline.noise)

    behind = 1 + _DEPTH * width / (norm(outline.x, outline.y) + 1e-9)
    east = direct_row(X, origin[0] + outline.x * behind - belief.x, noise)
    north = direct_row(Y, origin[1] + outline.y * behind - belief.y, noise)
    east[VX] = north[VY] = sum(ray.delay for ray in outline.rays) / count / noise
    along = direct_row(LENGTH, length - belief.length, _SIZE_NOISE * length)
    across = direct_row(WIDTH, width - belief.width, _SIZE_NOISE * width)
    return belief.updated(east + north + along + across)
