"""Comparing this sensor with each of the others in turn, and remembering how well they agree."""

from collections import deque
from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from cvm_eot_ros.joint.alignment import agreement
from cvm_eot_ros.joint.alignment.agreement import MIN_CELLS, Agreement, InlierChecks
from cvm_eot_ros.joint.alignment.batches import ScanBatch
from cvm_eot_ros.joint.alignment.correction import Correction
from cvm_eot_ros.joint.alignment.observations import Observations
from cvm_eot_ros.joint.alignment.plane import to_complex
from cvm_eot_ros.joint.alignment.residuals import Residuals, compare, correspondences, residuals_of
from cvm_eot_ros.joint.alignment.scales import AlignmentScales

_PER_BATCH = 2  # Each batch is compared with this many sensors, however large the network is.
_SEARCH_OBSERVATIONS = 200  # This many of our observations are enough for a global search.
_SEARCH_BATCHES = 40  # Where there are few, they are gathered over up to this many batches.
_MIN_CHECKS = 2 * MIN_CELLS  # A batch with fewer checks is topped up with older ones.
_ABSENT_BATCHES = 2  # A sensor that has sent nothing for this many batches is forgotten.


class SensorPair:
    """What is known of this sensor's agreement with one other."""

    def __init__(self, last_heard: int = 0) -> None:
        self.last_heard, self.last_compared = last_heard, 0  # Both are numbers of batches.
        self.checks, self.agreement = InlierChecks.zeros(0), Agreement()
        self.history: deque[tuple[Observations, Observations]] = deque(maxlen=_SEARCH_BATCHES)
        """Our uncorrected observations and the other sensor's, from recent batches."""

    def add(self, checks: InlierChecks, ours: Observations, theirs: Observations) -> None:
        """Take the outcome of one batch."""
        if (room := _MIN_CHECKS - len(checks)) > 0:
            elsewhere = (self.checks.cell[:, None] != checks.cell).all(axis=1)
            checks = InlierChecks.joined([self.checks[elsewhere][-room:], checks])
        was_aligned = self.agreement.aligned
        self.checks, self.agreement = checks, Agreement.of(checks)
        if was_aligned and self.agreement.contradicted:
            self.history.clear()  # One of the two has moved, so the history is out of date.
        if len(ours) and len(theirs):
            self.history.append((ours, theirs))
        while sum(len(part) for part, _ in list(self.history)[1:]) >= _SEARCH_OBSERVATIONS:
            self.history.popleft()

    def observations(self) -> tuple[Observations, Observations]:
        """Return our observations and the other sensor's, of the whole history."""
        ours, theirs = zip(*self.history, strict=True)
        return Observations.joined(ours), Observations.joined(theirs)

    def overlap(self, correction: Correction) -> int:
        """Return how many of our observations lie within the other sensor's observed range."""
        if not self.history:
            return 0
        ours, theirs = self.observations()
        ranges = np.abs(to_complex(correction.apply(ours).centre - theirs.origin[0]))
        return int((ranges < np.abs(theirs.rays).max()).sum())


class PairComparator:
    """Holds a `SensorPair` for each sensor that has been heard lately."""

    def __init__(self, numbers: Mapping[str, int], scales: AlignmentScales) -> None:
        self.pairs: dict[str, SensorPair] = {}
        self.batches = 0  # This many have begun.
        self._numbers, self._scales = numbers, scales

    def begin_batch(self, heard: Iterable[str]) -> None:
        """Note which sensors have sent something in a new batch."""
        self.batches += 1
        for name in heard:
            self.pairs.setdefault(name, SensorPair()).last_heard = self.batches
        for name, pair in list(self.pairs.items()):
            if self.batches - pair.last_heard >= _ABSENT_BATCHES:
                del self.pairs[name]

    def forget(self, names: Iterable[str]) -> None:
        """Drop the comparisons with some sensors, because they or this one have moved."""
        for name in self.pairs.keys() & names:
            self.pairs[name] = SensorPair(self.pairs[name].last_heard)

    def recompare(self, correction: Correction, name: str) -> Residuals:
        """Compare one pair's history again under a new correction, and forget all other pairs."""
        pair, scales = self.pairs[name], self._scales
        self.forget(self.pairs)
        ours, theirs = pair.observations()
        residuals = compare(correction.apply(ours), theirs, scales.pairing_slack, scales)
        pair.checks = agreement.check_residuals(residuals, scales)
        pair.agreement, self.pairs[name] = Agreement.of(pair.checks), pair
        return residuals

    def compare(self, batch: ScanBatch, estimate: Correction, anchors: Sequence[str]) -> Residuals:
        """Compare a batch with the anchor that overlaps most, and with the next sensor in turn."""
        scales, pairs, numbers = self._scales, self.pairs, self._numbers
        queue = sorted(pairs.keys() & batch.others, key=lambda n: (pairs[n].last_compared, n))
        # Of anchors that overlap equally, the one that has waited longest is taken.
        checked = {name: pairs[name].agreement.checked for name in queue if name in anchors}
        best = max(checked, key=checked.__getitem__, default=None)
        names = sorted(queue, key=lambda name: name != best)[:_PER_BATCH]
        parts = {n: batch.other_observations(n, numbers[n], estimate.clock) for n in names}
        raw = batch.own_observations()
        ours = estimate.apply(raw)
        theirs = Observations.joined([Observations.zeros(0), *parts.values()])
        own, other = correspondences(ours, theirs, scales.pairing_slack, scales)
        residuals = residuals_of(ours[own], theirs[other], scales)
        missed = agreement.check_free_space(theirs, other, batch.key_scans[0], estimate, scales)
        checks = InlierChecks.joined([agreement.check_residuals(residuals, scales), missed])
        for name, seen in parts.items():
            pairs[name].add(checks[checks.other == numbers[name]], raw, seen)
            pairs[name].last_compared = self.batches
        return residuals
