"""What a study measured, and the statistics over its runs."""

from dataclasses import dataclass, field
from itertools import groupby
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from cvm_eot_ros.evaluation.study.cases import JOINT, PAPER_ROUNDS, Case, System
from cvm_eot_ros.evaluation.study.cost import Cost
from cvm_eot_ros.evaluation.study.trials import Outcome
from cvm_eot_ros.geometry import Array
from cvm_eot_ros.settings.wls import Wls

SETTLED = 10
"""The scan from which `joint`, which has to find the object first, is compared with the others."""

Key = tuple[Case, System, int | None]
"""The last part is L, for the systems that have one."""
CostKey = tuple[str, System, int | None]
"""The first part is a scenario: its cases all cost the same."""


@dataclass(frozen=True)
class Results:
    """A study's choices, and what came of them."""

    cases: tuple[Case, ...]
    seeds: range
    max_rounds: int
    tuned: dict[tuple[Case, System], Wls] = field(default_factory=dict)
    """What the tuning chose."""
    outcomes: dict[Key, Outcome] = field(default_factory=dict)
    costs: dict[CostKey, Cost] = field(default_factory=dict)

    @property
    def rounds(self) -> int:
        """The L of every comparison that does not sweep it."""
        return min(PAPER_ROUNDS, self.max_rounds)

    @property
    def sweep(self) -> range:
        """Every L."""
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
        """Return where a system's results are, at the usual L unless another is given."""
        return case, system, (rounds or self.rounds) if system.has_rounds else None

    def cost_key(self, case: Case, system: System, rounds: int | None = None) -> CostKey:
        """Return where a system's cost is."""
        return case.scenario, *self.key(case, system, rounds)[1:]

    def series(self, case: Case, system: System, metric: str, rounds: int | None = None) -> Array:
        """Return a metric by run and scan."""
        return self.outcomes[self.key(case, system, rounds)].errors[metric]

    def by_run(self, case: Case, system: System, metric: str, rounds: int | None = None) -> Array:
        """Return each run's mean of a metric."""
        first = SETTLED if system == JOINT else 0
        return known_mean(self.series(case, system, metric, rounds)[:, first:], axis=1)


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
