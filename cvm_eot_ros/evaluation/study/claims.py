"""The claims of the paper's section VI, each as a quantity and the range claimed for it."""

import math
from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from cvm_eot_ros.evaluation.study import cases
from cvm_eot_ros.evaluation.study.cases import CI, DIFFUSION, DWLSF_CVM, DWLSF_MEM, Case, System
from cvm_eot_ros.evaluation.study.results import Interval, StudyResults, interval
from cvm_eot_ros.evaluation.study.runs import simulate_runs
from cvm_eot_ros.geometry import Array, wrap

_BELOW_ZERO, _ABOVE_ZERO, _CLOSE = (-math.inf, 0.0), (0.0, math.inf), (0.98, 1.02)

# The claim, the quantity, the quantity's value in each run, and the range in which the claim holds.
_Claim = tuple[str, str, Array, tuple[float, float]]


class ClaimResult(NamedTuple):
    """One claim, tested in one case. Differences are paired: both systems saw the same points."""

    claim: str
    quantity: str
    case: Case
    value: Interval
    low: float
    high: float

    @property
    def verdict(self) -> str:
        """Whether the confidence interval lies inside the claimed range, outside it, or neither."""
        least, most = self.value.mean - self.value.margin, self.value.mean + self.value.margin
        if self.low < least and most < self.high:
            return "holds"
        return "fails" if most <= self.low or least >= self.high else "undecided"

    @property
    def condition(self) -> str:
        """The claimed range, in words."""
        if math.isinf(self.low):
            return f"below {self.high:g}"
        return f"above {self.low:g}" if math.isinf(self.high) else f"{self.low:g} to {self.high:g}"


def check_claims(results: StudyResults) -> list[ClaimResult]:
    """Return every claim that the cases of this study can test."""
    found = []
    for case in results.cases:
        groups = (_accuracy, _consensus, _sweep, _cost) if case.networked else (_models,)
        for group in groups:
            for claim, quantity, samples, bounds in group(results, case):
                found.append(ClaimResult(claim, quantity, case, interval(samples), *bounds))
    return found


def _models(results: StudyResults, case: Case) -> Iterator[_Claim]:
    ospa = partial(results.series, case, metric="ospa")
    gap = ospa(cases.CWLSF_CVM) - ospa(cases.CWLSF_MEM)
    yield "CVM is more precise than MEM", "OSPA, CVM - MEM, m", gap.mean(axis=1), _BELOW_ZERO
    if case.scenario == "s1":
        yaw = simulate_runs(case.scenario).truth[:, 2]
        turning = np.abs(wrap(np.diff(yaw, prepend=yaw[0]))) > 1e-6
        yield (
            "CVM is more precise than MEM in the turns",
            "OSPA while turning, CVM - MEM, m",
            gap[:, turning].mean(axis=1),
            _BELOW_ZERO,
        )


def _accuracy(results: StudyResults, case: Case) -> Iterator[_Claim]:
    gwd = partial(results.by_run, case, metric="gwd")
    yield (
        "DWLSF-CVM is the best distributed filter",
        "GWD, DWLSF-CVM - the best other, m",
        gwd(DWLSF_CVM) - min(map(gwd, (DWLSF_MEM, CI, DIFFUSION)), key=np.mean),
        _BELOW_ZERO,
    )
    yield (
        "The CI filter is worse than both DWLSFs",
        "GWD, CI - the worse DWLSF, m",
        gwd(CI) - max(map(gwd, (DWLSF_CVM, DWLSF_MEM)), key=np.mean),
        _ABOVE_ZERO,
    )
    yield (
        "The diffusion filter loses the object",
        "Its GWD in the last 10 scans, against the object's semi-length, m",
        results.series(case, DIFFUSION, "gwd")[:, -10:].mean(axis=1),
        (float(simulate_runs(case.scenario).truth[0, 3]) / 2, math.inf),
    )
    yield (
        "DWLSF-CVM comes close to CWLSF-CVM",
        f"GWD at L = {results.rounds}, DWLSF-CVM / CWLSF-CVM",
        gwd(DWLSF_CVM) / gwd(cases.CWLSF_CVM),
        _CLOSE,
    )
    if cases.TIGHT_CVM in case.systems:
        yield (
            "DWLSF-CVM comes close to CWLSF-CVM with the paper's tighter prior",
            f"GWD at L = {results.rounds}, DWLSF-CVM / that CWLSF-CVM",
            gwd(DWLSF_CVM) / gwd(cases.TIGHT_CVM),
            _CLOSE,
        )


def _consensus(results: StudyResults, case: Case) -> Iterator[_Claim]:
    extent = partial(results.by_run, case, metric="acee_extent")
    kinematics = partial(results.by_run, case, metric="acee_kinematics")
    yield (
        "DWLSF-CVM's nodes agree better on the extent than DWLSF-MEM's",
        "ACEE of the extent, CVM / MEM",
        extent(DWLSF_CVM) / extent(DWLSF_MEM),
        (-math.inf, 1),
    )
    unequal = case.correlation is not None
    yield (
        f"The CI filter's ACEE is {'similar to' if unequal else 'lower than'} DWLSF's",
        "ACEE of the kinematics, CI / DWLSF-CVM",
        kinematics(CI) / kinematics(DWLSF_CVM),
        (0.5, 2) if unequal else (-math.inf, 1),
    )
    yield (
        "The diffusion filter's nodes do not agree",
        "ACEE of the kinematics, diffusion / DWLSF-CVM",
        kinematics(DIFFUSION) / kinematics(DWLSF_CVM),
        (10, math.inf),
    )


def _cost(results: StudyResults, case: Case) -> Iterator[_Claim]:
    def seconds(system: System) -> Array:
        return np.concatenate([results.cost(case, system, r).seconds for r in results.timed_rounds])

    if case in results.first_cases:
        yield (
            "DWLSF takes about 70% of the CI filter's time",
            "CPU time at each timed L, DWLSF-CVM / CI",
            seconds(DWLSF_CVM) / seconds(CI),
            (0.6, 0.8),
        )


def _sweep(results: StudyResults, case: Case) -> Iterator[_Claim]:
    last = results.max_rounds
    if last == 1:
        return

    def gain(system: System) -> Array:
        return results.by_run(case, system, "gwd", 1) - results.by_run(case, system, "gwd", last)

    def rounds_to_agree(system: System) -> Array:
        acee = np.array([results.by_run(case, system, "acee_extent", r + 1) for r in range(last)])
        target = results.by_run(case, DWLSF_MEM, "acee_extent")
        return np.asarray(1 + (acee > target).sum(axis=0), dtype=np.float64)

    yield (
        "More rounds lower the error",
        f"GWD that DWLSF-CVM gains from L = 1 to {last}, m",
        gain(DWLSF_CVM),
        _ABOVE_ZERO,
    )
    yield (
        "More rounds help CVM more than MEM",
        f"GWD gained from L = 1 to {last}, CVM - MEM, m",
        gain(DWLSF_CVM) - gain(DWLSF_MEM),
        _ABOVE_ZERO,
    )
    for system in (DWLSF_CVM, CI):
        yield (
            f"{system.name} needs fewer rounds to agree than DWLSF-MEM",
            f"Rounds to the ACEE of the extent that DWLSF-MEM has at L = {results.rounds}",
            rounds_to_agree(system),
            (-math.inf, results.rounds),
        )
