"""The filters against the means that an independent implementation gave over 50 runs."""

from dataclasses import replace

import numpy as np
import pytest

from cvm_eot_ros.evaluation.study.cases import (
    CWLSF_CVM,
    CWLSF_MEM,
    DWLSF_CVM,
    DWLSF_MEM,
    choose_cases,
    printed_settings,
)
from cvm_eot_ros.evaluation.study.runs import simulate_runs
from cvm_eot_ros.evaluation.study.trials import run_trial
from cvm_eot_ros.settings.load import load_network

RUNS = 50


@pytest.mark.parametrize(
    ("name", "system", "rounds", "gwd", "yaw_degrees", "last_semi_lengths"),
    [
        ("s1_printed", CWLSF_CVM, 1, 1.37, 21, (1.87, 0.00)),
        ("s1_printed", CWLSF_MEM, 1, 0.79, 30, (1.51, 1.32)),
        ("s2_printed", CWLSF_CVM, 1, 1.30, 24, (1.83, 0.02)),
        ("s2_printed", CWLSF_MEM, 1, 0.67, 11, (1.87, 1.34)),
        ("s3_equal", CWLSF_CVM, 1, 3.86, 9, (33.7, 28.6)),
        ("s3_equal", CWLSF_MEM, 1, 4.24, 17, (34.1, 29.3)),
        ("s3_equal", DWLSF_CVM, 1, 4.14, 9, (33.9, 28.8)),
        ("s3_equal", DWLSF_CVM, 10, 3.86, 9, (33.7, 28.6)),
        ("s3_equal", DWLSF_MEM, 10, 4.25, 17, (34.1, 29.3)),
    ],
    ids=lambda value: getattr(value, "name", None),
)
def test_the_table_is_reproduced(name, system, rounds, gwd, yaw_degrees, last_semi_lengths):
    (case,) = choose_cases([name])
    settings = replace(printed_settings(case, system), rounds=rounds)
    assert settings.size_floor == 0
    (outcome,) = run_trial(case, system, [settings], range(RUNS))

    for by_run, expected, last_digit in (
        (outcome.errors["gwd"].mean(axis=1), gwd, 0.01),
        (np.degrees(outcome.errors["yaw_error"].mean(axis=1)), yaw_degrees, 1),
        (outcome.boxes[:, -1, 3:] / 2, last_semi_lengths, 0.1 if case.networked else 0.01),
    ):
        # Three standard errors of the difference of two such means, and the table's rounding.
        tolerance = 3 * np.sqrt(2 / RUNS) * by_run.std(axis=0, ddof=1) + last_digit / 2
        np.testing.assert_array_less(np.abs(by_run.mean(axis=0) - expected), tolerance)


@pytest.mark.parametrize("system", [CWLSF_CVM, DWLSF_MEM], ids=lambda system: system.name)
def test_the_default_size_and_speed_limits_change_nothing_in_s3(system):
    (case,) = choose_cases(["s3_equal"])
    guarded = replace(load_network("s3").wls, model=system.model)
    bare = replace(guarded, size_floor=0.0, min_speed=1e-9)
    (on,), (off,) = (run_trial(case, system, [settings], range(3)) for settings in (guarded, bare))
    np.testing.assert_array_equal(on.boxes, off.boxes)
    counts = [points.counts.max() for points in simulate_runs("s3", range(3)).points]
    assert max(counts) <= guarded.max_points
