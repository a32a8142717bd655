"""`cvm-eot study`: the paper's Monte Carlo study."""

import time
from collections import Counter
from typing import Annotated, Optional

import typer
from rich.console import Console
from rich.table import Table

from cvm_eot_ros.cli.options import DEFAULT_OUT, Out
from cvm_eot_ros.cli.terminal import progress_bar
from cvm_eot_ros.recordings.atomic import atomic


def study(
    runs: Annotated[int, typer.Option(min=1, max=1000, help="Monte Carlo runs.")] = 50,
    seed: Annotated[int, typer.Option(min=0, help="The first run's seed.")] = 0,
    part: Annotated[
        Optional[list[str]],
        typer.Option(
            help="Run only this, or these if repeated: s1, s2, s3, or one of their cases: "
            "s1_printed, s1_tuned, s2_printed, s2_tuned, s3_equal, s3_uncorrelated, "
            "s3_correlated, s3_tuned.",
            show_default=False,
        ),
    ] = None,
    max_rounds: Annotated[
        int, typer.Option(min=1, max=100, help="Sweep the consensus rounds, L, from 1 to this.")
    ] = 20,
    out: Out = DEFAULT_OUT,
) -> None:
    """Repeat the paper's Monte Carlo study, and write its figures, numbers and claims."""
    from cvm_eot_ros.evaluation.study.cases import choose_cases
    from cvm_eot_ros.evaluation.study.claims import check_claims
    from cvm_eot_ros.evaluation.study.experiment import run_study
    from cvm_eot_ros.evaluation.study.report import PAGE, write_report
    from cvm_eot_ros.evaluation.study.results import SETTLED

    cases = choose_cases(part or ())
    with atomic(out / ".writable") as probe:  # Fail now, not after minutes of work.
        probe.touch()
    (out / ".writable").unlink()

    started = time.monotonic()
    with progress_bar() as progress:
        bar = progress.add_task("Filtering", total=None)
        results = run_study(
            cases,
            range(seed, seed + runs),
            max_rounds,
            lambda done, total: progress.update(bar, completed=done, total=total),
        )
        progress.add_task("Drawing", total=None)
        write_report(results, out)

    caption = f"joint counts from scan {SETTLED}"
    table = Table("Case", "System", "GWD (m)", "OSPA (m)", caption=caption)
    for case in cases:
        for index, system in enumerate(case.compared):
            figures = results.summary(case, system)
            errors = str(figures["gwd"]), str(figures["ospa"])
            table.add_row("" if index else case.name, system.name, *errors)
        table.add_section()
    console = Console(highlight=False, markup=False)
    console.print(table)
    verdicts = Counter(claim.verdict for claim in check_claims(results))
    console.print(
        f"Of the tests of the paper's claims, {verdicts['holds']} hold, {verdicts['fails']} fail "
        f"and {verdicts['undecided']} are undecided.\n"
        f"It took {time.monotonic() - started:.0f} s. Open {out / PAGE}",
        soft_wrap=True,
    )
