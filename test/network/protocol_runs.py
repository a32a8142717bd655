"""Small runs that send every kind of message, for test_protocol.py.

They use no preset, no simulator and no NumPy generator, since those may change while the protocol
does not. Faults come at fixed times, so they do not depend on how many messages are sent.
"""

import random
from functools import partial
from typing import NamedTuple

import numpy as np
from small_networks import bench

from cvm_eot_ros.data import Scan
from cvm_eot_ros.network.factory import make_agent
from cvm_eot_ros.settings.load import build_network

PERIOD = 0.1  # s
CLASSES = {
    "car": {"length": [3, 4.4, 6], "width": [1.5, 1.8, 2.4], "height": [1.2, 1.6, 2.5]},
    "walker": {
        "length": [0.2, 0.5, 1],
        "width": [0.2, 0.5, 0.9],
        "height": [1.3, 1.7, 2.1],
        "body": "walker",
    },
}


class Box(NamedTuple):
    start: tuple
    velocity: tuple
    size: tuple

    def corners(self, time):
        centre = np.array([*np.add(self.start, np.multiply(self.velocity, time)), self.size[2] / 2])
        return centre - np.divide(self.size, 2), centre + np.divide(self.size, 2)


BOXES = [
    Box((-9.1, 3.3), (6.1, 0), (4.4, 1.8, 1.5)),
    Box((8.7, -3.1), (-4.3, 0), (4.7, 1.9, 1.7)),
    Box((1.3, 7.1), (0, 0), (4.2, 1.7, 1.5)),
    Box((-3.2, -6.3), (1.3, 0.2), (0.5, 0.5, 1.7)),
]


def uniform(generator, *shape):
    """Numbers from -1 to 1, from the one stream that Python promises never to change."""
    return np.reshape([2 * generator.random() - 1 for _ in range(np.prod(shape))], shape)


def lidar_scan(time, name, origin, generator, elevations):
    """Cast rays at the boxes and the ground. With one elevation, the scan is 2-D."""
    azimuth, elevation = np.meshgrid(np.radians(np.arange(0.13, 360, 0.6)), np.radians(elevations))
    # Points with one bearing would tie, and the last bits would decide which is a cluster's end.
    azimuth = azimuth + 1e-3 * uniform(generator, *azimuth.shape)
    flat = np.cos(elevation)
    rays = np.dstack([flat * np.cos(azimuth), flat * np.sin(azimuth), np.sin(elevation)])
    rays = rays.reshape(-1, 3)
    ranges = np.where(rays[:, 2] < 0, -origin[2] / rays[:, 2], np.inf)
    for box in BOXES:
        ends = [(corner - origin) / rays for corner in box.corners(time)]
        near, far = np.minimum(*ends).max(axis=1), np.maximum(*ends).min(axis=1)
        ranges = np.where((near > 0) & (near < far), np.minimum(near, ranges), ranges)
    rays, ranges = rays[ranges < 30], ranges[ranges < 30]
    points = origin + rays * (ranges + 0.03 * uniform(generator, len(ranges)))[:, None]
    return Scan(time, name, points if len(elevations) > 1 else points[:, :2])


def radar_scan(time, name, origin, generator, boxes=BOXES[:2], count=6, clutter=2):
    """Scatter points with Doppler over the boxes. One scan has clutter for several fragments."""
    clutter *= 300 if (name, round(time, 3)) == ("a", 0.2) else 1
    points, velocities = [150 * uniform(generator, clutter, 2)], [np.zeros((clutter, 2))]
    for box in boxes:
        low, high = (corner[:2] for corner in box.corners(time))
        points.append((low + high) / 2 + (high - low) / 2 * uniform(generator, count, 2))
        velocities.append(np.tile(box.velocity, (count, 1)))
    rays = np.vstack(points) - origin[:2]
    rates = (rays * np.vstack(velocities)).sum(axis=1) / np.hypot(*rays.T)
    return Scan(time, name, np.vstack(points), doppler=rates + 0.1 * uniform(generator, len(rays)))


def play(keys, origins, make_scan, count, cut=(), restart=None):
    """Run sensors on a line. The last is cut off during some scans, and restarts at another."""
    names, generator = list(origins), random.Random(1)
    sensors = {name: keys["sensors"] | {"position": origins[name]} for name in names}
    links = [names[k : k + 2] for k in range(len(names) - 1)]
    network = build_network(keys | {"sensors": sensors, "links": links})
    nodes, last = bench(network), names[-1]
    for index in range(count):
        time = index * PERIOD
        nodes.settle(time)
        nodes.cut = {last} if index in cut else set()
        if index - 1 in cut and index not in cut:  # The last two messages were only delayed.
            for message in [message for message in nodes.sent if message.sender == last][-2:]:
                nodes.inject(names[-2], message)
        if index == restart:
            nodes.agents[last] = make_agent(network, last, lockstep=False)
            nodes.take(last, nodes.agents[last].start(time))
        nodes.play([make_scan(time, name, np.array(origins[name]), generator) for name in names])
    return nodes


def joint(returns, noise):
    return {
        "sensors": {"returns": returns, "noise": noise},
        "joint": {"gap": 0.5, "coast": 0.45, "classes": CLASSES},
        "exchange": {"deadline": 0.25},
    }


def paper(filter):
    prior = {"position": [-9, 3], "velocity": [6, 0.1], "semi_lengths": [2, 1]}
    wls = {"prior": prior, "rounds": 2, "process_noise": {"acceleration": 1}}
    return {"filter": filter, "sensors": {}, "wls": wls, "exchange": {"deadline": 0.13}}


LOW = {"a": [-6.2, -10.4, 0.8], "b": [7.3, 10.6, 0.8]}
HIGH = {"a": [-6.2, -10.4, 4.1], "b": [7.3, 10.6, 3.9]}
THREE = LOW | {"c": [15.1, -9.2, 0.8]}
flat_scan = partial(lidar_scan, elevations=[0.01])
cloud = partial(lidar_scan, elevations=np.linspace(-30, -3, 16))


def one_object(time, name, origin, generator):
    """`c` has the most points, so it makes more rounds than the others while it is cut off."""
    return radar_scan(time, name, origin, generator, BOXES[:1], 2 + (name == "c"), 0)


RUNS = {
    "radar": partial(play, joint("volume", 0.01), THREE, radar_scan, 32, range(6, 12), 16),
    "lidar_2d": partial(play, joint("surface", 0.0009), LOW, flat_scan, 30, restart=24),
    "lidar_3d": partial(play, joint("surface", 0.0009), HIGH, cloud, 24),
    "dwlsf": partial(play, paper("dwlsf"), THREE, one_object, 9, range(2, 5), 7),
    "ci": partial(play, paper("ci"), LOW, one_object, 2),
    "diffusion": partial(play, paper("diffusion"), LOW, one_object, 2),
}
