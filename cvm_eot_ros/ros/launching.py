"""Builds the launch descriptions for `ros2 launch`. Each file in launch/ calls one function."""

import os
import shutil
from collections.abc import Callable, Iterable
from pathlib import Path
from posixpath import join
from typing import Any

import yaml
from launch import LaunchContext, LaunchDescription
from launch.actions import DeclareLaunchArgument, LogInfo, OpaqueFunction, Shutdown
from launch.logging import get_logger, launch_config
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue

from cvm_eot_ros.data import Scan
from cvm_eot_ros.errors import InputError, redirect_warnings
from cvm_eot_ros.ros.deployment import plan
from cvm_eot_ros.ros.deployment.parameter_files import common_value, read_sections
from cvm_eot_ros.ros.deployment.plan import FEEDER, TRACKER
from cvm_eot_ros.ros.deployment.rviz import rviz_config
from cvm_eot_ros.ros.feeding.feed import Feed, replayed, simulated
from cvm_eot_ros.settings.load import load_network, override
from cvm_eot_ros.settings.network import CENTRE, Network

Arguments = dict[str, str]

_MEANINGS = plan.MEANINGS | {
    "simulate": "Play the network file's scene, if it has one. If not, nodes wait for sensors.",
    "rviz": "Start RViz, where rviz2 is installed.",
    "localhost": "Keep a simulation or a replay on this host. RViz elsewhere needs false.",
    "namespace": "A namespace around the sensors' own.",
    "params_file": "A ROS parameter file for the nodes. It overrides these arguments.",
    "use_sim_time": "Follow /clock, as under `ros2 bag play --clock`. A simulation always does.",
}
_COMMON = dict.fromkeys(["filter", "model", "rounds", "namespace", "params_file"], "")
_FEEDING = {"scans": "0", "speed": "1", "rviz": "true", "localhost": "true"}


def network_launch(network: str | None = None, speed: float = 1) -> LaunchDescription:
    """Describe all nodes of a network on this host, with the simulator if it has a scene."""
    more = {"speed": f"{speed:g}", "seed": "0", "simulate": "true", "use_sim_time": "false"}
    return _describe(_network, {"network": network, **_COMMON, **_FEEDING, **more})


def replay_launch() -> LaunchDescription:
    """Describe all nodes of a network, fed by a recording."""
    recording = {"input": None, "start_offset": "0"}
    return _describe(_replay, {"network": None, **recording, **_COMMON, **_FEEDING})


def sensor_launch() -> LaunchDescription:
    """Describe one sensor's node."""
    more = {"use_sim_time": "false", "rviz": "false"}
    return _describe(_sensor, {"network": None, "sensor": None, **_COMMON, **more})


def _describe(
    actions: Callable[[Network, Arguments], list[Any]], defaults: dict[str, str | None]
) -> LaunchDescription:
    """Declare the arguments, and call `actions` once their values are known."""

    def expand(context: LaunchContext) -> list[Any]:
        given = {name: context.launch_configurations[name] for name in defaults}
        with redirect_warnings(get_logger("cvm_eot_ros").warning):
            given |= _from_params_file(given, context.launch_configurations.get("ros_namespace"))
            rounds = _count(given, "rounds") if given["rounds"] else None
            network = load_network(given["network"])
            network = override(network, given["filter"] or None, given["model"] or None, rounds)
            return actions(network, given)

    declared = [
        DeclareLaunchArgument(name, default_value=default, description=_MEANINGS[name])
        for name, default in defaults.items()
    ]
    return LaunchDescription([*declared, OpaqueFunction(function=expand)])


def _from_params_file(given: Arguments, outer_namespace: str | None) -> Arguments:
    """Return the file's `network` and `filter`, because they decide which nodes there are."""
    if not (file := given["params_file"]):
        return {}
    if not Path(file).is_file():
        raise InputError(f"params_file: {file} is not a file")
    sections = read_sections(Path(file))
    root = join("/", outer_namespace or "", given["namespace"])
    found: Arguments = {}
    for parameter in ("network", "filter"):
        if "sensor" in given:
            nodes = [join(root, given["sensor"], TRACKER)]
        else:
            names = *load_network((given | found)["network"]).sensors, CENTRE
            nodes = [join(root, FEEDER, FEEDER), *(join(root, name, TRACKER) for name in names)]
        if value := common_value(sections, nodes, parameter):
            found[parameter] = value
    return found


def _network(network: Network, given: Arguments) -> list[Any]:
    if network.scene and _flag(given, "simulate"):
        seed = _count(given, "seed")
        return _fed(simulated(network, seed, None), given, seed=seed)
    return _free_running(network, given, network.nodes)


def _replay(network: Network, given: Arguments) -> list[Any]:
    path, text = Path(given["input"]).expanduser().absolute(), given["start_offset"]
    try:
        offset = float(text)
    except ValueError:
        raise InputError(f"start_offset must be seconds, but is `{text}`") from None
    return _fed(replayed(network, path, None, offset), given, input=str(path), start_offset=offset)


def _sensor(network: Network, given: Arguments) -> list[Any]:
    return _free_running(network, given, [given["sensor"]])


def _free_running(network: Network, given: Arguments, names: Iterable[str]) -> list[Any]:
    use_sim_time = _flag(given, "use_sim_time")
    nodes = [plan.plan_tracker(network, name, use_sim_time=use_sim_time) for name in names]
    return [*(_node(process, given, {}) for process in nodes), *_rviz(network, given, use_sim_time)]


def _fed(feed: Feed, given: Arguments, **source: Any) -> list[Any]:
    """Return the nodes, their feeder and RViz. Opening `feed` has checked the feeder's input."""
    network = feed.network
    plan.parse_speed(given["speed"])
    feeder = plan.plan_feeder(network, scans=_count(given, "scans"), speed=given["speed"], **source)
    scans = (scan for moment in feed.moments for scan in moment.scans)
    # Sourcing ROS sets this variable, so its value says nothing of what the user wants. It is set
    # for each process, because setting it for the launch would confine a parent file's nodes too.
    confined = {"ROS_AUTOMATIC_DISCOVERY_RANGE": "LOCALHOST"} if _flag(given, "localhost") else {}
    closing = Shutdown(reason="RViz was closed")
    rviz = _rviz(network, given, True, scans, on_exit=closing, additional_env=confined)
    # With RViz open, the last scan stays on show until the user closes it.
    watched = any(isinstance(action, Node) for action in rviz)
    ending = None if watched else Shutdown(reason="the feed has ended")
    return [
        *(_node(process, given, confined) for process in plan.plan_fed_trackers(network)),
        _node(feeder, given, confined, on_exit=ending),
        *rviz,
    ]


def _node(process: plan.Process, given: Arguments, variables: dict[str, str], **more: Any) -> Node:
    # With no type, launch_ros would read text such as `on` or `10` as YAML.
    values = {k: ParameterValue(v, value_type=type(v)) for k, v in process.parameters.items()}
    defaults = {name: os.environ.get(name, value) for name, value in plan.ENVIRONMENT.items()}
    file = given["params_file"]
    return Node(
        package="cvm_eot_ros",
        executable=process.executable,
        namespace=join(given["namespace"], process.namespace),
        name=process.name,
        parameters=[values, file] if file else [values],
        additional_env=defaults | variables,
        output="screen",
        **more,
    )


def _rviz(
    network: Network, given: Arguments, use_sim_time: bool, scans: Iterable[Scan] = (), **more: Any
) -> list[Any]:
    if not _flag(given, "rviz"):
        return []
    if not (executable := shutil.which("rviz2")):
        return [LogInfo(msg="rviz2 is not installed, so the launch goes on without it")]
    if not plan.has_display():
        return [LogInfo(msg="there is no display, so the launch goes on without RViz")]
    file = Path(launch_config.log_dir, "network.rviz")
    file.write_text(yaml.safe_dump(rviz_config(network, given["namespace"], scans)))
    parameters = [{"use_sim_time": use_sim_time}]
    return [Node(executable=executable, arguments=["-d", str(file)], parameters=parameters, **more)]


def _flag(given: Arguments, name: str) -> bool:
    value = given[name].lower()
    if value not in ("true", "false", "1", "0"):
        raise InputError(f"{name} must be true or false, but is `{given[name]}`")
    return value in ("true", "1")


def _count(given: Arguments, name: str) -> int:
    if not given[name].isdecimal():
        raise InputError(f"{name} must be a whole number, but is `{given[name]}`")
    return int(given[name])
