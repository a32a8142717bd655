"""Initial poses and clocks: a spanning tree of pairwise registrations, from the references out."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from cvm_eot_ros.calibration.problems import PoseFailure
from cvm_eot_ros.joint.alignment import agreement
from cvm_eot_ros.joint.alignment.agreement import MIN_CELLS, Agreement, InlierChecks
from cvm_eot_ros.joint.alignment.correction import Correction
from cvm_eot_ros.joint.alignment.observations import Observations
from cvm_eot_ros.joint.alignment.plane import one_per_cell
from cvm_eot_ros.joint.alignment.residuals import correspondences, residuals_of
from cvm_eot_ros.joint.alignment.scales import AlignmentScales
from cvm_eot_ros.joint.alignment.search import Registration, SearchScope, register
from cvm_eot_ros.joint.summaries.summary import ScanSummary

_CANDIDATES = 5  # Each search refines this many peaks. There is more time here than in a node.
_SAMPLE = 1500  # For speed, a search uses up to this many moving observations, and as many static.
_STATIC_CELLS = 5  # Static objects in this many cells can confirm or refute a registration.
_REFUTED = 0.2  # They refute it if the inlier share is below this. By chance it is about zero.


class _TreeEdge(NamedTuple):
    """A registration of one sensor to a placed one."""

    name: str
    partner: str
    registration: Registration
    static_inliers: float

    def score(self) -> float:
        return self.registration.agreement.score


class PoseInitialiser:
    """Places one sensor after another in the levelled frame of the first reference."""

    def __init__(
        self,
        seen: Mapping[str, Observations],
        views: Mapping[str, ScanSummary | None],
        guesses: Mapping[str, Correction],
        scales: AlignmentScales,
    ) -> None:
        """`views` show what each sensor had in sight, and `guesses` are the user's poses."""
        self.corrections: dict[str, Correction] = {}  # These are of the sensors placed so far.
        self.clock_of = {name: name for name in seen}  # The sensor whose clock each is tied to.
        self.failures = dict.fromkeys(seen, PoseFailure.TOO_LITTLE)  # Why each is not yet placed.
        self._seen, self._views, self._guesses, self._scales = seen, views, guesses, scales
        self._tried: set[tuple[str, str]] = set()

    def place_all(self, references: Sequence[str]) -> None:
        """Place every sensor that can be placed, and tie its clock to the first reference's."""
        self.corrections, placed = {n: self._guesses[n] for n in references}, list(references)
        # Traffic can look alike in two places. So an edge that no static objects confirm waits for
        # a better one, to a sensor that is placed later.
        waiting: list[_TreeEdge] = []
        for partner in placed:  # The list grows meanwhile.
            for name in self._seen:
                if name not in placed and (edge := self._best_edge(name, partner)):
                    waiting.append(edge)
                    if edge.static_inliers >= _STATIC_CELLS:
                        placed.append(self._accept(edge))
            waiting = [edge for edge in waiting if edge.name not in placed]
            if waiting and partner == placed[-1]:
                placed.append(self._accept(max(waiting, key=_TreeEdge.score)))
        # Two sensors that share no traffic may each share some with a third.
        for _ in placed:
            for name in placed:
                for partner in placed:
                    if self.clock_of[partner] == references[0] != self.clock_of[name]:
                        self._synchronise(name, partner)

    def _best_edge(self, name: str, partner: str) -> _TreeEdge | None:
        """Register a sensor to a placed one, or else note how far the attempt got."""
        scales, guess = self._scales, self._guesses.get(name, Correction())
        self._tried.add((name, partner))
        if len(one_per_cell(self._seen[name].centre, scales.cell)) < MIN_CELLS:
            return None
        edges, failures = [], [self.failures[name], PoseFailure.NO_OVERLAP]
        for found in self._registrations(name, partner, guess, math.pi):
            if (inliers := self._static_inliers(name, partner, found.correction)) is None:
                continue
            x, y, yaw, _ = np.sqrt(np.diag(found.fit.covariance)).tolist()
            # Of several poses that fit, one near the user's own is taken to be right.
            as_given = name in self._guesses and self._is_near(name, found.correction, guess)
            if not self._displacement(name, Correction(x, y, yaw)) < scales.useful_std:
                timed = found.fit.clock_observable
                failures.append(PoseFailure.IMPRECISE if timed else PoseFailure.ONE_VELOCITY)
            elif found.unique or as_given:
                edges.append(_TreeEdge(name, partner, found, inliers))
            else:
                failures.append(PoseFailure.AMBIGUOUS)
        self.failures[name] = max(failures, key=list(PoseFailure).index)
        return max(edges, key=_TreeEdge.score, default=None)

    def _static_inliers(self, name: str, partner: str, correction: Correction) -> float | None:
        """Return in how many cells static objects confirm a correction, or None if they refute."""
        sides, scales = ((name, correction), (partner, self.corrections[partner])), self._scales
        static = [change.apply(self._seen[n][~self._seen[n].moving]) for n, change in sides]
        checks = []
        for (viewer, change), own, other in zip(sides, static, static[::-1], strict=True):
            paired, partners = correspondences(other, own, scales.scenery_slack, scales)
            residuals = residuals_of(other[paired], own[partners], scales)
            checks.append(agreement.check_residuals(residuals, scales))
            if view := self._views[viewer]:
                checks.append(agreement.check_free_space(other, paired, view, change, scales))
        found = Agreement.of(InlierChecks.joined(checks))
        refuted = found.checked >= _STATIC_CELLS and found.inliers < _REFUTED * found.checked
        return None if refuted else found.inliers

    def _accept(self, edge: _TreeEdge) -> str:
        self.corrections[edge.name] = edge.registration.correction
        if edge.registration.fit.clock_observable:
            self.clock_of[edge.name] = self.clock_of[edge.partner]
        return edge.name

    def _synchronise(self, name: str, partner: str) -> None:
        """Tie a placed sensor's clock, and all that are tied to it, to a partner's."""
        if (name, partner) in self._tried:
            return
        self._tried.add((name, partner))
        start, group = self.corrections[name], self.clock_of[name]
        for found in self._registrations(name, partner, start, 0.0):
            if found.fit.clock_observable and self._is_near(name, found.correction, start):
                change = Correction(clock=found.correction.clock - start.clock)
                for other in [n for n in self.corrections if self.clock_of[n] == group]:
                    self.corrections[other] = self.corrections[other].plus(change)
                    self.clock_of[other] = self.clock_of[partner]
                return

    def _registrations(
        self, name: str, partner: str, guess: Correction, yaw: float
    ) -> Iterator[Registration]:
        """Search around the guessed clock, then around one that aligns the first stamps."""
        ours = self._seen[name].sample(_SAMPLE)
        theirs = self.corrections[partner].apply(self._seen[partner])
        if not len(ours) or not len(theirs):
            return
        scope = SearchScope(yaw, self._scales.search_delay, _CANDIDATES)
        lead = float(ours.stamp.min() - (theirs.stamp + theirs.delay).min())
        for clock in [guess.clock] + [lead] * (abs(lead - guess.clock) > scope.clock / 2):
            if found := register(ours, theirs, guess._replace(clock=clock), scope, self._scales):
                yield found
                if found.unique and found.fit.clock_observable:
                    return

    def _displacement(self, name: str, change: Correction) -> float:
        """Return how far a change moves a sensor's observations at their median range."""
        return change.displacement(float(np.median(np.abs(self._seen[name].rays))))

    def _is_near(self, name: str, one: Correction, other: Correction) -> bool:
        return self._displacement(name, one.minus(other)) < self._scales.cell
