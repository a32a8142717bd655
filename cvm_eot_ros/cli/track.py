"""`cvm-eot track`: a recording through the in-process network."""

import warnings
from collections.abc import Iterable, Iterator
from contextlib import closing
from itertools import groupby
from typing import Annotated, Optional

import typer

from cvm_eot_ros.cli import options
from cvm_eot_ros.cli.read_ahead import read_ahead
from cvm_eot_ros.cli.terminal import busy
from cvm_eot_ros.data import Scan
from cvm_eot_ros.errors import InputError, InputWarning
from cvm_eot_ros.garbage import rare_collections
from cvm_eot_ros.network.faults import Faults, Outage
from cvm_eot_ros.settings.load import override
from cvm_eot_ros.stopping import stop_request


def _outage(text: str) -> Outage:
    try:
        sensor, start, end = text.split(":")
        return Outage(sensor, float(start), float(end))
    except ValueError:
        raise InputError(f"--down {text}: expected SENSOR:FROM:TO, such as north:10:25.5") from None


def _warn_of_idle(outages: Iterable[Outage], first: float, last: float) -> None:
    """A bag's clock seldom starts at zero, which is easy to forget."""
    for outage in outages:
        if outage.start > last or outage.end <= first:
            text = f"--down {outage.sensor} had no effect: the scans run from {first} to {last} s"
            warnings.warn(text, InputWarning, stacklevel=2)


def track(
    source: options.Input,
    network: Annotated[
        Optional[str],
        typer.Option("--network", metavar="NETWORK", help="A built-in network or a network file."),
    ] = None,
    preset: options.Preset = None,
    topic: options.Topics = None,
    pose_topic: options.PoseTopic = None,
    filter: options.Filter = None,
    model: options.Model = None,
    rounds: options.Rounds = None,
    rate: options.Rate = None,
    node: options.Node = None,
    loss: Annotated[float, typer.Option(min=0, max=1, help="The share of messages lost.")] = 0.0,
    delay: Annotated[float, typer.Option(min=0, help="Seconds that a message takes.")] = 0.0,
    down: Annotated[
        Optional[list[str]],
        typer.Option(
            metavar="SENSOR:FROM:TO",
            help="Take a node down between two times of the recording. Repeatable.",
        ),
    ] = None,
    seed: options.Seed = 0,
    animate: options.Animate = False,
    smooth: Annotated[
        bool, typer.Option("--smooth", help="Also write trajectories.csv and objects.csv.")
    ] = False,
    out: options.Out = options.DEFAULT_OUT,
) -> None:
    """Track a recording offline, with no ROS."""
    from cvm_eot_ros.cli.aside import second_process
    from cvm_eot_ros.cli.scribe import load_pictures

    if (network is None) == (preset is None):
        raise InputError("give either --network NETWORK or --preset road|harbour|indoor")
    if preset and filter not in (None, "joint"):
        raise InputError(f"{filter} needs a prior, which no preset has: give it in a --network")
    faults = Faults(loss=loss, delay=delay, outages=tuple(map(_outage, down or ())), seed=seed)
    with second_process() as worker:
        worker.submit(load_pictures)
        from cvm_eot_ros.cli.outputs import RunOutputs
        from cvm_eot_ros.network.in_process import InProcessNetwork
        from cvm_eot_ros.recordings.recording import open_recording

        with busy("Reading the recording"):
            recording = open_recording(
                source, network, preset=preset, topics=topic or (), pose_topic=pose_topic
            )
        settings = override(recording.network, filter, model, rounds, rate)
        nodes = InProcessNetwork(settings, faults)
        smoothing = None
        if smooth:
            from cvm_eot_ros.cli.smoothing import Smoothing

            smoothing = Smoothing(nodes, settings, node, faults.outages, recording.files, out)
        with (
            stop_request() as stop,
            rare_collections(),
            RunOutputs(
                out, settings, recording.count, recording.files, animate, node, worker=worker
            ) as results,
            closing(read_ahead(recording.scans())) as source_scans,
        ):

            def scans() -> Iterator[Scan]:
                for _, simultaneous in groupby(source_scans, lambda scan: scan.time):
                    for scan in simultaneous:
                        results.add_scan(scan)
                        if smoothing:
                            smoothing.note_scan(scan.sensor, scan.time)
                        yield scan
                    if stop.is_set():
                        return

            results.add_truth(recording.truth)
            for report in nodes.run(scans()):
                results.add_report(report)
                results.add_health(report.time, nodes.health)
            source_scans.close()  # The reader completes its counts.
            if not stop.is_set():
                _warn_of_idle(faults.outages, *results.span)
            meanwhile = smoothing.write if smoothing else lambda: None
            results.finish(nodes.health(), stop.is_set(), meanwhile, input=dict(recording.counts))
    if smoothing:
        print(smoothing.written)
    if stop.is_set():
        raise typer.Exit(1)
