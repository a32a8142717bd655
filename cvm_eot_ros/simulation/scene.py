"""Runs a network's scene, and gives the scans and the truth at each scan time."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np

from cvm_eot_ros.data import Scan, TrueObject
from cvm_eot_ros.errors import InputError, WarnOnce, warn
from cvm_eot_ros.geometry import Array
from cvm_eot_ros.settings.network import Network
from cvm_eot_ros.simulation.sensor import SensorSimulator
from cvm_eot_ros.simulation.trajectory import TIME_TOLERANCE
from cvm_eot_ros.simulation.world import World

_CHUNK = 256  # This many scan times are interpolated at once, for speed in bounded memory.


@dataclass(frozen=True, eq=False)
class SimulatedFrame:
    """Everything that the simulator makes for one scan time."""

    time: float
    scans: tuple[Scan, ...]
    """One scan, possibly empty, for each sensor that scans at this time."""
    truth: tuple[TrueObject, ...]
    """Every object that exists at this time, whether it is seen or not."""
    hits: tuple[int, ...]
    """For each object of `truth`, how many points these scans have on it."""
    rates: Array
    """For each object of `truth`, its vx, vy and turn rate."""


def simulate(network: Network, seed: int = 0, scans: int | None = None) -> Iterator[SimulatedFrame]:
    """Return all frames of the scene, or exactly `scans` of them. A bad scene raises at once."""
    if seed < 0:
        raise InputError(f"the seed must not be negative, but is {seed}")
    world = World(network)
    sensors = {n: SensorSimulator(n, s, world.scene, seed) for n, s in network.sensors.items()}

    def frames() -> Iterator[SimulatedFrame]:
        schedule, warn_once = world.schedule(scans), WarnOnce(warn)
        latest_hits: dict[str, dict[str, int]] = {}  # by sensor, and then by object
        while chunk := dict(islice(schedule, _CHUNK)):
            for (time, names), now in zip(chunk.items(), world.at(list(chunk)), strict=True):
                if scans is not None and time > world.last + TIME_TOLERANCE:
                    warn_once(
                        f"the scene's last object is gone after {world.last:g} s, and the "
                        "remaining scans show none; `scene.repeat` brings the objects back"
                    )
                made, hits = zip(*(sensors[name].scan(time, now) for name in names), strict=True)
                truth = now.objects
                if world.is_3d:  # Its truth counts the points of every sensor's latest scan.
                    for name, counts in zip(names, hits, strict=True):
                        latest_hits[name] = {o.name: int(counts[i]) for i, o in enumerate(truth)}
                    truth = [
                        replace(item, points=sum(h.get(item.name, 0) for h in latest_hits.values()))
                        for item in truth
                    ]
                summed, rates = tuple(np.sum(hits, axis=0).tolist()), np.reshape(now.rates, (-1, 3))
                yield SimulatedFrame(time, made, tuple(truth), summed, rates)

    return frames()


def frame_count(network: Network, scans: int | None = None) -> int:
    """Return how many frames `simulate` gives."""
    return sum(1 for _ in World(network).schedule(None)) if scans is None else scans


def scan_count(network: Network, scans: int | None = None) -> int:
    """Return how many scans those frames hold together."""
    return sum(len(names) for _, names in World(network).schedule(scans))
