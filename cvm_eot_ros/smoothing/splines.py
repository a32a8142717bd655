"""Penalised B-splines (P-splines) in the plane, fitted by iteratively reweighted least squares.

SciPy's smoothing splines take neither a weight matrix for each point nor observations of
derivatives, so only its basis and its banded solver are used.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.interpolate import BSpline
from scipy.linalg import cho_solve_banded, cholesky_banded

from cvm_eot_ros.geometry import Array, Indices

_ORDER = 4  # cubic
_BAND = 2 * _ORDER  # coefficients that affect one point, with x and y interleaved
_ROW, _COLUMN = np.triu_indices(_BAND)
_BASIS = BSpline(np.arange(1.0 - _ORDER, _ORDER + 1), np.eye(_ORDER), _ORDER - 1)
_RIDGE = 1e-13  # of the greatest weight: keeps rounding from spoiling the factorisation
_OUTLIER = 2.0  # standard deviations at which an observation has half its weight
_ROUNDS = 4  # of reweighting


class Terms(NamedTuple):
    """Observations of a curve, or of one of its derivatives."""

    times: Array
    derivative: int
    values: Array | float
    """(n, 2)."""
    information: Array
    """(n, 2, 2), or one for all."""
    shares: Array | float = 1.0
    """The weight of each, which is below 1 where their errors are correlated."""
    robust: bool = False
    """Whether some may be outliers, which are then given Cauchy weights."""


class Curve:
    """A cubic spline with evenly spaced knots over a span of time."""

    def __init__(self, first: float, last: float, spacing: float) -> None:
        self._first, self.spacing = first, spacing
        self._pieces = int((last - first) / spacing) + 1
        self.middles: Array = first + spacing * (np.arange(self._pieces) + 0.5)
        """The time at the middle of each piece."""
        self._size = 2 * (self._pieces + _ORDER - 1)
        self._coefficients = np.zeros((self._size // 2, 2))
        self._factor = np.zeros((_BAND, self._size))

    def _basis(self, times: Array, derivative: int) -> tuple[Indices, Array]:
        places = (times - self._first) / self.spacing
        pieces = places.astype(np.intp).clip(0, self._pieces - 1)
        values = _BASIS(places - pieces, derivative) / self.spacing**derivative
        return pieces[:, None] + np.arange(_ORDER), values

    def __call__(self, times: Array, derivative: int = 0) -> Array:
        """Return the curve, or a derivative, as (n, 2)."""
        which, basis = self._basis(times, derivative)
        return (basis[:, None] @ self._coefficients[which])[:, 0]

    def fit(self, terms: Sequence[Terms], rounds: int = _ROUNDS, afresh: bool = True) -> None:
        """Fit the curve. Unless `afresh`, the first weights come from the previous fit."""
        parts = [self._basis(each.times, each.derivative) for each in terms]
        which, basis = (np.concatenate(arrays) for arrays in zip(*parts, strict=True))

        def stacked(name: str, *shape: int) -> Array:
            return np.concatenate(
                [np.broadcast_to(getattr(each, name), (len(each.times), *shape)) for each in terms]
            )

        values, information = stacked("values", 2), stacked("information", 2, 2)
        shares, robust = stacked("shares"), stacked("robust")
        products = basis[:, _ROW // 2] * basis[:, _COLUMN // 2]
        products *= information[:, _ROW % 2, _COLUMN % 2]
        pulls = (basis[..., None] * (values[:, None] @ information)).reshape(-1, _BAND)
        starts = 2 * which[:, :1]
        cells = ((_BAND - 1 + _ROW - _COLUMN) * self._size + starts + _COLUMN).ravel()
        rows, weights = (starts + np.arange(_BAND)).ravel(), shares
        for number in range(rounds):
            if number or not afresh:
                errors = (basis[:, None] @ self._coefficients[which])[:, 0] - values
                distances = np.einsum("ni,nij,nj->n", errors, information, errors)
                weights = shares / (1 + robust * distances / _OUTLIER**2)
            band = np.bincount(cells, (products * weights[:, None]).ravel(), _BAND * self._size)
            band = band.reshape(_BAND, -1)
            band[-1] += _RIDGE * band[-1].max()
            self._factor = cholesky_banded(band)
            pull = np.bincount(rows, (pulls * weights[:, None]).ravel(), self._size)
            self._coefficients = cho_solve_banded((self._factor, False), pull).reshape(-1, 2)

    def covariances(self, times: Array) -> Array:
        """Return the covariances (n, 4, 4) of the curve and its first derivative."""
        inverse = cho_solve_banded((self._factor, False), np.eye(self._size))
        which, values = self._basis(times, 0)
        basis = np.stack([values, self._basis(times, 1)[1]], axis=1)
        gains = np.einsum("ndk,ij->ndikj", basis, np.eye(2)).reshape(-1, 4, _BAND)
        rows = 2 * which[:, :1] + np.arange(_BAND)
        result: Array = gains @ inverse[rows[:, :, None], rows[:, None]] @ gains.swapaxes(1, 2)
        return result
