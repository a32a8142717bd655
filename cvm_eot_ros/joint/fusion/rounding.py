"""Rows of numbers in few bytes: rounded to four digits unless they must be exact, and deflated."""

import zlib

import numpy as np

from cvm_eot_ros.errors import InputError
from cvm_eot_ros.geometry import Array, Mask
from cvm_eot_ros.wire import inflate, to_values

PRECISION = 2.0**-13  # This is the largest relative error of a number cut to three bytes.
_DROPPED = np.uint64(40)  # This many bits of the mantissa are dropped.


def deflate_rows(rows: Array, exact: Mask) -> Array:
    """Return the rows' bytes, eight to a value. The `exact` columns lose nothing."""
    bits = np.ascontiguousarray(rows.T, dtype="<f8").view("<u8")
    half = np.uint64(1) << (_DROPPED - np.uint64(1))
    bits = np.where(exact[:, None], bits, (bits + half) >> _DROPPED << _DROPPED).astype("<u8")
    # Bytes are ordered by significance and then by column, because similar bytes compress well.
    return to_values(zlib.compress(bits.view(np.uint8).reshape(-1, 8).T.tobytes()))


def inflate_rows(values: Array, count: int, width: int) -> Array:
    """Undo `deflate_rows`, for rows of a known shape."""
    planes = inflate(values.tobytes(), 8 * count * width)
    if len(planes) != 8 * count * width:
        raise InputError("its tracks are damaged")
    columns = np.frombuffer(planes, np.uint8).reshape(8, -1).T.copy().view("<f8")
    return columns.reshape(width, count).T.astype(np.float64, order="C")


def factors_of(covariance: Array) -> Array:
    """Return L and D of (..., n, n) = L D L', with D on L's diagonal.

    However these are rounded, their product stays positive definite.
    """
    factors = covariance.copy()
    for k in range(covariance.shape[-1] - 1):
        column = factors[..., k + 1 :, k].copy()
        factors[..., k + 1 :, k] /= factors[..., k, k, None]
        factors[..., k + 1 :, k + 1 :] -= factors[..., k + 1 :, k, None] * column[..., None, :]
    return np.tril(factors)


def covariance_from(factors: Array) -> Array:
    """Undo `factors_of`."""
    lower = np.tril(factors, -1) + np.eye(factors.shape[-1])
    product = (lower * factors.diagonal(0, -2, -1)[..., None, :]) @ lower.swapaxes(-1, -2)
    covariance: Array = (product + product.swapaxes(-1, -2)) / 2
    return covariance
