import csv
from dataclasses import replace
from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest
import yaml
from saved_networks import save_network

from cvm_eot_ros import Tracker, open_recording
from cvm_eot_ros.cli.main import app
from cvm_eot_ros.errors import InputError, InputWarning
from cvm_eot_ros.evaluation.metrics import box_iou
from cvm_eot_ros.evaluation.score import score
from cvm_eot_ros.geometry import rotation
from cvm_eot_ros.recordings.csv_files import read_truth
from cvm_eot_ros.settings.load import build_network, load_network
from cvm_eot_ros.simulation.scene import simulate
from cvm_eot_ros.simulation.world import World

ROUNDING = 0.011  # m: points are whole centimetres


def lidar(beams=32, elevation=(-0.5, 0.1), simulated=(), **keys):
    simulated = {"beams": beams, "elevation": elevation, "resolution": 0.01, **dict(simulated)}
    usual = {"position": [0, 0, 4], "returns": "surface", "noise": 1e-14, "range": 60}
    return usual | {"simulated": simulated} | keys


def network(objects=(), sensors=None, **scene):
    scene = {"period": 0.1, "duration": 0.1, "objects": list(objects)} | scene
    return build_network({"sensors": sensors or {"a": lidar()}, "scene": scene})


def standing(x, y=0, name="thing", **keys):
    return {"name": name, "position": [x, y], "legs": [{"duration": 1}]} | keys


def cloud(scene, above=-1):
    points = next(simulate(scene)).scans[0].points
    return points[points[:, 2] > above]


def test_each_beam_draws_a_ring_on_the_ground_as_far_as_the_range():
    points = cloud(network(sensors={"a": lidar(4, (-0.45, 0), range=20)}))
    assert points[:, 2] == pytest.approx(0)
    radii = np.hypot(*points.T[:2]).reshape(628, 2)  # The third ring would lie at 26 m.
    assert radii == pytest.approx(np.tile(4 / np.tan([0.45, 0.3]), (628, 1)), abs=ROUNDING)


def test_the_rays_follow_the_sensors_attitude_and_field_of_view():
    sensor = lidar(2, (-0.3, 0), yaw=np.pi / 2, pitch=0.2, field_of_view=0.001)
    expected = [[0, 4 / np.tan(0.5), 0], [0, 4 / np.tan(0.2), 0]]
    assert cloud(network(sensors={"a": sensor})) == pytest.approx(np.array(expected), abs=ROUNDING)


@pytest.mark.parametrize("axes", [None, "xy", "xz", "yz", "xyz"])
@pytest.mark.parametrize("place", [(9, 3), (0.5, 0)], ids=["beside", "below"])
def test_returns_equal_those_of_marching_along_every_ray(axes, place):
    size, yaw = np.array([8, 3, 3.5]), 0.7
    item = standing(*place, size=size[:2], height=size[2], yaw=yaw, body="shape")
    sensors = {"a": lidar(8, (-0.9, -0.1), {"resolution": 2 * np.pi / 60})}
    bodies = {"shape": [{"x": [-0.5, 0.25], "z": [0.2, 1], "round": axes}]}
    points = cloud(network([item], sensors, bodies=bodies), above=0.1)

    up, around = np.meshgrid(np.linspace(-0.9, -0.1, 8), np.radians(np.arange(-180, 180, 6)))
    rays = np.stack([np.cos(up) * np.cos(around), np.cos(up) * np.sin(around), np.sin(up)], -1)
    steps = rays.reshape(-1, 1, 3) * np.arange(0, 16, 0.004)[:, None] + [0, 0, 4]
    local = np.dstack([(steps[..., :2] - place) @ rotation(yaw), steps[..., 2]])
    unit = (local / size - [-0.125, 0, 0.6]) / [0.375, 0.5, 0.4]
    inside = (np.abs(unit) < 1).all(-1) & (unit**2 @ [a in (axes or "") for a in "xyz"] < 1)
    expected = steps[np.arange(len(steps)), inside.argmax(1)][inside.any(1)]
    assert len(expected) > 5
    assert points == pytest.approx(expected, abs=ROUNDING)


def test_a_lidar_looks_over_a_car_but_not_through_a_bus_a_wall_or_scenery():
    walkers = [
        standing(x, y, name=name, size=[0.5, 0.5], height=1.8)
        for name, x, y in [("a", 14, 0), ("b", -14, 0), ("c", 0, 14), ("d", 0, -14)]
    ]
    scene = network(
        [*walkers, standing(10, name="car"), standing(-10, name="bus", height=3.2)],
        walls=[[[-3, 10], [3, 10]]],
        wall_height=3,
        scenery=[{"positions": [[0, -10]], "height": 3}],
    )
    (frame,) = simulate(scene)
    assert [item.points > 0 for item in frame.truth] == [True, False, False, False, True, True]
    x, y, z = frame.scans[0].points.T
    assert z[(np.abs(y - 10) < ROUNDING) & (np.abs(x) < 3)].max() == pytest.approx(3, abs=0.2)


def test_scenery_that_no_sensor_can_see_gives_a_warning():
    with pytest.warns(InputWarning, match="scenery is ignored"):
        simulate(network(sensors={"a": lidar(1)}, scenery=[{"positions": [[9, 0]]}]))


def test_foliage_stops_rays_at_an_exponential_depth_and_anew_in_each_scan():
    hedge = {"body": "hedge", "size": [2, 40], "height": 9, "positions": [[11, 0]]}
    sensors = {"a": lidar(200, (-0.05, 0.05), field_of_view=0.2)}
    bodies = {"hedge": [{"penetration": 2}]}
    frames = simulate(network([], sensors, scenery=[hedge], bodies=bodies), scans=2)
    first, second = (frame.scans[0].points[:, 0] - 10 for frame in frames)
    for depth in 1, 2:
        assert np.sum(first <= depth) / (200 * 19) == pytest.approx(
            1 - np.exp(-depth / 2), abs=0.03
        )
    assert not np.array_equal(first, second)


def test_limbs_swing_within_the_box_as_a_body_moves():
    walker = standing(-0.7, 10, size=[1, 0.5], speed=1.4, body="leg")
    sensors = {"a": lidar(simulated={"resolution": 0.002}, yaw=np.pi / 2, field_of_view=0.5)}
    bodies = {"leg": [{"x": [-0.1, 0.1], "swing": 0.4}]}
    offsets = [
        np.mean(points[points[:, 2] > 0.1, 0]) - frame.truth[0].x
        for frame in simulate(network([walker], sensors, bodies=bodies, duration=1))
        for points in [frame.scans[0].points]
    ]
    assert (min(offsets), max(offsets)) == pytest.approx((-0.38, 0.38), abs=0.03)


def test_noise_dropout_clutter_and_doppler_apply_in_3d():
    exact = cloud(network())
    noisy = cloud(network(sensors={"a": lidar(noise=0.01)}))
    assert (noisy - exact).std(axis=0) == pytest.approx([0.1] * 3, rel=0.03)
    thinned = cloud(network(sensors={"a": lidar(simulated={"dropout": 0.25})}))
    assert len(thinned) / len(exact) == pytest.approx(0.75, abs=0.02)
    dusty = cloud(network(sensors={"a": lidar(simulated={"clutter": 2000})}))[len(exact) :]
    assert np.percentile(dusty[:, 2], [0, 50, 100]) == pytest.approx([0, 2, 4], abs=0.15)
    sensor = lidar(simulated={"doppler": True}, doppler_noise=0.001, range_noise=0.01)
    (scan,) = next(simulate(network([standing(20, speed=5)], {"a": sensor}))).scans
    assert scan.doppler == pytest.approx(5 * (scan.points[:, 2] > 0), abs=0.02)


def test_the_truth_counts_the_points_of_each_sensors_latest_scan():
    sensors = {"a": lidar(), "b": lidar(position=[0, 3, 4], simulated={"phase": 0.05})}
    frames = list(simulate(network([standing(12)], sensors, duration=0.2)))
    hits = [frame.hits[0] for frame in frames]
    assert [frame.truth[0].points for frame in frames] == [hits[0], *map(sum, pairwise(hits))]
    assert hits[0] == np.sum(frames[0].scans[0].points[:, 2] > 0) > 100


def test_an_object_of_a_truth_file_takes_its_height_and_the_body_of_its_class(tmp_path):
    file = tmp_path / "truth.csv"
    file.write_text("time,object,x,y,class,height\n0,a,12,0,sign,3\n0,b,-12,0,,tall\n")
    (frame,) = simulate(network(truth=str(file), bodies={"sign": [{"z": [0.7, 1]}]}))
    assert [(o.class_name, o.height) for o in frame.truth] == [("sign", 3), ("unknown", 1.5)]
    x, _, z = frame.scans[0].points.T
    assert z[(x > 0) & (z > 0)].min() == pytest.approx(2.1, abs=0.2)


def test_the_files_and_the_bag_give_back_the_scans_and_the_labels(tmp_path):
    sensors = {"a": lidar(8, noise=0.001), "flat": lidar(1, noise=0.001)}
    objects = [standing(12, speed=5, class_name="car"), standing(-12, name="crate", height=1)]
    scene = network(objects, sensors, duration=0.2)
    save_network(scene, tmp_path / "scene.yaml")
    for out, more in ("all", []), ("lean", ["--bag-only"]):
        arguments = [str(tmp_path / "scene.yaml"), "--out", str(tmp_path / out), *more]
        app(["simulate", *arguments], standalone_mode=False)
    frames = list(simulate(scene))
    for source in "all", "all/bag", "lean/bag":
        read = [scan.points for scan in open_recording(tmp_path / source, scene).scans()]
        np.testing.assert_equal(read, [scan.points for frame in frames for scan in frame.scans])
    assert next(open_recording(tmp_path / "all", preset="road").scans()).origin[2] == 4
    assert read_truth(tmp_path / "lean/truth.csv") == [o for frame in frames for o in frame.truth]
    with (tmp_path / "all/truth.csv").open() as file:
        labels = [row[-3:] for row in csv.reader(file)][:3]
    assert labels == [["moving", "class", "height"], ["1", "car", "1.5"], ["0", "unknown", "1.0"]]
    assert {path.name for path in (tmp_path / "lean").glob("*.csv")} == {"truth.csv"}


def test_nothing_at_the_site_touches_anything_else():
    site = load_network("site")
    scene, fixed = site.scene, []
    for item in scene.scenery:
        # A tree's crown and a shelter's roof are overhead, and a kerb can be stepped on.
        low = [p for p in scene.bodies.get(item.body, ()) if p.z[0] * item.height < 2]
        shares = np.max([(np.ptp(p.x), np.ptp(p.y)) for p in low] or [(1, 1)], axis=0)
        fixed += [(*place, item.yaw, *shares * item.size) for place in item.positions]
    for start, end in (ends for wall in scene.walls for ends in pairwise(np.array(wall))):
        yaw = np.arctan2(*(end - start)[::-1])
        fixed.append((*(start + end) / 2, yaw, np.hypot(*(end - start)), 0.01))
    pairs = []
    for now in World(site).at(np.arange(0, scene.duration, scene.period).tolist()):
        boxes = np.array([(o.x, o.y, o.yaw, o.length, o.width) for o in now.objects] + fixed)
        first, second = np.triu_indices(len(boxes), 1)
        reach = np.hypot(*boxes.T[3:]) / 2 + 1
        near = np.hypot(*(boxes[first] - boxes[second]).T[:2]) < reach[first] + reach[second]
        near &= first < len(now.objects)
        pairs.append(np.stack([boxes[first[near]], boxes[second[near]]], axis=1))
    pairs = np.vstack(pairs)
    pairs[..., 3:] += 0.1
    assert len(pairs) > 5000
    assert pairs[box_iou(pairs[:, 0], pairs[:, 1]) > 1e-9].round(1).tolist() == []


def test_the_site_is_tracked_with_classes_and_heights():
    site = load_network("site")
    frames = list(simulate(replace(site, scene=replace(site.scene, duration=2))))
    reports = list(Tracker(site).run(scan for frame in frames for scan in frame.scans))
    result = score(reports, [item for frame in frames for item in frame.truth], start=1)
    assert result["found"] > 0.8
    assert result["false"] < 0.15
    for name in "bus", "van", "walker_3", "cyclist_2":
        item = next(item for item in frames[-1].truth if item.name == name)
        track = min(reports[-1].tracks, key=lambda t: np.hypot(*(t.position - (item.x, item.y))))
        assert (track.class_name, track.height) == (
            item.class_name,
            pytest.approx(item.height, 0.15),
        )


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"sensors": {"a": lidar(position=[0, 0])}}, r"sensors\.a\.position: .* a z above 0"),
        ({"sensors": {"a": lidar(returns="volume")}}, r"sensors\.a\.returns: .* needs `surface`"),
        ({"sensors": {"a": lidar(2000)}}, r"simulated\.beams: .* over 1,000,000 rays"),
        ({"sensors": {"a": lidar(elevation=(-25, 2))}}, "elevation.*must be at least -1.57"),
        ({"objects": [standing(9, body="buss")], "bodies": {"bus": [{}]}}, "did you mean 'bus'"),
        ({"scenery": [{"positions": [[9, 0]], "body": "tree"}]}, "no body 'tree'; declare it"),
        ({"bodies": {"bus": []}}, "at least one part"),
        ({"bodies": {"bus": [{"z": [1, 1]}]}}, r"bodies\.bus\[0\]\.z: the first number"),
        ({"bodies": {"bus": [{"x": [0, 4]}]}}, "must be at most 0.5"),
        ({"bodies": {"bus": [{"swing": 0.1}]}}, "swing: the part must stay"),
    ],
)
def test_a_bad_3d_scene_is_refused_before_the_first_frame(keys, cause):
    with pytest.raises(InputError, match=cause):
        simulate(network(**keys))


@pytest.mark.parametrize("number", [1, 2])
def test_the_manuals_scenes_show_their_object(number):
    page = (Path(__file__).parents[2] / "docs/simulator.md").read_text("utf-8")
    scene = build_network(yaml.safe_load(page.split("```yaml")[number].split("```")[0]))
    assert sum(frame.hits[0] for frame in simulate(scene, scans=10)) > 50
