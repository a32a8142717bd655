"""`cvm-eot calibrate`: finds the sensors' poses and clocks in a recording, and prints them."""

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING, Annotated, Optional

import typer

from cvm_eot_ros.cli import options
from cvm_eot_ros.cli.terminal import busy
from cvm_eot_ros.errors import InputError

if TYPE_CHECKING:
    from cvm_eot_ros.calibration.result import SensorCalibration


def _lines(name: str, found: "SensorCalibration") -> Iterator[str]:
    from cvm_eot_ros.calibration.network_file import bounds_text

    if found.position is None:
        yield f"{name}: not calibrated; see the warning"
        return
    bounds = bounds_text(found)
    values = {"position": ", ".join(f"{value:.3f}" for value in found.position) + " m"}
    for key in "roll", "pitch", "yaw":
        values[key] = f"{math.degrees(getattr(found, key)):.2f} deg"
    offset = found.clock_offset
    values["clock_offset"] = "unchanged" if offset is None else f"{offset:.4f} s"
    yield f"{name}:"
    yield from (f"  {key:13}{value:30} {bounds[key]}" for key, value in values.items())


def calibrate(
    source: options.Input,
    network: Annotated[
        Optional[str],
        typer.Option("--network", metavar="NETWORK", help="A network file. It needs no poses."),
    ] = None,
    preset: options.Preset = None,
    topic: options.Topics = None,
    out: options.Out = options.DEFAULT_OUT,
) -> None:
    """Find the fixed sensors' poses and clocks from a recording, and write a network file."""
    from cvm_eot_ros.calibration import problems
    from cvm_eot_ros.calibration.calibrate import calibrate as find
    from cvm_eot_ros.calibration.saving import NETWORK, PICTURE
    from cvm_eot_ros.recordings.atomic import protect
    from cvm_eot_ros.settings.load import load_network

    if (network is None) == (preset is None):
        raise InputError("give either --network NETWORK or --preset road|harbour|indoor")
    settings = None if network is None else load_network(network)
    protect(settings.files if settings else (), [out / NETWORK, out / PICTURE])
    with busy("Calibrating"):
        calibration = find(source, settings, preset=preset, topics=topic or ())
        calibration.save(out)
    for name, found in calibration.sensors.items():
        print("\n".join(_lines(name, found)))
    if calibration.transforms:
        print("For `ros2 run tf2_ros static_transform_publisher`:")
        print("\n".join(f"  {arguments}" for arguments in calibration.transforms.values()))
    print(f"Wrote {NETWORK}, {PICTURE} into {out}")
    unplaced = (each for each in calibration.sensors.values() if each.position is None)
    if not calibration.transforms or any(each.problem != problems.MOVES for each in unplaced):
        raise typer.Exit(1)
