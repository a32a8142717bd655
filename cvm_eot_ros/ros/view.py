"""The part of the world that a network watches, and an RViz 2 configuration that shows it."""

from copy import deepcopy
from posixpath import join
from typing import Any

import numpy as np
import yaml

from cvm_eot_ros.geometry import Array
from cvm_eot_ros.ros.plan import FEEDER
from cvm_eot_ros.settings.network import Network
from cvm_eot_ros.settings.share import share_folder

_VIEW_PIXELS = 800


def watched_area(network: Network) -> tuple[Array, float]:
    """Return the centre and the side of a square around the sensors and most of their ranges."""
    length = 2 * network.wls.prior.semi_lengths[0] if network.wls else network.joint.length[1]
    corners = [
        np.array(sensor.position or (0.0, 0.0))[:2] + sign * 0.75 * (sensor.range or 20 * length)
        for sensor in network.sensors.values()
        for sign in (-1, 1)
    ]
    low, high = np.min(corners, axis=0), np.max(corners, axis=0)
    return (low + high) / 2, float(np.max(high - low))


def rviz_config(network: Network, namespace: str = "") -> dict[str, Any]:
    """Return config/s3.rviz, changed to show this network's nodes, frame and area."""
    config: dict[str, Any] = yaml.safe_load((share_folder() / "config/s3.rviz").read_text())
    manager = config["Visualization Manager"]
    template, manager["Displays"] = manager["Displays"][0], []
    for name in (FEEDER, *network.nodes):
        display = deepcopy(template) | {"Name": name}
        display["Topic"]["Value"] = join("/", namespace, name, "markers")
        manager["Displays"].append(display)
    manager["Global Options"]["Fixed Frame"] = network.world
    centre, side = watched_area(network)
    x, y = centre.tolist()
    manager["Views"]["Current"] |= {"X": x, "Y": y, "Scale": round(_VIEW_PIXELS / side, 4)}
    return config
