"""The part of `_kernels` that tracks.cpp binds."""

from typing import TypeAlias

from cvm_eot_ros.geometry import Array

_Belief: TypeAlias = tuple[bytes, list[float]]

def moments(belief: bytes, /) -> list[float]: ...
def begin(weights: list[float], mean: list[float], covariance: list[float], /) -> _Belief: ...
def adjust(belief: bytes, offsets: list[float], doubts: list[float], /) -> _Belief: ...
def predict(
    belief: bytes, modes: bytes, limits: bytes, dt: float, acceleration: float, turn_rate: float, /
) -> _Belief: ...
def confine(belief: bytes, limits: bytes, /) -> _Belief | None: ...
def update_linear(belief: bytes, rows: list[float], /) -> _Belief: ...
def contour(rays: list[float], /) -> list[int]: ...
def face_misfits(
    rays: list[float], yaw: float, tolerance: float, limit: float, trials: bytes, /
) -> list[float]: ...
def echoes(clusters: Array, columns: bytes, least_clutter: float, /) -> Array: ...
def associate(
    beliefs: list[bytes],
    prospects: list[float],
    echoes: Array,
    clusters: Array,
    radar: list[float],
    spread: float,
    /,
) -> tuple[list[tuple[int, list[float], bytes]], list[int], list[bool]]: ...
def update_volume(
    belief: bytes, modes: bytes, limits: bytes, finding: list[float], extent: bool, /
) -> _Belief: ...
def update_doppler(
    belief: bytes,
    modes: bytes,
    claims: bytes,
    echoes: Array,
    radar: list[float],
    spread: float,
    surge: float,
    /,
) -> tuple[_Belief, float]: ...
