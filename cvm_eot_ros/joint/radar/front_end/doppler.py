"""From the Doppler that a sensor reports to range rates over the ground, and a check on them."""

from collections import deque
from typing import Literal

import numpy as np

from cvm_eot_ros.data import Scan
from cvm_eot_ros.geometry import Array, Indices
from cvm_eot_ros.joint.radar.front_end.clutter import ClutterEstimates
from cvm_eot_ros.pairs import near_pairs
from cvm_eot_ros.settings.joint import Joint
from cvm_eot_ros.settings.sensor import Sensor

Fit = Literal["unknown", "right", "reversed", "wrong"]

MOVING = 4.0
"""A range rate this many standard deviations from zero is not that of the ground."""

_STEEPEST = 0.3  # the least cosine of a ray's elevation by which its range rate is divided
_BASELINE = 0.6  # coasts over which poses give a velocity: two in a row jitter too much
_LONGEST_GAP = 4  # coasts between two poses
_POSE_ERROR = 0.5  # of that velocity
_NARROWING = 6  # steps in which the standing world is sought, ever nearer to no range rate
_STANDING, _LEAST_STANDING = 0.25, 6  # the share of the points that must stand, and their number
_APART = 4.0  # standard deviations between the range rates of two bodies
_ACROSS_A_BODY = 0.15  # of its range rate: how much that differs between neighbouring points
_BOUNCE = 0.95  # the chance that what looks like a second bounce is one
_TELLING = 2.0  # standard deviations of a trail's range rate
_VOTES = 30  # from which the check decides
_MEMORY = 200  # votes
_MISFITS = 0.85  # of the votes: ghosts and crossed trails fit neither sign, but not so many
_MAJORITY = 0.7  # of the votes for either sign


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
    """One sensor's Doppler."""

    def __init__(self, sensor: Sensor, joint: Joint) -> None:
        self._sensor, self._coast = sensor, joint.coast
        self.sign = 1.0 if sensor.doppler_sign == "receding" else -1.0
        self.span = 2 * (sensor.doppler_limit or 0.0)
        self._poses: deque[tuple[float, Array]] = deque()
        self._velocity = np.zeros(2)
        self._filled = False
        self._votes = np.zeros(3)
        self.fit: Fit = "unknown"
        """How the range rates compare with the way in which the positions change."""

    def range_rates(self, scan: Scan, origin: Array) -> Array | None:
        """Return each point's level speed away from `origin`. None while that cannot be known."""
        # A driver that has no Doppler may still have the field, full of zeros.
        self._filled = self._filled or (scan.doppler is not None and bool(scan.doppler.any()))
        if scan.doppler is None or not self._filled:
            return None
        offsets = scan.points[:, :2] - origin[:2]
        ranges = np.hypot(*offsets.T) + 1e-9
        rates: Array = self.sign * scan.doppler
        if scan.points.shape[1] == len(origin) == 3:
            rates /= np.maximum(ranges / np.hypot(ranges, scan.points[:, 2] - origin[2]), _STEEPEST)
        if self._sensor.doppler_compensated or self._sensor.position is not None:
            return rates
        poses = self._poses
        if poses and not 0 < scan.time - poses[-1][0] <= _LONGEST_GAP * self._coast:
            poses.clear()
        poses.append((scan.time, origin[:2]))
        while len(poses) > 2 and scan.time - poses[1][0] >= _BASELINE * self._coast:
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
        """Return the platform's velocity by the points that stand, or `guess` if too few do."""
        velocity, noise = guess, self._sensor.doppler_noise
        doubt = _POSE_ERROR * float(np.hypot(*guess)) + noise
        for width in np.geomspace(doubt, _APART * noise / 2, _NARROWING):
            misfit = unalias(rates + rays @ velocity, self.span)
            weights = np.exp(-((misfit / width) ** 2) / 2)
            weighted = rays.T * (weights / width**2)
            velocity = velocity - np.linalg.solve(
                weighted @ rays + np.eye(2) / doubt**2,
                weighted @ misfit + (velocity - guess) / doubt**2,
            )
        return velocity if weights.sum() > max(_LEAST_STANDING, _STANDING * len(rates)) else guess

    def check(self, rates: Array, offsets: Array, estimates: ClutterEstimates) -> None:
        """Compare the range rates of clusters at offsets (n, 2) with those of their trails."""
        own = offsets @ self._velocity / (np.hypot(*offsets.T) + 1e-9)
        margin = _TELLING * np.sqrt(estimates.range_rate_variance + self._sensor.doppler_noise**2)
        expected = estimates.range_rate
        right, opposite = (
            np.abs(unalias(some - expected, self.span)) < margin
            for some in (rates, 2 * own - rates)
        )
        # A trail may slide along a wall whose Doppler is rightly that of the ground.
        moving = np.abs(unalias(rates, self.span)) > margin
        telling = estimates.persistent & np.where(right | opposite, right != opposite, moving)
        self._votes += np.bincount(np.where(right, 0, 2 - opposite)[telling], minlength=3)
        total = self._votes.sum()
        if total >= _VOTES:
            agreeing, opposed, neither = self._votes
            if neither > _MISFITS * total:
                self.fit = "wrong"
            elif max(agreeing, opposed) > _MAJORITY * (agreeing + opposed):
                self.fit = "right" if agreeing > opposed else "reversed"
            self._votes *= min(_MEMORY / total, 1)

    def bounces(self, rates: Array, offsets: Array, reach: float) -> Array:
        """Return the chance that each cluster came by a second bounce off a nearer one.

        That doubles both the range and the Doppler. `reach` is how far a body's points lie apart.
        """
        relative = rates - offsets @ self._velocity / (np.hypot(*offsets.T) + 1e-9)
        noise = _APART * self._sensor.doppler_noise
        (moving,) = (np.abs(unalias(rates, self.span)) > noise).nonzero()
        i, j = near_pairs(2 * offsets[moving], np.full(len(moving), 2 * reach), offsets)
        i = moving[i]
        misfit = np.abs(unalias(relative[j] - 2 * relative[i], self.span))
        doubled = (misfit < 2 * noise + _ACROSS_A_BODY * np.abs(relative[j])) & (i != j)
        chances = np.zeros(len(rates))
        chances[j[doubled]] = _BOUNCE
        return chances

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
