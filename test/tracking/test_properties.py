"""What must hold of the joint filter whatever the scans, on seeded degenerate and wild ones."""

from dataclasses import replace

import numpy as np
import pytest
from street import Lidar, box, bus, car, cast, flat, network_for, person, post

from cvm_eot_ros import Scan
from cvm_eot_ros.joint.central import CentralTracker
from cvm_eot_ros.joint.fusion.track_list import read_track_list, write_track_list
from cvm_eot_ros.joint.tracker import JointTracker
from cvm_eot_ros.network.faults import Faults, Outage
from cvm_eot_ros.network.in_process import InProcessNetwork
from cvm_eot_ros.network.scan_checks import restrict
from cvm_eot_ros.settings.load import build_network

pytestmark = pytest.mark.filterwarnings(
    "error", "ignore::cvm_eot_ros.errors.InputWarning", "error:.*refused"
)

PRESETS = ["road", "indoor", "harbour"]
SEEDS = [0]


def ground(random, count=600):
    return random.uniform(-4, 4, (count, 3)) * (1, 1, 0)


def blob(random, count=40):
    return random.uniform((1, 1, 0), (2, 1.4, 0.4), (count, 3))


def line(start, end):
    return np.linspace(start, end, 40, dtype=float)


def ring(radius):
    angles = np.linspace(0, 2 * np.pi, 180, endpoint=False)
    return np.column_stack([radius * np.cos(angles), radius * np.sin(angles), 0 * angles + 0.2])


SHAPES = {
    "empty": lambda _: np.empty((0, 3)),
    "one point": lambda random: blob(random, 1),
    "two points": lambda random: blob(random, 2),
    "three points": lambda random: blob(random, 3),
    "one point many times": lambda _: np.tile((1.0, 1, 0.2), (50, 1)),
    "every point twice": lambda random: np.repeat(blob(random), 2, axis=0),
    "a speck": lambda random: blob(random) * 1e-9 + (1, 1, 0.2),
    "flat": lambda random: blob(random) * (1, 1, 0),
    "ground alone": ground,
    "steep ground": lambda random: ground(random) @ [[1, 0, 0.8], [0, 1, 0], [0, 0, 1]],
    "a ceiling": lambda random: np.add(ground(random), (0, 0, 2)),
    "a wall": lambda random: np.add(ground(random)[:, [2, 0, 1]], (1, 0, 0)),
    "a line across": lambda _: line((1, -0.5, 0.2), (1, 0.5, 0.2)),
    "a line along a ray": lambda _: line((1, 0, 0.4), (2, 0, 0.4)),
    "a line through the sensor": lambda _: line((-0.5, 0, 0.4), (0.5, 0, 0.4)),
    "a line behind": lambda _: line((-1, -0.3, 0.2), (-1, 0.3, 0.2)),
    "a plumb line": lambda _: line((1, 1, 0), (1, 1, 0.4)),
    "over and under the sensor": lambda _: line((0, 0, 0), (0, 0, 1)),
    "at the sensor": lambda _: np.tile((0, 0, 0.4), (20, 1)),
    "a ring": lambda _: ring(0.3),
    "a lattice": lambda _: np.mgrid[-2:3, -2:3, 0:3].reshape(3, -1).T / 4,
    "dust": lambda random: random.uniform(-5, 5, (100, 3)),
    "far away": lambda random: np.add(blob(random), (1e7, -1e7, 0)),
    "high up": lambda random: np.add(blob(random), (0, 0, 1e7)),
    "every magnitude": lambda random: (
        random.normal(size=(60, 3)) * 10 ** random.uniform(-9, 9, (60, 1))
    ),
    "not finite": lambda random: np.vstack([blob(random), np.diag([np.nan, np.inf, -np.inf])]),
}
"""In usual lengths, round a sensor at (0, 0, 0.4)."""


def pair(preset, returns, **joint):
    sensors = {name: {"returns": returns} for name in "ab"}
    return build_network({"preset": preset, "sensors": sensors, "joint": joint})


def degenerate(network, axes, random, repeats=3):
    """Yield each shape for long enough to begin a track, from a sensor that stands or moves."""
    scale, period = network.joint.usual_size[0], network.joint.coast / 5
    world, step = random.choice([0, 1]) * np.array([6e5, 5e6, 300]), 0
    for name in random.permutation(list(SHAPES)):
        sensor, grounded, timed, moving = random.choice(["a", "b"]), *(random.random(3) < 0.4)
        for repeat in range(repeats):
            points = SHAPES[name](random)
            points = np.vstack([points, ground(random)]) if grounded and axes == 3 else points
            shift = np.add(world, (moving * repeat * scale / 10, 0, 0))
            points, origin = points * scale + shift, np.add(shift, (0, 0, 0.4 * scale))
            times = random.uniform(0, period, len(points)) if timed else None
            yield Scan(
                (step := step + 1) * period,
                str(sensor),
                points[:, :axes],
                origin[:axes],
                0.0,
                times,
            )


def wild(network, axes, random, count=30):
    """Yield scans of bodies that swell, shrink, swerve and speed up past every limit."""
    joint, period = network.joint, network.joint.coast / 5
    scale = joint.usual_size[0]
    places = (random.uniform(-6, 6, (4, 2)) @ [1, 1j]) * scale
    headings, sizes = random.uniform(0, 2 * np.pi, 4), np.tile(joint.usual_size, (4, 1))
    for step in range(count):
        speeds = joint.max_speed * np.array([0, 0.1, 0.5, 0.8 + 0.6 * step / count])
        headings += random.normal(0, joint.max_turn_rate * period, 4) * [1, 3, 1, 0]
        places += speeds * period * np.exp(1j * headings)
        sizes = sizes * np.exp(random.normal([[0.07], [-0.07], [0.03], [0]], 0.04, (4, 2)))
        for sensor, side in ("a", -1), ("b", 1):
            body = random.uniform(-0.5, 0.5, (4, 60, 2))
            if network.sensors[sensor].returns == "surface":
                body[:, :20, 0] = body[:, 20:, 1] = side / 2
            points = (body * sizes[:, None]) @ [1, 1j] * np.exp(1j * headings)[:, None]
            points = (points + places[:, None]).ravel()
            points = np.column_stack(
                [points.real, points.imag, random.uniform(0.1, 0.7, 240) * joint.height]
            )
            points = np.vstack([points, ground(random) * 3 * scale]) if axes == 3 else points
            origin = np.array([0, side * 3 * scale, joint.height])
            yield Scan(step * period, sensor, points[:, :axes], origin[:axes])


def assert_within_limits(track, joint):
    assert np.isfinite([*track.state, track.turn_rate, track.sideslip_variance]).all()
    assert np.linalg.eigvalsh(track.covariance).min() > 0
    assert np.hypot(*track.velocity) <= joint.max_speed
    assert joint.length[0] <= track.state[5] <= joint.length[1]
    assert joint.width[0] <= track.state[6] <= joint.width[1]
    assert 0 <= track.existence <= 1
    assert track.class_name in {*(joint.classes or ()), "unknown", "scenery"}
    assert np.isnan([track.height, track.z]).all() or (
        0 < track.height < np.inf and np.isfinite(track.z)
    )


def exchanged(network, scans, faults=None):
    """Return all that the nodes publish. Neither may refuse anything of the other's."""
    nodes = InProcessNetwork(network, faults)
    tracks = [track for report in nodes.run(scans) for track in report.tracks]
    for health in nodes.health().values():
        assert health.counts["scans"]
        assert not {k: n for k, n in health.counts.items() if k.startswith("refused") and n}
    for track in tracks:
        assert_within_limits(track, network.joint)
    return tracks


def digested(network, scans):
    """Return all that one node publishes. A neighbour must accept its tracks after every scan."""
    central, neighbour, tracks = CentralTracker(network), JointTracker(network), []
    for report in central.run(restrict(scan, network.sensors[scan.sensor])[0] for scan in scans):
        for full, time in (True, report.time), (False, report.time + network.joint.coast):
            for values in write_track_list(neighbour, central.table, time, network.sensors, full):
                read_track_list(neighbour, values, time)
        tracks += report.tracks
    for track in tracks:
        assert_within_limits(track, network.joint)
    return tracks


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("axes", [2, 3])
@pytest.mark.parametrize("returns", ["surface", "volume"])
@pytest.mark.parametrize("preset", PRESETS)
def test_degenerate_scans_give_sound_messages_and_tracks(preset, returns, axes, seed):
    random = np.random.default_rng([seed, axes, *(preset + returns).encode()])
    network = pair(preset, returns, scenery=bool(random.integers(2)))
    exchanged(network, degenerate(network, axes, random))


@pytest.mark.parametrize("placed", [True, False])
@pytest.mark.parametrize("shape", SHAPES)
def test_a_lidar_may_begin_with_any_scan(shape, placed):
    network, random = pair("road", "surface"), np.random.default_rng(0)
    origin = np.array([0, 0, 1.76]) if placed else None
    digested(network, [Scan(k / 10, "a", SHAPES[shape](random) * 4.4, origin) for k in range(3)])


@pytest.mark.parametrize("garbage", [[(3e8, 0), (3.04e8, 0)], [(9e8, 9e8)]], ids=["vast", "far"])
def test_garbage_does_not_cost_its_scan(garbage):
    scans = cast([car(10, 6)], 1, flat(0.6, name="a"))
    scans = [replace(scan, points=np.vstack([scan.points, garbage])) for scan in scans]
    assert exchanged(pair("road", "surface"), scans)


@pytest.mark.parametrize("preset", PRESETS)
def test_bare_ground_gives_no_track(preset):
    scans = cast([], 1, Lidar(step=1))
    sensors = {"lidar": {"returns": "surface"}}
    network = build_network({"preset": preset, "sensors": sensors, "joint": {"scenery": True}})
    assert not exchanged(network, scans)


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize(("returns", "axes"), [("surface", 2), ("surface", 3), ("volume", 2)])
@pytest.mark.parametrize("preset", PRESETS)
def test_wild_bodies_give_tracks_that_a_neighbour_accepts(preset, returns, axes, seed):
    random = np.random.default_rng([seed, axes, *(preset + returns).encode()])
    network = pair(preset, returns)
    assert digested(network, wild(network, axes, random))


@pytest.mark.parametrize("seed", SEEDS)
def test_traffic_beyond_the_settings_is_published_within_them_over_bad_links(seed):
    things = [
        car(-15, -4, speed=11),
        bus(14, 4, yaw=np.pi, speed=6),
        car(5, -9),
        person(0, 9, speed=1.3),
        post(4, 8),
        box(0, 14, 50, 0.4, 4),
    ]
    lidars = Lidar(name="a", step=0.8, sweep=0.1), Lidar((12, 10, 4), "b", step=0.8)
    scans = cast(things, 2.5, *lidars, seed=seed)
    network = network_for(scans, max_speed=10, length=[0.5, 11], width=[0.4, 2.3])
    tracks = exchanged(network, scans, Faults(loss=0.3, outages=(Outage("b", 1, 1.5),), seed=seed))
    assert max(np.hypot(*track.velocity) for track in tracks) > 9.5
    assert max(track.state[5] for track in tracks) > 10
