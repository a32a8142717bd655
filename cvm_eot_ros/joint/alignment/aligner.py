"""Online sensor registration (alignment) for one node, with fault detection and exclusion.

For each batch of scans, the node checks its own scenery for a jolt, and compares its observations
with other sensors'. If it agrees with an anchor (see hierarchy.py), it refines its correction, and
otherwise it searches for a new one. A sensor that cannot be corrected is excluded from the fusion.
The correction is a robust least-squares fit of the pose and the clock, made in least_squares.py.
"""

import math

import numpy as np

from cvm_eot_ros.joint.alignment.agreement import MIN_CELLS, Agreement
from cvm_eot_ros.joint.alignment.batches import ScanBatch
from cvm_eot_ros.joint.alignment.correction import CLOCK, Correction
from cvm_eot_ros.joint.alignment.estimator import CorrectionEstimator
from cvm_eot_ros.joint.alignment.events import AlignmentEvent
from cvm_eot_ros.joint.alignment.hierarchy import (
    UNALIGNABLE,
    UNCHECKED,
    AlignmentStatus,
    initial_statuses,
)
from cvm_eot_ros.joint.alignment.least_squares import FIXED
from cvm_eot_ros.joint.alignment.movement import SceneryMonitor
from cvm_eot_ros.joint.alignment.pairs import PairComparator, SensorPair
from cvm_eot_ros.joint.alignment.scales import AlignmentScales
from cvm_eot_ros.joint.alignment.search import SearchScope, register
from cvm_eot_ros.settings.network import Network

_LIMIT_MARGIN = 3.0  # An error must exceed a limit by this many standard deviations.
_YAW_MARGIN = math.pi / 6  # rad: a narrow search goes this far beyond `alignment.max_turn`.
_CANDIDATES = 2  # A search refines only this many peaks, because it runs between scans.
_MAX_BACKOFF = 64  # A search that finds nothing is repeated after at most this many batches.
_CHANCE_CELLS = 3  # Two sensors may agree in this many cells although one of them is far off.
_EXCLUSION_INLIERS = 1.5 * MIN_CELLS  # An error beyond the limits needs this much evidence.
_CONFIRMED = 3  # After this many batches of agreement, an error is steady enough to report.
_CONVERGED = 5  # After this many such batches, comparisons become rarer, to save time.
_IDLE_PERIOD = 3  # Only one batch in this many is then compared.

# A sensor is excluded after more than this many batches of disagreement. The likeliest culprit
# waits least, and its exclusion ends the disagreement for the others.
_SHORT_WAIT = 1  # An anchor contradicts it, and nothing speaks for it.
_MEDIUM_WAIT = 3  # Several sensors contradict it, anchors or not, and none agrees.
_LONG_WAIT = 8  # Its scenery has not moved since it was aligned, or another sensor agrees with it.


class Aligner:
    """Decides, batch by batch, how one fixed sensor is corrected and whether it is excluded."""

    def __init__(self, network: Network, name: str, scales: AlignmentScales) -> None:
        self.statuses = initial_statuses(network)  # The node announces its own entry to the others.
        self.level = self.statuses[name].level
        self.applied: Correction | None = None  # It is None until an error has mattered.
        self.exclusion: AlignmentEvent | None = None  # This is why the sensor is now excluded.
        self._name, self._scales, self._is_reference = name, scales, self.level == 0
        self._order = {other: place for place, other in enumerate(network.sensors)}
        self._numbers = {other: number for number, other in enumerate(sorted(network.sensors))}
        self._max_shift = network.alignment.max_shift or scales.default_max_shift
        self._max_delay = network.alignment.max_delay or scales.default_max_delay
        self._max_turn = network.alignment.max_turn
        limits = np.array([self._max_shift, self._max_shift, self._max_turn, self._max_delay])
        if self._is_reference:
            limits[:CLOCK] = FIXED
        self._estimator = CorrectionEstimator(limits / 2, scales)
        self._scenery = SceneryMonitor(scales)
        self._comparator = PairComparator(self._numbers, scales)
        self._pairs = self._comparator.pairs
        self._events: list[AlignmentEvent] = []
        self._agreeing_batches = self._disagreeing_batches = self._searches = self._next_search = 0
        self._reported = False  # The user has been told that the sensor is being corrected.
        self._confirmed = False  # It has agreed for long enough that a new error is a jolt.

    @property
    def estimate(self) -> Correction:
        """The best estimate of the correction, whether or not it is applied."""
        return self._estimator.correction

    def resume(self, status: AlignmentStatus) -> None:
        """Continue after a restart from the status that the neighbours remember of this sensor."""
        self.statuses[self._name] = status
        if not self._agreeing_batches and self.applied is None:
            self.level = 0 if self._is_reference else max(status.level, 1)
            if any(status.correction) and self._within_limits(status.correction):
                self._estimator.restart(status.correction)
                self.applied = status.correction

    def set_status(self, name: str, status: AlignmentStatus) -> None:
        """Take another sensor's status. A new correction makes comparisons with it out of date."""
        if status.correction != self.statuses[name].correction:
            self._comparator.forget([name])
            self._estimator.forget([self._numbers[name]])
            self._searches = self._next_search = 0
        self.statuses[name] = status

    def step(self, batch: ScanBatch) -> list[AlignmentEvent]:
        """Process the next batch, and return the events that the user should be told of."""
        comparator = self._comparator
        comparator.begin_batch(n for n in batch.others if self.statuses[n].level != UNALIGNABLE)
        if undo := self._scenery.detect_jolt(batch.scenery()):
            self._estimator.compose(undo)
            comparator.forget(self._pairs)
            self._after_jump(AlignmentEvent("knocked", undo))
        elif not self._converged() or comparator.batches % _IDLE_PERIOD == 0:
            residuals = comparator.compare(batch, self.estimate, self._anchors())
            anchors, agreements = self._anchors(), self._agreements()
            trusted = [self._numbers[name] for name in anchors if not agreements[name].contradicted]
            self._estimator.add(residuals[np.isin(residuals.other, trusted)])
            self._update_estimate(anchors)
        self._update_exclusion()
        self._update_applied()
        events, self._events = self._events, []
        return events

    def _agreements(self) -> dict[str, Agreement]:
        return {name: pair.agreement for name, pair in self._pairs.items()}

    def _converged(self) -> bool:
        steady = self._scenery.steady and not self._estimator.outlier_run
        return steady and self._agreeing_batches >= _CONVERGED

    def _anchors(self) -> list[str]:
        """Return the anchors. Unchecked ones serve only if no checked one has given a verdict."""
        pairs, own = self._pairs, (self.level, self._order[self._name])
        anchors = [n for n in pairs if (self.statuses[n].level, self._order[n]) < own]
        checked = [name for name in anchors if self.statuses[name].level < UNCHECKED]
        early = self._comparator.batches < _MEDIUM_WAIT
        return checked if early or any(pairs[n].agreement.conclusive for n in checked) else anchors

    def _update_estimate(self, anchors: list[str]) -> None:
        """Refine the estimate if an anchor agrees with it, and otherwise search for a new one."""
        agreements = self._agreements()
        if aligned := [name for name in anchors if agreements[name].aligned]:
            level = min(self.statuses[name].level + 1 for name in aligned)
            if level < UNCHECKED == self.level:  # Drop what was learnt from unchecked sensors.
                self._estimator.forget([self._numbers[n] for n in agreements if n not in anchors])
            self.level = min(self.level, level)
            self._estimator.update()
            self._agreeing_batches += 1
            self._disagreeing_batches = self._searches = 0
            self._confirmed |= self._agreeing_batches >= _CONFIRMED
        elif not anchors:
            contradicted = any(each.contradicted for each in agreements.values())
            self._agreeing_batches = 0 if contradicted else self._agreeing_batches + 1
        else:
            self._agreeing_batches = 0
            if self._comparator.batches >= self._next_search and not self._is_reference:
                self._search(anchors)

    def _search(self, anchors: list[str]) -> None:
        """Search against each anchor in turn, first narrowly and then widely, with a backoff."""
        pairs, waited = self._pairs, self._disagreeing_batches
        overlaps = {name: pairs[name].overlap(self.estimate) for name in anchors}
        ranked = sorted(anchors, key=lambda n: (-pairs[n].agreement.checked, -overlaps[n], n))
        ranked = [n for n in ranked if overlaps[n] >= MIN_CELLS or pairs[n].agreement.conclusive]
        ranked = [n for n in ranked if pairs[n].history]
        if not ranked or (self._unmoved_since_aligned() and waited < _MEDIUM_WAIT):
            return
        name, wide = ranked[self._searches // 2 % len(ranked)], self._searches % 2 == 1
        yaw = math.pi if wide else min(self._max_turn + _YAW_MARGIN, math.pi)
        pair, scope = pairs[name], SearchScope(yaw, self._max_delay * (1 + wide), _CANDIDATES)
        # An estimate that rests on an unchecked anchor is no better a start than none.
        start = self.estimate if self.level < UNCHECKED or self.exclusion else Correction()
        found = register(*pair.observations(), start, scope, self._scales)
        self._next_search = self._comparator.batches + min(2 ** (self._searches // 2), _MAX_BACKOFF)
        self._searches += 1
        if found is None or not found.unique:
            return
        if not self._within_limits(found.correction):
            # The anchor may be the one at fault, or the scene may look the same from elsewhere.
            supported = self._is_supported(anchors) and waited < _LONG_WAIT
            if supported or not _proves_gross_error(pair, found.agreement):
                self._next_search += max(_LONG_WAIT - waited, 0)
                self._disagreeing_batches += not pair.agreement.conclusive
                return
        change = found.correction.minus(self.estimate)
        jolted = self._confirmed and self.exclusion is None and not self._scenery.steady
        jolted = jolted and pair.agreement.contradicted and self._estimator.matters(change)
        self._estimator.restart(found.correction)
        residuals = self._comparator.recompare(self.estimate, name)
        if jolted or not self._within_limits(self.estimate) or self.applied or self.exclusion:
            self._after_jump(AlignmentEvent("knocked", change) if jolted else None, (name,))
        self._estimator.add(residuals)
        if pair.agreement.aligned:
            self._update_estimate(anchors)

    def _after_jump(self, event: AlignmentEvent | None, others: tuple[str, ...] = ()) -> None:
        """Apply an estimate that has changed suddenly, or exclude the sensor if it is too large."""
        self._scenery = SceneryMonitor(self._scales)
        self._agreeing_batches = self._disagreeing_batches = self._searches = self._next_search = 0
        if event:
            self._events.append(event)
            self._reported = True
        if self._within_limits(self.estimate):
            self.applied = self.estimate
            self.statuses[self._name] = AlignmentStatus(self.level, self.estimate)
        else:
            self._exclude(AlignmentEvent("kept_out", self.estimate, others))

    def _update_exclusion(self) -> None:
        """Exclude the sensor if it is the likely cause of a disagreement, or else readmit it."""
        agreements, anchors = self._agreements(), self._anchors()
        against = tuple(sorted(name for name, each in agreements.items() if each.contradicted))
        agreeing = {name for name, each in agreements.items() if each.compatible}
        blamed = any(name in against for name in anchors) and agreeing.isdisjoint(anchors)
        outvoted = len(against) > 1 and not agreeing
        unaligned = any(agreements[n].conclusive for n in anchors) and not self._agreeing_batches
        self._disagreeing_batches += blamed or outvoted or unaligned
        if not anchors and (agreeing or not against):
            self._disagreeing_batches = 0
        waited, unmoved = self._disagreeing_batches, self._unmoved_since_aligned()
        if_blamed = _LONG_WAIT if unmoved or self._is_supported(anchors) else _SHORT_WAIT
        if_outvoted = _LONG_WAIT if unmoved else _MEDIUM_WAIT
        if (blamed and waited > if_blamed) or (outvoted and waited > if_outvoted):
            event = self.exclusion or AlignmentEvent("kept_out", self._error(against[0]), against)
            self._exclude(event)
        elif not self._within_limits(self.estimate) and agreements:
            self._exclude(AlignmentEvent("kept_out", self.estimate, tuple(sorted(agreeing))))
        elif self.exclusion and (not agreements or (agreeing and not blamed)):
            self.exclusion = None
            self._events.append(AlignmentEvent("back"))

    def _error(self, name: str) -> Correction | None:
        """Return the correction that would make this sensor agree with another, if there is one."""
        pair, scope = self._pairs[name], SearchScope(math.pi, self._max_delay, candidates=1)
        if not pair.history:
            return None
        found = register(*pair.observations(), self.estimate, scope, self._scales)
        return found.correction if found and found.unique else None

    def _exclude(self, event: AlignmentEvent) -> None:
        """Exclude the sensor. The user is told again only if the error's size has become known."""
        if self.exclusion is None or (self.exclusion.error is None and event.error is not None):
            self._events.append(event)
            self.exclusion = event
        self.level = 0 if self._is_reference else UNCHECKED

    def _update_applied(self) -> None:
        """Apply the estimate from the time that it first matters, and update the own status."""
        matters, estimate = self._estimator.matters, self.estimate
        announced = self.statuses[self._name].correction
        if self._within_limits(estimate) and (self.applied or matters(estimate)):
            self.applied = estimate
            # A new correction makes the others drop their comparisons, so small changes stay local.
            if not any(announced) or matters(estimate.minus(announced)):
                announced = estimate
        if self.applied and not self._reported and self._agreeing_batches >= _CONFIRMED:
            self._events.append(AlignmentEvent("corrected", self.applied))
            self._reported = True
        self.statuses[self._name] = AlignmentStatus(self.level, announced)

    def _unmoved_since_aligned(self) -> bool:
        return 0 < self.level < UNCHECKED and self._scenery.steady

    def _is_supported(self, anchors: list[str]) -> bool:
        """Tell whether some sensor other than an anchor agrees with this one."""
        return any(pair.agreement.aligned for n, pair in self._pairs.items() if n not in anchors)

    def _within_limits(self, error: Correction) -> bool:
        """Tell whether an error may be within the limits, given how well the estimate is known."""
        x, y, yaw, clock = (_LIMIT_MARGIN * self._estimator.stds).tolist()
        return (
            error.shift <= self._max_shift + math.hypot(x, y)
            and abs(error.yaw) <= self._max_turn + yaw
            and abs(error.clock) <= self._max_delay + min(clock, self._max_delay / 2)
        )


def _proves_gross_error(pair: SensorPair, corrected: Agreement) -> bool:
    """Tell whether a pair clearly disagrees as it is, and clearly agrees once it is corrected."""
    # Sensors with contours contradict each other through free space. Others only fail to agree.
    contours = all(side.has_contour.all() for side in pair.history[-1])
    unmatched = pair.agreement.fusable < _CHANCE_CELLS and corrected.moving_inliers >= MIN_CELLS
    disagrees = pair.agreement.contradicted or (unmatched and not contours)
    return disagrees and corrected.inliers >= _EXCLUSION_INLIERS
