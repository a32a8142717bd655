from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest

from cvm_eot_ros.errors import InputError, InputWarning
from cvm_eot_ros.evaluation.metrics import box_iou
from cvm_eot_ros.geometry import rotation, wrap
from cvm_eot_ros.settings.load import build_network, load_network
from cvm_eot_ros.simulation.rays import cast_rays
from cvm_eot_ros.simulation.scene import frame_count, scan_count, simulate

QUIET = 1e-14
LIDAR = {"returns": "surface", "noise": QUIET}


def network(objects=(), sensor=None, **scene):
    sensors = {"a": {"position": [0, 0]} | (sensor or {})}
    scene = {"period": 1, "objects": list(objects)} | scene
    return build_network({"sensors": sensors, "scene": scene})


def parked(x, y=0, name="car", duration=1, **keys):
    return {"name": name, "position": [x, y], "legs": [{"duration": duration}]} | keys


def boxes(objects):
    return np.array([(o.x, o.y, o.yaw, o.length, o.width) for o in objects])


def path(frames):
    return boxes(frame.truth[0] for frame in frames)


def points(frames):
    return np.vstack([scan.points for frame in frames for scan in frame.scans])


@pytest.mark.parametrize(
    ("name", "start", "speed", "period", "legs"),
    [
        ("s1", (0, 0), 1.5, 3, [21, 10, 11, 10, 21, 10, 20]),
        ("s2", (0, 0), 1.5, 3, [21, 10, 11, 10, 21, 10, 20]),
        ("s3", (25, 300), 100 / 36, 5, [16, 5, 7, 8, 12, 8, 14]),
    ],
)
def test_the_papers_scenarios(name, start, speed, period, legs):
    turns = np.repeat(np.radians([0, 45, 0, 90, 0, 90, 0]) / legs, legs)
    course = -np.pi / 4 + np.cumsum(turns)
    velocity = speed * np.column_stack([np.cos(course), np.sin(course)])
    built_in = load_network(name)
    frames = list(simulate(built_in))
    truth = path(frames)

    assert [frame.time for frame in frames] == [period * k for k in range(sum(legs))]
    assert frame_count(built_in) == sum(legs)
    assert truth[0, :2] == pytest.approx(start)
    assert np.diff(truth[:, :2], axis=0) == pytest.approx(period * velocity[:-1])
    assert wrap(truth[:, 2] - (np.pi / 4 if name == "s2" else course)) == pytest.approx(0, abs=1e-9)
    prior = built_in.wls.prior
    assert [*prior.position, prior.yaw, *(2 * np.array(prior.semi_lengths))] == pytest.approx(
        truth[0]
    )
    assert prior.velocity == pytest.approx(velocity[0])


def test_only_sensors_in_range_have_points():
    s3 = load_network("s3")
    counts = []
    for frame in simulate(s3):
        for scan in frame.scans:
            if np.hypot(*(boxes(frame.truth)[0, :2] - scan.origin)) <= 200:
                counts.append(len(scan.points))
            else:
                assert scan.points.shape == (0, 2)
    assert len(counts) / 70 == pytest.approx(3.7, abs=0.1)
    assert (np.mean(counts), np.var(counts)) == pytest.approx((10, 10), rel=0.25)


@pytest.mark.parametrize(("shape", "spread"), [("ellipse", 1 / 4), ("rectangle", 1 / 3)])
def test_volume_points_have_the_moments_of_the_model(shape, spread):
    sensor = {"noise": [0.5, 0.1], "simulated": {"points": 100_000}}
    cloud = points(simulate(network([parked(10, 5, size=[6, 2], yaw=0.5)], sensor, shape=shape)))
    expected = spread * rotation(0.5) @ np.diag([9, 1]) @ rotation(0.5).T + np.diag([0.5, 0.1])
    assert cloud.mean(axis=0) == pytest.approx([10, 5], abs=0.03)
    assert np.cov(cloud.T) == pytest.approx(expected, abs=0.03)


def test_range_and_bearing_noise_lie_along_and_across_the_ray():
    sensor = {"range_noise": 2, "bearing_noise": 0.01, "simulated": {"points": 20_000}}
    cloud = points(simulate(network([parked(0, 1000, size=[0.01, 0.01])], sensor)))
    assert cloud.std(axis=0) == pytest.approx([10, 2], rel=0.03)


def test_clutter_fills_the_covered_area_evenly():
    sensor = {"range": 100, "yaw": np.pi / 2, "field_of_view": np.pi, "simulated": {"clutter": 50}}
    cloud = points(simulate(network(sensor=sensor, duration=200)))
    assert len(cloud) == pytest.approx(10_000, rel=0.03)
    assert cloud[:, 1].min() >= 0
    assert np.mean(np.hypot(*cloud.T) < 50) == pytest.approx(1 / 4, abs=0.02)


def test_a_seed_fixes_each_sensors_points_whatever_the_other_sensors():
    s3 = load_network("s3")
    alone = replace(s3, sensors={"sensor_9": s3.sensors["sensor_9"]}, links=None)
    among_nine = np.vstack([frame.scans[-1].points for frame in simulate(s3, 4, 20)])
    assert np.array_equal(points(simulate(alone, 4, 20)), among_nine)
    assert not np.isin(points(simulate(alone, 5, 20)), among_nine).any()


def test_sensors_scan_at_their_own_period_and_phase():
    sensors = {
        "fast": {"position": [0, 0], "simulated": {"period": 0.1}},
        "slow": {"position": [1, 0], "simulated": {"period": 0.15, "phase": 0.15}},
    }
    scene = {"period": 1, "duration": 0.4, "objects": [parked(0, duration=5, speed=10)]}
    staggered = build_network({"sensors": sensors, "scene": scene})
    frames = list(simulate(staggered))
    assert (frame_count(staggered), scan_count(staggered), scan_count(staggered, 2)) == (5, 6, 2)
    assert [(frame.time, [scan.sensor for scan in frame.scans]) for frame in frames] == [
        (0.0, ["fast"]),
        (0.1, ["fast"]),
        (0.15, ["slow"]),
        (0.2, ["fast"]),
        (0.3, ["fast", "slow"]),
    ]
    assert path(frames)[:, 0] == pytest.approx([0, 1, 1.5, 2, 3])


def test_braking_standing_going_astern_and_drifting():
    legs = [
        {"duration": 2, "speed": 0},
        {"duration": 2},
        {"duration": 1, "speed": -1},
        {"duration": 2, "spin": 1},
    ]
    truth = path(simulate(network([parked(0, speed=4, legs=legs)])))
    assert truth[:, 0] == pytest.approx([0, 2, 2, 2, 2, 1, 0])
    assert truth[:, 1] == pytest.approx(0)
    assert truth[:, 2] == pytest.approx([0, 0, 0, 0, 0, 0.5, 1])


def test_objects_come_go_and_come_again_under_new_names():
    scene = network([parked(5, duration=3), parked(9, name="van", start=2, duration=3)], repeat=4)
    names = [sorted(item.name for item in frame.truth) for frame in simulate(scene, scans=1000)]
    assert names[:6] == [["car"], ["car"], ["car", "van"], ["van"], ["car/2", "van"], ["car/2"]]
    assert names[512] == ["car/129", "van/128"]
    assert frame_count(scene) == 5


def test_more_scans_than_the_scene_has_are_empty_with_a_warning():
    with pytest.warns(InputWarning, match="last object is gone"):
        frames = list(simulate(load_network("s3"), scans=72))
    assert [len(frame.truth) for frame in frames[-3:]] == [1, 0, 0]


def test_rays_equal_a_test_of_every_ray_against_every_segment():
    starts, ends = np.random.default_rng(0).uniform(-10, 10, (2, 12, 2))
    expected = []
    for bearing in np.radians(np.arange(-180, 180)):
        ray = [np.cos(bearing), np.sin(bearing)]
        solved = [
            np.linalg.solve(np.column_stack([ray, a - b]), a)
            for a, b in zip(starts, ends, strict=True)
        ]
        hits = [(r, i) for i, (r, share) in enumerate(solved) if r > 0 and 0 <= share <= 1]
        expected += [(bearing, *min(hits))] if hits else []
    assert np.column_stack(cast_rays(starts, ends, 360)) == pytest.approx(np.array(expected))


def test_a_lidar_sees_only_the_near_face_and_counts_its_rays():
    sensor = LIDAR | {"simulated": {"resolution": np.radians(1)}}
    (frame,) = simulate(network([parked(-12, size=[4, 2])], sensor))
    assert frame.hits == (11,)  # atan(1 / 10) is 5.7 degrees.
    assert points([frame])[:, 0] == pytest.approx([-10] * 11)


def test_objects_and_walls_hide_what_is_behind_them():
    objects = [parked(10), parked(20, name="behind"), parked(0, 20, name="indoors")]
    (frame,) = simulate(network(objects, LIDAR, walls=[[[-5, 10], [5, 10]]]))
    assert frame.hits[0] > 0
    assert frame.hits[1:] == (0, 0)
    cloud = points([frame])
    assert np.isclose(cloud[:, 1], 10).sum() == len(cloud) - frame.hits[0] > 200


@pytest.mark.parametrize("shape", ["rectangle", "ellipse"])
def test_a_lidar_keeps_to_its_field_of_view_and_range(shape):
    sensor = LIDAR | {"yaw": np.pi / 2, "field_of_view": np.pi / 2, "range": 30}
    objects = [parked(10, 10), parked(0, -10, name="astern"), parked(0, 40, name="far")]
    (frame,) = simulate(network(objects, sensor, shape=shape))
    x, y = points([frame]).T
    assert frame.hits[1:] == (0, 0)
    assert np.degrees(np.arctan2(y, x)).min() == pytest.approx(45, abs=0.2)


def test_a_lidar_on_a_wall_is_not_blinded_by_it():
    (frame,) = simulate(network([parked(10)], LIDAR, walls=[[[0, -5], [0, 5]]]))
    assert len(points([frame])) == frame.hits[0] > 0


@pytest.mark.parametrize(("name", "clearance"), [("harbour", 25), ("junction", 1)])
def test_built_in_traffic_keeps_clear_even_as_it_repeats(name, clearance):
    built_in = load_network(name)
    blind = replace(next(iter(built_in.sensors.values())), returns="volume")
    one_sensor = replace(built_in, sensors={"a": blind}, links=None)
    frames = list(simulate(one_sensor, scans=2 * frame_count(one_sensor)))
    pairs = np.array([pair for frame in frames for pair in combinations(boxes(frame.truth), 2)])
    pairs[..., 3:] += clearance
    assert len(pairs) > 5000
    assert box_iou(pairs[:, 0], pairs[:, 1]).max() < 1e-9


def test_at_the_junction_objects_hide_from_one_lidar_but_not_from_four():
    junction = load_network("junction")
    junction = replace(junction, scene=replace(junction.scene, duration=20))
    lone = replace(junction, sensors={"lidar_1": junction.sensors["lidar_1"]}, links=None)
    visible = [np.mean(np.hstack([f.hits for f in simulate(n)]) >= 5) for n in (lone, junction)]
    assert visible[0] < 0.9
    assert visible[1] > 0.99


def follow(tmp_path, rows, period):
    file = tmp_path / "truth.csv"
    file.write_text("time,object,x,y,yaw,length,width\n" + "\n".join(rows))
    return list(simulate(network(truth=str(file), period=period)))


def test_a_truth_file_is_followed_with_the_yaw_modulo_half_a_turn(tmp_path):
    frames = follow(tmp_path, ["100,ship,0,0,0.1,30,10", f"110,ship,10,20,{0.3 - np.pi},30,10"], 5)
    assert [frame.time for frame in frames] == [100, 105, 110]
    assert path(frames)[1] == pytest.approx([5, 10, 0.2, 30, 10])


def test_a_gap_over_three_minutes_ends_an_object(tmp_path):
    frames = follow(tmp_path, [f"{time},ship,0,0,0,30,10" for time in (0, 180, 420, 480)], 60)
    names = ["".join(item.name for item in frame.truth) for frame in frames]
    assert names == ["ship"] * 4 + [""] * 3 + ["ship#2"] * 2


def test_empty_cells_are_filled(tmp_path):
    rows = [
        "0,a,0,0,0.2,,",
        "1,a,,,,,",
        "2,a,2,0,,8,3",
        "4,a,4,0,0.6,,",
        "0,b,0,0,,,",
        "4,b,0,8,,,",
    ]
    truth = boxes(follow(tmp_path, rows, 1)[1].truth)
    assert truth == pytest.approx(np.array([[1, 0, 0.3, 8, 3], [0, 2, np.pi / 2, 4.5, 1.8]]))


@pytest.mark.parametrize("name", ["ais_new_york", "argoverse_junction"])
def test_real_trajectories_are_followed(shared_data, name):
    file = shared_data / "trajectories" / name / "truth.csv"
    frames = list(simulate(network(truth=str(file), period=5 if "ais" in name else 0.1)))
    truth = [item for frame in frames for item in frame.truth]
    assert len({item.name.split("#")[0] for item in truth}) == 15
    assert np.isfinite(boxes(truth)).all()


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: build_network({"sensors": {"a": {}}}), "no `scene`"),
        (lambda: network(), "objects"),
        (lambda: network([parked(0, legs=[])]), "legs"),
        (lambda: network([parked(0, legs=[{"duration": 1e12}])]), "legs"),
        (lambda: network([parked(0) | {"name": " "}]), "name"),
        (lambda: network([parked(0)], {"simulated": {"clutter": 1}}), r"sensors\.a\.range"),
        (lambda: network([parked(0)], walls=[[[0, 0]]]), "walls"),
        (lambda: network(truth="absent.csv"), "absent.csv"),
    ],
)
def test_a_bad_scene_is_refused_before_the_first_frame(make, cause):
    with pytest.raises(InputError, match=cause):
        simulate(make())
