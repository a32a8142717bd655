"""A simulated street, and sensors along it whose poses and clocks can be made wrong."""

import cmath
import math
from dataclasses import replace
from functools import cache

import numpy as np

from cvm_eot_ros.settings.load import build_network
from cvm_eot_ros.simulation.scene import simulate


def _traffic(random, length, seconds, one_way):
    """Vehicles in two lanes, which keep one speed if the street is one-way."""
    for lane, side in enumerate((1,) if one_way else (1, -1)):
        for number, behind in enumerate(np.arange(-length - 10, 9 * seconds, 24.0)):
            speed = 8 if one_way else 8 + side
            legs = [{"duration": seconds / 2, "speed": speed + step} for step in (-2, 1)]
            x = length / 2 - side * (length / 2 + behind + random.uniform(0, 9))
            yield {
                "name": f"car_{lane}_{number}",
                "size": [random.uniform(3.8, 5.2), random.uniform(1.7, 2)],
                "position": [x, -side * random.uniform(1.7, 2.3)],
                "course": math.pi * lane,
                "speed": speed,
                "legs": [{"duration": seconds}] if one_way else legs,
            }


def _scenery(random, length, seconds):
    """Kiosks and bins on both pavements, at no regular distance."""
    for side in 1, -1:
        for number, x in enumerate(np.arange(-25, length + 25, 5.0)):
            yield {
                "name": f"bin_{side + 1}_{number}",
                "size": random.uniform(0.8, 1.6, 2).tolist(),
                "position": [x + random.uniform(0, 3), side * random.uniform(9, 20)],
                "yaw": random.uniform(0, 3),
                "legs": [{"duration": seconds}],
            }


@cache
def street(count=3, seconds=8, *, spacing=14, scenery=True, one_way=False, radar=False, seed=0):
    """Return the keys of a network of flat lidars s0, s1, ..., and its frames."""
    random, length = np.random.default_rng(seed), spacing * (count - 1)
    sensors = {
        f"s{n}": {
            "position": [spacing * n, 6.0 * (-1) ** n],
            "yaw": round(random.uniform(-3, 3), 3),
            "range": 30,
            "simulated": {"resolution": 0.006},
        }
        for n in range(count)
    }
    if radar:
        keys = {"returns": "volume", "noise": 0.02, "simulated": {"points": 12, "clutter": 3}}
        sensors[f"s{count - 1}"] |= keys
    objects = [*_traffic(random, length, seconds, one_way)]
    objects += _scenery(random, length, seconds) if scenery else []
    content = {"preset": "road", "sensors": sensors}
    scene = {"period": 0.1, "duration": seconds, "objects": objects}
    return content, list(simulate(build_network(content | {"scene": scene}), seed))


def scans_of(frames, **errors):
    """Return the scans with errors by sensor: x, y, degrees, seconds ahead, from and until."""
    scans = []
    for scan in (scan for frame in frames for scan in frame.scans):
        x, y, degrees, ahead, *span = errors.get(scan.sensor, (0, 0, 0, 0))
        start, end = [*span, *(-math.inf, math.inf)[len(span) :]]
        if scan.sensor in errors and start <= scan.time < end:
            turn = cmath.rect(1, math.radians(degrees))
            rays = (scan.points - scan.origin) @ [1, 1j] * turn
            # An error that sets in later is a bump, which the reported pose does not show.
            origin = scan.origin + np.array([x, y])
            points = np.column_stack([rays.real, rays.imag]) + origin
            pose = {} if span else {"origin": origin, "yaw": scan.yaw + math.radians(degrees)}
            scan = replace(scan, time=round(scan.time + ahead, 6), points=points, **pose)
        scans.append(scan)
    return sorted(scans, key=lambda scan: scan.time)
