"""Tunes a system's process noise by grid search. Every system gets the same grid."""

from dataclasses import replace
from itertools import product

import numpy as np

from cvm_eot_ros.evaluation.study.cases import DIFFUSION, Case, System, printed_settings
from cvm_eot_ros.evaluation.study.trials import TrialResult, run_trial
from cvm_eot_ros.settings.declare import diagonal
from cvm_eot_ros.settings.wls import ProcessNoise, Wls

_ACCELERATIONS = (0.015, 0.03, 0.06, 0.12, 0.24, 0.48, 0.96, 1.92, 3.84)  # m/s²
_ANGLE_VARIANCES = (1e-4, 2e-3, 0.01, 0.05, 0.25, 1.0)  # rad² a scan
_SIZE_VARIANCE = 1e-4  # m² a scan: the true size is constant
_NEIGHBOUR_WEIGHTS = (0.2, 0.325, 0.4, 0.45, 0.49)  # A ring allows up to 0.5.


def tune(case: Case, system: System, seeds: range) -> Wls:
    """Return the settings of least mean error. The printed ones are among those tried."""

    def best(variants: list[Wls], trials: list[TrialResult]) -> Wls:
        return variants[int(np.nanargmin([o.errors[case.metric].mean() for o in trials]))]

    printed = printed_settings(case, system)
    variants = [printed]
    for acceleration, angle_variance in product(_ACCELERATIONS, _ANGLE_VARIANCES):
        extent = diagonal(_SIZE_VARIANCE, _SIZE_VARIANCE, angle_variance)
        noise = ProcessNoise(acceleration=acceleration, cvm=extent, mem=extent)
        variants.append(replace(printed, process_noise=noise))
    tuned = best(variants, run_trial(case, system, variants, seeds))
    if system != DIFFUSION:
        return tuned
    # Diffusion mixes only once a scan, so the weight of a neighbour matters more than the noise.
    variants = [replace(tuned, xi=xi) for xi in _NEIGHBOUR_WEIGHTS]
    return best(variants, [run_trial(case, system, [variant], seeds)[0] for variant in variants])
