"""Gaussians in moment form and in information form, and algebra on batches of small matrices."""

from typing import NamedTuple

import numpy as np

from cvm_eot_ros.geometry import Array

_LEAST_EIGENVALUE_RATIO = 1e-12  # to the largest: well above rounding, so that inverting is safe
_MANY = 64  # From this many small matrices on, arithmetic on whole arrays beats a call for each.


class Gaussian(NamedTuple):
    """A mean (..., n) and its covariance (..., n, n)."""

    mean: Array
    covariance: Array


def transpose(matrix: Array) -> Array:
    """Transpose the last two axes."""
    return matrix.swapaxes(-1, -2)


def multiply(left: Array, right: Array) -> Array:
    """Return `left @ right`, several times as fast for many small matrices."""
    if left.size < _MANY * left.shape[-2] * left.shape[-1]:
        return left @ right
    # In Fortran order the batch lies along memory, and so along the innermost loop.
    product: Array = np.einsum("...ij,...jk->...ik", *map(np.asfortranarray, (left, right)))
    return product


def apply(matrix: Array, vector: Array) -> Array:
    """Multiply vectors (..., n) by matrices (..., m, n)."""
    return multiply(matrix, vector[..., None])[..., 0]


def invert(matrix: Array) -> Array:
    """Invert matrices (..., n, n)."""
    inverse = _invert_many(matrix)
    return np.asarray(np.linalg.inv(matrix), dtype=np.float64) if inverse is None else inverse


def invert_definite(matrix: Array) -> Array:
    """Invert symmetric matrices (..., n, n), having first made each positive definite."""
    inverse = _invert_many(matrix)
    return invert(positive_definite(matrix)) if inverse is None else inverse


def _invert_many(matrix: Array) -> Array | None:
    """Gauss-Jordan elimination on a batch. None if it is small, or if a pivot is not positive."""
    size = matrix.shape[-1]
    if matrix.size < _MANY * size * size:
        return None
    work = matrix.T.copy()
    for k in range(size):
        column = work[:, k].copy()
        if not column[k].min() > 0:
            return None
        work[:, k], work[k, k] = 0, 1
        row = work[k] / column[k]
        work -= column[:, None] * row
        work[k] = row
    return work.T


def positive_definite(matrix: Array) -> Array:
    """Return the matrices symmetrised, with the eigenvalues raised of any that is not definite."""
    matrix = (matrix + transpose(matrix)) / 2
    try:
        np.linalg.cholesky(matrix)
    except np.linalg.LinAlgError:
        values, vectors = np.linalg.eigh(matrix)
        least = _LEAST_EIGENVALUE_RATIO * np.abs(values).max(axis=-1, keepdims=True) + 1e-100
        # A negative eigenvalue gets its magnitude. Setting it to `least` would claim certainty.
        raised = (vectors * np.maximum(np.abs(values), least)[..., None, :]) @ transpose(vectors)
        definite = (values >= least).all(axis=-1)[..., None, None]
        return np.where(definite, matrix, (raised + transpose(raised)) / 2)
    return matrix


def join(matrix: Array, vector: Array) -> Array:
    """Lay a matrix (..., n, n) and a vector (..., n) end to end, as (..., n * n + n)."""
    return np.concatenate([matrix.reshape(*vector.shape[:-1], -1), vector], axis=-1)


def split(flat: Array, size: int) -> tuple[Array, Array]:
    """Undo `join`."""
    return flat[..., : size * size].reshape(*flat.shape[:-1], size, size), flat[..., size * size :]


def to_information(gaussian: Gaussian) -> Array:
    """Return the information matrix and vector, joined."""
    information_matrix = invert(gaussian.covariance)
    return join(information_matrix, apply(information_matrix, gaussian.mean))


def from_information(pair: Array, size: int) -> Gaussian:
    """Undo `to_information`."""
    information_matrix, information_vector = split(pair, size)
    covariance = invert_definite(information_matrix)
    return Gaussian(apply(covariance, information_vector), (covariance + transpose(covariance)) / 2)
