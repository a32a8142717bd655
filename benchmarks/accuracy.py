"""Track every scene at hand, score it, and compare the table with the one in accuracy.csv.

python benchmarks/accuracy.py [FOLDER ...] [--only NAME ...] [--repeats N] [--store]

Each scene goes through the public `Smoother` under `joint`. The first node's live and smoothed
estimates are scored as by `cvm-eot score`. Rounding errors can tip the tracker's decisions, so each
scene is run several times, with a micrometre of noise on its points. A figure is the mean of those
runs ± half their range. It has changed if that interval and the stored one do not overlap. The exit
status is 1 if any figure got worse.

A FOLDER holds truth.csv, and bag/ or detections.csv. If it has a network.yaml or an exact.yaml, it
is a site, whose first two seconds are not scored. Otherwise --preset gives its settings.
"""

import os

os.environ.setdefault("OMP_NUM_THREADS", "1")  # Each core has a process of its own.

import argparse
import csv
import math
import shutil
import subprocess
import sys
import tempfile
import warnings
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, replace
from fnmatch import fnmatch
from operator import neg, pos
from pathlib import Path
from typing import NamedTuple

import numpy as np

from cvm_eot_ros import InputError, InputWarning, Report, Scan, Smoother, open_recording
from cvm_eot_ros.data import TrueObject
from cvm_eot_ros.evaluation.matching import Matcher, with_empty_reports
from cvm_eot_ros.evaluation.score import score
from cvm_eot_ros.evaluation.truth import GroundTruth
from cvm_eot_ros.recordings.csv_files import read_area, read_truth
from cvm_eot_ros.settings.load import built_in_networks
from cvm_eot_ros.settings.network import Network
from cvm_eot_ros.simulation.trajectory import MAX_GAP

HERE = Path(__file__).resolve().parent
NOISE = 1e-6  # m: far below any sensor's noise, and far above rounding
MOVING_SPAN = 2.0  # m: an object whose path spans more has moved; parked cars' labels drift 0.7 m
WARM_UP = 2.0  # s for which a site's lidars learn their background, and are not scored
SHIP_GATE = 30.0  # m: six times a radar's error


@dataclass(frozen=True)
class Scene:
    """A recording with its truth, and how to track and score it."""

    name: str
    folder: Path | None = None  # has truth.csv, and bag/ or detections.csv unless `simulated`
    network: Path | None = None
    preset: str | None = None  # in place of a network file
    simulated: bool = False  # the network's sensors watch its own scene, or the folder's truth
    gate: float | None = None  # m, as the --distance of `cvm-eot score`
    warm_up: float = 0.0  # s
    within_range: bool = False  # an object beyond every sensor's range need not be found
    complete: bool = True  # the truth lists every object, so that a standing track can be false


def known_scenes(data: Path) -> list[Scene]:
    """Return the built-in networks, and the real data that docs/measurements.md lists."""
    clouds, sequences, paths = data / "clouds", data / "sequences", data / "trajectories"

    def built_in(name: str, file: Path) -> Scene:
        return Scene(name, network=file, simulated=True, warm_up=WARM_UP * (name == "site"))

    def replayed(name: str, folder: Path, gate: float | None = None) -> Scene:
        network = HERE / f"networks/{name}.yaml"
        return Scene(name, folder, network, simulated=True, gate=gate, within_range=True)

    def boats(folder: Path) -> Scene:
        return Scene(folder.name, folder, preset="harbour", gate=SHIP_GATE, complete=False)

    ferries = sorted(sequences.glob("autoferry_*"), key=lambda f: (len(f.name), f.name))
    return [
        *(built_in(name, file) for name, file in built_in_networks().items()),
        Scene("kitti_0000", clouds / "kitti_0000", preset="road"),
        Scene("kitti_raw_0001", clouds / "kitti_raw_0001", preset="road"),
        Scene("model_car", sequences / "model_car", preset="indoor", gate=0.4, complete=False),
        *map(boats, ferries),
        replayed("new_york", paths / "ais_new_york", SHIP_GATE),
        replayed("argoverse", paths / "argoverse_junction"),
    ]


def folder_scene(folder: Path, preset: str) -> Scene:
    """Return the scene in a folder that was named on the command line."""
    for name in ("network.yaml", "exact.yaml"):
        if (folder / name).is_file():
            return Scene(folder.resolve().name, folder, folder / name, warm_up=WARM_UP)
    return Scene(folder.resolve().name, folder, preset=preset)


class Column(NamedTuple):
    heading: str
    digits: int  # A change of less than one in the last of these decimals is never marked.
    merit: Callable[[float], float]  # of a value: the more, the better


COLUMNS = {  # by their keys in `score` and `class_figures`
    "idf1": Column("IDF1", 3, pos),
    "idf1_moving": Column("Moving IDF1", 3, pos),
    "found": Column("Found", 3, pos),
    "false": Column("False", 3, neg),
    "id_switches": Column("Id switches", 1, neg),
    "position_error": Column("Error, m", 3, neg),
    "iou": Column("IoU", 2, pos),
    "nees": Column("NEES", 1, lambda nees: -abs(math.log(nees))),  # An honest filter has 1.
    "class_right": Column("Class right", 2, pos),
    "pedestrians_found": Column("Pedestrians found", 2, pos),
    "height_error": Column("Height error, m", 2, neg),
}


class Figure(NamedTuple):
    mean: float
    spread: float  # half the range of the runs


Table = dict[tuple[str, str], dict[str, Figure]]
"""By scene and "live" or "smoothed", the figures that the scene's truth can give."""


def recorded(scene: Scene, scratch: Path) -> Scene:
    """Return the scene as a recording, which `cvm-eot simulate` first makes if there is none."""
    if not scene.simulated:
        return scene
    network, out = scene.network, scratch / "recording"
    scratch.mkdir()
    if scene.folder:  # The network file takes its objects from the truth.csv beside it.
        network = Path(shutil.copy(network, scratch))
        shutil.copy(scene.folder / "truth.csv", scratch)
    command = [sys.executable, "-c", "from cvm_eot_ros.cli.main import main; main()", "simulate"]
    command += [network, "--bag-only", "--out", out]
    subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
    return replace(scene, folder=out, network=network, simulated=False)


def perturbed(scans: Iterable[Scan], seed: int) -> Iterator[Scan]:
    """Add noise to x and y. A flat scan has to stay flat, so z gets none."""
    random = np.random.default_rng(seed)
    for scan in scans:
        points = scan.points.astype(np.float64)
        points[:, :2] += random.normal(0, NOISE, (len(points), 2))
        yield replace(scan, points=points)


def labelled_truth(scene: Scene, network: Network) -> list[TrueObject]:
    """Return a scene's truth, with `moving` worked out from the paths if the file lacks it."""
    truth, paths = read_truth(scene.folder / "truth.csv"), defaultdict(list)
    for row in truth:
        paths[row.name].append((row.x, row.y))
    spans = {name: np.hypot(*(np.nanmax(xy, 0) - np.nanmin(xy, 0))) for name, xy in paths.items()}

    def labelled(row: TrueObject) -> TrueObject:
        if row.moving is None:
            row = replace(row, moving=bool(spans[row.name] > MOVING_SPAN))
        if scene.within_range:
            sensors = network.sensors.values()
            near = any(math.dist((row.x, row.y), s.position[:2]) <= s.range for s in sensors)
            row = replace(row, points=None if near else 0)
        return row

    return list(map(labelled, truth))


def class_figures(matcher: Matcher, truth_file: Path, network: Network) -> dict[str, float | None]:
    """Return the figures that need the truth's `class` or `height`, which `score` does not read."""
    with truth_file.open(newline="") as file:
        labels = {row["object"]: row for row in csv.DictReader(file)}
    values = {"class_right": [], "pedestrians_found": [], "height_error": []}
    for true, track in (pair for b in matcher.batches() for r in b for pair in r.objects):
        kind, height = labels[true.name].get("class"), labels[true.name].get("height")
        if kind == "pedestrian":
            values["pedestrians_found"].append(track is not None)
        if track and kind in (network.joint.classes or ()):
            values["class_right"].append(track.class_name == kind)
        if track and height and math.isfinite(track.height):
            values["height_error"].append(abs(track.height - float(height)))
    return {key: np.mean(each) if each else None for key, each in values.items()}


def scores_of(reports: list[Report], scene: Scene, network: Network) -> dict[str, float | None]:
    """Return a value for each of COLUMNS, or None where the scene's truth cannot give one."""
    file, truth = scene.folder / "truth.csv", labelled_truth(scene, network)
    area, start = read_area(file, truth), truth[0].time + scene.warm_up
    reports = with_empty_reports(reports, truth)
    scores = score(reports, truth, distance=scene.gate, start=start, area=area)
    matcher = Matcher(reports, GroundTruth(truth, MAX_GAP, area), scene.gate, start)
    scores |= class_figures(matcher, file, network)
    return scores if scene.complete else scores | {"idf1": None, "false": None}


def run_once(scene: Scene, seed: int) -> tuple[dict[str, dict], list[str]]:
    """Return the scores of the live and of the smoothed estimates, and the warnings."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", InputWarning)
        source = scene.folder / "bag" if (scene.folder / "bag").is_dir() else scene.folder
        recording = open_recording(source, scene.network, preset=scene.preset)
        smoother = Smoother(recording.network, filter="joint")
        reports = smoother.run(perturbed(recording.scans(), seed))
        estimates = {"live": [report for report in reports if report.node == smoother.nodes[0]]}
        estimates["smoothed"] = list(smoother.finish().reports())
        scores = {kind: scores_of(own, scene, recording.network) for kind, own in estimates.items()}
    return scores, list(dict.fromkeys(str(warning.message) for warning in caught))


def measure(scenes: Sequence[Scene], repeats: int) -> Table:
    """Run each scene with the seeds 0 to `repeats` - 1, on all cores."""
    table: Table = {}
    with tempfile.TemporaryDirectory() as scratch, ProcessPoolExecutor() as pool:
        try:
            scenes = list(pool.map(recorded, scenes, [Path(scratch, s.name) for s in scenes]))
            jobs = [pool.map(run_once, [scene] * repeats, range(repeats)) for scene in scenes]
            for scene, runs in zip(scenes, jobs, strict=True):
                scores, warned = zip(*runs, strict=True)
                print(f"Tracked {scene.name}", *warned[0], sep="\n  warning: ", file=sys.stderr)
                for kind in scores[0]:
                    table[scene.name, kind] = summarised([each[kind] for each in scores])
        finally:
            pool.shutdown(cancel_futures=True)  # After an error or Ctrl-C, start no further run.
    return table


def summarised(scores: Sequence[dict]) -> dict[str, Figure]:
    values = {key: [each[key] for each in scores if each[key] is not None] for key in COLUMNS}
    return {key: Figure(np.mean(runs), np.ptp(runs) / 2) for key, runs in values.items() if runs}


def read_table(path: Path) -> Table:
    if not path.is_file():
        return {}
    with path.open(newline="") as file:
        return {
            (row["scene"], row["estimates"]): {
                key: Figure(float(row[key]), float(row[f"{key}_spread"]))
                for key in COLUMNS
                if row.get(key)
            }
            for row in csv.DictReader(file)
        }


def write_table(table: Table, path: Path) -> None:
    with path.open("w", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        names = [name for key in COLUMNS for name in (key, f"{key}_spread")]
        writer.writerow(["scene", "estimates", *names])
        for row, figures in table.items():
            values = [value for key in COLUMNS for value in figures.get(key, (None, None))]
            writer.writerow([*row, *("" if v is None else f"{round(v, 5):g}" for v in values)])


def verdict(column: Column, new: Figure | None, old: Figure | None) -> str:
    """Return "better" or "worse" for a change beyond both spreads, and otherwise nothing."""
    if new is None or old is None:
        return "worse" if old else ""
    if abs(new.mean - old.mean) <= max(new.spread + old.spread, 10**-column.digits):
        return ""
    return "better" if column.merit(new.mean) > column.merit(old.mean) else "worse"


def text(figure: Figure | None, digits: int) -> str:
    if figure is None:
        return ""
    mean, spread = (f"{value:.{digits}f}" for value in figure)
    return f"{mean}±{spread}" if float(spread) else mean


def cell(column: Column, new: Figure | None, old: Figure | None) -> str:
    """Return a figure, and beside it the stored one if that differs."""
    now, was = text(new, column.digits), text(old, column.digits)
    if change := verdict(column, new, old):
        return f"**{now or 'none'} {change}** (was {was})"
    if old and not np.allclose(new, old, rtol=0, atol=10**-column.digits / 2):
        return f"{now} (was {was})"
    return now


def markdown(headings: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = [f"| {' | '.join(row)} |" for row in (headings, *rows)]
    return "\n".join([lines[0], "|---" * len(headings) + "|", *lines[1:]])


def comparison(table: Table, stored: Table) -> str:
    rows = []
    for (name, kind), new in table.items():
        old = stored.get((name, kind), {})
        cells = [cell(column, new.get(key), old.get(key)) for key, column in COLUMNS.items()]
        rows.append([f"`{name}`" if kind == "live" else "", kind, *cells])
    return markdown(["Scene", "Estimates", *(column.heading for column in COLUMNS.values())], rows)


def digest(table: Table) -> str:
    """Return the short form that docs/measurements.md shows, with one row for each scene."""
    shown = [("live", key) for key in ("idf1", "idf1_moving", "found", "position_error")]
    shown.append(("smoothed", "position_error"))
    headings = [COLUMNS[key].heading if kind == "live" else "Smoothed, m" for kind, key in shown]
    rows = [
        [f"`{name}`", *(text(table[name, kind].get(key), 2) for kind, key in shown)]
        for name in dict.fromkeys(name for name, _ in table)
    ]
    return markdown(["Scene", *headings], rows)


def chosen_scenes(options: argparse.Namespace) -> list[Scene]:
    """Return the scenes that the command line asks for and that are at hand."""
    scenes = known_scenes(options.data)
    given = [folder_scene(folder, options.preset) for folder in options.folders]
    names = [scene.name for scene in scenes + given]
    for scene in given:
        if not (scene.folder / "truth.csv").is_file():
            raise InputError(f"{scene.folder} has no truth.csv")
        if names.count(scene.name) > 1:
            raise InputError(f"two scenes are called {scene.name}: rename the folder")
    for pattern in options.only or ():
        if not any(fnmatch(name, pattern) for name in names):
            raise InputError(f"no scene is called {pattern}; there are {', '.join(names)}")
    chosen = []
    for scene in scenes + given:
        if not any(fnmatch(scene.name, pattern) for pattern in options.only or ["*"]):
            continue
        if scene.folder and not scene.folder.is_dir():
            print(f"Skipped {scene.name}: there is no {scene.folder}", file=sys.stderr)
        else:
            chosen.append(scene)
    return chosen


def main() -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    add = parser.add_argument
    add("folders", nargs="*", type=Path, metavar="FOLDER", help="further scenes")
    add("--preset", default="road", help="for a FOLDER with no network file (default: road)")
    add("--only", nargs="+", metavar="NAME", help="run only these scenes; * is a wildcard")
    add("--repeats", type=int, default=5, help="runs of each scene (default: 5)")
    add("--data", type=Path, default=HERE.parents[1] / "shared/data", help="the real recordings")
    add("--table", type=Path, default=HERE / "accuracy.csv", help="the stored table")
    add("--store", action="store_true", help="replace these scenes' rows in the stored table")
    add("--digest", action="store_true", help="run nothing, and print the stored table in short")
    options = parser.parse_args()
    if options.repeats < 1:
        parser.error("--repeats must be at least 1")
    stored = read_table(options.table)
    if options.digest:
        if not stored:
            parser.error(f"there is no table in {options.table}; make one with --store")
        print(digest(stored))
        return 0
    try:
        table = measure(chosen_scenes(options), options.repeats)
    except (InputError, subprocess.CalledProcessError) as error:
        parser.exit(2, f"error: {error}\n")
    print(comparison(table, stored))
    verdicts = [
        verdict(column, table[row].get(key), stored[row].get(key))
        for row in table.keys() & stored.keys()
        for key, column in COLUMNS.items()
    ]
    better, worse = verdicts.count("better"), verdicts.count("worse")
    print(f"\n{better} figure(s) got better, and {worse} got worse.", file=sys.stderr)
    if new := dict.fromkeys(name for name, kind in table if (name, kind) not in stored):
        print(f"There was no stored row for {', '.join(new)}.", file=sys.stderr)
    if options.store:
        write_table(stored | table, options.table)
    return int(worse > 0 and not options.store)


if __name__ == "__main__":
    sys.exit(main())
