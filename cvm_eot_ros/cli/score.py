"""`cvm-eot score`: the metrics of an estimates file against a truth file."""

import json
import math
from pathlib import Path
from typing import Annotated, Any, Optional

import typer
from rich.console import Console
from rich.table import Column, Table
from rich.text import Text

from cvm_eot_ros.cli.closing import gate_text
from cvm_eot_ros.data import FORMAT
from cvm_eot_ros.errors import warn
from cvm_eot_ros.simulation.trajectory import MAX_GAP

# By each metric's key: its label, and the factor that converts it to the label's unit.
_METRICS = {
    "gwd": ("GWD (m)", 1),
    "ospa": ("OSPA (m)", 1),
    "position_error": ("Position error (m)", 1),
    "yaw_error": ("Yaw error (deg)", 180 / math.pi),
    "iou": ("Box IoU", 1),
    "nees": ("NEES per degree of freedom", 1),
    "acee_kinematics": ("ACEE, kinematics", 1),
    "acee_extent": ("ACEE, extent", 1),
    "gospa": ("GOSPA (m)", 1),
    "idf1": ("IDF1", 1),
    "idf1_moving": ("IDF1 of what moves", 1),
    "found": ("Found (%)", 100),
    "longest_track": ("Held by one track (%)", 100),
    "false": ("False (% of published)", 100),
    "false_tracks": ("False tracks per node", 1),
    "id_switches": ("Id switches per node", 1),
}
_COLUMNS = {  # of the tables that have a row for each object or node
    "found": "Found\n(%)",
    "longest_track": "One track\n(%)",
    "position_error": "Off by\n(m)",
    "gwd": "GWD\n(m)",
    "iou": "IoU",
    "id_switches": "Id\nswitches",
}


def score(
    estimates: Annotated[
        Path, typer.Argument(metavar="ESTIMATES", help="An estimates.csv, or its folder.")
    ],
    truth: Annotated[Path, typer.Argument(metavar="TRUTH", help="A truth.csv, or its folder.")],
    distance: Annotated[
        Optional[float],
        typer.Option(
            help="A track finds an object within this many metres. Default: a gate for each "
            "object, which follows its length.",
            show_default=False,
        ),
    ] = None,
    start: Annotated[
        Optional[float],
        typer.Option(help="Leave out the estimates before this time, in s.", show_default=False),
    ] = None,
    max_gap: Annotated[
        float,
        typer.Option(help="An object is absent between rows more than this many seconds apart."),
    ] = MAX_GAP,
    as_json: Annotated[
        bool, typer.Option("--json", help="Print JSON, in metres, radians and shares of 1.")
    ] = False,
) -> None:
    """Print the metrics of estimates against the truth."""
    import numpy as np

    from cvm_eot_ros.evaluation import score as scoring
    from cvm_eot_ros.evaluation.matching import with_empty_reports
    from cvm_eot_ros.recordings import csv_files
    from cvm_eot_ros.sensing.timing.units import ReferenceTimes

    estimates = estimates / csv_files.ESTIMATES if estimates.is_dir() else estimates
    truth = truth / csv_files.TRUTH if truth.is_dir() else truth
    reports = csv_files.read_estimates(estimates)
    times = ReferenceTimes(np.unique([report.time for report in reports]))
    objects = csv_files.read_truth(truth, times)
    if start and objects and start < objects[0].time:
        warn(
            f"--start {start:g} leaves nothing out: it is a time of the recording, which begins at "
            f"{objects[0].time} s. To skip {start:g} s, give --start {objects[0].time + start}"
        )
    result = scoring.score(
        with_empty_reports(reports, objects),
        objects,
        distance=distance,
        start=-math.inf if start is None else start,
        max_gap=max_gap,
        area=csv_files.read_area(truth, objects),
    )
    if as_json:
        print(json.dumps({"format": FORMAT, **result}, indent=2))
        return

    console = Console(highlight=False)
    console.print(f"{result['reports']} reports, matched {gate_text(result)}")
    table = Table("Metric", "Mean")
    for key, (label, _) in _METRICS.items():
        if result[key] is not None:
            table.add_row(label, _cell(result, key))
    console.print(table)
    for heading, parts in (("Object", result["objects"]), ("Node", result["nodes"])):
        # Rows that are all alike would only repeat the table above.
        if len({json.dumps(part) for part in parts.values()}) > 1:
            table = Table(Column(heading, overflow="fold"), *_COLUMNS.values())
            for name, part in parts.items():
                table.add_row(Text(name), *(_cell(part, key) for key in _COLUMNS))
            console.print(table)


def _cell(result: dict[str, Any], key: str) -> str:
    return "" if result[key] is None else f"{result[key] * _METRICS[key][1]:.4g}"
