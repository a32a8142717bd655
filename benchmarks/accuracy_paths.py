"""The paths on which joint_accuracy.py compares the filters: named ones, and random ones.

Each keeps the sensors and the `joint:` settings of s1 or s3, and replaces only the object.
"""

import math
from dataclasses import replace

import numpy as np

from cvm_eot_ros.settings.load import load_network
from cvm_eot_ros.settings.scene import Leg
from cvm_eot_ros.simulation.trajectory import from_legs

# The limits of the random paths, in m/s² and rad/s.
ACCELERATION, TURN_RATE = 0.2, 0.1


def leg(scans, turn=0.0, spin=None, speed=None):
    """Return a leg's length in scans, its changes of course and yaw in degrees, and its speed."""
    return scans, math.radians(turn), None if spin is None else math.radians(spin), speed


def with_object(base, size, speed, legs, position=(0, 0), course=0.0, sideslip=0.0):
    network = load_network(base)
    scene = network.scene
    item = replace(
        scene.objects[0],
        size=size,
        position=position,
        speed=speed,
        course=math.radians(course),
        yaw=math.radians(course - sideslip),
        legs=tuple(
            Leg(duration=scans * scene.period, turn=turn, spin=spin, speed=last)
            for scans, turn, spin, last in legs
        ),
    )
    return replace(network, scene=replace(scene, objects=(item,)))


def named_paths():
    stop_and_go = [leg(15), leg(5, speed=0), leg(15), leg(6, speed=1.5), leg(10), leg(8, -70)]
    stop_and_go += [leg(8), leg(4, speed=0), leg(12), leg(8, speed=2), leg(9)]
    astern = [leg(18), leg(6, speed=0), leg(8), leg(5, speed=-0.8), leg(10), leg(12, 80)]
    astern += [leg(5, speed=0), leg(6), leg(7, speed=1.5), leg(20)]
    slalom = [leg(12), leg(5, 45)] + [leg(8, -90), leg(8, 90)] * 5
    u_turns = [leg(20), leg(12, -180), leg(20), leg(30, 180), leg(18)]
    crab = [leg(20), leg(8, spin=35), leg(15), leg(10, 60), leg(15), leg(10, spin=-60), leg(20)]
    ship_stops = [leg(14), leg(6, speed=0), leg(10), leg(7, speed=3), leg(6), leg(9, 100)]
    ship_stops += [leg(8), leg(5, speed=0), leg(5)]
    ship_astern = [leg(16), leg(7, speed=0), leg(6), leg(5, speed=-1.5), leg(8), leg(10, -60)]
    ship_astern += [leg(5, speed=0), leg(7, speed=2.5), leg(6)]
    ship_turns = [leg(14), leg(9, -120), leg(8), leg(7, 90), leg(6), leg(16, 150), leg(10)]
    ship_drifts = [leg(15), leg(10, 80, 30), leg(10), leg(10, 90, 0), leg(8, spin=40), leg(17)]
    abrupt = [leg(16), leg(1, speed=0), leg(10), leg(1, speed=1.5), leg(12), leg(2, 90), leg(12)]
    abrupt += [leg(2, speed=0), leg(8), leg(2, speed=2), leg(10), leg(3, -120), leg(12)]
    ship_abrupt = [leg(14), leg(1, speed=0), leg(8), leg(2, speed=2.8), leg(10), leg(2, 90)]
    ship_abrupt += [leg(10), leg(2, speed=0), leg(6), leg(1, speed=2.8), leg(3, 120), leg(11)]
    return {
        **{name.upper(): load_network(name) for name in ("s1", "s2", "s3")},
        "Stop and go": with_object("s1", (4, 3), 1.5, stop_and_go),
        "Astern": with_object("s1", (5, 2), 1.5, astern, course=60),
        "Slalom": with_object("s1", (4.5, 1.8), 1.5, slalom),
        "U-turns": with_object("s1", (9, 2.5), 2, u_turns, course=100),
        "Crabbing": with_object("s1", (6, 2.5), 1.2, crab, course=-20),
        "Square, circling": with_object("s1", (3, 3), 1, [leg(100, 540)]),
        "Abrupt": with_object("s1", (4, 3), 1.5, abrupt),
        "Ship stops": with_object("s3", (70, 60), 2.8, ship_stops, (40, 100)),
        "Ship astern": with_object("s3", (90, 30), 3, ship_astern, (80, 120), 30),
        "Ship turns": with_object("s3", (120, 25), 2.8, ship_turns, (60, 380), 10),
        "Ship drifts": with_object("s3", (60, 25), 2.2, ship_drifts, (120, 80)),
        "Ship, abrupt": with_object("s3", (70, 40), 2.8, ship_abrupt, (60, 100)),
    }


def random_path(seed):
    """Return a path of turns, stops and changes of speed: in s1 for an even seed, else in s3."""
    base = ("s1", "s3")[seed % 2]
    random = np.random.default_rng(seed)
    while True:
        network = _draw(base, random)
        centres = from_legs(network.scene.objects[0], network.scene).boxes[:, :2]
        if base == "s1" or (np.abs(centres - 250) < 280).all():  # S3's sensors see no farther.
            return network


def _draw(base, random):
    network = load_network(base)
    joint, period = network.joint, network.scene.period
    least, most = {"s1": (2.5, 9), "s3": (35, 130)}[base]
    length = random.uniform(least, most)
    width = np.clip(length * random.uniform(0.25, 0.9), 1.2 * joint.width[0], 0.9 * joint.width[1])
    drifts = random.random() < 0.3

    def cruising():
        return joint.max_speed * random.uniform(0.25, 0.75)

    def change_speed(old, new):
        acceleration = ACCELERATION * random.uniform(0.25, 0.9)
        return leg(math.ceil(abs(new - old) / acceleration / period), speed=new)

    first = speed = cruising()
    legs = [leg(random.integers(5, 20))]
    while sum(scans for scans, *_ in legs) < {"s1": 90, "s3": 60}[base]:
        choice = random.random()
        if drifts and random.random() < 0.25:
            legs.append(leg(random.integers(6, 15), spin=random.uniform(-60, 60)))
        elif speed and choice < 0.55:
            turn = random.choice([-1, 1]) * random.uniform(20, 150)
            fastest = min(TURN_RATE, ACCELERATION / abs(speed))
            scans = math.ceil(math.radians(abs(turn)) / fastest / random.uniform(0.2, 0.9) / period)
            spin = turn * random.choice([0, random.uniform(0.3, 1.3)]) if drifts else None
            legs.append(leg(scans, turn, spin))
        else:
            if speed:
                new = cruising() if speed > 0 and choice > 0.85 else 0.0
            else:
                new = cruising() if choice < 0.7 else -cruising() / 2
            legs.append(change_speed(speed, new))
            speed = new
        legs.append(leg(random.integers(3, 18)))
    position, course = random.uniform(0, 500, 2), random.uniform(-180, 180)
    sideslip = random.uniform(-60, 60) if drifts else 0.0
    return with_object(base, (length, float(width)), first, legs, tuple(position), course, sideslip)
