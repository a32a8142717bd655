"""The part of the world that a network watches, and an RViz 2 configuration that shows it."""

from collections.abc import Iterable
from copy import deepcopy
from itertools import islice
from posixpath import join
from typing import Any

import numpy as np
import yaml

from cvm_eot_ros.data import Scan
from cvm_eot_ros.geometry import Array
from cvm_eot_ros.ros.deployment.plan import FEEDER
from cvm_eot_ros.settings.network import Network
from cvm_eot_ros.settings.share import share_folder


def _usual_range(network: Network) -> float:
    """Guess a sensor's range in metres, as a multiple of the size of the network's objects."""
    if network.wls:
        return 70 * network.wls.prior.semi_lengths[0]
    return 15 * network.joint.usual_size[0]


def watched_area(network: Network, scans: Iterable[Scan] = ()) -> tuple[Array, float]:
    """Return the centre and the side of a square around the sensors and most of their ranges.

    If the network file lacks a position or a range, the square holds the first scans' points.
    """
    sensors, guess = network.sensors.values(), _usual_range(network)
    corners = [
        np.array(sensor.position or (0.0, 0.0))[:2] + sign * 0.75 * (sensor.range or guess)
        for sensor in sensors
        for sign in (-1, 1)
    ]
    if not all(sensor.position and sensor.range for sensor in sensors):
        samples = [scan.points[:: len(scan.points) // 100 + 1, :2] for scan in islice(scans, 200)]
        if len(points := np.concatenate([np.empty((0, 2)), *samples])):
            margin = guess / 10 * np.array([[-1], [1]])
            corners = list(np.percentile(points, [1, 99], axis=0) + margin)
    low, high = np.min(corners, axis=0), np.max(corners, axis=0)
    return (low + high) / 2, float(np.max(high - low))


def rviz_config(
    network: Network, namespace: str = "", scans: Iterable[Scan] = ()
) -> dict[str, Any]:
    """Return config/s3.rviz, changed to show this network's nodes, frame and area."""
    config: dict[str, Any] = yaml.safe_load((share_folder() / "config/s3.rviz").read_text())
    manager = config["Visualization Manager"]
    template, manager["Displays"] = manager["Displays"][0], []
    for name in (FEEDER, *network.nodes):
        display = deepcopy(template) | {"Name": name}
        display["Topic"]["Value"] = join("/", namespace, name, "markers")
        manager["Displays"].append(display)
    manager["Global Options"]["Fixed Frame"] = network.world
    centre, side = watched_area(network, scans)
    x, y = centre.tolist()
    # Not TopDownOrtho: its camera is always 500 m up, and lines further out than that fade away.
    manager["Views"]["Current"] |= {
        "Focal Point": {"X": x, "Y": y, "Z": 0},
        "Distance": round(1.3 * side, 2),  # RViz's field of view is 45 degrees.
        "Near Clip Distance": round(side / 1000, 3),
    }
    return config
