"""The kernels of a sensor's front end, against plain NumPy and against scenes of known shape."""

import pickle
import zlib

import numpy as np
import pytest
from scipy.sparse.csgraph import connected_components
from scipy.spatial.distance import cdist

from cvm_eot_ros.errors import InputError
from cvm_eot_ros.joint.lidar.front_end import groups
from cvm_eot_ros.joint.lidar.front_end.change_detection import ChangeDetector
from cvm_eot_ros.joint.lidar.front_end.occlusion import probe_points
from cvm_eot_ros.joint.lidar.front_end.range_image import RangeImage, Visibility
from cvm_eot_ros.joint.lidar.front_end.segmentation import segment
from cvm_eot_ros.joint.lidar.front_end.voxels import voxelise
from cvm_eot_ros.joint.parameters import Parameters
from cvm_eot_ros.joint.scales import Distances
from cvm_eot_ros.joint.summaries.clustering import describe, link, link_within
from cvm_eot_ros.joint.summaries.coverage import RefreshSector
from cvm_eot_ros.joint.summaries.packing import pack_clusters, rounded, step_of, unpack_clusters
from cvm_eot_ros.joint.summaries.summary import Clusters, ScanSummary, check_clusters
from cvm_eot_ros.kernels import _kernels
from cvm_eot_ros.sensing.placing import deskewed, placed
from cvm_eot_ros.sensing.rotations import euler_pose
from cvm_eot_ros.sensing.timing.turns import arcs_of
from cvm_eot_ros.settings.joint import Joint
from cvm_eot_ros.settings.sensor import Sensor

ORIGIN = np.array([3.0, -4.0, 2.0])
DISTANCES = Distances(Joint(gap=0.5))
WALL, POST, POST_TOP = 30.0, 10.0, 1.5
"""Metres: the range of a wall all round the sensor, and the range and height of a post."""


@pytest.fixture
def random():
    return np.random.default_rng(0)


def test_group_statistics_leave_out_the_label_minus_one(random):
    labels, points = random.integers(-1, 5, 200), random.normal(size=(200, 2))
    x, each = points[:, 0], [points[labels == label] for label in range(5)]
    assert groups.sizes(labels, 5).tolist() == [len(own) for own in each]
    assert groups.how_many(labels, x > 0, 5).tolist() == [sum(own[:, 0] > 0) for own in each]
    assert groups.highest(labels, x, 5).tolist() == [own[:, 0].max() for own in each]
    assert groups.lowest(labels, x, 5).tolist() == [own[:, 0].min() for own in each]
    assert groups.total(labels, x, 5) == pytest.approx([own[:, 0].sum() for own in each])
    nearly = [np.sort(own[:, 0])[-1 - len(own) // 4] for own in each]
    assert groups.nearly_highest(labels, x, 5, 0.25).tolist() == nearly
    np.testing.assert_allclose(groups.centres(labels, points, 5), [own.mean(0) for own in each])


def test_labels_are_renumbered_in_order():
    labels, sizes = groups.renumbered(np.array([7, -1, 2, 7]))
    assert (labels.tolist(), sizes.tolist()) == ([1, -1, 0, 1], [1, 2])
    assert groups.members(labels, np.array([False, True])).tolist() == [True, False, False, True]


def test_a_slanting_box_is_measured_along_itself():
    corners = np.array([[0, 0], [4, 4], [3.5, 4.5], [-0.5, 0.5]])
    near, far = groups.bounds(np.zeros(4, dtype=np.intp), corners, 1)
    assert groups.longest(near, far)[0] == pytest.approx([4 * np.sqrt(2)], rel=0.01)
    assert groups.fit_within(far - near, 6, 1).tolist() == [True]
    assert groups.fit_within(far - near, 5, 1).tolist() == [False]


def test_only_what_is_in_a_groups_shadow_lies_behind_it():
    points = np.array([[10, -1], [10, 1], [11.5, 0.5], [11, 2], [9, 0], [20, 0]], dtype=float)
    fronts = np.arange(5) == 0
    front, back = groups.behind(np.array([0, 0, 1, 2, 3, 4]), points, fronts, ~fronts, 3)
    assert (front.tolist(), back.tolist()) == ([0], [1])


@pytest.mark.parametrize("count", [1, 7, 900])
@pytest.mark.parametrize("apart", [0, 1e6], ids=["together", "far apart"])
def test_neighbours_are_found_though_the_grid_wraps_round(random, count, apart):
    points = random.uniform(0, 20, (count, 2)) + apart * random.integers(0, 2, (count, 2))
    near, values = cdist(points, points) <= 1.1, random.random(count)
    assert link_within(points, 1.1)[0].tolist() == connected_components(near)[1].tolist()
    np.testing.assert_array_equal(
        _kernels.highest_near(points, values, 1.1), (near * values).max(axis=1)
    )


def test_a_point_at_infinity_does_not_hold_up_the_linking():
    points = np.array([[0, 0], [0.5, 0], [np.inf, 3]])
    labels, count = link(points, 1 + np.hypot(*points.T))
    assert (labels.tolist(), count) == ([0, 0, 1], 2)


def test_a_voxel_knows_its_highest_and_lowest_point(random):
    points = random.uniform(0, 3, (500, 3))
    cells, cell_of = voxelise(points, points[:, 2] + 1, ORIGIN, 0.5)
    for cell, place in enumerate(cells.places):
        own = points[cell_of == cell]
        assert place.tolist() == own[own[:, 2].argmax()].tolist()
        assert (cells.points[cell], cells.bottoms[cell]) == (len(own), own[:, 2].min() + 1)


def test_a_refresh_sector_holds_bearings_across_zero_and_what_is_within_a_margin():
    bearings = np.array([-0.2, 0.6, 0.75, 0.85, -0.35, 3.3])
    offsets, turn = 10 * np.column_stack([np.cos(bearings), np.sin(bearings)]), RefreshSector(6, 1)
    assert turn.holds(offsets).nonzero()[0].tolist() == [0, 1]
    assert turn.holds(offsets, -1).nonzero()[0].tolist() == [0, 1, 2, 4]


def test_the_probe_points_of_an_outline_are_its_ends_and_its_nearest_point():
    points = ORIGIN + np.array([[9, -2, 0], [9, 2, 1], [8, 0, 2], [5, 5, 3]])
    outlines = np.full((2, 24), -1)
    outlines[0, :3], outlines[1, 0] = (0, 1, 2), 3
    found = probe_points(points, outlines, ORIGIN, 1.0)
    np.testing.assert_array_equal(found.ends, points[[[0, 1], [3, 3]]])
    np.testing.assert_allclose(found.bases[0, :2] - ORIGIN[:2], (7, 0))
    assert (found.samples.tolist(), found.owners.tolist()) == (points.tolist(), [0, 0, 0, 1])


def test_what_stands_stays_static_for_an_hour_and_a_change_is_still_noticed():
    params = Parameters(Joint())
    changes = ChangeDetector(params)

    def changing(time, *ranges):
        points = np.array([[x, y, 0] for x in ranges for y in np.arange(0, 2, 0.1)])
        cells, _ = voxelise(points, None, np.zeros(3), 0.125)
        news = changes.update(time, np.zeros(3), segment(cells, False, 0.01, params))
        return set(cells.rays[news.changing, 0].tolist())

    found = [changing(time, 10) for time in np.arange(0, 3600, params.times.coast)]
    assert found[0] == {10}
    assert not any(found[20:])
    assert changing(3600, 10, 20) == {20}


def view_of_a_post(beams, **sensor):
    """The post stands along +x, where bearings wrap round."""
    slope, bearing = np.meshgrid(np.linspace(-0.4, 0.1, beams), np.arange(-500, 500) * np.pi / 500)
    ranges = np.minimum(ORIGIN[2] / np.maximum(-slope, 1e-9), WALL)
    on_post = (np.abs(bearing) < 0.03) & (ORIGIN[2] + POST * slope < POST_TOP) & (ranges > POST)
    ranges = np.where(on_post, POST, ranges)
    rays = np.stack([np.cos(bearing), np.sin(bearing), slope], axis=-1) * ranges[..., None]
    points = ORIGIN + rays.reshape(-1, 3)
    return RangeImage(points, points[:, 2].copy(), ORIGIN, 0.0, Sensor(**sensor), 0.2)


def at(*places):
    return np.add(places, ORIGIN * (1, 1, 0))


@pytest.mark.parametrize("beams", [32, 128])
def test_a_range_image_tells_what_its_rays_did(beams):
    view = pickle.loads(pickle.dumps(view_of_a_post(beams)))
    assert (view.step, view.beam_step) == pytest.approx((np.pi / 500, 0.5 / (beams - 1)), rel=0.02)
    places = at((POST, 0, 1), (8, 0, 1), (12, 0, 0.7), (0, POST, 1), (40, 0, 1), (5, 0, 9))
    expected = ["OCCUPIED", "FREE", "UNSEEN", "FREE", "UNSEEN", "UNSEEN"]
    assert [Visibility(sight).name for sight in view.visibility(places, 0.3, 0.5)] == expected
    beside = view.visibility(at((POST, 0, 1), (POST, 0, 1)), 0.3, 0.5, turn=0.1)
    assert beside.tolist() == [Visibility.FREE, Visibility.FREE]
    ((low, high),) = view.height_bounds(at((POST, 0, 0.5)), np.array([0.5]), DISTANCES)
    assert POST_TOP - 0.3 < low <= POST_TOP <= high < POST_TOP + 0.3


def test_nothing_is_seen_outside_the_field_of_view():
    sights = view_of_a_post(32, field_of_view=2.0).visibility(at((8, -1, 1), (0, 8, 1)), 0.3, 0.5)
    assert sights.tolist() == [Visibility.FREE, Visibility.UNSEEN]


def test_places_that_are_no_places_are_unseen():
    view, places = view_of_a_post(32), at((np.nan, 0, 1), (np.inf, 1, 1), (1e300, -1e300, 0))
    assert view.visibility(places, 0.3, 0.5).tolist() == [Visibility.UNSEEN] * 3
    assert view.height_bounds(places, np.zeros(3), DISTANCES)[:, 0].tolist() == [0, 0, 0]


def some_clusters(random):
    points = random.normal(0, 2, (90, 2)) + np.array([4e5, 5e6])
    clusters, _ = describe(points, np.arange(90) % 7 % 4, 4, points[0])
    clusters.noise, clusters.clutter = (0.02, 0.005, 0.01), 3e-4
    clusters.range_rates[:, 0] = random.normal(0, 9, 4)
    return clusters, points[0]


def test_unpacked_clusters_are_the_rounded_ones_and_lie_within_a_step(random):
    clusters, origin = some_clusters(random)
    how = origin, step_of(clusters), False
    unpacked = unpack_clusters(pack_clusters(clusters, *how), 4, *how)
    check_clusters(unpacked)
    sent = rounded(ScanSummary(0, "radar", origin, "volume", False, clusters))
    np.testing.assert_array_equal(unpacked.rows, sent.clusters.rows)
    assert np.abs(unpacked.rows - clusters.rows).max() <= how[1] / 2


def test_the_packed_bytes_keep_their_layout():
    clusters = Clusters.zeros(1)
    clusters.count, clusters.outline_size, clusters.mean, clusters.noise = 2, 2, (1, -2), (1, 0, 1)
    clusters.outline[0, :4] = -0.5, 0, 0.5, 0
    planes = zlib.decompress(pack_clusters(clusters, np.zeros(2), 0.1, True))
    assert planes.hex() == "".join(
        [
            "03",
            "041427000000000000040000000000000000000000000000000000091400000000",
            "000000000000000000000000000000000000000000000000000000000000000000",
            "00000000000000000000fe00fe0000000000000000000000000000000000000000",
            "000000000000",
        ]
    )


def test_numbers_that_do_not_fit_their_clusters_are_refused(random):
    clusters, origin = some_clusters(random)
    data = pack_clusters(clusters, origin, 0.03, False)
    for count in (3, 5, 10**9):
        with pytest.raises(InputError, match="does not fit"):
            unpack_clusters(data, count, origin, 0.03, False)


@pytest.mark.parametrize(
    ("field", "value", "fault"),
    [
        ("ground", np.nan, "NaN"),
        ("count", 0, "count"),
        ("outline_size", 25, "outline_size"),
        ("mean", 2e9, "mean"),
        ("flat_top", 1.5, "flat_top"),
        ("height_bounds", (2, 1), "height_bounds"),
        ("noise", (1, 1, 1), "noise"),
        ("scatter", (1, 2, 1), "scatter"),
    ],
)
def test_an_impossible_cluster_is_refused_by_name(random, field, value, fault):
    clusters, _ = some_clusters(random)
    setattr(clusters[2:3], field, value)
    with pytest.raises(InputError, match=fault):
        check_clusters(clusters)


def test_an_outline_may_have_more_points_than_were_measured_as_a_detectors_box_has(random):
    clusters, origin = some_clusters(random)
    clusters.count = 1
    data = pack_clusters(clusters, origin, 0.03, False)
    received = unpack_clusters(data, len(clusters), origin, 0.03, False)
    check_clusters(received)
    assert (received.outline_size > received.count).any()


@pytest.mark.parametrize("axes", [2, 3])
def test_points_are_placed_by_the_pose_at_their_time(random, axes):
    points, times = random.normal(0, 20, (50, axes)), random.uniform(0, 0.1, 50)

    def pose_at(time):
        return euler_pose((5 + 10 * time, 2, 1), (0.1, -0.2, 1 + time / 10))

    expected = [
        pose[:axes, :axes] @ point + pose[:axes, 3]
        for point, pose in zip(points, map(pose_at, times), strict=True)
    ]
    np.testing.assert_allclose(deskewed(points, times, pose_at), expected, atol=1e-4)
    np.testing.assert_allclose(placed(points[:1], pose_at(times[0])), expected[:1])


def test_an_arc_may_span_the_bearing_where_angles_wrap():
    bearings = np.linspace(-0.3, 0.5, 20)
    points = np.column_stack([np.cos(bearings), np.sin(bearings), np.tan(bearings / 2)])
    np.testing.assert_allclose(arcs_of(points), [(0.1, 0.8), (0.05, 0.4)], atol=1e-4)


def test_the_kernels_refuse_arrays_that_they_would_overrun():
    labels, grid, places = np.zeros(3, dtype=np.intp), np.ones(3), np.zeros((3, 2))
    for call in (
        lambda: groups.highest(labels, np.zeros(2), 1),
        lambda: voxelise(np.zeros((3, 3)), np.zeros(2), ORIGIN, 1),
        lambda: _kernels.read_occupancy(np.zeros((10, 3), np.float32), grid, places),
        lambda: _kernels.valid_points(places, places, places.T),
        lambda: placed(places, np.eye(3)),
    ):
        with pytest.raises(ValueError, match="must satisfy"):
            call()
