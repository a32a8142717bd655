"""Fits an object's path and heading to its filtered estimates.

A moving object gets two robust smoothing splines, with heavy-tailed priors on acceleration, jerk
and turn rate. Where it stops, the fit is repeated with its speed held at zero. An object that never
moved gets one pose, from weighted medians.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.ndimage import find_objects, label

from cvm_eot_ros.geometry import Array, Mask, rotation, wrap
from cvm_eot_ros.joint.filtering.state import POSITION, VELOCITY, YAW
from cvm_eot_ros.joint.records import Field, Records
from cvm_eot_ros.smoothing.body import RigidBody, quantile, resized_centres
from cvm_eot_ros.smoothing.filtered import FilteredStates
from cvm_eot_ros.smoothing.rts import rts_smooth
from cvm_eot_ros.smoothing.splines import Curve, Terms

_CORRELATED = 0.2  # of the time to turn by a radian: how long a filter's errors stay correlated
_ACCELERATION = 0.3  # of the greatest acceleration: the usual one
_JERK = 0.1  # of the greatest acceleration: its usual change in the time to turn by a radian
_TURNING = 0.3  # of the greatest turn rate: the usual rate, and its usual change in that time
_SPREAD_QUANTILE = 0.9  # It measures a spread, as the other estimates may be outliers.
_YAW_NOISE = 0.02  # rad; no outline gives a better yaw
_VELOCITY_INFLATION = 4.0  # of a velocity's variance, as it repeats what earlier positions gave
_SHARED = 0.5  # of a position's variance from `volume` returns: the part that averaging leaves
_SLIP = 0.1  # rad: the usual angle between the course and the yaw of what a lidar tracks
_CREEPING = (0.05, 0.015)  # of `MotionLimits.speed`: stops are sought below each of these speeds
_STOP_DRIFT = 0.15  # of its width, besides the noise: how far a body may seem to go during a stop
_TOLERANCE = 1e-4  # of the creeping speed, a radian or a width, in a hard constraint
_EYE = np.eye(2)


class Poses(Records):
    """Where an object was at some times."""

    time = Field()
    position = Field(2)
    velocity = Field(2)
    yaw = Field()
    turn_rate = Field()
    covariance = Field(16)
    """Of the position and the velocity."""
    yaw_variance = Field()
    ground = Field()

    def interpolated(self, times: Array) -> "Poses":
        """Return the positions and yaws at other times. The other fields are zero."""
        poses = Poses.zeros(len(times))
        poses.position = np.transpose([np.interp(times, self.time, x) for x in self.position.T])
        poses.yaw = np.interp(times, self.time, np.unwrap(self.yaw))
        return poses


class MotionLimits(NamedTuple):
    """The greatest acceleration and turn rate of an object's class, and what follows from them."""

    acceleration: float
    turn_rate: float
    spacing: float
    """The seconds between the knots of its splines."""
    stops: bool
    """Whether the limits are really the object's, so that they can tell a crawl from a stop."""
    stated_noise: Array
    """(4, 4): what its filter is known to add to the kinematic covariance at every scan."""

    @property
    def speed(self) -> float:
        """The speed that it can gain in the time that it needs to turn by a radian."""
        return self.acceleration / self.turn_rate


def _shares(filtered: FilteredStates, limits: MotionLimits) -> Array:
    """Return the weight of each estimate, such that correlated ones count as one together."""
    correlated = _CORRELATED / limits.turn_rate
    return filtered.durations(correlated) / correlated


def _doubled(angles: Array) -> Array:
    """Return vectors (n, 2) at twice the angles, so that a yaw and its opposite are the same."""
    directions: Array = np.column_stack([np.cos(2 * angles), np.sin(2 * angles)]) / 2
    return directions


def _halved(directions: Array) -> Array:
    """Invert `_doubled`, and return angles without jumps."""
    return np.unwrap(np.arctan2(directions[:, 1], directions[:, 0])) / 2


def _prior(curve: Curve, derivative: int, usual: float, limits: MotionLimits) -> Terms:
    """Return a heavy-tailed prior that a derivative is near zero, with this usual size."""
    share = curve.spacing * limits.turn_rate
    return Terms(curve.middles, derivative, 0, _EYE / usual**2, share, True)


def _isotropic(variances: Array) -> Array:
    return _EYE / variances[:, None, None]


def _ground(filtered: FilteredStates, times: Array) -> Array:
    known = filtered[filtered.height_weight > 0]
    return np.interp(times, known.time, known.ground) if len(known) else np.full(len(times), np.nan)


def standing(
    filtered: FilteredStates, body: RigidBody, limits: MotionLimits
) -> tuple[Poses, float, float]:
    """Return the best single pose, the estimates' distance from it, and their span, in metres."""
    seconds = filtered.durations(1 / limits.turn_rate)
    yaws, variances = filtered.state[:, YAW], filtered.variances[:, YAW] + _YAW_NOISE**2
    weights = seconds / variances
    rough = _halved((weights @ _doubled(yaws))[None])[0]
    yaw = rough + quantile(wrap(yaws - rough, np.pi), weights)
    yaw += np.pi * (weights @ np.cos(yaws - yaw) < 0)
    centres, covariances = resized_centres(filtered, body, np.full(len(filtered), yaw))
    weights = seconds / covariances.trace(0, 1, 2)
    pose = Poses.zeros(1)
    pose.position = [quantile(values, weights) for values in centres.T]
    pose.yaw, pose.yaw_variance = wrap(yaw), quantile(variances, seconds / variances)
    # All estimates of a standing object share their errors, so averaging does not reduce them.
    covariance = np.zeros((4, 4))
    covariance[POSITION, POSITION] = np.average(covariances, 0, weights)
    covariance[POSITION, POSITION] += _size_covariance(body, pose)[0]
    pose.covariance = covariance.ravel()
    pose.ground = quantile(_ground(filtered, filtered.time), weights)
    distances = np.hypot(*(centres - pose.position).T) - np.sqrt(covariances.trace(0, 1, 2))
    shares = _shares(filtered, limits)
    high, low = _SPREAD_QUANTILE, 1 - _SPREAD_QUANTILE
    spans = [quantile(each, shares, high) - quantile(each, shares, low) for each in centres.T]
    return pose, quantile(distances, shares, high), math.hypot(*spans)


def _size_covariance(body: RigidBody, poses: Poses) -> Array:
    """Return the covariances (n, 2, 2) that an error in its size gives the centre of a box."""
    axes = rotation(poses.yaw)
    return (axes * body.size_variance / 4 * body.has_box) @ axes.swapaxes(1, 2)


def moving(
    filtered: FilteredStates,
    body: RigidBody,
    limits: MotionLimits,
    times: Array,
    seam: Poses | None,
) -> Poses:
    """Return the smoothed poses at some times. `seam` is a later pose that they must meet."""
    ends = [*times[[0, -1]], *filtered.time[[0, -1]], *([] if seam is None else seam.time)]
    path, heading = (Curve(min(ends), max(ends), limits.spacing) for _ in range(2))
    shares, origin = _shares(filtered, limits), filtered.state[0, POSITION]
    yaw_variances = filtered.variances[:, YAW] + _YAW_NOISE**2
    turning, directions = _TURNING * limits.turn_rate, _doubled(filtered.state[:, YAW])

    # Fit the heading first, as it tells which side of each box is its length.
    yaws = [
        Terms(filtered.time, 0, directions, _isotropic(yaw_variances), shares, True),
        _prior(heading, 1, turning, limits),
        _prior(heading, 2, turning * limits.turn_rate, limits),
    ]
    if seam is not None:
        yaws.append(Terms(seam.time, 0, _doubled(seam.yaw), _EYE / _TOLERANCE**2))
    heading.fit(yaws, rounds=2)

    # Fit the path to the centres and the velocities.
    if body.has_box:
        centres, errors = resized_centres(filtered, body, _halved(heading(filtered.time)))
        velocities = filtered.state[:, VELOCITY]
    else:
        means, covariances = rts_smooth(filtered, limits.stated_noise)
        centres, velocities = means[:, POSITION], means[:, VELOCITY]
        errors = covariances[:, POSITION, POSITION] + _EYE * (_TOLERANCE * body.size.min()) ** 2
    speed_variances = _VELOCITY_INFLATION * filtered.variances[:, VELOCITY].sum(axis=1)
    speed_variances += (_ACCELERATION * limits.speed) ** 2
    information = np.asarray(np.linalg.inv(errors), float)
    places = [
        Terms(filtered.time, 0, centres - origin, information, shares, body.has_box),
        Terms(filtered.time, 1, velocities, _isotropic(speed_variances), shares, True),
        _prior(path, 2, _ACCELERATION * limits.acceleration, limits),
        _prior(path, 3, _JERK * limits.acceleration * limits.turn_rate, limits),
    ]
    if seam is not None:
        firm = _EYE / (_TOLERANCE * body.size.min()) ** 2
        places.append(Terms(seam.time, 0, seam.position - origin, firm))
    path.fit(places)

    # Hold both curves still during the stops, and let the course improve the heading.
    stopped = _stops(path, body, limits, float(np.sqrt(np.median(errors.trace(0, 1, 2)))))
    if stopped.any():
        # Three points fix the derivative of a cubic piece.
        held = (path.middles[stopped, None] + path.spacing * np.array([-1, 0, 1]) / 3).ravel()
        places.append(Terms(held, 1, 0, _EYE / (_TOLERANCE * _CREEPING[0] * limits.speed) ** 2))
        path.fit(places, rounds=2, afresh=False)
        if body.has_box:  # What a radar tracks may be a ship, which can turn on the spot.
            yaws.append(Terms(held, 1, 0, _EYE / (_TOLERANCE * turning) ** 2))
    if body.has_box:
        yaws.append(_courses(path, limits))
        heading.fit(yaws, rounds=2, afresh=body.walks)

    poses = Poses.zeros(len(times))
    still = stopped[np.abs(times[:, None] - path.middles).argmin(axis=1)]
    poses.time, poses.ground = times, _ground(filtered, times)
    poses.position, poses.velocity = origin + path(times), path(times, 1) * ~still[:, None]
    axis = _front(heading, filtered, seam)
    rough = np.interp(times, heading.middles, axis)
    front = rough + wrap(_halved(heading(times)) - rough, np.pi)
    poses.yaw = wrap(front + np.pi * _walks_backwards(path, axis, times) if body.walks else front)
    (x, y), (dx, dy) = heading(times).T, heading(times, 1).T
    poses.turn_rate = (x * dy - y * dx) / (2 * (x * x + y * y) + _TOLERANCE**2)
    poses.turn_rate *= ~(still & body.has_box)
    poses.yaw_variance = np.interp(times, filtered.time, yaw_variances)
    covariance = path.covariances(times)
    covariance[:, POSITION, POSITION] += _size_covariance(body, poses)
    if not body.has_box:
        shared = errors[np.searchsorted(filtered.time, times).clip(max=len(filtered) - 1)]
        covariance[:, POSITION, POSITION] += _SHARED * shared
    poses.covariance = covariance.reshape(len(times), -1)
    return poses


def _stops(path: Curve, body: RigidBody, limits: MotionLimits, noise: float) -> Mask:
    """Return the pieces of a path in which the body stays slow for long enough, and in place."""
    stopped = np.zeros(len(path.middles), dtype=bool)
    speeds, places = np.hypot(*path(path.middles, 1).T), path(path.middles)
    for share in _CREEPING if limits.stops else ():
        for (run,) in find_objects(label(speeds < share * limits.speed)[0]):
            lasts = (run.stop - run.start) * path.spacing * limits.turn_rate >= 1
            way = np.hypot(*np.ptp(places[run], axis=0))
            stopped[run] |= lasts and way < _STOP_DRIFT * body.size.min() + noise
    return stopped


def _courses(path: Curve, limits: MotionLimits) -> Terms:
    """Return the terms that make a vehicle or a pedestrian point along its course."""
    vx, vy = path(path.middles, 1).T
    blur = 2 * _CREEPING[0] * limits.speed
    variances = _SLIP**2 + blur**2 / (vx * vx + vy * vy + (_TOLERANCE * blur) ** 2)
    share = path.spacing * limits.turn_rate / _CORRELATED
    return Terms(path.middles, 0, _doubled(np.arctan2(vy, vx)), _isotropic(variances), share, True)


def _front(heading: Curve, filtered: FilteredStates, seam: Poses | None) -> Array:
    """Return the yaw in each piece, with the same end of the body as its front throughout."""
    axis = _halved(heading(heading.middles))
    if seam is not None:
        forward = np.cos(np.interp(seam.time, heading.middles, axis) - seam.yaw)[0]
    else:  # The filter's later estimates know the front best, so they weigh more.
        agreement = np.cos(np.interp(filtered.time, heading.middles, axis) - filtered.state[:, YAW])
        forward = agreement @ np.arange(1, len(filtered) + 1)
    axis += np.pi * (forward < 0)
    return axis


def _walks_backwards(path: Curve, axis: Array, times: Array) -> Mask | bool:
    """Tell when a path runs against the yaws `axis`, as after a pedestrian turned on the spot."""
    vx, vy = path(path.middles, 1).T
    ahead = vx * np.cos(axis) + vy * np.sin(axis)
    brisk = np.abs(ahead) > np.abs(ahead).max() / 4
    return bool(brisk.any()) and np.interp(times, path.middles[brisk], ahead[brisk]) < 0
