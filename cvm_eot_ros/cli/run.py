"""`cvm-eot run`: a network as real ROS 2 processes, fed by the simulator or a recording."""

from contextlib import ExitStack
from pathlib import Path
from typing import Annotated, Optional

import typer

from cvm_eot_ros.cli import options
from cvm_eot_ros.cli.view import open_browser, serve_until
from cvm_eot_ros.data import TrueObject
from cvm_eot_ros.errors import InputError
from cvm_eot_ros.ros.deployment.plan import parse_speed, require_ros, require_standard_messages
from cvm_eot_ros.settings.load import load_network, override
from cvm_eot_ros.stopping import stop_request
from cvm_eot_ros.viewer.address import DEFAULT, usable_address


def run(
    network: options.NetworkName,
    replay: Annotated[
        Optional[Path],
        typer.Option(metavar="INPUT", help="Play this bag or detections file, not the scene."),
    ] = None,
    start_offset: Annotated[
        float, typer.Option(metavar="S", min=0, help="Skip this many seconds of the replay.")
    ] = 0.0,
    record: Annotated[
        bool, typer.Option("--record", help="Also write a bag of detections, tracks and markers.")
    ] = False,
    filter: options.Filter = None,
    model: options.Model = None,
    rounds: options.Rounds = None,
    rate: options.Rate = None,
    node: options.Node = None,
    scans: options.Scans = None,
    speed: Annotated[
        str, typer.Option(metavar="X|max", help="Seconds of the feed per real second.")
    ] = "max",
    seed: options.Seed = 0,
    animate: options.Animate = False,
    view: options.View = False,
    listen: options.Listen = DEFAULT,
    out: options.Out = options.DEFAULT_OUT,
) -> None:
    """Start a network as ROS 2 processes, fed by the simulator or a recording."""
    settings = override(load_network(network), filter, model, rounds, rate)
    pace = parse_speed(speed)
    if replay is None and settings.scene is None:
        raise InputError(
            f"{network} has no `scene` to simulate: give --replay INPUT or, for real sensors, "
            "start each one's node with `cvm-eot node`"
        )
    if start_offset and replay is None:
        raise InputError("--start-offset needs --replay INPUT")
    require_ros()
    require_standard_messages(settings)
    address = usable_address(listen) if view else None

    from cvm_eot_ros.cli.outputs import RunOutputs
    from cvm_eot_ros.network.agent import Health
    from cvm_eot_ros.recordings.atomic import protect
    from cvm_eot_ros.recordings.csv_files import DETECTIONS, SENSORS, TRUTH, SceneWriter
    from cvm_eot_ros.ros.feeding.feed import Moment, replayed, simulated
    from cvm_eot_ros.ros.feeding.live_run import LiveRun

    if record:  # Only this and a replay need the bag libraries, which a colcon install may lack.
        from cvm_eot_ros.recordings.bag_writer import BAG, BagWriter

    if replay:
        feed = replayed(settings, replay, scans, start_offset)
    else:
        feed = simulated(settings, seed, scans)
    is_3d = settings.simulates_3d  # 3-D clouds go into no CSV, as that takes a gigabyte a minute.
    scene_files = [TRUTH] if is_3d else [DETECTIONS, SENSORS, TRUTH]
    extra_files = ([] if replay else scene_files) + ([BAG] if record else [])
    protect([*feed.files, *settings.files], [out / name for name in extra_files])
    truth: list[TrueObject] = []
    given = out, feed.network, feed.count, feed.files, truth
    with (
        stop_request() as stop,
        RunOutputs(*given, animate=animate, node=node) as outputs,
        ExitStack() as viewing,
    ):
        with ExitStack() as stack:
            layout = feed.network.simulates_doppler, is_3d, is_3d
            tables = None if replay else stack.enter_context(SceneWriter(out, *layout))
            bag = stack.enter_context(BagWriter(out / BAG)) if record else None

            def keep(moment: Moment, health: dict[str, Health]) -> None:
                outputs.sample_health(moment.time, lambda: health)
                truth.extend(moment.truth)
                for scan in moment.scans:
                    outputs.sinks.add_scan(scan)
                if tables is not None:
                    tables.add(moment.scans, moment.truth)

            nodes = stack.enter_context(LiveRun(feed, stop))
            print(f"Starting the nodes on ROS_DOMAIN_ID={nodes.domain}", flush=True)
            if address:  # The nodes are started first, so that no thread exists when they fork.
                from cvm_eot_ros.viewer.server import Server

                server = viewing.enter_context(Server(outputs.view.store, address, live=True))
                open_browser(server.url)
            health, failure = nodes.play(pace, keep, outputs.sinks.add_report, bag)
        stopped, ended = stop.is_set() or failure is not None, nodes.children.ended
        outputs.finish(health, not stopped, input=dict(feed.counts), ended=ended)
        if extra_files:
            print(f"Also wrote {', '.join(extra_files)}")
        if address and not stopped:
            server.running.clear()
            serve_until(stop)
    if failure:
        raise failure
    if stopped or any(status > 0 for status in ended.values()):
        raise typer.Exit(1)
