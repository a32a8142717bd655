"""The Kalman update of a pedestrian, who has no edges, with the centroid of its points."""

from typing import Final

from cvm_eot_ros.joint.filtering.imm import Belief, direct_row
from cvm_eot_ros.joint.filtering.state import LENGTH, VX, VY, WIDTH, X, Y
from cvm_eot_ros.joint.lidar.back_end.outline import Outline
from cvm_eot_ros.joint.parameters import ClassPrior
from cvm_eot_ros.joint.scalars import norm, root, square

# These four are shares of a pedestrian's width.
_DEPTH: Final = 0.2  # The centre lies this far behind the points that are seen.
_SWAY: Final = 0.2  # The centroid strays this far with each stride.
_HIDDEN: Final = 0.25  # It strays this much more if an end of the outline is occluded.
_STEPPING: Final = 0.5  # It strays this much more if only one leg is seen.
_SIZE_NOISE: Final = 0.1  # The size is held to the class's within this share, as outlines vary.


def update_pedestrian(
    belief: Belief,
    origin: tuple[float, float],
    outline: Outline,
    one_leg: bool,
    object_class: ClassPrior,
) -> Belief:
    """Return the belief after the mean of a walker's points, seen from `origin`."""
    length, width = object_class.length.usual, object_class.width.usual
    count = float(len(outline.rays))
    strays = square(_SWAY) * (1 + 2 / count)
    if outline.first_occluded or outline.last_occluded:
        strays += square(_HIDDEN)
    if one_leg:
        strays += square(_STEPPING)
    noise = norm(width * root(strays), outline.noise)

    behind = 1 + _DEPTH * width / (norm(outline.x, outline.y) + 1e-9)
    row_x = direct_row(X, origin[0] + outline.x * behind - belief.x, noise)
    row_y = direct_row(Y, origin[1] + outline.y * behind - belief.y, noise)
    row_x[VX] = row_y[VY] = sum(ray.delay for ray in outline.rays) / count / noise
    along = direct_row(LENGTH, length - belief.length, _SIZE_NOISE * length)
    across = direct_row(WIDTH, width - belief.width, _SIZE_NOISE * width)
    return belief.updated(row_x + row_y + along + across)
