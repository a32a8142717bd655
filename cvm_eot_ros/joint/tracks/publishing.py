"""Track extraction: from the targets that a node holds to the `Track`s that it publishes."""

import math
from typing import Final

import numpy as np

from cvm_eot_ros.data import Track
from cvm_eot_ros.geometry import Array
from cvm_eot_ros.joint.filtering.imm import Belief, step_along
from cvm_eot_ros.joint.filtering.state import SIGNIFICANT, STATE, TURN_RATE, VX, VY, YAW
from cvm_eot_ros.joint.parameters import Parameters
from cvm_eot_ros.joint.scalars import PI, clip, logistic, square, wrap
from cvm_eot_ros.joint.tracks.management import is_of_interest, is_recent, predicted_belief
from cvm_eot_ros.joint.tracks.motion import AT_REST, SURELY_MOVED
from cvm_eot_ros.joint.tracks.table import TrackTable
from cvm_eot_ros.joint.tracks.target import Target
from cvm_eot_ros.settings.joint import Joint

_ANY_ANGLE: Final = PI * PI / 3  # rad²: the variance of a uniformly distributed angle
_BELOW: Final = 1 - 1e-12  # This keeps a capped speed from rounding to above its cap.
_COVARIANCE: Final = 8 * STATE * STATE  # A belief's data ends with this many bytes of covariance.


def _is_published(target: Target, time: float, params: Parameters) -> bool:
    return target.confirmed and is_recent(target, time, params) and is_of_interest(target, params)


def published(
    targets: list[Target], time: float, interval: float, params: Parameters
) -> tuple[Track, ...]:
    """Return the tracks, each facing forward, and none faster or larger than the settings allow."""
    shown = [target for target in targets if _is_published(target, time, params)]
    if not shown:
        return ()
    beliefs = [predicted_belief(target, time, interval, params) for target in shown]
    # A `Track` has the state without the turn rate.
    whole = np.frombuffer(b"".join([belief.data[-_COVARIANCE:] for belief in beliefs]))
    covariances = list(whole.reshape(-1, STATE, STATE)[:, :TURN_RATE, :TURN_RATE].copy())
    return tuple([_track(each, beliefs[k], covariances[k], params) for k, each in enumerate(shown)])


def _track(target: Target, belief: Belief, covariance: Array, params: Parameters) -> Track:
    state, measured = _state(target, belief, params), target.height_weight > 0
    height = target.height if measured else math.nan
    # Without a height, an object that fits no class is called unknown rather than scenery.
    number = target.class_index if measured else min(target.class_index, params.unknown.number)
    track = object.__new__(Track)  # A frozen dataclass's constructor would cost more than the rest.
    track.__dict__.update(
        id=target.id,
        state=np.array(state),
        covariance=covariance,
        sideslip_variance=_sideslip_variance(belief, state[VX], state[VY]),
        turn_rate=0.0 if _is_at_rest(target) else belief.turn_rate,
        shape="rectangle" if target.has_box else params.joint.shape,
        moved=target.moved,
        class_name=params.classes[number].name,
        height=height,
        z=target.ground + height / 2,
        existence=logistic(target.existence),
    )
    return track


def _is_at_rest(target: Target) -> bool:
    """Tell whether a box has shown no motion, so that its velocity is only a change of view."""
    return target.has_box and not target.moved and target.motion <= AT_REST


def _state(target: Target, belief: Belief, params: Parameters) -> list[float]:
    fastest, vx, vy = _BELOW * params.max_speed, 0.0, 0.0
    if not _is_at_rest(target):
        share = fastest / max(belief.speed, fastest)
        vx, vy = belief.vx * share, belief.vy * share
    yaw = wrap(belief.yaw + PI if target.front_evidence < 0 else belief.yaw)
    length = clip(belief.length, params.length.least, params.length.greatest)
    width = clip(belief.width, params.width.least, params.width.greatest)
    return [belief.x, belief.y, vx, vy, yaw, length, width]


def _sideslip_variance(belief: Belief, vx: float, vy: float) -> float:
    """Return the variance of the course minus the yaw."""
    speed_squared, row = vx * vx + vy * vy + 1e-12, step_along(YAW, -1.0)
    row[VX], row[VY] = -vy / speed_squared, vx / speed_squared
    return min(belief.variance_along(row), _ANY_ANGLE)


def sideslip_variances(states: Array, covariances: Array) -> Array:
    """Return the variance of the course minus the yaw, for many states at once."""
    vx, vy = states[:, VX], states[:, VY]
    speed_squared = vx * vx + vy * vy + 1e-12
    by_state = np.array([-vy / speed_squared, vx / speed_squared, -np.ones(len(vx))]).T
    block = covariances[:, VX : YAW + 1, VX : YAW + 1]
    variances: Array = np.minimum(np.einsum("ni,nij,nj->n", by_state, block, by_state), _ANY_ANGLE)
    return variances


def exceeds_max_speed(table: TrackTable, joint: Joint) -> bool:
    """Tell whether a track that was just detected is significantly faster than `max_speed`."""
    time, fastest = float(table.time), float(joint.max_speed)
    for target in table.targets:
        belief = target.belief
        surely = square(max(belief.speed - fastest, 0.0)) > SIGNIFICANT * belief.velocity_variance
        if (
            surely
            and target.motion > SURELY_MOVED
            and target.confirmed
            and target.last_seen == time
        ):
            return True
    return False
