"""Running a network's scene: the scans and the truth, time after time."""

import warnings
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import islice

import numpy as np

from cvm_eot_ros.data import Scan, TrueObject
from cvm_eot_ros.errors import InputError, InputWarning
from cvm_eot_ros.geometry import Array
from cvm_eot_ros.settings.network import Network
from cvm_eot_ros.simulation.sensor import SensorSimulator
from cvm_eot_ros.simulation.trajectory import TIME_TOLERANCE
from cvm_eot_ros.simulation.world import World

_CHUNK = 256
"""Paths are interpolated for this many times at once, so that a long run is quick and small."""


@dataclass(frozen=True, eq=False)
class SimulatedFrame:
    """Everything that the simulator makes for one scan time."""

    time: float
    scans: tuple[Scan, ...]
    """Of the sensors that scan at this time. A scan may be empty."""
    truth: tuple[TrueObject, ...]
    """Every object that exists at this time, seen or not."""
    hits: tuple[int, ...]
    """For each object of `truth`, how many points all these scans have on it."""
    rates: Array = field(default_factory=lambda: np.zeros((0, 3)))
    """For each of them, its vx, vy and turn rate."""


def simulate(network: Network, seed: int = 0, scans: int | None = None) -> Iterator[SimulatedFrame]:
    """Return the frames of the whole scene, or exactly `scans` of them. Bad settings raise now."""
    if seed < 0:
        raise InputError(f"the seed must not be negative, but is {seed}")
    world = World(network)
    models = {
        name: SensorSimulator(name, sensor, world.scene, seed)
        for name, sensor in network.sensors.items()
    }
    return _frames(world, models, scans)


def frame_count(network: Network, scans: int | None = None) -> int:
    """Return how many frames `simulate` gives."""
    return sum(1 for _ in World(network).schedule(None)) if scans is None else scans


def scan_count(network: Network, scans: int | None = None) -> int:
    """Return how many scans those frames hold together."""
    return sum(len(names) for _, names in World(network).schedule(scans))


def _frames(
    world: World, models: dict[str, SensorSimulator], scans: int | None
) -> Iterator[SimulatedFrame]:
    schedule = world.schedule(scans)
    outlived = False
    while chunk := list(islice(schedule, _CHUNK)):
        times = np.array([time for time, _ in chunk])
        truths, motions = world.truth(times), world.rates(times)
        for (time, names), truth, rates in zip(chunk, truths, motions, strict=True):
            if scans is not None and time > world.last + TIME_TOLERANCE and not outlived:
                outlived = True
                warnings.warn(
                    f"the scene's last object is gone after {world.last:g} s, and the remaining "
                    "scans show none; `scene.repeat` brings the objects back",
                    InputWarning,
                    stacklevel=2,
                )
            boxes = np.array([(o.x, o.y, o.yaw, o.length, o.width) for o in truth]).reshape(-1, 5)
            made, hits = zip(*(models[n].scan(time, boxes, rates) for n in names), strict=True)
            yield SimulatedFrame(
                time, made, tuple(truth), tuple(np.sum(hits, axis=0).tolist()), rates
            )
