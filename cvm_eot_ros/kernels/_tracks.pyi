"""The part of `_kernels` that tracks.cpp binds."""

from cvm_eot_ros.geometry import Array, Indices

def predict(beliefs: Array, modes: Array, dt: float, agility: Array, /) -> None: ...
def update_linear(beliefs: Array, tracks: Indices, rows: Array, /) -> None: ...
def confine(beliefs: Array, body: Array, fastest: float, /) -> None: ...
def face_misfits(
    points: Array, starts: Indices, yaws: Array, tolerances: Array, limit: float, trials: Array, /
) -> Array: ...
def associate(
    beliefs: Array, prospects: Array, echoes: Array, clusters: Array, radar: Array, spread: float, /
) -> tuple[Array, Indices, Indices, Array, Array]: ...
def update_volume(
    beliefs: Array, tracks: Indices, findings: Array, extents: Array, modes: Array, body: Array, /
) -> None: ...
def update_doppler(
    beliefs: Array,
    tracks: Indices,
    points: Indices,
    shares: Array,
    echoes: Array,
    surges: Array,
    radar: Array,
    modes: Array,
    spread: float,
    /,
) -> Array: ...
