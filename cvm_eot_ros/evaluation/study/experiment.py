"""Carrying out the study: tune, then run every trial, spread over the machine's cores."""

import multiprocessing
import os
import signal
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor, as_completed
from dataclasses import replace
from functools import partial
from typing import Any

from cvm_eot_ros.evaluation.study.cases import JOINT, SWEPT, Case, System, printed_settings
from cvm_eot_ros.evaluation.study.cost import measure_cost
from cvm_eot_ros.evaluation.study.joint_trial import run_joint
from cvm_eot_ros.evaluation.study.results import Results
from cvm_eot_ros.evaluation.study.trials import run_trial, tune
from cvm_eot_ros.settings.wls import Wls

TUNING_RUNS = 6
_BATCH_RUNS = 200
"""Values of L share a batch up to this many runs: enough to hide the cost of a NumPy call."""
_MAX_WORKERS = 8

_Job = tuple[Callable[[], Any], Callable[[Any], None]]
"""What a worker does, and what is done with its result."""


def run_study(
    cases: tuple[Case, ...], seeds: range, max_rounds: int, on_progress: Callable[[int, int], None]
) -> Results:
    """Run the cases, and tell `on_progress` how many jobs are done and how many there are."""
    results = Results(cases, seeds, max_rounds)
    # Listed here only to be counted: the trials' settings are not known until the tuning is done.
    total = len([*_tunings(results), *_trials(results)])
    done, other_children = 0, set(multiprocessing.active_children())
    pool = ProcessPoolExecutor(
        min(os.cpu_count() or 1, _MAX_WORKERS),
        multiprocessing.get_context("spawn"),
        # Ctrl-C reaches the workers too, and should end them at once and without a traceback.
        partial(signal.signal, signal.SIGINT, signal.SIG_DFL),
    )
    try:
        for stage in (_tunings, _trials):
            on_progress(done, total)
            keepers = {pool.submit(work): keep for work, keep in stage(results)}
            for future in as_completed(keepers):
                keepers[future](future.result())
                done += 1
                on_progress(done, total)
    except BaseException:
        # A job takes seconds, and the pool would let each running one finish.
        for worker in set(multiprocessing.active_children()) - other_children:
            worker.terminate()
        raise
    finally:
        pool.shutdown(cancel_futures=True)
    return results


def _tunings(results: Results) -> Iterator[_Job]:
    # Seeds of its own, so that no system is judged on the points that it was tuned on.
    seeds = range(results.seeds.stop, results.seeds.stop + min(len(results.seeds), TUNING_RUNS))
    for case in results.cases:
        for system in case.systems if case.tuned else ():
            keep = partial(results.noise.__setitem__, (case, system))
            yield partial(tune, case, system, seeds), keep


def _trials(results: Results) -> Iterator[_Job]:
    """List the long jobs first, so that no core waits for one at the end."""
    sweep = range(1, results.max_rounds + 1)
    # A scan takes the same steps whatever the priors and the noise: one case of each is timed.
    for case in reversed(results.first_cases):
        timed = [
            (system, rounds)
            for system in (*case.systems, JOINT)
            for rounds in (results.timed_rounds if system in SWEPT else [results.rounds])
        ]
        setups = [(s.filter, _settings(results, case, s, rounds)) for s, rounds in timed]
        cost_keys = [results.cost_key(case, system, rounds) for system, rounds in timed]
        timing = partial(measure_cost, case.scenario, setups, results.seeds)
        yield timing, partial(_keep_each, results.costs, cost_keys)

        keys = [results.key(c, JOINT) for c in results.cases if c.scenario == case.scenario]
        joint = partial(run_joint, case.scenario, results.seeds)
        yield joint, partial(_keep_for_all, results.outcomes, keys)

    batch = max(1, _BATCH_RUNS // len(results.seeds))
    for case in results.cases:
        for system in case.systems:
            every = sweep if system in SWEPT else [results.rounds]
            for some in (every[first : first + batch] for first in range(0, len(every), batch)):
                variants = [_settings(results, case, system, rounds) for rounds in some]
                keys = [results.key(case, system, rounds) for rounds in some]
                work = partial(run_trial, case, system, variants, results.seeds)
                yield work, partial(_keep_each, results.outcomes, keys)


def _settings(results: Results, case: Case, system: System, rounds: int) -> Wls:
    printed = printed_settings(case, system)
    noise = results.noise.get((case, system), printed.process_noise)
    return replace(printed, rounds=rounds, process_noise=noise)


def _keep_each(store: dict[Any, Any], keys: list[Any], values: list[Any]) -> None:
    store.update(zip(keys, values, strict=True))


def _keep_for_all(store: dict[Any, Any], keys: list[Any], value: Any) -> None:
    store.update(dict.fromkeys(keys, value))
