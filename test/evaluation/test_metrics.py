import numpy as np
import pytest
from scipy.linalg import sqrtm
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist

from cvm_eot_ros.evaluation import metrics
from cvm_eot_ros.geometry import ellipse_outline, rotation


def box(x=0.0, y=0.0, degrees=0.0, length=2.0, width=4.0):
    return np.array([x, y, np.radians(degrees), length, width])


def random_boxes(seed, count=200):
    return np.random.default_rng(seed).uniform(
        [-2, -2, -4, 0.05, 0.05], [2, 2, 4, 6, 6], (count, 5)
    )


def test_semi_axes_1_and_2_turned_by_a_right_angle():
    assert metrics.ospa(box(), box(degrees=90)) == pytest.approx(1)
    assert metrics.gwd(box(), box(degrees=90)) == pytest.approx(np.sqrt(2))


@pytest.mark.parametrize("metric", [metrics.gwd, metrics.ospa, metrics.position_error])
def test_a_shift_alone_costs_its_length(metric):
    assert metric(box(), box(3, 4)) == pytest.approx(5)


@pytest.mark.parametrize("same", [box(degrees=180), box(degrees=90, length=4, width=2)])
def test_other_ways_to_write_a_box_are_the_same_box(same):
    assert metrics.gwd(box(), same) == pytest.approx(0, abs=1e-7)
    assert metrics.ospa(box(), same) == pytest.approx(0, abs=1e-7)
    assert metrics.box_iou(box(), same) == pytest.approx(1)
    assert metrics.box_nees(box(), np.eye(5), same) == pytest.approx(0)


def test_gwd_equals_its_definition_with_matrix_roots():
    def by_definition(a, b):
        x, y = (rotation(c[2]) @ np.diag((c[3:] / 2) ** 2) @ rotation(c[2]).T for c in (a, b))
        shape = np.trace(x + y - 2 * sqrtm(sqrtm(x) @ y @ sqrtm(x))).real
        return np.sqrt(np.sum((a[:2] - b[:2]) ** 2) + shape)

    a, b = random_boxes(0), random_boxes(1)
    assert metrics.gwd(a, b) == pytest.approx(list(map(by_definition, a, b)))


def test_ospa_equals_the_optimal_matching_of_boundary_points():
    def by_definition(a, b):
        costs = cdist(*(ellipse_outline(c[:2], c[2], c[3:], 4) for c in (a, b))) ** 2
        return np.sqrt(costs[linear_sum_assignment(costs)].mean())

    a, b = random_boxes(2), random_boxes(3)
    assert metrics.ospa(a, b) == pytest.approx(list(map(by_definition, a, b)))


def test_yaw_error_is_modulo_half_a_turn():
    assert np.degrees(metrics.yaw_error(box(degrees=179), box(degrees=2))) == pytest.approx(3)


@pytest.mark.parametrize(
    ("a", "b", "iou"),
    [
        (box(), box(), 1),
        (box(), box(x=1), 1 / 3),
        (box(), box(x=2), 0),
        (box(), box(50, 50, 30), 0),
        (box(), box(degrees=90), 1 / 3),
        (box(), box(degrees=20, length=1, width=1), 1 / 8),
        (box(width=2), box(degrees=45, width=2), 1 / np.sqrt(2)),
        (box(5e5, 4.4e6), box(5e5 + 1, 4.4e6), 1 / 3),
    ],
)
def test_iou_worked_values(a, b, iou):
    assert metrics.box_iou(a, b) == pytest.approx(iou, abs=1e-9)
    assert metrics.box_iou(b, a) == pytest.approx(iou, abs=1e-9)


def test_iou_equals_a_count_of_grid_points():
    axis = np.linspace(-7, 7, 600)
    grid = np.stack(np.meshgrid(axis, axis), axis=-1).reshape(-1, 2)
    for a, b in zip(random_boxes(4, 10), random_boxes(5, 10), strict=True):
        p, q = ((np.abs((grid - c[:2]) @ rotation(c[2])) < c[3:] / 2).all(1) for c in (a, b))
        assert metrics.box_iou(a, b) == pytest.approx((p & q).sum() / (p | q).sum(), abs=0.005)


def test_an_unknown_size_gives_no_shape_metric():
    point = np.array([0, 0, np.nan, np.nan, np.nan])
    for metric in (metrics.gwd, metrics.ospa, metrics.box_iou, metrics.yaw_error):
        assert np.isnan(metric(box(), point))


def test_gospa_charges_half_the_squared_cutoff_for_each_miss_and_false_track():
    truth, none = np.array([[0.0, 0], [100, 0]]), np.empty((0, 2))
    tracks = np.array([[3.0, 0], [50, 50], [70, 70]])
    assert metrics.gospa(truth, tracks, 10) == pytest.approx(np.sqrt(9 + 3 * 50))
    assert metrics.gospa(truth, none, 10) == pytest.approx(10)
    assert metrics.gospa(none, none, 10) == 0


def test_acee_of_0_1_and_2():
    assert metrics.acee(np.array([[0.0], [1], [2]])) == pytest.approx(4 / 3)
    assert metrics.acee(np.array([[0.0], [1], [np.nan], [2]])) == pytest.approx(4 / 3)
    assert np.isnan(metrics.acee(np.array([[1.0]])))


def test_acee_parts_kinematics_from_extent_and_wraps_the_yaw():
    states = np.array([[0, 0, 0, 0, 0.0, 4, 2], [3, 0, 0, 4, np.pi, 6, 2]])
    assert metrics.state_acee(states) == pytest.approx((5, 1))


def test_nees_worked_values():
    assert metrics.nees(np.array([2.0, 3]), np.diag([4.0, 1])) == pytest.approx(5)
    assert metrics.nees(np.ones(2), np.array([[2.0, 1], [1, 2]])) == pytest.approx(1 / 3)


def test_nees_counts_only_what_is_known():
    assert metrics.nees(np.array([2, np.nan, 9]), np.diag([1, 1, np.nan])) == pytest.approx(4)
    assert np.isnan(metrics.nees(np.ones(2), np.full((2, 2), np.nan)))
