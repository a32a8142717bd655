"""The weighted least squares (WLS) filters of Li, Liang and Xu (2022), as information filters.

Numbers in brackets are the paper's equations. What a prior or a point says about the state is one
flat array of *information*: the kinematic information matrix and vector, and then the extent's.
To fuse them is to add such arrays.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from cvm_eot_ros.data import Track
from cvm_eot_ros.estimation import gaussian
from cvm_eot_ros.estimation.gaussian import Gaussian, apply, invert, join, multiply, transpose
from cvm_eot_ros.geometry import Array, Mask, wrap
from cvm_eot_ros.paper import motion
from cvm_eot_ros.paper.extent import Cvm, Linearisation, Mem, linearise
from cvm_eot_ros.settings.declare import as_matrix
from cvm_eot_ros.settings.wls import Wls

# F of (13) picks the entries xx, yy and xy of a 2 x 2 matrix: their rows and columns.
_ROW, _COLUMN = np.array([0, 1, 0]), np.array([0, 1, 1])
EXTENT_NUMBERS = 12  # The extent's 3 x 3 matrix and vector of 3 end an array of information.


class Estimate(NamedTuple):
    """The kinematic state (1) and the extent (2), which have no cross-covariance."""

    kinematic: Gaussian
    extent: Gaussian

    def map(self, function: Callable[[Array, int], Array]) -> "Estimate":
        """Apply a function to each mean and covariance, and the number of its non-leading axes."""
        return Estimate(*(Gaussian(function(mean, 1), function(cov, 2)) for mean, cov in self))

    def at(self, index: int | Mask) -> "Estimate":
        """Return the estimates at an index or a mask of the leading axes."""
        return self.map(lambda array, _: array[index])

    def broadcast_to(self, batch: tuple[int, ...]) -> "Estimate":
        """Return a read-only view with these leading axes."""
        return self.map(lambda array, axes: np.broadcast_to(array, batch + array.shape[-axes:]))


class Points(NamedTuple):
    """One scan of one sensor or, with leading axes, of many, padded to the same length."""

    positions: Array  # (..., n, 2)
    counts: Array  # (...): how many of the positions are not padding
    noise: Array  # (..., 2, 2)


class WlsModel:
    """One object's motion and measurement models, with the settings' gate and size limits."""

    def __init__(self, settings: Wls) -> None:
        self.settings = settings
        self.size = 4 if settings.motion == "constant_velocity" else 6  # of the kinematic state
        self.information_size = self.size * (self.size + 1) + EXTENT_NUMBERS
        cvm, noise = settings.model == "cvm", settings.process_noise
        self._extent_model = Cvm(settings.min_speed) if cvm else Mem()
        # The variance Ch, on each axis, of a point drawn evenly from the unit disc or square.
        self._spread = 1 / 4 if settings.shape == "ellipse" else 1 / 3
        self._kinematic_noise = as_matrix(noise.kinematic, self.size)
        self._extent_noise = as_matrix(noise.cvm if cvm else noise.mem, 3)
        self._floor = settings.size_floor * np.array(settings.prior.semi_lengths)

    def prior(self) -> Estimate:
        """Return the estimate that applies to the first scan, with no prediction."""
        prior = self.settings.prior
        state = np.array([*prior.position, *prior.velocity, 0.0, 0.0])[: self.size]
        reference, _ = self._extent_model.reference(state[2:4])
        angle = wrap((prior.yaw - reference) * self._extent_model.angle_sign)
        return Estimate(
            Gaussian(state, as_matrix(prior.kinematic_covariance, self.size)),
            Gaussian(np.append(prior.semi_lengths, angle), as_matrix(prior.extent_covariance, 3)),
        )

    def predict(self, estimate: Estimate, interval: float) -> Estimate:
        """Advance to the next scan: (24) and (25)."""
        kinematic, extent = estimate
        step = motion.transition(self.size, interval)
        variance = self.settings.process_noise.acceleration**2
        noise = self._kinematic_noise + variance * motion.acceleration_noise(self.size, interval)
        return Estimate(
            Gaussian(kinematic.mean @ step.T, step @ kinematic.covariance @ step.T + noise),
            Gaussian(extent.mean, extent.covariance + self._extent_noise),
        )

    def information(self, estimate: Estimate) -> Array:
        """Return an estimate as information."""
        return np.concatenate([gaussian.to_information(part) for part in estimate], axis=-1)

    def estimate(self, information: Array) -> Estimate:
        """Return information as an estimate, (21) and (23), with the sizes above their floor."""
        extent = gaussian.from_information(information[..., -EXTENT_NUMBERS:], 3)
        if self.settings.size_floor:
            extent.mean[..., :2] = np.maximum(np.abs(extent.mean[..., :2]), self._floor)
        kinematic = gaussian.from_information(information[..., :-EXTENT_NUMBERS], self.size)
        return Estimate(kinematic, extent)

    def at_floor(self, estimate: Estimate) -> bool:
        """Tell whether a size has shrunk to the lower limit that `size_floor` sets."""
        sizes = estimate.extent.mean[..., :2]
        return bool(self.settings.size_floor and (sizes <= self._floor).any())

    def point_information(self, estimate: Estimate, point: Array, noise: Array) -> Array:
        """Return what a point (..., 2) with noise (..., 2, 2) adds: U and u of (34) and (37)."""
        kinematic, extent = estimate
        linear = linearise(self._extent_model, kinematic.mean[..., 2:4], extent.mean)
        point_covariance = self._body_covariance(estimate, linear) + noise  # Rx of (6)
        weight = invert(point_covariance)
        batch = np.broadcast_shapes(weight.shape[:-2], point.shape[:-1])
        matrix, vector = np.zeros((*batch, self.size, self.size)), np.zeros((*batch, self.size))
        matrix[..., :2, :2], vector[..., :2] = weight, apply(weight, point)

        # The extent is measured by the pseudo-measurement: the squares and product of the offset.
        offset = point - kinematic.mean[..., :2]
        cy = kinematic.covariance[..., :2, :2] + point_covariance
        products = self._spread * multiply(linear.shape[..., None, :, :], linear.by_extent)
        m = products[..., _ROW, _COLUMN, :] + products[..., _COLUMN, _ROW, :]  # (15)
        i, j = _ROW[:, None], _COLUMN[:, None]
        fourth = cy[..., i, _ROW] * cy[..., j, _COLUMN]  # (12), with the next line
        fourth = fourth + cy[..., i, _COLUMN] * cy[..., j, _ROW]
        pseudo_noise = fourth - multiply(multiply(m, extent.covariance), transpose(m))  # (17)
        pseudo = offset[..., _ROW] * offset[..., _COLUMN]  # (10)
        pseudo += apply(m, extent.mean) - cy[..., _ROW, _COLUMN]  # (16) and (19)
        gain = multiply(transpose(m), gaussian.invert_definite(pseudo_noise))
        extent_matrix = np.broadcast_to(multiply(gain, m), (*batch, 3, 3))
        return np.concatenate([join(matrix, vector), join(extent_matrix, apply(gain, pseudo))], -1)

    def added_information(self, estimate: Estimate, points: Points, index: int) -> Array:
        """Return what each sensor's point number `index` adds: zero where it has none."""
        present = np.asarray(index < points.counts)
        if present.all():
            return self.point_information(estimate, points.positions[..., index, :], points.noise)
        batch = np.broadcast_shapes(present.shape, estimate.extent.mean.shape[:-1])
        added = np.zeros((*batch, self.information_size))
        if present.any():
            present = np.broadcast_to(present, batch)
            added[present] = self.point_information(
                estimate.broadcast_to(batch).at(present),
                np.broadcast_to(points.positions[..., index, :], (*batch, 2))[present],
                np.broadcast_to(points.noise, (*batch, 2, 2))[present],
            )
        return added

    def select(self, predicted: Estimate, positions: Array, noise: Array) -> Array:
        """Return a scan's points (n, 2) within the gate, in order, thinned to `max_points`."""
        if self.settings.gate is not None:
            kinematic, extent = predicted
            linear = linearise(self._extent_model, kinematic.mean[2:4], extent.mean)
            spread = self._body_covariance(predicted, linear) + noise + kinematic.covariance[:2, :2]
            offsets = positions - kinematic.mean[:2]
            distances = ((offsets @ invert(spread)) * offsets).sum(axis=1)
            positions = positions[distances <= self.settings.gate**2]
        count, cap = len(positions), self.settings.max_points
        return positions[np.arange(cap) * count // cap] if count > cap else positions

    def state(self, estimate: Estimate) -> Gaussian:
        """Return x, y, vx, vy, yaw, length and width (..., 7), as a `Track` holds them."""
        kinematic, extent = estimate
        reference, gradient = self._extent_model.reference(kinematic.mean[..., 2:4])
        yaw = wrap(reference + self._extent_model.angle_sign * extent.mean[..., 2])
        semi_lengths = extent.mean[..., :2]
        mean = np.concatenate([kinematic.mean[..., :4], yaw[..., None], 2 * abs(semi_lengths)], -1)
        by_kinematic, by_extent = np.zeros((*mean.shape, 4)), np.zeros((*mean.shape, 3))
        by_kinematic[..., :4, :] = np.eye(4)
        by_kinematic[..., 4, 2:] = gradient
        by_extent[..., 4, 2] = self._extent_model.angle_sign
        by_extent[..., (5, 6), (0, 1)] = np.copysign(2, semi_lengths)
        return Gaussian(
            mean,
            by_kinematic @ kinematic.covariance[..., :4, :4] @ transpose(by_kinematic)
            + by_extent @ extent.covariance @ transpose(by_extent),
        )

    def track(self, estimate: Estimate) -> Track:
        """Return one estimate, without leading axes, as the track with id 1."""
        mean, covariance = self.state(estimate)
        _, by_velocity = Cvm(self.settings.min_speed).reference(mean[2:4])
        gradient = np.append(by_velocity, -1)
        sideslip_variance = float(gradient @ covariance[2:5, 2:5] @ gradient)
        return Track(1, mean, covariance, sideslip_variance, shape=self.settings.shape)

    def _body_covariance(self, estimate: Estimate, linear: Linearisation) -> Array:
        """Return the sum of (7), (8) and (9). In (9) the covariance is the velocity's."""
        total = multiply(linear.shape, transpose(linear.shape))
        for jacobian, covariance in (
            (linear.by_extent, estimate.extent.covariance),
            (linear.by_velocity, estimate.kinematic.covariance[..., 2:4, 2:4]),
        ):
            rows = (*jacobian.shape[:-2], -1)
            weighted = multiply(jacobian, covariance[..., None, :, :])
            total = total + multiply(weighted.reshape(rows), transpose(jacobian.reshape(rows)))
        return self._spread * total
