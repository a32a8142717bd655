"""The `values` of the one-object filters' messages: their layout, and the checks on them."""

import math
from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dpotrf

from cvm_eot_ros.errors import InputError
from cvm_eot_ros.estimation.gaussian import Gaussian, join, split
from cvm_eot_ros.estimation.schemes import Scheme
from cvm_eot_ros.estimation.wls import Estimate, Points
from cvm_eot_ros.geometry import Array
from cvm_eot_ros.network.intake import MAX_TIME
from cvm_eot_ros.network.messages import Kind, Message

_HEAD = 4  # The count, then three numbers: an `Opening`'s own, or the sender's extent.
_LARGEST = 1e50


class Opening(NamedTuple):
    """What a node says in the rounds that open a scan."""

    points: int
    """The most points that it knows any sensor to have."""
    born: float
    """When its estimate set out from the network file's prior. Infinite before the first scan."""
    time: float
    """The last scan time that its estimate includes."""
    estimate: Estimate


class Layout:
    """Packs, checks and unpacks the values of COUNT and INFORMATION messages."""

    def __init__(self, scheme: Scheme) -> None:
        model = scheme.model
        self._size, self._most_points = model.size, model.settings.max_points
        width = model.size * (model.size + 1) + 12
        share = scheme.share(model.prior(), no_points(), 0, False)
        self._lengths: dict[int, int] = {
            Kind.COUNT: _HEAD + width,
            Kind.INFORMATION: _HEAD + len(share),
        }
        # Where both matrices of each pair lie, as one block-diagonal matrix: one check serves all.
        places = np.arange(_HEAD, _HEAD + width, dtype=float)
        blocks = np.zeros((model.size + 3,) * 2)
        blocks[:-3, :-3], _ = split(places[:-12], model.size)
        blocks[-3:, -3:], _ = split(places[-12:], 3)
        self._blocks, self._width = blocks.astype(np.intp), width
        # The diagonal is given a little slack, as rounding must not get a sound message refused.
        self._weights = (blocks > 0) + 1e-9 * np.eye(len(blocks))

    def check(self, message: Message) -> None:
        """Raise `InputError` unless the message is a well-formed round of this filter."""
        values = message.values
        if (length := self._lengths.get(message.kind)) is None:
            raise InputError(f"its kind, {message.kind}, is not this filter's")
        if values.shape != (length,):
            raise InputError(f"it has {values.size} values, not {length}")
        if not np.abs(values).max() < _LARGEST:
            raise InputError("a value is not finite")
        if not 0 <= values[0] <= self._most_points:
            raise InputError("its count of points is out of range")
        if message.kind == Kind.COUNT and np.abs(values[2:_HEAD]).max() > MAX_TIME:
            raise InputError("the time of its prior is out of range")
        matrix = values[self._blocks] * self._weights
        _check_definite(matrix)
        if length > _HEAD + self._width:  # The points' information, alone, is only semi-definite.
            _check_definite(values[self._blocks + self._width] * self._weights + 1e-6 * matrix)

    def pack_opening(self, opening: Opening) -> Array:
        """Return the values of a COUNT message."""
        times = (1, opening.born, opening.time) if opening.born < math.inf else (0, 0, 0)
        parts = [join(part.covariance, part.mean) for part in opening.estimate]
        return np.concatenate([(opening.points, *times), *parts])

    def unpack_opening(self, values: Array) -> Opening:
        """Undo `pack_opening`."""
        points, begun, born, time = values[:_HEAD].tolist()
        parts = split(values[_HEAD:-12], self._size), split(values[-12:], 3)
        estimate = Estimate(*(Gaussian(mean, covariance) for covariance, mean in parts))
        born, time = (born, time) if begun else (math.inf, -math.inf)
        return Opening(int(points), born, time, estimate)

    def pack_share(self, points: int, extent: Array, share: Array) -> Array:
        """Return the values of an INFORMATION message."""
        return np.concatenate([(points,), extent, share])

    def unpack_share(self, values: Array) -> tuple[int, Array, Array]:
        """Undo `pack_share`."""
        return int(values[0]), values[1:_HEAD], values[_HEAD:]


def _check_definite(matrix: Array) -> None:
    # LAPACK's Cholesky directly: NumPy's wrapper would cost more than the rest of a round.
    if dpotrf(matrix + matrix.T)[1]:
        raise InputError("a matrix is not positive definite")


def no_points() -> Points:
    """Return the points of a node that saw nothing."""
    return Points(np.empty((0, 2)), np.array(0), np.eye(2))
