"""The arguments that several commands share."""

import math
from pathlib import Path
from typing import Annotated, Any, Optional, get_args

import typer

from cvm_eot_ros.settings.declare import nearest
from cvm_eot_ros.settings.load import built_in_networks
from cvm_eot_ros.settings.network import FilterName, PresetName
from cvm_eot_ros.settings.wls import ModelName

DEFAULT_OUT = Path("out")


def _one_of(flag: str, names: Any, meaning: str) -> Any:
    """Declare an option that takes one value of a `Literal`, which older Typers cannot."""
    choices = get_args(names)

    def check(value: Optional[str]) -> Optional[str]:
        if value is not None and value.lower() not in choices:
            raise typer.BadParameter(f"{value!r}; {nearest(value, choices)}")
        return value and value.lower()

    return typer.Option(flag, metavar="|".join(choices), callback=check, help=meaning)


def _positive(value: Optional[float]) -> Optional[float]:
    if value is not None and not 0 < value < math.inf:
        raise typer.BadParameter(f"must be a number above 0, but is {value:g}")
    return value


NetworkName = Annotated[
    str,
    typer.Argument(metavar="NETWORK", help=f"{', '.join(built_in_networks())}, or a network file."),
]
Input = Annotated[
    Path,
    typer.Argument(
        metavar="INPUT",
        help="A bag, a folder of PCD, PLY or KITTI .bin files, or a detections file or its folder.",
    ),
]
Preset = Annotated[
    Optional[str],
    _one_of(
        "--preset",
        PresetName,
        "Take the sensors from INPUT, with settings for lidar and vehicles, radar and ships, or "
        "2-D lidar, people and small robots.",
    ),
]
Topics = Annotated[
    Optional[list[str]],
    typer.Option(
        "--topic",
        metavar="TOPIC",
        help="Read only this topic of a bag, or sensor of a detections file. Repeatable.",
    ),
]
PoseTopic = Annotated[
    Optional[str],
    typer.Option(
        "--pose-topic",
        metavar="TOPIC",
        help="With --preset: the bag's pose or odometry of the platform that carries the sensors.",
    ),
]
Out = Annotated[Path, typer.Option("--out", metavar="DIR", help="The folder for the results.")]
Filter = Annotated[
    Optional[str], _one_of("--filter", FilterName, "Instead of the network's filter.")
]
Model = Annotated[
    Optional[str], _one_of("--model", ModelName, "The extent model of cwlsf and dwlsf.")
]
Rounds = Annotated[
    Optional[int], typer.Option("--rounds", min=1, help="Consensus rounds: the paper's L.")
]
Rate = Annotated[
    Optional[float],
    typer.Option(
        "--rate",
        metavar="HZ",
        callback=_positive,
        help="Reports a second from each node, instead of the network's `publish_rate`.",
    ),
]
Node = Annotated[
    Optional[str], typer.Option("--node", metavar="NAME", help="Write this node's estimates alone.")
]
Seed = Annotated[int, typer.Option("--seed", min=0, help="The seed of all that is random.")]
Scans = Annotated[Optional[int], typer.Option("--scans", min=1, help="Stop after this many scans.")]
View = Annotated[bool, typer.Option("--view", help="Show it live in the browser.")]
Listen = Annotated[
    str,
    typer.Option(
        "--listen", metavar="[HOST:]PORT", help="Where the view is served. 0.0.0.0 lets anyone in."
    ),
]
Animate = Annotated[bool, typer.Option("--animate", help="Also write tracks.gif.")]
