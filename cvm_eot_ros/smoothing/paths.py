"""The path and the heading of one object over a stretch of time, from its looks."""

import math
from typing import NamedTuple

import numpy as np
from scipy.ndimage import find_objects, label

from cvm_eot_ros.geometry import Array, Mask, wrap
from cvm_eot_ros.joint.filtering.state import POSITION, VELOCITY, YAW
from cvm_eot_ros.joint.records import Field, Records
from cvm_eot_ros.smoothing.backward import without_lag
from cvm_eot_ros.smoothing.body import Body, quantile
from cvm_eot_ros.smoothing.looks import Looks
from cvm_eot_ros.smoothing.placing import place
from cvm_eot_ros.smoothing.splines import Curve, Terms

_CORRELATED = 0.2  # manoeuvres within which the errors of a filter's looks are much the same
_ACCELERATION = 0.3  # of the hardest: what is usual over a manoeuvre
_JERK = 0.1  # of the hardest acceleration: its usual change over a manoeuvre
_TURNING = 0.3  # of the fastest turn: the usual rate over a manoeuvre, and its usual change
_MOST = 0.9  # of the looks: the rest may be of something else
_YAW_BLUR = 0.02  # rad: no outline gives a better yaw
_VELOCITY_DOUBT = 4.0  # times its variance: a look's velocity repeats what earlier positions told
_SHARED = 0.5  # of the variance of a look at `volume` returns: what its neighbours have too
_SLIP = 0.1  # rad: the usual angle between the course and the yaw of what a lidar follows
_CREEPING = (0.05, 0.015)  # of the speed that a manoeuvre can gain: a stop is sought below each
_SHUFFLE = 0.15  # of its width, besides the noise: how far a body may seem to go during a stop
_FIRM = 1e-4  # of the creeping speed, or of a radian or width: what counts as exactly zero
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


class Agility(NamedTuple):
    """How an object can move."""

    acceleration: float
    turn_rate: float
    spacing: float
    """The seconds between the knots of its curves."""
    stops: bool
    """Whether these were stated for it, so that they can tell a crawl from a standstill."""
    stated_noise: Array
    """(4, 4): what its filter is known to add to the kinematic covariance at every scan."""

    @property
    def speed(self) -> float:
        """What a manoeuvre can gain."""
        return self.acceleration / self.turn_rate


def _shares(looks: Looks, agility: Agility) -> Array:
    correlated = _CORRELATED / agility.turn_rate
    return looks.durations(correlated) / correlated


def _doubled(angles: Array) -> Array:
    """Return directions (n, 2) in which an angle and its opposite are one, at half the scale."""
    directions: Array = np.column_stack([np.cos(2 * angles), np.sin(2 * angles)]) / 2
    return directions


def _halved(directions: Array) -> Array:
    angles: Array = np.unwrap(np.arctan2(directions[:, 1], directions[:, 0])) / 2
    return angles


def _prior(curve: Curve, derivative: int, usual: float, agility: Agility) -> Terms:
    """Return the terms for a derivative that usually has this size, but may have any at all."""
    return Terms(
        curve.middles, derivative, 0, _EYE / usual**2, curve.spacing * agility.turn_rate, True
    )


def _isotropic(variances: Array) -> Array:
    return _EYE / variances[:, None, None]


def _ground(looks: Looks, times: Array) -> Array:
    known = looks[looks.height_weight > 0]
    return np.interp(times, known.time, known.ground) if len(known) else np.full(len(times), np.nan)


def standing(looks: Looks, body: Body, agility: Agility) -> tuple[Poses, float, float]:
    """Return the one pose that fits the looks best, how far they stray from it, and their span."""
    seconds = looks.durations(1 / agility.turn_rate)
    yaws, variances = looks.state[:, YAW], looks.variances[:, YAW] + _YAW_BLUR**2
    weights = seconds / variances
    rough = _halved((weights @ _doubled(yaws))[None])[0]
    yaw = rough + quantile(wrap(yaws - rough, np.pi), weights)
    yaw += np.pi * (weights @ np.cos(yaws - yaw) < 0)
    centres, covariances = place(looks, body, np.full(len(looks), yaw))
    weights = seconds / covariances.trace(0, 1, 2)
    pose = Poses.zeros(1)
    pose.position = [quantile(values, weights) for values in centres.T]
    pose.yaw, pose.yaw_variance = wrap(yaw), quantile(variances, seconds / variances)
    # Every look at what stands has the same errors, so many are no surer than a good one.
    covariance = np.zeros((4, 4))
    covariance[POSITION, POSITION] = np.average(covariances, 0, weights) + _size_doubt(body, pose)
    pose.covariance = covariance.ravel()
    grounds = _ground(looks, looks.time)
    pose.ground = quantile(grounds, weights)
    distances = np.hypot(*(centres - pose.position).T) - np.sqrt(covariances.trace(0, 1, 2))
    shares = _shares(looks, agility)
    spans = [
        quantile(each, shares, _MOST) - quantile(each, shares, 1 - _MOST) for each in centres.T
    ]
    return pose, quantile(distances, shares, _MOST), math.hypot(*spans)


def _size_doubt(body: Body, poses: Poses) -> Array:
    """Return the covariances (n, 2, 2) that an error in its size gives the centre of a box."""
    cos, sin = np.cos(poses.yaw), np.sin(poses.yaw)
    axes = np.array([[cos, -sin], [sin, cos]]).transpose(2, 0, 1)
    doubt: Array = (axes * body.size_variance / 4 * body.surface) @ axes.swapaxes(1, 2)
    return doubt


def moving(looks: Looks, body: Body, agility: Agility, times: Array, seam: Poses | None) -> Poses:
    """Return the poses at some times. `seam` is a later pose, settled already, to end in."""
    ends = np.concatenate([times[[0, -1]], looks.time[[0, -1]], [] if seam is None else seam.time])
    path, heading = (Curve(ends.min(), ends.max(), agility.spacing) for _ in range(2))
    shares, origin = _shares(looks, agility), looks.state[0, POSITION]
    yaw_variances = looks.variances[:, YAW] + _YAW_BLUR**2
    turning = _TURNING * agility.turn_rate
    yaws = [
        Terms(
            looks.time, 0, _doubled(looks.state[:, YAW]), _isotropic(yaw_variances), shares, True
        ),
        _prior(heading, 1, turning, agility),
        _prior(heading, 2, turning * agility.turn_rate, agility),
    ]
    if seam is not None:
        yaws.append(Terms(seam.time, 0, _doubled(seam.yaw), _EYE / _FIRM**2))
    heading.fit(yaws, rounds=2)

    if body.surface:
        centres, doubts = place(looks, body, _halved(heading(looks.time)))
        velocities = looks.state[:, VELOCITY]
    else:
        means, covariances = without_lag(looks, agility.stated_noise)
        centres, velocities = means[:, POSITION], means[:, VELOCITY]
        doubts = covariances[:, POSITION, POSITION] + _EYE * (_FIRM * body.size.min()) ** 2
    speed_doubts = _VELOCITY_DOUBT * looks.variances[:, VELOCITY].sum(axis=1)
    speed_doubts += (_ACCELERATION * agility.speed) ** 2
    places = [
        Terms(
            looks.time,
            0,
            centres - origin,
            np.asarray(np.linalg.inv(doubts), float),
            shares,
            body.surface,
        ),
        Terms(looks.time, 1, velocities, _isotropic(speed_doubts), shares, True),
        _prior(path, 2, _ACCELERATION * agility.acceleration, agility),
        _prior(path, 3, _JERK * agility.acceleration * agility.turn_rate, agility),
    ]
    if seam is not None:
        firm = _EYE / (_FIRM * body.size.min()) ** 2
        places.append(Terms(seam.time, 0, seam.position - origin, firm))
    path.fit(places)

    stopped = _stops(path, body, agility, float(np.sqrt(np.median(doubts.trace(0, 1, 2)))))
    if stopped.any():
        # Three points fix the derivative of a cubic piece.
        held = (path.middles[stopped, None] + path.spacing * np.array([-1, 0, 1]) / 3).ravel()
        places.append(Terms(held, 1, 0, _EYE / (_FIRM * _CREEPING[0] * agility.speed) ** 2))
        path.fit(places, rounds=2, afresh=False)
        if body.surface:  # A ship can turn on the spot.
            yaws.append(Terms(held, 1, 0, _EYE / (_FIRM * turning) ** 2))
    if body.surface:
        yaws.append(_courses(path, agility))
        heading.fit(yaws, rounds=2, afresh=body.walks)

    poses = Poses.zeros(len(times))
    still = stopped[np.abs(times[:, None] - path.middles).argmin(axis=1)]
    poses.time, poses.ground = times, _ground(looks, times)
    poses.position, poses.velocity = origin + path(times), path(times, 1) * ~still[:, None]
    poses.yaw = wrap(_front(heading, path, looks, body, times, seam))
    (x, y), (dx, dy) = heading(times).T, heading(times, 1).T
    poses.turn_rate = (x * dy - y * dx) / (2 * (x * x + y * y) + _FIRM**2)
    poses.turn_rate *= ~(still & body.surface)
    poses.yaw_variance = np.interp(times, looks.time, yaw_variances)
    covariance = path.covariances(times)
    covariance[:, POSITION, POSITION] += _size_doubt(body, poses)
    if not body.surface:
        shared = doubts[np.searchsorted(looks.time, times).clip(max=len(looks) - 1)]
        covariance[:, POSITION, POSITION] += _SHARED * shared
    poses.covariance = covariance.reshape(len(times), -1)
    return poses


def _stops(path: Curve, body: Body, agility: Agility, noise: float) -> Mask:
    """Return the pieces of a path in which the body is slow for a manoeuvre, and gets nowhere."""
    stopped = np.zeros(len(path.middles), dtype=bool)
    speeds, places = np.hypot(*path(path.middles, 1).T), path(path.middles)
    for share in _CREEPING if agility.stops else ():
        for (run,) in find_objects(label(speeds < share * agility.speed)[0]):
            lasts = (run.stop - run.start) * path.spacing * agility.turn_rate >= 1
            way = np.hypot(*np.ptp(places[run], axis=0))
            stopped[run] |= lasts and way < _SHUFFLE * body.size.min() + noise
    return stopped


def _courses(path: Curve, agility: Agility) -> Terms:
    """Return the terms by which a vehicle or a walker points along its way."""
    vx, vy = path(path.middles, 1).T
    blur = 2 * _CREEPING[0] * agility.speed
    variances = _SLIP**2 + blur**2 / (vx * vx + vy * vy + (_FIRM * blur) ** 2)
    share = path.spacing * agility.turn_rate / _CORRELATED
    return Terms(path.middles, 0, _doubled(np.arctan2(vy, vx)), _isotropic(variances), share, True)


def _front(
    heading: Curve, path: Curve, looks: Looks, body: Body, times: Array, seam: Poses | None
) -> Array:
    """Return the yaws at some times, with the same end of the body as its front throughout."""
    axis = _halved(heading(heading.middles))
    if seam is not None:
        forward = np.cos(np.interp(seam.time, heading.middles, axis) - seam.yaw)[0]
    else:  # The filter's later looks know the front best.
        agreement = np.cos(np.interp(looks.time, heading.middles, axis) - looks.state[:, YAW])
        forward = agreement @ np.arange(1, len(looks) + 1)
    axis += np.pi * (forward < 0)
    if body.walks:  # People turn about on the spot, and do not walk backwards.
        vx, vy = path(path.middles, 1).T
        ahead = vx * np.cos(axis) + vy * np.sin(axis)
        if (brisk := np.abs(ahead) > np.abs(ahead).max() / 4).any():
            backwards = np.interp(times, path.middles[brisk], ahead[brisk]) < 0
            yaws: Array = _near(heading, times, axis) + np.pi * backwards
            return yaws
    return _near(heading, times, axis)


def _near(heading: Curve, times: Array, axis: Array) -> Array:
    rough = np.interp(times, heading.middles, axis)
    yaws: Array = rough + wrap(_halved(heading(times)) - rough, np.pi)
    return yaws
