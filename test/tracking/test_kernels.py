"""The C kernels against plain NumPy and SciPy."""

import numpy as np
import pytest
from beliefs import make_beliefs
from scipy.sparse.csgraph import connected_components
from scipy.spatial.distance import cdist

from cvm_eot_ros.joint.filtering import modes, state
from cvm_eot_ros.joint.filtering.imm import belief_from
from cvm_eot_ros.joint.lidar.back_end.assignment import assign
from cvm_eot_ros.joint.lidar.back_end.clusters import each_cluster
from cvm_eot_ros.joint.parameters import Parameters
from cvm_eot_ros.joint.spatial_index import SpatialIndex
from cvm_eot_ros.joint.summaries.clustering import bin_points, describe, link, pool
from cvm_eot_ros.joint.summaries.summary import Moments
from cvm_eot_ros.pairs import near_pairs
from cvm_eot_ros.settings.joint import Joint

SEEDS = range(5)
ORIGIN = np.array([-30.0, 5.0])


def moments_of(*arguments):
    return Moments(describe(*arguments)[0].rows[:, : Moments.WIDTH])


def one_belief(mean, mode):
    weights = np.eye(state.MODES)[mode]
    rows = make_beliefs(np.array([mean], dtype=float), 1e-8 * np.eye(8)[None], weights)
    return belief_from(rows.tobytes())


def mean_of(one):
    return [one.x, one.y, one.vx, one.vy, one.yaw, one.length, one.width, one.turn_rate]


@pytest.mark.parametrize("seed", SEEDS)
def test_linking_finds_the_connected_components(seed):
    random = np.random.default_rng(seed)
    points, gaps = random.uniform(-20, 20, (400, 2)), random.uniform(0.5, 3, 400)
    count, labels = connected_components(cdist(points, points) <= np.minimum.outer(gaps, gaps))
    ours = link(points, gaps)
    assert (ours[0].tolist(), ours[1]) == (labels.tolist(), count)


def test_the_second_gap_holds_across_the_ray():
    points = np.array([[50, 0], [51.5, 0], [50, 1.5]])
    assert link(points, np.tile([2.0, 1.0], (3, 1)))[0].tolist() == [0, 0, 1]


def test_every_point_is_in_the_cell_of_a_point_near_it():
    points = np.random.default_rng(0).normal(0, 5, (5000, 3))
    cells, cell_of = bin_points(points, ORIGIN, 0.5)
    assert len(cells) < len(points) / 2
    assert np.abs(points[:, :2] - points[cells[cell_of], :2]).max() < 0.5


@pytest.mark.parametrize("surface", [False, True])
def test_summaries_hold_exact_moments_and_points_of_their_own(surface):
    random = np.random.default_rng(0)
    points, labels = random.normal(0, 2, (300, 2)), random.integers(-1, 3, 300)
    clusters, _ = describe(points, labels, 3, ORIGIN, surface)
    outlines = [[(p.x, p.y) for p in cluster.points] for cluster in each_cluster(clusters)]
    for label in range(3):
        own = points[labels == label]
        assert clusters.count[label] == len(own)
        assert clusters.mean[label] == pytest.approx(own.mean(axis=0))
        assert clusters.scatter[label] == pytest.approx(
            np.cov(own.T)[np.triu_indices(2)] * (len(own) - 1)
        )
        assert cdist(outlines[label], own).min(axis=1).max() < 1e-12


def test_pooled_moments_are_those_of_all_the_points():
    points = np.random.default_rng(0).normal(4e6, 2, (60, 2))
    parts = moments_of(points, np.arange(60) % 7, 7, ORIGIN)
    whole = moments_of(points, np.zeros(60, dtype=np.intp), 1, ORIGIN)
    np.testing.assert_allclose(
        pool(parts, np.zeros(7, dtype=np.intp), 1).rows, whole.rows, atol=1e-6
    )


@pytest.mark.parametrize("seed", SEEDS)
def test_the_linear_update_is_kalmans(seed):
    random = np.random.default_rng(seed)
    root, mean, rows = random.normal(size=(8, 8)), random.normal(size=8), random.normal(size=(3, 9))
    prior, h = root @ root.T / 100, rows[:, :8]
    beliefs = make_beliefs(mean[None], prior[None], modes.FIRST_WEIGHTS)
    updated = belief_from(beliefs.tobytes()).updated(rows.ravel().tolist())
    gain = prior @ h.T @ np.linalg.inv(h @ prior @ h.T + np.eye(3))
    covariance = np.array([[updated.covariance(i, j) for j in range(8)] for i in range(8)])
    np.testing.assert_allclose(mean_of(updated), mean + gain @ rows[:, 8])
    np.testing.assert_allclose(covariance, prior - gain @ h @ prior, atol=1e-12)
    assert updated.variance_along(h[0].tolist()) == pytest.approx(h[0] @ covariance @ h[0])


def test_a_turning_body_is_predicted_along_its_arc():
    slow_to_change = Parameters(Joint(max_acceleration=1e-6, max_turn_rate=1e-6))
    start = one_belief([0, 0, 10, 0, 0, 4, 2, 0.5], mode=1)
    mean = mean_of(start.predicted(np.pi, slow_to_change.unknown, slow_to_change))
    assert mean == pytest.approx([20, 20, 0, 10, np.pi / 2, 4, 2, 0.5], abs=1e-3)


def test_kernels_refuse_what_they_would_overrun():
    one = one_belief([0, 0, 0, 0, 0, 4, 2, 0], mode=0)
    with pytest.raises(ValueError, match="sizeof"):
        one.updated([1.0] * 8)
    with pytest.raises(ValueError, match="sizeof"):
        belief_from(one.data[:-8])


@pytest.mark.parametrize("width", [0.2, 3.0, 100.0])
def test_nearby_finds_every_disc_within_reach_once(width):
    random, nearby = np.random.default_rng(0), SpatialIndex(width)
    discs, places = random.uniform((-50, -50, 0), (50, 50, 9), (2, 200, 3))
    for disc in discs.tolist():
        nearby.add(*disc)
    expected = cdist(places[:, :2], discs[:, :2]) <= places[:, 2:] + discs[:, 2]
    found = [sorted(nearby.near(*place)) for place in places.tolist()]
    assert found == [row.nonzero()[0].tolist() for row in expected]


@pytest.mark.parametrize("count", [20, 1500], ids=["all pairs", "by tree"])
def test_near_pairs_are_all_found_in_order(count):
    random = np.random.default_rng(0)
    (centres, points), reach = random.uniform(0, 50, (2, count, 2)), random.uniform(1, 6, count)
    expected = (cdist(centres, points) <= reach[:, None]).nonzero()
    np.testing.assert_array_equal(near_pairs(centres, reach, points), expected)


def test_assignment_is_global_and_not_greedy():
    assert assign([0, 0, 1, 2], [0, 1, 0, 1], [5.0, 4.0, 4.0, 1.0]) == [1, 2]
