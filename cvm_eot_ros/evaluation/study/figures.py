"""The study's figures. Lines are means over the runs, and bands are 95% confidence intervals."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Circle
from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter, StrMethodFormatter

from cvm_eot_ros.evaluation.study import cases
from cvm_eot_ros.evaluation.study.cases import DISTRIBUTED, JOINT, Case, System
from cvm_eot_ros.evaluation.study.overweighting import point_weights
from cvm_eot_ros.evaluation.study.results import SETTLED, Interval, StudyResults, interval
from cvm_eot_ros.evaluation.study.runs import simulate_runs
from cvm_eot_ros.geometry import Array, box_corners, ellipse_outline, rotation

LABELS = {
    "gwd": "GWD (m)",
    "ospa": "OSPA (m)",
    "yaw_error": "Yaw error (rad)",
    "nees": "NEES per degree of freedom",
    "acee_kinematics": "ACEE, kinematics",
    "acee_extent": "ACEE, extent",
}
# Okabe and Ito's colours, which colour-blind readers can tell apart.
_STYLES: dict[System, dict[str, Any]] = {
    cases.CWLSF_CVM: {"color": "#002b4d", "linestyle": "--", "zorder": 3},
    cases.CWLSF_MEM: {"color": "#7a2e00", "linestyle": ":", "zorder": 3},
    cases.DWLSF_CVM: {"color": "#56b4e9", "linewidth": 3.2},  # Other lines lie right on it.
    cases.DWLSF_MEM: {"color": "#e69f00"},
    cases.CI: {"color": "#cc79a7"},
    cases.DIFFUSION: {"color": "#888888"},
    cases.TIGHT_CVM: {"color": "#0072b2", "linestyle": "-."},
    JOINT: {"color": "#009e73"},
}
_ROUNDS = "Consensus rounds, L"
_MODEL_COLOURS = {"cvm": "#0072b2", "mem": "#d55e00"}
_ROUNDS_COLOURS = ("#d55e00", "#e69f00", "#0072b2", "#009e73")


def case_figures(results: StudyResults, case: Case) -> Iterator[tuple[str, Figure]]:
    """Return the figures of one case, each with a name for its file."""
    systems = [system for system in case.compared if system in _STYLES]
    yield "path", _path(results, case)
    if not case.networked:
        yield "error", _chart(results, case, [("ospa", systems), ("gwd", systems)])
        return
    gwd = [("gwd", systems), ("gwd", [system for system in systems if system != cases.DIFFUSION])]
    acee = [("acee_kinematics", DISTRIBUTED), ("acee_extent", DISTRIBUTED)]
    yield "error", _chart(results, case, gwd)
    yield "error_by_rounds", _chart(results, case, gwd, by_rounds=True)
    yield "acee", _chart(results, case, acee)
    yield "acee_by_rounds", _chart(results, case, acee, by_rounds=True)


def network_figures(results: StudyResults) -> Iterator[tuple[str, Figure]]:
    """Return the figures about S3's network, if the study has it."""
    for case in (case for case in results.first_cases if case.networked):
        yield "s3_network", _network()
        yield "s3_time_by_rounds", _cost(results, case)
        yield "s3_overweighting", _overweighting(results)


def _panels(title: str) -> tuple[Figure, list[Axes]]:
    figure = Figure(figsize=(11, 4.8), layout="constrained")
    figure.suptitle(title)
    panels = [figure.add_subplot(1, 2, place) for place in (1, 2)]
    for panel in panels:
        panel.grid(alpha=0.3)
    return figure, panels


def _with_legend(figure: Figure) -> Figure:
    handles, labels = figure.axes[0].get_legend_handles_labels()
    # The legend gets a strip below the panels, so that it hides no line.
    columns, strip = (4, 0.13) if len(labels) > 5 else (5, 0.08)
    figure.set_layout_engine("constrained", rect=(0, strip, 1, 1 - strip))
    figure.legend(handles, labels, loc="lower center", ncols=columns, frameon=False)
    return figure


def _style(case: Case, system: System) -> dict[str, Any]:
    if case.networked or system == JOINT:
        return {"label": system.name, **_STYLES[system]}
    return {"label": system.name, "color": _MODEL_COLOURS[system.model]}


def _line(panel: Axes, x: Sequence[float], values: list[Interval], style: dict[str, Any]) -> None:
    mean, margin = np.array(values).T
    panel.plot(x, mean, **style)
    if "zorder" in style:  # These are the CWLSFs, whose bands would obscure those of DWLSF.
        return
    # The floor keeps a wide band from running off a logarithmic axis.
    low = np.maximum(mean - margin, mean / 3)
    panel.fill_between(x, low, mean + margin, color=style["color"], alpha=0.15, linewidth=0)


def _label(panel: Axes, x: str, y: str, *, logarithmic: bool) -> None:
    panel.set(xlabel=x, ylabel=y)
    panel.xaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 5, 10]))
    if logarithmic:
        panel.set_yscale("log")
        low, high = panel.get_ylim()
        panel.yaxis.set_major_locator(LogLocator(subs=(1,) if high > 1000 * low else (1, 2, 5)))
        panel.yaxis.set_major_formatter(StrMethodFormatter("{x:g}"))
        panel.yaxis.set_minor_formatter(NullFormatter())


def _chart(
    results: StudyResults,
    case: Case,
    contents: Sequence[tuple[str, Sequence[System]]],
    by_rounds: bool = False,
) -> Figure:
    """Plot one metric of some systems in each panel, against time or against L."""

    def values(system: System, metric: str) -> list[Interval]:
        if by_rounds:
            return [interval(results.by_run(case, system, metric, r)) for r in results.sweep]
        series = [interval(scan) for scan in results.series(case, system, metric).T]
        hidden = SETTLED if system == JOINT else 0
        return [Interval(np.nan, np.nan)] * hidden + series[hidden:]

    subject = "disagreement between nodes" if contents[0][0].startswith("acee") else "error"
    over_time = "over time" + (f", L = {results.rounds}" if case.networked else "")
    figure, panels = _panels(f"{case.title}: {subject} {'against L' if by_rounds else over_time}")
    x = results.sweep if by_rounds else simulate_runs(case.scenario).times.tolist()
    x_label = _ROUNDS if by_rounds else "Time (s)"
    for panel, (metric, systems) in zip(panels, contents, strict=True):
        for system in systems:
            _line(panel, x, values(system, metric), _style(case, system))
        _label(panel, x_label, LABELS[metric], logarithmic=cases.DIFFUSION in systems)
        if case.networked and cases.DIFFUSION not in systems:
            panel.set_title("Without the diffusion baseline", fontsize="medium")
    return _with_legend(figure)


def _cost(results: StudyResults, case: Case) -> Figure:
    figure, (time, messages) = _panels("S3, any priors: a node's cost per scan, against L")
    sweep = results.timed_rounds
    for system in (*DISTRIBUTED, JOINT):
        costs = [results.cost(case, system, rounds) for rounds in sweep]
        style = _style(case, system) | ({"linestyle": "--"} if system == cases.CI else {})
        style["marker"] = "." if system.has_rounds else None
        _line(time, sweep, [interval(1e3 * cost.seconds) for cost in costs], style)
        _line(messages, sweep, [interval(cost.messages) for cost in costs], style)
    _label(time, _ROUNDS, "CPU time (ms)", logarithmic=False)
    _label(messages, _ROUNDS, "Messages sent", logarithmic=True)
    messages.set_title("The two DWLSFs and CI send the same number", fontsize="medium")
    return _with_legend(figure)


def _mean_boxes(boxes: Array) -> Array:
    """Average (runs, scans, 5) over the runs. Shapes are averaged as matrices, as yaws wrap."""
    known = np.isfinite(boxes[..., 0])
    shares = known / np.maximum(known.sum(axis=0), 1)
    boxes = np.nan_to_num(boxes)
    axes = rotation(boxes[..., 2])
    shapes = np.einsum("rs,rsij,rsj,rskj->sik", shares, axes, boxes[..., 3:], axes)
    sizes, vectors = np.linalg.eigh(shapes)
    yaws = np.arctan2(vectors[:, 1, 0], vectors[:, 0, 0])
    means = np.column_stack([np.einsum("rs,rsi->si", shares, boxes[..., :2]), yaws, sizes])
    return np.where(shares.sum(axis=0)[:, None] > 0, means, np.nan)


def _path(results: StudyResults, case: Case) -> Figure:
    step = 5 if case.networked else 3
    figure, (whole, near) = _panels(f"{case.title}: the mean estimate, every {step} scans")
    truth = simulate_runs(case.scenario).truth
    outline = ellipse_outline if case.networked else box_corners
    systems = (cases.DWLSF_CVM, cases.DWLSF_MEM, cases.CI) if case.networked else case.systems
    layers: list[tuple[Array, dict[str, Any]]] = [(truth, {"label": "truth", "color": "#d9d9d9"})]
    for system in (JOINT, *systems):
        mean = _mean_boxes(results.trials[results.key(case, system)].boxes)
        layers.append((mean, _style(case, system) | {"fill": False, "linewidth": 1.1}))
    for panel in (whole, near):
        panel.plot(*truth[:, :2].T, color="#999999", linewidth=0.6)
        for boxes, style in layers:
            for scan in range(0, len(boxes), step):
                corners = outline(boxes[scan, :2], boxes[scan, 2], boxes[scan, 3:])
                panel.fill(*corners.T, **style | ({"label": None} if scan else {}))
        panel.set(xlabel="x (m)", ylabel="y (m)", aspect="equal")
    turn = truth[30:36, :2] if case.networked else truth[45:52, :2]  # the second turn
    x, y = (turn.min(axis=0) + turn.max(axis=0)) / 2
    half = np.ptp(turn, axis=0).max() / 2 + 0.9 * truth[0, 3]
    near.set(xlim=(x - 1.2 * half, x + 1.2 * half), ylim=(y - half, y + half))
    near.set_title("The second turn", fontsize="medium")
    return _with_legend(figure)


def _network() -> Figure:
    runs = simulate_runs("s3")
    figure, (plan, seen) = _panels("S3: the network")
    places = {scan.sensor: np.asarray(scan.origin) for scan in runs.frames[0][0].scans}
    for index, (name, place) in enumerate(places.items()):
        reach = runs.network.sensors[name].range or 0
        plan.add_patch(Circle(tuple(place), reach, color="#56b4e9", alpha=0.08, linewidth=0))
        plan.annotate(str(index + 1), tuple(place), (5, 5), textcoords="offset points")
        near = np.hypot(*(runs.truth[:, :2] - place).T) <= reach
        seen.plot(runs.times[near], np.full(near.sum(), index + 1), "s", color="#0072b2", ms=4)
    for index, (a, b) in enumerate(runs.network.links or ()):
        ends = np.array([places[a], places[b]]).T
        plan.plot(*ends, "o:", color="#0072b2", label=None if index else "sensors and links")
    plan.plot(*runs.truth[:, :2].T, color="#d55e00", label="the object's path")
    plan.plot(*runs.truth[0, :2], ">", color="#d55e00", label="its start")
    plan.set(xlabel="x (m)", ylabel="y (m)", aspect="equal")
    seen.set(xlabel="Time (s)", ylabel="Sensor", yticks=range(1, len(places) + 1))
    seen.set_title("Which sensors have the object in range", fontsize="medium")
    return _with_legend(figure)


def _overweighting(results: StudyResults) -> Figure:
    figure, (own, others) = _panels("S3: DWLSF with omega = N counts near points too much")
    weights = {rounds: point_weights(rounds) for rounds in results.sweep}
    own.plot(results.sweep, [weight[0] for weight in weights.values()], ".-", color="#555555")
    alone = point_weights(1, cut_off=True)[0]
    own.set_title(f"A node's own point ({alone:.1f} when it is cut off)", fontsize="medium")
    for rounds, colour in zip(results.timed_rounds, _ROUNDS_COLOURS, strict=False):
        # The sensors are listed round the ring, so the first five are 0 to 4 links from the first.
        others.plot(weights[rounds][:5], ".-", color=colour, label=f"L = {rounds}")
    others.set_title("Other nodes' points", fontsize="medium")
    for panel, x in (own, _ROUNDS), (others, "Links from the sensor to the node"):
        panel.axhline(1, **_STYLES[cases.CWLSF_CVM], label="CWLSF")
        _label(panel, x, "Weight, against CWLSF's", logarithmic=False)
    others.legend()
    return figure
