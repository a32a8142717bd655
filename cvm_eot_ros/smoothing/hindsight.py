"""The smoother's steps: watch a node, join its fragments, drop the false, and write the rest."""

import math
import warnings
from collections import defaultdict
from dataclasses import asdict
from statistics import median

import numpy as np

from cvm_eot_ros.data import Track
from cvm_eot_ros.errors import InputError, InputWarning
from cvm_eot_ros.geometry import Array
from cvm_eot_ros.joint.parameters import Parameters
from cvm_eot_ros.joint.tracks.table import TrackTable
from cvm_eot_ros.settings.declare import as_matrix
from cvm_eot_ros.settings.network import Network
from cvm_eot_ros.smoothing.collector import Collector
from cvm_eot_ros.smoothing.couples import part_couples
from cvm_eot_ros.smoothing.joining import join
from cvm_eot_ros.smoothing.life import Life, Setting
from cvm_eot_ros.smoothing.selection import is_real, presence
from cvm_eot_ros.smoothing.store import Store
from cvm_eot_ros.smoothing.trajectories import ObjectSummary, Trajectories

_TIMED = 200  # scans of each sensor, from which its period is taken
_DIGITS = 4  # of a period: stamps of the Unix epoch are rounded to a quarter of a microsecond
_PAGE = 64  # report times, whose rows are stored and read back together
_ON_TIME = 1e-3  # of the time between reports: the rounding of a stamp
_DECIMALS = 6  # of a report's time in seconds


class Hindsight:
    """Takes what one node holds after each scan time, and makes trajectories when all is over."""

    def __init__(self, network: Network, node: str | None = None) -> None:
        if node is not None and node not in network.nodes:
            raise InputError(f"there is no node {node!r}; there are {', '.join(network.nodes)}")
        self.node = node or network.nodes[0]
        self._network, self._params, self._store = network, Parameters(network.joint), Store()
        self._collector = Collector(self._store, network.joint, self._params)
        self._stamps: dict[str, list[float]] = defaultdict(list)
        self._first, self._last = math.inf, -math.inf
        self._warned = False

    def note_scan(self, sensor: str, time: float) -> None:
        """Learn how often a sensor scans."""
        stamps = self._stamps[sensor]
        if len(stamps) < _TIMED and (not stamps or time > stamps[-1]):
            stamps.append(time)

    def watch(self, time: float, held: TrackTable | tuple[Track, ...]) -> None:
        """Take the node's table after a scan time or, from a one-object filter, its tracks."""
        if time <= self._last:
            if time < self._last and not self._warned:
                self._warned = True
                text = f"Time went back from {self._last} s. The trajectories have the first pass."
                warnings.warn(text, InputWarning, stacklevel=2)
            return
        self._first, self._last = min(self._first, time), time
        if isinstance(held, TrackTable):
            self._collector.add_table(time, held)
        else:
            self._collector.add_tracks(time, held)

    def finish(self) -> Trajectories:
        """Smooth all that was watched. Call it once."""
        network, span = self._network, (self._first, self._last)
        self._collector.finish()
        periods = [median(np.diff(each)) for each in self._stamps.values() if len(each) > 1]
        period = float(f"{min(periods, default=network.joint.coast):.{_DIGITS}g}")
        step = 1 / network.publish_rate if network.publish_rate else period
        given = network.filter != "joint"
        setting = Setting(
            self._store, network.joint, self._params, period, given, _stated_noise(network)
        )
        part_couples(setting)
        for life in join(setting):
            if is_real(life, setting, span):
                self._write(life, *presence(life, setting, span), step)
        return Trajectories(self._store, self.node, 1 / step)

    def _write(self, life: Life, first: float, last: float, step: float) -> None:
        """Store an object's rows, from its last window back, since its front is surest there."""
        begin = math.ceil((first - self._first) / step - _ON_TIME)
        end = math.floor((last - self._first) / step + _ON_TIME) + 1
        if end <= begin:
            return
        id = self._store.free_id(max(life.fragments, key=lambda each: each.looks).id)
        count, seam, distance, fastest = max(int(life.window / step), 1), None, 0.0, 0.0
        for stop in range(end, begin, -count):
            numbers = np.arange(max(stop - count, begin), stop)
            poses = life.poses((self._first + step * numbers).round(_DECIMALS), seam)
            for page in np.unique(numbers // _PAGE).tolist():
                self._store.add_rows(page, id, poses.rows[numbers // _PAGE == page])
            way = poses.position if seam is None else np.vstack([poses.position, seam.position])
            distance += float(np.hypot(*np.diff(way, axis=0).T).sum())
            fastest, seam = max(fastest, float(np.hypot(*poses.velocity.T).max())), poses[:1]
        first, last = (self._first + step * np.array([begin, end - 1])).round(_DECIMALS).tolist()
        body, network = life.body, self._network
        summary = ObjectSummary(
            id,
            self._params.classes[body.kind].name,
            float(body.size[0]),
            float(body.size[1]),
            body.height,
            life.moved,
            first,
            last,
            distance,
            distance / (last - first) if last > first else fastest,
            fastest,
        )
        shape = network.wls.shape if network.wls and network.filter != "joint" else None
        facts = {
            "summary": asdict(summary),
            "size_variance": body.size_variance.tolist(),
            "shape": shape or ("rectangle" if body.surface else network.joint.shape),
            "existence": body.existence,
        }
        self._store.add_object(id, first, facts)


def _stated_noise(network: Network) -> Array:
    if network.filter == "joint" or network.wls is None:
        return np.zeros((4, 4))
    return as_matrix(network.wls.process_noise.kinematic, 4)[:4, :4]
