"""Whether two sensors bear each other out, counted by places so that one parked car counts once."""

from typing import NamedTuple

import numpy as np

from cvm_eot_ros.geometry import Array
from cvm_eot_ros.joint.alignment.bodies import Bodies, pairs_of, point
from cvm_eot_ros.joint.alignment.correction import Correction
from cvm_eot_ros.joint.alignment.offsets import Offsets, place_of
from cvm_eot_ros.joint.records import Field, Flag, Records
from cvm_eot_ros.joint.summaries.summary import ScanSummary
from cvm_eot_ros.settings.joint import Joint

LEAST_PLACES = 10
"""Of which a verdict can be had: a correction's four numbers would fit half as many by chance."""
_CLOSE = 2.5  # standard deviations
_HARMLESS = 0.5  # cluster gaps beyond that: the tracker still takes the two for one body
_ALIGNED = 0.3  # of the places: sound lidars put 0.4 or more close, even where they cut bodies up
_COMPATIBLE = 0.22  # of the places: by chance, up to 0.15 of them are near
_SURE_POINTS = 8.0  # that a lidar should have had on a body, for their absence to count
_REMEMBERED = 2 * LEAST_PLACES


class Checks(Records):
    """What became of bodies that both sensors should have seen."""

    other = Field()
    place = Field()
    close = Flag()
    """Whether the two put it in the same place, to within their noise."""
    near = Flag()
    """Whether they do so nearly enough to be fused."""
    moving = Flag()


class Tally(NamedTuple):
    """Numbers of places."""

    checked: float = 0.0
    close: float = 0.0
    near: float = 0.0
    moving: float = 0.0
    """Of those that are close."""

    @property
    def score(self) -> float:
        """The places that speak for a correction, less those that speak against it."""
        return 2 * self.close - self.checked

    @property
    def telling(self) -> bool:
        """Whether there are enough for a verdict."""
        return self.checked >= LEAST_PLACES

    @property
    def aligned(self) -> bool:
        """Whether the two agree to within their noise."""
        return self.telling and self.close >= _ALIGNED * self.checked

    @property
    def compatible(self) -> bool:
        """Whether they agree well enough to be fused."""
        return self.telling and self.near >= _COMPATIBLE * self.checked

    @property
    def contradicted(self) -> bool:
        """Whether they are known not to."""
        return self.telling and not self.compatible


def checks_of(offsets: Offsets, joint: Joint) -> Checks:
    """Return the checks of the pairs that have at least one meaningful offset."""
    excess = (np.abs(offsets.residuals) - _CLOSE * offsets.deviation).reshape(-1, 2).max(axis=1)
    checks, pairs = Checks.zeros(len(excess)), offsets[::2]
    checks.other, checks.place, checks.moving = pairs.other, pairs.place, pairs.moving
    checks.close, checks.near = excess < 0, excess < _HARMLESS * joint.cluster_gap
    return checks[np.isfinite(excess)]


def missed(theirs: Bodies, ours: ScanSummary, correction: Correction, joint: Joint) -> Checks:
    """Return failed checks for those of others' unpaired bodies that our rays went through."""
    theirs = theirs[theirs.surface]
    rays = point(theirs.middle - ours.origin) - complex(correction.x, correction.y)
    offsets = pairs_of(rays * np.exp(-1j * correction.yaw))
    widths = np.maximum(theirs.radius, joint.width[0])
    theirs = theirs[ours.coverage.expected_points(offsets, widths, theirs.height) > _SURE_POINTS]
    checks = Checks.zeros(len(theirs))
    checks.other, checks.place = theirs.sensor, place_of(theirs, joint)
    return checks


def tally_of(checks: Checks) -> Tally:
    """Count checks, of which those in one place share one vote."""
    votes, close = shares_of(checks.place), checks.close
    parts = votes, votes[close], votes[checks.near], votes[close & checks.moving]
    return Tally(*(float(part.sum()) for part in parts))


def updated(earlier: Checks, latest: Checks) -> Checks:
    """Return the latest checks and, while those are few, the last ones of other places."""
    room = _REMEMBERED - len(latest)
    if room <= 0:
        return latest
    elsewhere = (earlier.place[:, None] != latest.place).all(axis=1)
    return Checks.joined([earlier[elsewhere][-room:], latest])


def shares_of(groups: Array) -> Array:
    """Return one over the size of each member's group."""
    ordered = np.sort(groups)
    shares: Array = 1 / (ordered.searchsorted(groups, "right") - ordered.searchsorted(groups))
    return shares
