"""`cvm-eot simulate` writes a network's scene as CSV files and as a bag."""

from typing import Annotated

import typer

from cvm_eot_ros.cli import options
from cvm_eot_ros.cli.terminal import progress_bar
from cvm_eot_ros.settings.load import load_network
from cvm_eot_ros.stopping import stop_request


def simulate(
    network: options.NetworkName,
    seed: options.Seed = 0,
    scans: options.Scans = None,
    out: options.Out = options.DEFAULT_OUT,
    bag_only: Annotated[
        bool, typer.Option("--bag-only", help="Write the scans only as a bag, beside truth.csv.")
    ] = False,
) -> None:
    """Write a simulated recording, as CSV and as a bag."""
    from cvm_eot_ros.cli.summary import SUMMARY, write_summary
    from cvm_eot_ros.recordings.atomic import protect
    from cvm_eot_ros.recordings.bag_writer import BAG, BagWriter
    from cvm_eot_ros.recordings.csv_files import DETECTIONS, SENSORS, TRUTH, SceneWriter
    from cvm_eot_ros.simulation import scene

    settings = load_network(network)
    total = scene.frame_count(settings, scans)
    names = (TRUTH, BAG, SUMMARY) if bag_only else (DETECTIONS, SENSORS, TRUTH, BAG, SUMMARY)
    protect(settings.files, [out / name for name in names])
    frames = points = 0
    with (
        stop_request() as stop,
        SceneWriter(out, settings.simulates_doppler, settings.simulates_3d, bag_only) as tables,
        BagWriter(out / BAG) as bag,
        progress_bar() as bar,
    ):
        for frame in bar.track(scene.simulate(settings, seed, scans), total, description="Scans"):
            tables.add(frame.scans, frame.truth)
            for scan in frame.scans:
                bag.write_scan(scan, settings)
                points += len(scan.points)
            frames += 1
            if stop.is_set():
                break
    facts = {"frame": settings.world, "seed": seed, "scan_times": frames, "points": points}
    write_summary(out, {"complete": not stop.is_set(), **facts})
    opening = "Interrupted after" if stop.is_set() else "Simulated"
    typer.echo(f"{opening} {frames:,} scan times, with {points:,} points.")
    typer.echo(f"Wrote {', '.join(names)} into {out}")
    if stop.is_set():
        raise typer.Exit(1)
