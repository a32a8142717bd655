"""`cvm-eot node`: one sensor's node, on its own host."""

import os
import signal
import sys
from typing import Annotated, Optional

import typer

from cvm_eot_ros.cli import options
from cvm_eot_ros.errors import InputError
from cvm_eot_ros.ros.deployment.plan import ENVIRONMENT, plan_tracker, plan_view, require_ros
from cvm_eot_ros.ros.deployment.processes import Children, command
from cvm_eot_ros.settings.load import load_network, override
from cvm_eot_ros.viewer.address import DEFAULT, usable_address


def node(
    network: options.NetworkName,
    sensor: Annotated[
        str, typer.Argument(metavar="SENSOR", help="A sensor of the network; `centre` for cwlsf.")
    ],
    ros_arguments: Annotated[
        Optional[list[str]],
        typer.Argument(metavar="[--ros-args ...]", help="Passed on to ROS.", show_default=False),
    ] = None,
    filter: options.Filter = None,
    model: options.Model = None,
    rounds: options.Rounds = None,
    rate: options.Rate = None,
    view: options.View = False,
    listen: options.Listen = DEFAULT,
) -> None:
    """Start one sensor's node, which takes its scans from the sensor's driver."""
    if ros_arguments and ros_arguments[0] != "--ros-args":
        raise InputError(f"unexpected `{ros_arguments[0]}`; arguments for ROS follow --ros-args")
    process = plan_tracker(override(load_network(network), filter, model, rounds, rate), sensor)
    require_ros()
    if view:
        usable_address(listen)
        # This child ends with this process, which the node takes over below.
        Children([plan_view(process, listen)], ros_arguments or ())
    # Block Ctrl-C until the node has its handler, so that an early one prints no traceback.
    signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
    # Replacing this process frees the memory of the command's own libraries.
    os.execve(sys.executable, command(process, ros_arguments or ()), ENVIRONMENT | dict(os.environ))
