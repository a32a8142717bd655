"""Runs the study: first the tuning and then every trial, spread over the machine's cores."""

import multiprocessing
import os
import signal
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor, as_completed
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

from cvm_eot_ros.evaluation.study.cases import JOINT, SWEPT, Case, System, printed_settings
from cvm_eot_ros.evaluation.study.cost import measure_cost
from cvm_eot_ros.evaluation.study.results import StudyResults
from cvm_eot_ros.evaluation.study.runs import simulate_runs
from cvm_eot_ros.evaluation.study.trials import TrialResult, run_joint, run_trial
from cvm_eot_ros.evaluation.study.tuning import tune
from cvm_eot_ros.settings.wls import Wls

_TUNING_RUNS = 6
_BATCH_RUNS = 200  # Several L share a batch of up to this many runs, which makes NumPy efficient.
_MAX_WORKERS = 8  # Each needs memory for its own copy of the runs.


class _Job(NamedTuple):
    """`work` runs in a worker. It returns a list with a result for each key, or one for all."""

    work: Callable[[], Any]
    store: dict[Any, Any]
    keys: list[Any]


def run_study(
    cases: tuple[Case, ...], seeds: range, max_rounds: int, on_progress: Callable[[int, int], None]
) -> StudyResults:
    """Run the cases, and tell `on_progress` how many jobs are done and how many there are."""
    results = StudyResults(cases, seeds, max_rounds)
    # The jobs are listed here only to count them. The trials must wait for their tuned settings.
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
            jobs = {pool.submit(job.work): job for job in stage(results)}
            for future in as_completed(jobs):
                (_, store, keys), result = jobs[future], future.result()
                values = result if isinstance(result, list) else [result] * len(keys)
                store.update(zip(keys, values, strict=True))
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


def _tunings(results: StudyResults) -> Iterator[_Job]:
    # Tuning has its own seeds, so that no system is judged on the points that it was tuned on.
    seeds = range(results.seeds.stop, results.seeds.stop + min(len(results.seeds), _TUNING_RUNS))
    for case in results.cases:
        for system in case.systems if case.tuned else ():
            yield _Job(partial(tune, case, system, seeds), results.tuned, [(case, system)])


def _trials(results: StudyResults) -> Iterator[_Job]:
    """List the long jobs first, so that no core waits for one at the end."""
    for case in reversed(results.first_cases):
        yield _timing(results, case)
        keys = [results.key(c, JOINT) for c in results.cases if c.scenario == case.scenario]
        yield _Job(partial(_run_joint, case.scenario, results.seeds), results.trials, keys)

    batch = max(1, _BATCH_RUNS // len(results.seeds))
    for case in results.cases:
        for system in case.systems:
            every = results.sweep if system in SWEPT else [results.rounds]
            for some in (every[first : first + batch] for first in range(0, len(every), batch)):
                variants = [_settings(results, case, system, rounds) for rounds in some]
                keys = [results.key(case, system, rounds) for rounds in some]
                work = partial(run_trial, case, system, variants, results.seeds)
                yield _Job(work, results.trials, keys)


def _timing(results: StudyResults, case: Case) -> _Job:
    """A scan takes the same steps whatever the priors and the noise, so one case stands for all."""
    timed = [
        (system, rounds)
        for system in case.compared
        for rounds in (results.timed_rounds if system in SWEPT else [results.rounds])
    ]
    setups = [(system.filter, _settings(results, case, system, rounds)) for system, rounds in timed]
    keys = [results.key(case, system, rounds) for system, rounds in timed]
    return _Job(partial(measure_cost, case.scenario, setups, results.seeds), results.costs, keys)


def _settings(results: StudyResults, case: Case, system: System, rounds: int) -> Wls:
    settings = results.tuned.get((case, system)) or printed_settings(case, system)
    return replace(settings, rounds=rounds)


def _run_joint(scenario: str, seeds: range) -> TrialResult:
    return run_joint(simulate_runs(scenario, seeds))
