"""Doppler: ego-motion compensation, aliasing, double bounces, and a check on its sign."""

from collections import deque

import numpy as np

from cvm_eot_ros.data import Scan
from cvm_eot_ros.geometry import Array, Indices
from cvm_eot_ros.joint.parameters import Parameters
from cvm_eot_ros.joint.radar.front_end.clutter import ClutterEstimates
from cvm_eot_ros.joint.summaries.summariser import DopplerFit
from cvm_eot_ros.pairs import near_pairs
from cvm_eot_ros.settings.sensor import Sensor

_STEEPEST = 0.3  # A range rate is divided by the cosine of its elevation, but by no less than this.
_POSE_ERROR = 0.5  # The ego velocity from poses may be wrong by this share.
_ITERATIONS = 6  # The robust fit narrows its kernel in this many steps.
_STATIC_SHARE, _STATIC_POINTS = 0.25, 6  # The fit is used only if this many points stand.
_APART = 4.0  # Range rates this many standard deviations apart belong to different objects.
_ACROSS_A_BODY = 0.15  # Neighbouring points of one body differ in range rate by up to this share.
_BOUNCE = 0.95  # This is the probability that what looks like a double bounce is one.
# Each persistent cluster votes on whether the Doppler's sign is right, reversed or neither.
_VOTE_GATE = 2.0  # A range rate agrees with its tracklet's within this many standard deviations.
_LEAST_VOTES, _MOST_VOTES = 30, 200  # The check decides from 30 votes, and weighs the last 200.
_MISFITS = 0.85  # Ghosts and crossed tracklets fit neither sign, but never make up this share.
_MAJORITY = 0.7  # One sign wins with this share of the votes for either.


def unalias(rates: Array, span: float) -> Array:
    """Return, of the range rates that differ by multiples of `span`, those nearest to zero."""
    return rates - span * np.rint(rates / span) if span else rates


def split_by_rate(labels: Indices, rates: Array, noise: float, span: float) -> tuple[Indices, int]:
    """Return groups divided wherever their points' range rates leave a gap, and their number."""
    rates = unalias(rates, span)
    order = np.lexsort((rates, labels))
    rates, begins = rates[order], np.ones(len(labels), dtype=bool)
    allowed = _APART * noise + _ACROSS_A_BODY * np.abs(rates[1:] + rates[:-1]) / 2
    begins[1:] = (np.diff(labels[order]) != 0) | (np.diff(rates) > allowed)
    divided = np.empty_like(labels)
    divided[order] = begins.cumsum() - 1
    return divided, int(begins.sum())


class Doppler:
    """Turns one sensor's Doppler into range rates relative to the ground."""

    def __init__(self, sensor: Sensor, params: Parameters) -> None:
        self._sensor, self._times = sensor, params.times
        self.sign = 1.0 if sensor.doppler_sign == "receding" else -1.0
        self.span = 2 * (sensor.doppler_limit or 0.0)
        self._poses: deque[tuple[float, Array]] = deque()
        self._velocity = np.zeros(2)
        self._has_doppler = False
        self._votes = np.zeros(3)
        self.fit: DopplerFit = "unknown"
        """How the range rates compare with the way in which the positions change."""

    def range_rates(self, scan: Scan, origin: Array) -> Array | None:
        """Return each point's horizontal speed away from `origin`, or None if that is unknown."""
        # A driver that has no Doppler may still have the field, full of zeros.
        self._has_doppler = self._has_doppler or (
            scan.doppler is not None and bool(scan.doppler.any())
        )
        if scan.doppler is None or not self._has_doppler:
            return None
        offsets = scan.points[:, :2] - origin[:2]
        ranges = np.hypot(*offsets.T) + 1e-9
        rates: Array = self.sign * scan.doppler
        if scan.points.shape[1] == len(origin) == 3:
            rates /= np.maximum(ranges / np.hypot(ranges, scan.points[:, 2] - origin[2]), _STEEPEST)
        if self._sensor.doppler_compensated or self._sensor.position is not None:
            return rates
        poses = self._poses
        if poses and not 0 < scan.time - poses[-1][0] <= self._times.longest_pose_gap:
            poses.clear()
        poses.append((scan.time, origin[:2]))
        while len(poses) > 2 and scan.time - poses[1][0] >= self._times.ego_velocity_window:
            poses.popleft()
        before, place = poses[0]
        if len(poses) < 2:
            return None
        rays = offsets / ranges[:, None]
        self._velocity = (origin[:2] - place) / (scan.time - before)
        if self._velocity.any():
            self._velocity = self._refined(self._velocity, rays, rates)
        rates += rays @ self._velocity
        return rates

    def _refined(self, guess: Array, rays: Array, rates: Array) -> Array:
        """Return the ego velocity by a robust fit to the static points, or else `guess`."""
        velocity, noise = guess, self._sensor.doppler_noise
        prior = _POSE_ERROR * float(np.hypot(*guess)) + noise
        for width in np.geomspace(prior, _APART * noise / 2, _ITERATIONS):
            misfit = unalias(rates + rays @ velocity, self.span)
            weights = np.exp(-((misfit / width) ** 2) / 2)
            weighted = rays.T * (weights / width**2)
            velocity = velocity - np.linalg.solve(
                weighted @ rays + np.eye(2) / prior**2,
                weighted @ misfit + (velocity - guess) / prior**2,
            )
        return (
            velocity if weights.sum() > max(_STATIC_POINTS, _STATIC_SHARE * len(rates)) else guess
        )

    def check(self, rates: Array, offsets: Array, estimates: ClutterEstimates) -> None:
        """Compare the range rates of clusters at offsets (n, 2) with those of their tracklets."""
        own = offsets @ self._velocity / (np.hypot(*offsets.T) + 1e-9)
        margin = _VOTE_GATE * np.sqrt(estimates.range_rate_variance + self._sensor.doppler_noise**2)
        expected = estimates.range_rate
        right, opposite = (
            np.abs(unalias(some - expected, self.span)) < margin
            for some in (rates, 2 * own - rates)
        )
        # A tracklet may slide along a wall whose Doppler is rightly that of the ground.
        moving = np.abs(unalias(rates, self.span)) > margin
        voting = estimates.persistent & np.where(right | opposite, right != opposite, moving)
        self._votes += np.bincount(np.where(right, 0, 2 - opposite)[voting], minlength=3)
        total = self._votes.sum()
        if total >= _LEAST_VOTES:
            agreeing, opposed, neither = self._votes
            if neither > _MISFITS * total:
                self.fit = "wrong"
            elif max(agreeing, opposed) > _MAJORITY * (agreeing + opposed):
                self.fit = "right" if agreeing > opposed else "reversed"
            self._votes *= min(_MOST_VOTES / total, 1)

    def double_bounces(self, rates: Array, offsets: Array, reach: float) -> Array:
        """Return the probability that each cluster is a double bounce off a nearer one.

        That doubles both the range and the Doppler. `reach` is how far a body's points lie apart.
        """
        relative = rates - offsets @ self._velocity / (np.hypot(*offsets.T) + 1e-9)
        noise = _APART * self._sensor.doppler_noise
        (moving,) = (np.abs(unalias(rates, self.span)) > noise).nonzero()
        i, j = near_pairs(2 * offsets[moving], np.full(len(moving), 2 * reach), offsets)
        i = moving[i]
        misfit = np.abs(unalias(relative[j] - 2 * relative[i], self.span))
        doubled = (misfit < 2 * noise + _ACROSS_A_BODY * np.abs(relative[j])) & (i != j)
        probabilities = np.zeros(len(rates))
        probabilities[j[doubled]] = _BOUNCE
        return probabilities

    def complaint(self, name: str) -> str | None:
        """Return why the range rates are not to be used, if they are not."""
        if self.fit == "reversed":
            other = "approaching" if self.sign > 0 else "receding"
            return (
                f"The Doppler of {name} has the wrong sign, so it is not used. "
                f"Set sensors.{name}.doppler_sign to {other}."
            )
        if self.fit == "wrong":
            return (
                f"The Doppler of {name} does not fit the way its points move, so it is not used. "
                f"Check doppler_field, doppler_limit and doppler_compensated in sensors.{name}."
            )
        return None
