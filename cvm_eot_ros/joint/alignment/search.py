"""Global registration, which finds a correction without a good first guess.

In a Hough transform, every pair of one of our observations and one of the other sensor's votes for
our position, at each yaw and clock offset. The highest peaks are refined as in ICP.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from cvm_eot_ros.geometry import Array, Indices
from cvm_eot_ros.joint.alignment.agreement import MIN_CELLS, Agreement, check_residuals
from cvm_eot_ros.joint.alignment.correction import CLOCK, Correction
from cvm_eot_ros.joint.alignment.least_squares import FIXED, PlanarFit, fit_planar
from cvm_eot_ros.joint.alignment.observations import Observations
from cvm_eot_ros.joint.alignment.plane import Plane, one_per_cell, to_complex
from cvm_eot_ros.joint.alignment.residuals import compare
from cvm_eot_ros.joint.alignment.scales import AlignmentScales

_VOTERS = 200  # For speed, up to this many of a sensor's static or moving observations vote.
_MAX_BINS = 256  # The accumulator has at most this many along each side.
_PERCENTILE = 80  # This percentile of the ranges and speeds sets the steps in yaw and time.
_VELOCITY_ERROR = 0.3  # Two sensors' velocities of one object differ by up to this share.
_SLACKS = (1.0, 0.4, 0.15)  # A candidate is refined once with each of these slacks, in grid cells.
_MIN_INLIER_SHARE = 0.45  # It is above `Agreement.aligned`'s, as a search finds some by chance.
# The best candidate is unique if its score leads every other by this share of its inliers or, where
# that is less, by this many standard deviations of a score.
_LEAD_SHARE, _LEAD_STDS = 0.3, 2.5


class SearchScope(NamedTuple):
    """How far a search goes from its start, either way. It always covers every position."""

    yaw: float
    clock: float
    candidates: int  # This many peaks are refined, besides the start.
    min_inliers: int = MIN_CELLS


class Registration(NamedTuple):
    """A correction that a search found, with its last fit and the agreement that it gives."""

    correction: Correction
    fit: PlanarFit
    agreement: Agreement
    unique: bool = False  # It is false if another does nearly as well, as in a repetitive scene.


def register(
    ours: Observations,
    theirs: Observations,
    start: Correction,
    scope: SearchScope,
    scales: AlignmentScales,
) -> Registration | None:
    """Return the best correction of our raw observations to one other sensor's, if any is good."""
    if min(len(ours), len(theirs)) < scope.min_inliers:
        return None
    cell = scales.cell
    reach = max(float(np.percentile(np.abs(ours.rays), _PERCENTILE)), cell)
    clock_std = min(scope.clock, scales.velocity_horizon) + FIXED
    prior_stds = np.array([2 * cell, 2 * cell, 2 * cell / reach, clock_std])

    def distance(one: Correction, other: Correction) -> float:
        return one.minus(other).displacement(reach)

    def refine(guess: Correction) -> Registration:
        for share in _SLACKS:
            residuals = compare(guess.apply(ours), theirs, share * cell, scales)
            fit = fit_planar(residuals, prior_stds, share * cell)
            guess = guess.plus(fit.change)
        residuals.metres = residuals.metres - residuals.jacobian @ fit.change
        return Registration(guess, fit, Agreement.of(check_residuals(residuals, scales)))

    def is_good(found: Agreement) -> bool:
        return found.inliers >= max(scope.min_inliers, _MIN_INLIER_SHARE * found.checked)

    guesses, peaks = [start], _peaks(start.apply(ours), theirs, scope, reach, scales)
    for _, change in sorted(peaks, key=lambda peak: -peak[0]):
        guess = start.plus(change)
        if len(guesses) <= scope.candidates and all(distance(guess, g) > 2 * cell for g in guesses):
            guesses.append(guess)
        elif guesses[0] is start and distance(guess, start) <= 2 * cell:
            guesses[0] = guess
    candidates = [refine(guess) for guess in guesses]
    best = max(candidates, key=lambda each: (is_good(each.agreement), each.agreement.score))
    if not is_good(top := best.agreement):
        return None
    lead = min(_LEAD_SHARE * top.inliers, _LEAD_STDS * math.sqrt(top.checked))
    rivals = (c.agreement for c in candidates if distance(c.correction, best.correction) > cell)
    unique = all(top.score - rival.score >= lead for rival in rivals if rival.inliers > lead)
    if not best.fit.clock_observable:
        # The peak's clock offset is arbitrary. Return to the start's, and move the pose to match.
        per_second = best.fit.covariance[:, CLOCK] / best.fit.covariance[CLOCK, CLOCK]
        best = refine(best.correction.plus(per_second * (start.clock - best.correction.clock)))
    return best._replace(unique=unique)


class _MovingPairs(NamedTuple):
    """Pairs of one of our moving observations and one of theirs that has about the same speed."""

    rays: Plane  # These lead from our sensor to where our object is at the time of their scan.
    centres: Plane  # These are their objects.
    velocities: Plane  # The first row has ours, and the second has theirs.
    tolerance: Array  # The two velocities may differ by this much.
    clock_index: Indices  # The pair was made under this one of `clocks`.
    clocks: Array


def _peaks(
    ours: Observations,
    theirs: Observations,
    scope: SearchScope,
    reach: float,
    scales: AlignmentScales,
) -> Iterator[tuple[float, Array]]:
    """Yield the two highest peaks at each yaw: their votes, and their x, y, yaw and clock."""
    own, other = (_voters(side[~side.moving], scales.cell) for side in (ours, theirs))
    static = own.rays.repeat(len(other)), np.tile(to_complex(other.centre), len(own))
    moving, origin = _moving_pairs(ours, theirs, scope, scales), to_complex(ours.origin)[0]
    centres, clocks = np.concatenate([static[1], moving.centres]), moving.clocks
    if not len(centres):
        return
    middle = complex(np.median(centres.real), np.median(centres.imag))
    half = float(np.percentile(np.abs(centres - middle), _PERCENTILE)) + reach
    side = min(math.ceil(2 * half / scales.cell), _MAX_BINS)
    size = max(2 * half / side, scales.cell)
    corner = middle - (1 + 1j) * size * side / 2
    steps = math.ceil(scope.yaw * reach / size)

    def bins_of(rays: Plane, centres: Plane, turn: complex) -> Indices:
        """Return the bin in which each pair puts our sensor, or one last bin if that is outside."""
        at = (centres - corner - turn * rays) / size
        x, y = at.real.astype(np.intp), at.imag.astype(np.intp)
        return np.where((x > 0) & (y > 0) & (x < side) & (y < side), x * side + y, side**2 + side)

    # A vote counts for all four corners of its bin, so that no border splits a peak.
    corners = np.array([0, 1, side, side + 1])
    for yaw in np.linspace(-scope.yaw, scope.yaw, 2 * steps + 1).tolist():
        turn = complex(math.cos(yaw), math.sin(yaw))
        counts = np.bincount(bins_of(*static, turn), minlength=side**2 + side + 1)
        counts[-1] = 0
        static_votes = np.asarray(sum(counts[step : step + side**2] for step in corners.tolist()))
        # Static pairs vote for every clock offset. Moving pairs vote for one, so they are sparse.
        alike = np.abs(turn * moving.velocities[0] - moving.velocities[1]) < moving.tolerance
        bins = bins_of(moving.rays[alike], moving.centres[alike], turn)
        keys = (bins[:, None] - corners) * len(clocks) + moving.clock_index[alike, None]
        keys, moving_votes = np.unique(keys[bins < side**2], return_counts=True)
        bins, when = np.divmod(keys, len(clocks))
        # The best bin of the static pairs alone competes too, with the clock unchanged.
        bins, when = np.append(bins, static_votes.argmax()), np.append(when, len(clocks) // 2)
        totals = static_votes[bins] + np.append(moving_votes, 0.5)
        for _ in range(2):  # The bins around the first peak are cleared to find the second.
            best = int(totals.argmax())
            x, y = divmod(int(bins[best]), side)
            shift = corner + size * complex(x + 1, y + 1) - origin
            yield totals[best], np.array([shift.real, shift.imag, yaw, clocks[when[best]]])
            totals[np.maximum(abs(bins // side - x), abs(bins % side - y)) <= 2] = 0


def _voters(seen: Observations, cell: float) -> Observations:
    return seen[one_per_cell(seen.centre, cell)].thinned(_VOTERS)


def _moving_pairs(
    ours: Observations, theirs: Observations, scope: SearchScope, scales: AlignmentScales
) -> _MovingPairs:
    """Pair each moving observation, under each clock offset, with their scan of that time."""
    ours, theirs = _voters(ours[ours.moving], scales.cell), theirs[theirs.velocity_std > 0]
    if not len(ours) or not len(theirs):
        none = np.empty((2, 0), dtype=np.complex128)
        return _MovingPairs(none[0], none[1], none, np.empty(0), np.empty(0, np.intp), np.zeros(1))
    theirs, velocity = theirs[np.argsort(theirs.stamp, kind="stable")], to_complex(ours.velocity)
    steps = math.ceil(scope.clock * np.percentile(np.abs(velocity), _PERCENTILE) / scales.cell)
    clocks = np.linspace(-scope.clock, scope.clock, 2 * steps + 1)
    times = (ours.stamp + ours.delay - clocks[:, None]).ravel()
    nearest, lead, scan_of = theirs.nearest_scans(times)
    # Each of those times is repeated for every observation in the nearest of their scans.
    sizes = np.bincount(scan_of)
    counts = sizes[nearest] * (np.abs(lead) <= scales.velocity_horizon)
    query = np.arange(len(counts)).repeat(counts)
    first_rows = (sizes.cumsum() - sizes)[nearest]
    other = np.arange(len(query)) + (first_rows + counts - counts.cumsum())[query]
    clock_index, own = np.divmod(query, len(ours))
    velocities = np.array([velocity[own], to_complex(theirs.velocity)[other]])
    speeds, stds = np.abs(velocities), ours.velocity_std[own] + theirs.velocity_std[other]
    tolerance = _VELOCITY_ERROR * speeds[0] + 2 * stds
    rays, centres = ours.rays[own] + velocities[0] * lead[query], to_complex(theirs.centre)[other]
    kept = np.abs(speeds[1] - speeds[0]) < tolerance
    parts = rays[kept], centres[kept], velocities[:, kept], tolerance[kept], clock_index[kept]
    return _MovingPairs(*parts, clocks)
