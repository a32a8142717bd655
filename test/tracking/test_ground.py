import numpy as np
import pytest
from scenes import CAR, body, follow, lidar, scene, states

from cvm_eot_ros.data import Scan
from cvm_eot_ros.joint.lidar.front_end.ground import GroundSegmenter
from cvm_eot_ros.joint.parameters import Parameters
from cvm_eot_ros.settings.joint import Joint

ROAD = Joint(gap=0.5)
GROUNDS = {
    "level": lambda x, y: 0 * x,
    "sloping": lambda x, y: 0.12 * x - 0.05 * y,
    "rolling": lambda x, y: 0.03 * x + 0.5 * np.sin(x / 12) * np.cos(y / 15),
    "kerbed": lambda x, y: 0.12 * (np.abs(y) > 4),
}


def cloud(ground, cars, rings=32, height=1.8, seed=0):
    """Return the points of a spinning lidar at (0, 0), and which of them are on cars."""
    bearing, elevation = np.meshgrid(
        np.radians(np.arange(0, 360, 0.8)), np.radians(np.linspace(-24, 6, rings))
    )
    rays = np.stack([np.cos(bearing), np.sin(bearing), np.tan(elevation)], axis=-1).reshape(-1, 3)
    origin, steps = np.array([0, 0, ground(0.0, 0.0) + height]), np.arange(0.5, 60, 1.0)
    x, y, z = np.moveaxis(origin + steps[:, None, None] * rays, -1, 0)
    depth, each = ground(x, y) - z, np.arange(len(rays))
    first = (depth > 0).argmax(axis=0)
    under, over = depth[first, each], depth[first - 1, each]
    reach = np.where(first > 0, steps[first] - under / (under - over + 1e-12), np.inf)
    on_car = np.zeros(len(rays), dtype=bool)
    for x, y in cars:
        centre, half = np.array([x, y, ground(x, y) + 0.9]) - origin, np.array([*CAR, 1.3]) / 2
        planes = (centre + np.array([-half, half]))[:, None] / (rays + 1e-12)
        entry, leave = planes.min(axis=0).max(axis=1), planes.max(axis=0).min(axis=1)
        hit = (entry > 0) & (entry < np.minimum(leave, reach))
        reach[hit], on_car[hit] = entry[hit], True
    seen = np.isfinite(reach)
    points = origin + reach[seen, None] * rays[seen]
    return points + np.random.default_rng(seed).normal(0, 0.02, points.shape), on_car[seen], origin


def above_ground(points, origin, joint):
    ground = GroundSegmenter(Parameters(joint))
    heights = ground.heights(0, points, origin)
    if heights is None:
        return points
    return points[(heights > ground.clearance) & (heights < joint.height)]


def kept(points, origin):
    return np.isin(points[:, 0], above_ground(points, origin, ROAD)[:, 0])


@pytest.mark.parametrize("ground", GROUNDS)
@pytest.mark.parametrize(("rings", "height"), [(16, 1.8), (64, 1.8), (32, 6.0)])
def test_the_ground_goes_and_the_cars_stay(ground, rings, height):
    points, on_car, origin = cloud(GROUNDS[ground], [(14, 3), (-9, -16), (-25, 2)], rings, height)
    stays = kept(points, origin)
    assert stays[~on_car].mean() < 0.002
    assert stays[on_car].mean() > 0.8


def test_reflections_under_the_road_do_not_lift_it_out():
    points, on_car, origin = cloud(GROUNDS["level"], [(14, 3)])
    mirrored = np.array([(x, y, -0.8) for x in (5, 6) for y in (0, 1)])
    assert not kept(np.vstack([points, mirrored]), origin)[: len(points)][~on_car].any()


def test_an_empty_road_goes_although_the_height_of_the_sensor_is_unknown():
    points, _, origin = cloud(GROUNDS["sloping"], [])
    assert not kept(points, origin[:2]).any()


def test_what_hangs_above_the_traffic_goes():
    points, _, origin = cloud(GROUNDS["level"], [])
    branches = np.random.default_rng(0).normal((10, 0, 5), 0.5, (300, 3))
    assert len(above_ground(np.vstack([points, branches]), origin, ROAD)) == 0


@pytest.mark.parametrize("ground", GROUNDS)
def test_a_cloud_with_no_ground_stays_whole(ground):
    cars = [(x, y) for x in range(-21, 22, 7) for y in (-7, -3.5, 3.5, 7)]
    points, on_car, origin = cloud(GROUNDS[ground], cars, rings=64)
    assert kept(points[on_car], origin).all()


@pytest.mark.parametrize("tilt", [0.0, 0.05])
def test_a_flat_scan_stays_whole(tilt):
    bearings = np.radians(np.arange(0, 360, 0.25))
    ranges = np.random.default_rng(0).uniform(1, 8, len(bearings))  # as in a thicket
    xy = np.column_stack([np.cos(bearings), np.sin(bearings)]) * ranges[:, None]
    assert kept(np.column_stack([xy, 0.4 + tilt * xy[:, 0]]), np.array([0, 0, 0.4])).all()


def test_a_car_on_a_slope_is_tracked_from_raw_clouds():
    scans = []
    for step in range(25):
        points, _, origin = cloud(GROUNDS["sloping"], [(step * 0.6 - 12, 6)], seed=step)
        scans.append(Scan(step / 10, "sensor_0", points, origin))
    track = states(follow(scene([lidar(0, 0)], [body(0, 0, 1)]), scans), start=0.5)
    assert track[-1] == pytest.approx([2.4, 6, 6, 0, 0, *CAR], abs=0.35)
