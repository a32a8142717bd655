"""The paper's filters: their derivatives, a peer's results, convergence and safeguards."""

from dataclasses import replace

import numpy as np
import pytest

from cvm_eot_ros.estimation.gaussian import Gaussian, positive_definite
from cvm_eot_ros.estimation.noise import NoiseCheck, point_noise
from cvm_eot_ros.geometry import rotation, wrap
from cvm_eot_ros.paper.batch import centralised_update, distributed_update
from cvm_eot_ros.paper.extent import Cvm, Mem, linearise
from cvm_eot_ros.paper.schemes import make_scheme
from cvm_eot_ros.paper.wls import Estimate, Points, WlsModel
from cvm_eot_ros.settings.declare import diagonal
from cvm_eot_ros.settings.sensor import Sensor
from cvm_eot_ros.settings.wls import Prior, ProcessNoise, Wls

SETTINGS = Wls(
    prior=Prior(position=(0, 0), velocity=(2, 1), yaw=0.3, semi_lengths=(4, 2)),
    process_noise=ProcessNoise(acceleration=0.1),
)
NOISE = np.diag([0.4, 0.2])
LINE = np.eye(5, k=1) + np.eye(5, k=-1)


def body_points(rng, counts, centre=(0, 0)):
    counts = np.array(counts)
    positions = rng.normal(size=(len(counts), counts.max(), 2)) * (2, 1) @ rotation(0.3).T
    return Points(positions + centre, counts, NOISE * (1 + np.arange(len(counts)))[:, None, None])


def on_each_node(estimate, nodes):
    return Estimate(*(Gaussian(*(np.stack([a] * nodes) for a in part)) for part in estimate))


@pytest.mark.parametrize("model", [Cvm(0.05), Mem()])
def test_jacobians_match_finite_differences(model):
    states = np.random.default_rng(0).uniform(0.5, 3, (20, 5)) * (1, -1, 1, 1, 1)
    linear = linearise(model, states[:, :2], states[:, 2:])
    jacobian = np.concatenate([linear.by_velocity, linear.by_extent], axis=-1)
    for variable, step in enumerate(1e-6 * np.eye(5)):
        up, down = (
            linearise(model, s[:, :2], s[:, 2:]).shape for s in (states + step, states - step)
        )
        np.testing.assert_allclose(jacobian[..., variable], (up - down) / 2e-6, atol=1e-7)


def test_cvm_shape_is_equation_3():
    vx, vy, l1, l2, beta = 3.0, -4.0, 2.0, 1.5, 0.4
    cos = (vy * np.sin(beta) + vx * np.cos(beta)) / 5
    sin = (vy * np.cos(beta) - vx * np.sin(beta)) / 5
    shape = linearise(Cvm(0.05), np.array([vx, vy]), np.array([l1, l2, beta])).shape
    np.testing.assert_allclose(shape, [[l1 * cos, -l2 * sin], [l1 * sin, l2 * cos]])


def test_cwlsf_mem_on_one_sensor_equals_pyrecest():
    filters = pytest.importorskip("pyrecest.filters")  # It needs Python 3.11.

    model, rng = WlsModel(replace(SETTINGS, model="mem")), np.random.default_rng(1)
    estimate, order = model.prior(), [2, 0, 1]
    reorder = np.ix_(order, order)
    peer = filters.MEMEKFStarTracker(
        *estimate.kinematic, estimate.extent.mean[order], estimate.extent.covariance[reorder]
    )
    gain = np.kron([[0.5], [1]], np.eye(2))
    for scan in range(30):
        points = body_points(rng, [8], centre=(2 * scan, scan))
        estimate = centralised_update(model, estimate, points)
        peer.update(points.positions[0].T, meas_noise_cov=NOISE)
        for ours, theirs in (
            (estimate.kinematic.mean, peer.kinematic_state),
            (estimate.kinematic.covariance, peer.covariance),
            (estimate.extent.mean[order], peer.shape_state),
            (estimate.extent.covariance[reorder], peer.shape_covariance),
        ):
            np.testing.assert_allclose(ours, theirs, rtol=0, atol=1e-9)
        estimate = model.predict(estimate, 1.0)
        peer.predict_linear(
            np.eye(4) + np.eye(4, k=2),
            0.01 * gain @ gain.T,
            shape_sys_noise=np.diag([0.05, 1e-4, 1e-4]),
        )


@pytest.mark.parametrize("model", ["cvm", "mem"])
@pytest.mark.parametrize("motion", ["constant_velocity", "constant_acceleration"])
def test_dwlsf_tends_to_cwlsf_as_rounds_grow(model, motion):
    settings = replace(SETTINGS, model=model, motion=motion)
    points = body_points(np.random.default_rng(2), [7, 0, 3, 0, 0])
    centre = WlsModel(settings)
    expected = centre.state(centralised_update(centre, centre.prior(), points))
    gaps = []
    for rounds in 1, 10, 40, 300:
        scheme = make_scheme("dwlsf", replace(settings, rounds=rounds), 5, 2)
        nodes = distributed_update(scheme, LINE, on_each_node(centre.prior(), 5), points, True)
        gaps.append(
            max(abs(a - b).max() for a, b in zip(centre.state(nodes), expected, strict=True))
        )
    assert gaps == sorted(gaps, reverse=True)
    assert gaps[-1] < 1e-9


def test_uncorrelated_priors_count_once_each():
    points = body_points(np.random.default_rng(3), [4, 4, 0, 2, 0])
    scheme = make_scheme("dwlsf", replace(SETTINGS, rounds=300, priors="uncorrelated"), 5, 2)
    model = scheme.model
    nodes = distributed_update(scheme, LINE, on_each_node(model.prior(), 5), points, True)
    # Five independent priors are one with five times the information; only the first point is
    # linearised about the looser one.
    added = model.added_information(on_each_node(model.prior(), 5), points, 0).sum(axis=0)
    expected = model.estimate(5 * model.information(model.prior()) + added)
    rest = Points(points.positions[:, 1:], points.counts - 1, points.noise)
    expected = centralised_update(model, expected, rest)
    np.testing.assert_allclose(
        nodes.kinematic.covariance[2], expected.kinematic.covariance, atol=1e-9
    )


def test_cautious_omega_lies_between_the_prior_and_cwlsf():
    points = body_points(np.random.default_rng(4), [6, 6, 6, 0, 0])
    scheme = make_scheme("dwlsf", replace(SETTINGS, rounds=50, omega="observers"), 5, 2)
    prior = scheme.model.prior()
    nodes = distributed_update(scheme, LINE, on_each_node(prior, 5), points, True)
    central = centralised_update(scheme.model, prior, points)
    variances = nodes.kinematic.covariance[:, 0, 0]
    assert (variances > 1.2 * central.kinematic.covariance[0, 0]).all()
    assert (variances < prior.kinematic.covariance[0, 0]).all()


@pytest.mark.parametrize("name", ["dwlsf", "ci", "diffusion"])
@pytest.mark.parametrize(
    ("extents", "yaw"),
    [([(2, 1, 0), (2, 1, 180), (1, 2, 90)], 0), ([(2, 1, 179), (2, 1, -179)], 180)],
)
def test_equivalent_ellipses_fuse_to_that_ellipse(name, extents, yaw):
    count = len(extents)
    scheme = make_scheme(name, replace(SETTINGS, model="mem", xi=1 / count), count, count - 1)
    prior, nothing = scheme.model.prior(), Points(np.empty((0, 2)), np.array(0), NOISE)
    means = [np.array([l1, l2, np.radians(angle)]) for l1, l2, angle in extents]
    estimates = [prior._replace(extent=prior.extent._replace(mean=mean)) for mean in means]
    shares = [scheme.share(estimate, nothing, 0, False) for estimate in estimates]
    aligned = [scheme.align(s, mean, means[0]) for s, mean in zip(shares, means, strict=True)]
    track = scheme.model.track(scheme.finish(scheme.mix(aligned[0], aligned[1:])))
    np.testing.assert_allclose(track.size, (4, 2))
    assert abs(wrap(track.yaw - np.radians(yaw))) < 1e-9


def test_identical_or_collinear_points_at_zero_speed_leave_covariances_positive_definite():
    model = WlsModel(replace(SETTINGS, prior=replace(SETTINGS.prior, velocity=(0, 0))))
    estimate = on_each_node(model.prior(), 2)
    for scan in range(10_000):
        positions = np.array([[0.0, 0], [(-1) ** scan, 0]])[:, None, None]
        points = Points(positions, np.ones((2, 1)), NOISE)
        estimate = centralised_update(model, model.predict(estimate, 1.0), points)
    for _, covariance in estimate:
        assert np.array_equal(covariance, covariance.swapaxes(1, 2))
        assert np.linalg.eigvalsh(covariance).min() > 0
    assert np.isfinite(model.state(estimate).covariance).all()
    assert (model.state(estimate).mean[:, 5:] >= (0.8, 0.4)).all()


def test_gate_and_cap_keep_the_order():
    model = WlsModel(replace(SETTINGS, gate=4, max_points=5))
    near = np.column_stack([np.linspace(-2, 2, 10), np.zeros(10)])
    kept = model.select(model.prior(), np.insert(near, 3, (90, 0), axis=0), NOISE)
    np.testing.assert_array_equal(kept, near[::2])


def test_an_indefinite_matrix_is_made_definite_and_its_neighbour_left_alone():
    mended = positive_definite(np.array([np.diag([2.0, -1]), [[2, 0.3], [0.3, 1]]]))
    np.testing.assert_allclose(mended, [np.diag([2, 1]), [[2, 0.3], [0.3, 1]]])


def test_range_and_bearing_noise_follow_the_ray():
    sensor = Sensor(noise=diagonal(1), range_noise=2, bearing_noise=0.03)
    noise = point_noise(sensor, np.array([5.0, 0]), np.array([5.0, 100]))
    np.testing.assert_allclose(noise, np.diag([1 + 9, 1 + 4]), atol=1e-12)


@pytest.mark.parametrize(("setting", "warnings"), [(1, 0), (10, 1)])
def test_noise_set_too_high_is_named_once(setting, warnings):
    check, rng = NoiseCheck("radar"), np.random.default_rng(5)
    offsets = rng.normal(size=(500, 4, 2))
    offsets -= offsets.mean(axis=1, keepdims=True)
    said = [check.add(np.array([4]), (o.T @ o)[None], setting * np.eye(2)[None]) for o in offsets]
    assert ["sensors.radar.noise" in text for text in said if text] == [True] * warnings


@pytest.mark.parametrize("name", ["cvm", "mem"])
def test_after_a_gap_of_an_hour_the_object_is_found_again(name):
    model, rng = WlsModel(replace(SETTINGS, model=name)), np.random.default_rng(6)
    estimate = model.predict(model.prior(), 3600.0)
    for scan in range(10):
        points = body_points(rng, [10], centre=(2 * scan, scan))
        estimate = centralised_update(model, model.predict(estimate, 1.0), points)
    track = model.track(estimate)
    np.testing.assert_allclose(track.state[:4], (18, 9, 2, 1), atol=1)
    np.testing.assert_allclose(track.size, (8, 4), rtol=0.25)
