"""What a study measured, and the statistics over its runs."""

from dataclasses import dataclass, field
from itertools import groupby
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from cvm_eot_ros.evaluation.study.cases import JOINT, PAPER_ROUNDS, Case, System
from cvm_eot_ros.evaluation.study.cost import Cost
from cvm_eot_ros.evaluation.study.trials import TrialResult
from cvm_eot_ros.geometry import Array
from cvm_eot_ros.settings.wls import Wls

SETTLED = 10  # `joint` has to find the object first, so its errors count from this scan on.

Key = tuple[Case, System, int | None]  # The last part is L, for the systems that have one.


class Interval(NamedTuple):
    """A mean, and the half-width of its 95% confidence interval (NaN from a single sample)."""

    mean: float
    margin: float

    def __str__(self) -> str:
        if not self.margin > 1e-9:
            return f"{self.mean:.3g}"
        digits = int(np.clip(np.ceil(-np.log10(self.margin) + 0.5), 0, 5))
        return f"{self.mean:.{digits}f} ± {self.margin:.{digits}f}"


def interval(samples: Array) -> Interval:
    """Return Student's interval for the mean of independent samples. NaN samples are left out."""
    known = samples[np.isfinite(samples)]
    if len(known) < 2:
        return Interval(float(known_mean(samples, axis=0)), np.nan)
    margin = stdtrit(len(known) - 1, 0.975) * known.std(ddof=1) / np.sqrt(len(known))
    return Interval(float(known.mean()), float(margin))


def known_mean(values: Array, axis: int) -> Array:
    """Return the mean of the values that are not NaN, or NaN, without NumPy's warning."""
    count = np.isfinite(values).sum(axis=axis)
    mean: Array = np.nansum(values, axis=axis) / np.where(count > 0, count, np.nan)
    return mean


@dataclass(frozen=True)
class StudyResults:
    """A study's options, and the tuned settings, errors and costs that it gave."""

    cases: tuple[Case, ...]
    seeds: range
    max_rounds: int
    tuned: dict[tuple[Case, System], Wls] = field(default_factory=dict)
    trials: dict[Key, TrialResult] = field(default_factory=dict)
    costs: dict[Key, Cost] = field(default_factory=dict)

    @property
    def rounds(self) -> int:
        """The L of every comparison that does not sweep it."""
        return min(PAPER_ROUNDS, self.max_rounds)

    @property
    def sweep(self) -> range:
        """Every L at which the swept systems run."""
        return range(1, self.max_rounds + 1)

    @property
    def timed_rounds(self) -> list[int]:
        """The values of L at which the cost is measured."""
        return sorted({1, min(5, self.max_rounds), self.rounds, self.max_rounds})

    @property
    def first_cases(self) -> list[Case]:
        """The first case of each scenario."""
        return [next(group) for _, group in groupby(self.cases, lambda case: case.scenario)]

    def key(self, case: Case, system: System, rounds: int | None = None) -> Key:
        """Return the key of a system's results, at the usual L unless another is given."""
        return case, system, (rounds or self.rounds) if system.has_rounds else None

    def cost(self, case: Case, system: System, rounds: int | None = None) -> Cost:
        """Return a system's cost, which is measured in the first case of its scenario, or NaN."""
        (first,) = (each for each in self.first_cases if each.scenario == case.scenario)
        return self.costs.get(self.key(first, system, rounds), Cost(*np.full((2, 1), np.nan)))

    def series(self, case: Case, system: System, metric: str, rounds: int | None = None) -> Array:
        """Return a metric by run and scan."""
        return self.trials[self.key(case, system, rounds)].errors[metric]

    def by_run(self, case: Case, system: System, metric: str, rounds: int | None = None) -> Array:
        """Return each run's mean of a metric."""
        first = SETTLED if system == JOINT else 0
        return known_mean(self.series(case, system, metric, rounds)[:, first:], axis=1)

    def summary(self, case: Case, system: System, rounds: int | None = None) -> dict[str, Interval]:
        """Return every figure of one system in one case."""
        errors, boxes = self.trials[self.key(case, system, rounds)]
        settled, cost = errors["gwd"][:, SETTLED:], self.cost(case, system, rounds)
        samples = {
            **{metric: self.by_run(case, system, metric, rounds) for metric in errors},
            "settled_gwd": known_mean(settled, axis=1),
            "tracked": np.isfinite(settled).mean(axis=1),
            "last_l1": boxes[:, -1, 3] / 2,
            "last_l2": boxes[:, -1, 4] / 2,
            "cpu_ms": 1e3 * cost.seconds,
            "messages": cost.messages,
        }
        return {name: interval(values) for name, values in samples.items()}
