"""Small scenes for the joint filter's tests."""

import numpy as np

from cvm_eot_ros.data import Scan
from cvm_eot_ros.evaluation.score import score
from cvm_eot_ros.geometry import rotation
from cvm_eot_ros.joint.central import CentralTracker
from cvm_eot_ros.settings.load import build_network
from cvm_eot_ros.simulation.scene import simulate

CAR = (4.5, 1.8)


def lidar(x, y, **keys):
    return {"position": [x, y], "returns": "surface", "noise": 0.0009, **keys}


def radar(x, y, points=10, **keys):
    keys = {"noise": 0.01, "simulated": {"points": points}} | keys
    return {"position": [x, y], "returns": "volume", **keys}


def body(x, y, *legs, name="car", size=CAR, **keys):
    """Each leg is its keys, or just a duration."""
    legs = [leg if isinstance(leg, dict) else {"duration": leg} for leg in legs]
    return {"name": name, "size": size, "position": [x, y], "legs": legs, **keys}


def scene(sensors, objects, preset="road", period=0.1, joint=None, **keys):
    return build_network(
        {
            "preset": preset,
            "sensors": {f"sensor_{number}": sensor for number, sensor in enumerate(sensors)},
            "joint": {"shape": "rectangle"} | (joint or {}),
            "scene": {"period": period, "objects": objects, **keys},
        }
    )


def scans_of(network, seed=0):
    return [scan for frame in simulate(network, seed) for scan in frame.scans]


def follow(network, scans=None):
    return list(CentralTracker(network).run(scans_of(network) if scans is None else scans))


def judged(network, seed=0, **options):
    """Return the metrics of a scene, and its reports."""
    frames = list(simulate(network, seed))
    reports = follow(network, [scan for frame in frames for scan in frame.scans])
    return score(reports, [row for frame in frames for row in frame.truth], **options), reports


def states(reports, start):
    """Return the states of the one track that there must be from `start` on."""
    tracks = [report.tracks for report in reports if report.time >= start]
    assert {len(some) for some in tracks} == {1}
    assert len({track.id for (track,) in tracks}) == 1
    return np.array([track.state for (track,) in tracks])


def spread_scan(time, centre, random, count=10, yaw=0.0, size=CAR):
    """Return a scan of `sensor_0` with points all over one box."""
    points = random.uniform(-0.5, 0.5, (count, 2)) * size @ rotation(yaw).T + centre
    return Scan(time, "sensor_0", points + random.normal(0, 0.1, (count, 2)))
