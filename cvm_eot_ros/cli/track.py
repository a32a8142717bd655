"""`cvm-eot track`: tracks a recording offline, with all nodes in one process."""

from collections.abc import Iterable, Iterator
from contextlib import closing
from itertools import groupby
from typing import Annotated, Optional

import typer

from cvm_eot_ros.cli import options
from cvm_eot_ros.cli.read_ahead import read_ahead
from cvm_eot_ros.cli.terminal import busy
from cvm_eot_ros.data import Scan
from cvm_eot_ros.errors import InputError, warn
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


def _warn_of_unused(outages: Iterable[Outage], first: float, last: float) -> None:
    """Warn of outages outside the recording. It is easy to forget that its clock starts late."""
    for outage in outages:
        if outage.start > last or outage.end <= first:
            warn(f"--down {outage.sensor} had no effect: the scans run from {first} to {last} s")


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
    from cvm_eot_ros.cli.outputs import RunOutputs
    from cvm_eot_ros.sinks.background import second_process
    from cvm_eot_ros.sinks.pictures import import_matplotlib

    if (network is None) == (preset is None):
        raise InputError("give either --network NETWORK or --preset road|harbour|indoor")
    if preset and filter not in (None, "joint"):
        raise InputError(f"{filter} needs a prior, which no preset has: give it in a --network")
    faults = Faults(loss=loss, delay=delay, outages=tuple(map(_outage, down or ())), seed=seed)
    with second_process() as worker:
        worker.submit(import_matplotlib)
        from cvm_eot_ros.network.in_process import InProcessNetwork
        from cvm_eot_ros.recordings.atomic import protect
        from cvm_eot_ros.recordings.recording import open_recording

        with busy("Reading the recording"):
            recording = open_recording(
                source, network, preset=preset, topics=topic or (), pose_topic=pose_topic
            )
        settings = override(recording.network, filter, model, rounds, rate)
        nodes = InProcessNetwork(settings, faults)
        smoothers = []
        if smooth:
            from cvm_eot_ros.sinks.trajectories import OBJECTS, TRAJECTORIES, TrajectorySink

            protect([*recording.files, *settings.files], [out / TRAJECTORIES, out / OBJECTS])
            # By default, smooth the first node that is never taken down.
            taken_down = {outage.sensor for outage in faults.outages}
            chosen = node or min(settings.nodes, key=lambda name: name in taken_down)
            smoothers.append(TrajectorySink(out, settings, nodes, chosen))
        given = out, settings, recording.count, recording.files, recording.truth
        with (
            stop_request() as stop,
            rare_collections(),
            RunOutputs(*given, animate, node, worker, smoothers) as outputs,
            closing(read_ahead(recording.scans())) as source_scans,
        ):

            def scans() -> Iterator[Scan]:
                for _, simultaneous in groupby(source_scans, lambda scan: scan.time):
                    for scan in simultaneous:
                        outputs.sinks.add_scan(scan)
                        yield scan
                    if stop.is_set():
                        return

            for report in nodes.run(scans()):
                outputs.sinks.add_report(report)
                outputs.sample_health(report.time, nodes.health)
            source_scans.close()  # This makes the reader complete its counts.
            if not stop.is_set():
                _warn_of_unused(faults.outages, outputs.statistics.first, outputs.statistics.last)
            outputs.finish(nodes.health(), not stop.is_set(), input=dict(recording.counts))
    for smoother in smoothers:
        print(smoother.message)
    if stop.is_set():
        raise typer.Exit(1)
