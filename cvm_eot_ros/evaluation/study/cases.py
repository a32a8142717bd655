"""What the study compares: the systems, and the cases that they all run on."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache
from typing import Literal

from cvm_eot_ros.errors import InputError
from cvm_eot_ros.settings.declare import diagonal
from cvm_eot_ros.settings.load import load_network
from cvm_eot_ros.settings.network import FilterName, Network
from cvm_eot_ros.settings.wls import ModelName, ProcessNoise, Wls

PAPER_ROUNDS = 10  # the consensus rounds, L, at which the paper compares the filters


@dataclass(frozen=True)
class System:
    """A filter with its model."""

    name: str
    filter: FilterName
    model: ModelName = "mem"
    omega: Literal["nodes", "observers"] = "nodes"
    tight_prior: bool = False  # Start from the prior that the paper's table III gives only CWLSF.

    @property
    def has_rounds(self) -> bool:
        """Whether its result depends on the number of consensus rounds."""
        return self.filter in ("dwlsf", "ci")


CWLSF_CVM = System("CWLSF-CVM", "cwlsf", "cvm")
CWLSF_MEM = System("CWLSF-MEM", "cwlsf")
DWLSF_CVM = System("DWLSF-CVM", "dwlsf", "cvm")
DWLSF_MEM = System("DWLSF-MEM", "dwlsf")
CI = System("CI", "ci")
DIFFUSION = System("diffusion", "diffusion")
JOINT = System("joint", "joint")
TIGHT_CVM = System("CWLSF-CVM, tight prior", "cwlsf", "cvm", tight_prior=True)
TIGHT_MEM = System("CWLSF-MEM, tight prior", "cwlsf", tight_prior=True)
CAUTIOUS = System("DWLSF-CVM, omega 1/b", "dwlsf", "cvm", omega="observers")

SWEPT = (DWLSF_CVM, DWLSF_MEM, CI)  # These run at every L.
DISTRIBUTED = (*SWEPT, DIFFUSION)
_ONE_SENSOR = (CWLSF_CVM, CWLSF_MEM)
_SIX = _ONE_SENSOR + DISTRIBUTED


@dataclass(frozen=True)
class Case:
    """A scenario with one choice of noise and priors."""

    name: str
    title: str
    scenario: str
    systems: tuple[System, ...]  # `joint` is not listed: it runs once for each scenario.
    tuned: bool = False
    correlation: float | None = None  # between the errors of the nodes' priors, if they are unequal

    @property
    def compared(self) -> tuple[System, ...]:
        """Its systems, and `joint`."""
        return (*self.systems, JOINT)

    @property
    def networked(self) -> bool:
        """Whether it has several nodes."""
        return self.scenario == "s3"

    @property
    def metric(self) -> str:
        """The error by which the paper judges it."""
        return "gwd" if self.networked else "ospa"


CASES = (
    Case("s1_printed", "S1, printed noise", "s1", _ONE_SENSOR),
    Case("s1_tuned", "S1, tuned noise", "s1", _ONE_SENSOR, tuned=True),
    Case("s2_printed", "S2, printed noise", "s2", _ONE_SENSOR),
    Case("s2_tuned", "S2, tuned noise", "s2", _ONE_SENSOR, tuned=True),
    Case("s3_equal", "S3, equal priors", "s3", (*_SIX, TIGHT_CVM, TIGHT_MEM, CAUTIOUS)),
    Case("s3_uncorrelated", "S3, uncorrelated priors", "s3", _SIX, correlation=0.0),
    Case("s3_correlated", "S3, correlated priors", "s3", _SIX, correlation=0.5),
    Case("s3_tuned", "S3, tuned noise", "s3", _SIX, tuned=True),
)

# Tables I and II, reordered to (l1, l2, angle). The built-in s3 already has its printed noise.
_PRINTED_NOISE = {
    "s1": ProcessNoise(
        kinematic=diagonal(50, 50, 1, 1),
        cvm=diagonal(1 / 500, 1 / 220, 0.3),
        mem=diagonal(1 / 500, 1 / 50, 0.05),
    ),
    "s2": ProcessNoise(
        kinematic=diagonal(50, 50, 1, 1),
        cvm=diagonal(1 / 400, 1 / 300, 0.5),
        mem=diagonal(1 / 400, 1 / 300, 0.015),
    ),
}


def choose_cases(parts: Sequence[str]) -> tuple[Case, ...]:
    """Return the cases named by their own name or by their scenario's. No part means all."""
    known = sorted({name for case in CASES for name in (case.scenario, case.name)})
    for part in parts:
        if part not in known:
            raise InputError(f"the study has no part '{part}'; choose from {', '.join(known)}")
    return tuple(case for case in CASES if not parts or {case.scenario, case.name} & set(parts))


@cache
def printed_network(scenario: str) -> Network:
    """Return s1, s2 or s3 as the paper has it: with the printed noise and no floor on the sizes."""
    network = load_network(scenario)
    assert network.wls is not None
    noise = _PRINTED_NOISE.get(scenario, network.wls.process_noise)
    return replace(network, wls=replace(network.wls, process_noise=noise, size_floor=0.0))


def printed_settings(case: Case, system: System) -> Wls:
    """Return the settings of a system in a case, before any tuning."""
    wls = printed_network(case.scenario).wls
    assert wls is not None
    prior = wls.prior
    if system.tight_prior:
        kinematic, extent = diagonal(2, 2, 0.5, 0.5), diagonal(1e-3, 1e-4, 2e-3)
        prior = replace(prior, kinematic_covariance=kinematic, extent_covariance=extent)
    wls = replace(wls, prior=prior, model=system.model, omega=system.omega)
    # Algorithm 2 has no case for correlated priors, so they are treated as uncorrelated.
    return replace(wls, priors="converged" if case.correlation is None else "uncorrelated")
