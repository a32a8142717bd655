"""Writes a study's numbers as CSV, its figures as PNG, and one page that shows them."""

import json
from collections.abc import Iterable, Iterator, Sequence
from html import escape
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from cvm_eot_ros.data import FORMAT
from cvm_eot_ros.evaluation.study.cases import DISTRIBUTED, Case
from cvm_eot_ros.evaluation.study.claims import ClaimResult, check_claims
from cvm_eot_ros.evaluation.study.cost import COST_RUNS, COST_SCANS
from cvm_eot_ros.evaluation.study.figures import LABELS, case_figures, network_figures
from cvm_eot_ros.evaluation.study.overweighting import point_weights
from cvm_eot_ros.evaluation.study.results import SETTLED, Interval, StudyResults, interval
from cvm_eot_ros.evaluation.study.runs import simulate_runs
from cvm_eot_ros.recordings.atomic import atomic
from cvm_eot_ros.recordings.tables import write_table

PAGE = "index.html"
_COLUMNS = {
    **LABELS,
    "settled_gwd": f"GWD from scan {SETTLED} (m)",
    "tracked": f"Share tracked from scan {SETTLED}",
    "last_l1": "Last l1 (m)",
    "last_l2": "Last l2 (m)",
    "cpu_ms": "CPU per node and scan (ms)",
    "messages": "Messages per node and scan",
}
_STYLE = """
body { font: 15px/1.45 system-ui, sans-serif; max-width: 1250px; margin: 2em auto; padding: 0 1em }
table { border-collapse: collapse; font-size: 13px; display: block; overflow-x: auto }
td, th { border-bottom: 1px solid #ddd; padding: 3px 8px; text-align: left }
img { width: 100%; max-width: 1100px; display: block; margin: 1em 0 }
.holds { color: #00694d } .fails { color: #b03000; font-weight: bold }
"""


def write_report(results: StudyResults, folder: Path) -> None:
    """Write every file of the study, and last the page that links to them."""
    claims = check_claims(results)
    tables = {
        "summary.csv": _summary_rows(results),
        "over_time.csv": _time_rows(results),
        "claims.csv": _claim_rows(claims),
    }
    if results.tuned:
        tables["tuning.csv"] = _tuning_rows(results)
    if any(case.networked for case in results.cases):
        tables["overweighting.csv"] = _weight_rows(results)
    for name, rows in tables.items():
        with write_table(folder / name, [str(column) for column in next(rows)]) as add_row:
            for row in rows:
                add_row(row)

    seeds, names = results.seeds, [case.name for case in results.cases]
    options = {"runs": len(seeds), "seed": seeds[0], "max_rounds": results.max_rounds}
    with atomic(folder / "study.json") as file:
        text = json.dumps({"format": FORMAT, **options, "cases": names}, indent=2)
        file.write_text(text + "\n", encoding="utf-8")
    _write_page(results, claims, [*tables, "study.json"], folder)


def _write_page(
    results: StudyResults, claims: list[ClaimResult], files: list[str], folder: Path
) -> None:
    seeds = results.seeds
    body = [
        "<h1>The coupled velocity model: the paper's study, repeated</h1>",
        f"<p>{len(seeds)} runs, with the seeds {seeds[0]} to {seeds[-1]}; all systems see the same "
        f"points. Figures are means with 95% confidence intervals, at L = {results.rounds} unless "
        "L is swept. <code>joint</code> is not the paper's: it has no prior, keeps the settings of "
        f"its scenario's file, and counts from scan {SETTLED}. Time and messages are from the "
        f"first {COST_SCANS} scans of up to {COST_RUNS} runs.</p>",
        "<p>Numbers: " + ", ".join(f'<a href="{name}">{name}</a>' for name in files) + "</p>",
        "<p>Cases: "
        + " · ".join(f'<a href="#{case.name}">{case.title}</a>' for case in results.cases),
        "</p><h2>The paper's claims</h2>",
        "<p>A claim holds if its whole interval meets the condition, and fails if none of it does. "
        "The paper gives no numbers, so the conditions are this study's, as are the details of the "
        "CI and diffusion filters.</p>",
        _claims_table(claims),
    ]
    if results.tuned:
        heading = "Case", "System", "Acceleration (m/s²)", "Angle's variance per scan (rad²)", "xi"
        _, *rows = _tuning_rows(results)
        body += ["<h2>What the tuning chose</h2>", _table([heading, *rows])]
    for case in results.cases:
        body += [f'<h2 id="{case.name}">{case.title}</h2>', _case_table(results, case)]
        body += [_save(f, folder / f"{case.name}_{n}.png") for n, f in case_figures(results, case)]
    if pictures := [_save(f, folder / f"{name}.png") for name, f in network_figures(results)]:
        body += ["<h2>S3's network, and its cost</h2>", *pictures]
    head = f'<!doctype html><meta charset="utf-8"><title>CVM study</title><style>{_STYLE}</style>'
    with atomic(folder / PAGE) as file:
        file.write_text("\n".join([head, *body]), encoding="utf-8")


def _with_margins(names: Iterable[str]) -> list[str]:
    return [column for name in names for column in (name, f"{name}_ci95")]


def _cells(values: Iterable[Interval]) -> list[float | None]:
    return [None if np.isnan(number) else number for value in values for number in value]


def _summary_rows(results: StudyResults) -> Iterator[Sequence[object]]:
    yield "case", "system", "rounds", *_with_margins(_COLUMNS)
    for case in results.cases:
        for system in case.compared:
            for rounds in results.sweep if system.has_rounds else [None]:
                if (case, system, rounds) in results.trials:
                    summary = results.summary(case, system, rounds)
                    yield case.name, system.name, rounds, *_cells(summary[n] for n in _COLUMNS)


def _time_rows(results: StudyResults) -> Iterator[Sequence[object]]:
    yield "case", "system", "time", *_with_margins(LABELS)
    for case in results.cases:
        for system in case.compared:
            series = [results.series(case, system, metric) for metric in LABELS]
            for scan, time in enumerate(simulate_runs(case.scenario).times.tolist()):
                yield case.name, system.name, time, *_cells(interval(s[:, scan]) for s in series)


def _claim_rows(claims: list[ClaimResult]) -> Iterator[Sequence[object]]:
    yield "claim", "quantity", "holds_if", "case", "value", "value_ci95", "verdict"
    for f in claims:
        yield f.claim, f.quantity, f.condition, f.case.name, *_cells([f.value]), f.verdict


def _tuning_rows(results: StudyResults) -> Iterator[Sequence[object]]:
    yield "case", "system", "acceleration", "angle_variance", "xi"
    for case in results.cases:
        for system in case.systems if case.tuned else ():
            tuned = results.tuned[case, system]
            noise, xi = tuned.process_noise, tuned.xi if system in DISTRIBUTED else ""
            extent = noise.cvm if system.model == "cvm" else noise.mem
            yield case.name, system.name, noise.acceleration or "as printed", extent[2][2], xi


def _weight_rows(results: StudyResults) -> Iterator[Sequence[object]]:
    yield "rounds", "own_weight", "own_weight_cut_off"
    for rounds in results.sweep:
        yield rounds, *(float(point_weights(rounds, cut_off=cut)[0]) for cut in (False, True))


def _claims_table(claims: list[ClaimResult]) -> str:
    rows = [("Claim", "Quantity", "Holds if", "Case", "Measured", "Verdict")]
    for claim in dict.fromkeys(tested.claim for tested in claims):
        for index, f in enumerate(f for f in claims if f.claim == claim):
            heading = ("", "", "") if index else (f.claim, f.quantity, f.condition)
            rows.append((*heading, f.case.title, f"{f.value}", f.verdict))
    return _table(rows)


def _case_table(results: StudyResults, case: Case) -> str:
    columns = [results.summary(case, system) for system in case.compared]
    rows = [["", *(system.name for system in case.compared)]]
    for name, label in _COLUMNS.items():
        cells = ["" if np.isnan(column[name].mean) else f"{column[name]}" for column in columns]
        rows += [[label, *cells]] if any(cells) else []
    return _table(rows)


def _table(rows: Iterable[Sequence[object]]) -> str:
    lines = []
    for index, row in enumerate(rows):
        tag = "td" if index else "th"
        kinds = [f' class="{cell}"' if cell in ("holds", "fails") else "" for cell in row]
        cells = (f"<{tag}{k}>{escape(str(c))}</{tag}>" for k, c in zip(kinds, row, strict=True))
        lines.append(f"<tr>{''.join(cells).replace(' ± ', '&nbsp;±&nbsp;')}</tr>")
    return "\n".join(["<table>", *lines, "</table>"])


def _save(figure: Figure, path: Path) -> str:
    with atomic(path) as file:
        figure.savefig(file, dpi=110)
    return f'<img src="{path.name}" alt="{path.stem.replace("_", " ")}">'
