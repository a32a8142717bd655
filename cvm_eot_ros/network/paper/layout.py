"""The `values` of the one-object filters' messages: their layout, and the checks on them."""

import math
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dpotrf

from cvm_eot_ros.errors import InputError
from cvm_eot_ros.estimation.gaussian import Gaussian, join, split
from cvm_eot_ros.geometry import Array
from cvm_eot_ros.network.messages import Kind, Message
from cvm_eot_ros.network.paper.node_estimate import LARGEST
from cvm_eot_ros.network.scan_checks import MAX_TIME
from cvm_eot_ros.paper.schemes import Scheme
from cvm_eot_ros.paper.wls import EXTENT_NUMBERS, Estimate, Points

_HEAD = 4  # The count of points is followed by three numbers: two times and a flag, or the extent.


class OpeningValues(NamedTuple):
    """What a node says in the rounds that open a scan."""

    points: int  # This is the most points that it knows any sensor to have.
    started: float  # Its estimate began from the prior at this time. It is infinite before that.
    time: float  # This is the last scan time that its estimate includes.
    estimate: Estimate


class RoundLayout:
    """Packs, checks and unpacks the values of COUNT and INFORMATION messages."""

    def __init__(self, scheme: Scheme) -> None:
        model = scheme.model
        self._size, self._most_points = model.size, model.settings.max_points
        self._width = model.information_size
        share = scheme.share(model.prior(), no_points(), 0, False)
        self._lengths: dict[int, int] = {
            Kind.COUNT: _HEAD + self._width,
            Kind.INFORMATION: _HEAD + len(share),
        }

    def check(self, message: Message) -> None:
        """Raise `InputError` unless the message is a well-formed round of this filter."""
        values = message.values
        if (length := self._lengths.get(message.kind)) is None:
            raise InputError(f"its kind, {message.kind}, is not this filter's")
        if values.shape != (length,):
            raise InputError(f"it has {values.size} values, not {length}")
        if not np.abs(values).max() < LARGEST:
            raise InputError("a value is not finite")
        if not 0 <= values[0] <= self._most_points:
            raise InputError("its count of points is out of range")
        if message.kind == Kind.COUNT and np.abs(values[2:_HEAD]).max() > MAX_TIME:
            raise InputError("the time of its prior is out of range")
        prior = values[_HEAD : _HEAD + self._width]
        self._check_definite(prior)
        if length > _HEAD + self._width:  # The points' information, alone, is only semi-definite.
            self._check_definite(values[_HEAD + self._width :][: self._width] + 1e-6 * prior)

    def pack_opening(self, opening: OpeningValues) -> Array:
        """Return the values of a COUNT message."""
        times = (1, opening.started, opening.time) if opening.started < math.inf else (0, 0, 0)
        parts = [join(part.covariance, part.mean) for part in opening.estimate]
        return np.concatenate([(opening.points, *times), *parts])

    def unpack_opening(self, values: Array) -> OpeningValues:
        """Undo `pack_opening`."""
        points, begun, started, time = values[:_HEAD].tolist()
        parts = split(values[_HEAD:-EXTENT_NUMBERS], self._size), split(values[-EXTENT_NUMBERS:], 3)
        estimate = Estimate(*(Gaussian(mean, covariance) for covariance, mean in parts))
        started, time = (started, time) if begun else (math.inf, -math.inf)
        return OpeningValues(int(points), started, time, estimate)

    def pack_share(self, points: int, extent: Array, share: Array) -> Array:
        """Return the values of an INFORMATION message."""
        return np.concatenate([(points,), extent, share])

    def unpack_share(self, values: Array) -> tuple[int, Array, Array]:
        """Undo `pack_share`."""
        return int(values[0]), values[1:_HEAD], values[_HEAD:]

    def _check_definite(self, parts: Array) -> None:
        size = self._size
        for matrix in (
            parts[: size * size].reshape(size, size),
            parts[-EXTENT_NUMBERS:-3].reshape(3, 3),
        ):
            # LAPACK's Cholesky is called directly, as NumPy's wrapper costs more than a round.
            if dpotrf((matrix + matrix.T) * _diagonal_factors(len(matrix)))[1]:
                raise InputError("a matrix is not positive definite")


@cache
def _diagonal_factors(size: int) -> Array:
    """Return factors that raise a diagonal slightly, so that rounding gets no matrix refused."""
    return 1 + 1e-9 * np.eye(size)


def no_points() -> Points:
    """Return the points of a node that saw nothing."""
    return Points(np.empty((0, 2)), np.array(0), np.eye(2))
