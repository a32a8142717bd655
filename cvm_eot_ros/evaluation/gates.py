"""The gate of each true object: how near a track's centre must be to match it when scoring."""

import math
from collections.abc import Callable, Iterator, Sequence
from itertools import islice

import numpy as np
from scipy.spatial.distance import cdist

from cvm_eot_ros.data import Report
from cvm_eot_ros.errors import warn
from cvm_eot_ros.simulation.trajectory import Trajectory

_MIN_GATE = 0.75  # m: one stride, by which a walker's legs may be off their centre
_MAX_ROAD_GATE = 4.0  # m: about one lane, so that a bus does not match the car beside it
_MAX_UNSIZED_GATE = 20.0  # m: a radar's error on a boat, for objects whose size is unknown
_MAX_SAMPLES = 500  # reports, which are plenty for the median length of a track

_Reports = Callable[[], Iterator[Report]]  # Each call reads the reports again from the start.


def gates_of(paths: Sequence[Trajectory], reports: _Reports) -> dict[str, float]:
    """Return each object's gate in metres, which is half its length, within bounds.

    A truth without lengths marks some point on the body rather than its centre. The gate is then
    the whole length of the track that is usually nearest.
    """
    lengths = {path.name: float(np.median(path.boxes[:, 3])) for path in paths}
    halves = {name: length / 2 for name, length in lengths.items() if length > 0}
    ships = bool(halves) and np.median(list(halves.values())) > _MAX_ROAD_GATE
    widest = math.inf if ships else _MAX_ROAD_GATE
    gates = {name: min(max(half, _MIN_GATE), widest) for name, half in halves.items()}
    unsized = [path for path in paths if path.name not in gates]
    tracked = _tracked_lengths(unsized, reports) if unsized else {}
    if unsized and not tracked and any(report.tracks for report in reports()):
        warn(
            f"neither the truth nor the estimates give sizes, so a track within "
            f"{_MAX_UNSIZED_GATE:g} m finds an object. Give a --distance that suits the objects"
        )
    usual = float(np.median(list(tracked.values()))) if tracked else _MAX_UNSIZED_GATE
    for path in unsized:
        gates[path.name] = min(max(tracked.get(path.name, usual), _MIN_GATE), _MAX_UNSIZED_GATE)
    return gates


def _tracked_lengths(paths: Sequence[Trajectory], reports: _Reports) -> dict[str, float]:
    """Return, for each object, the median length of the track nearest to it."""

    def sized() -> Iterator[Report]:
        return (each for each in reports() if any(track.size[0] > 0 for track in each.tracks))

    sample = list(islice(sized(), 0, None, sum(1 for _ in sized()) // _MAX_SAMPLES + 1))
    times = np.array([report.time for report in sample])
    states = [np.array([t.state for t in report.tracks if t.size[0] > 0]) for report in sample]
    lengths: dict[str, list[float]] = {}
    for path in paths:
        (present,) = np.nonzero(path.covers(times))
        for index, box in zip(present, path.at(times[present]), strict=True):
            nearest = cdist([box[:2]], states[index][:, :2]).argmin()
            lengths.setdefault(path.name, []).append(states[index][nearest, 5])
    return {name: float(np.median(values)) for name, values in lengths.items()}
