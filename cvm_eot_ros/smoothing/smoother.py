"""The steps of offline smoothing, in their order.

While a node tracks, its estimates are collected into tracklets: stretches of a track that surely
belong to one object. At the end, pairs of pedestrians are split, tracklets are stitched into
objects, false objects are dropped, and each of the others gets a smoothed path.
"""

import math
from collections import defaultdict
from dataclasses import asdict
from statistics import median

import numpy as np

from cvm_eot_ros.data import Track
from cvm_eot_ros.errors import InputError, WarnOnce, warn
from cvm_eot_ros.joint.tracks.table import TrackTable
from cvm_eot_ros.settings.network import Network
from cvm_eot_ros.smoothing.context import SmoothingContext
from cvm_eot_ros.smoothing.selection import is_real, time_span
from cvm_eot_ros.smoothing.splitting import split_pairs
from cvm_eot_ros.smoothing.stitched import StitchedTrack
from cvm_eot_ros.smoothing.stitching import stitch
from cvm_eot_ros.smoothing.tracklets import TrackletCollector
from cvm_eot_ros.smoothing.trajectories import ObjectSummary, Trajectories

_TIMED = 200  # scans of each sensor, from which its period is estimated
_DIGITS = 4  # significant digits of a period, as Unix times are rounded to a quarter microsecond
_PAGE = 64  # report times, whose rows are stored and read back together
_ON_TIME = 1e-3  # of the time between reports: the tolerance for a rounded stamp
_DECIMALS = 6  # of a report's time in seconds


class OfflineSmoother:
    """Takes one node's tracks after each scan time, and makes trajectories at the end."""

    def __init__(self, network: Network, node: str | None = None) -> None:
        if node is not None and node not in network.nodes:
            raise InputError(f"there is no node {node!r}; there are {', '.join(network.nodes)}")
        self.node = node or network.nodes[0]
        self._network, self._context = network, SmoothingContext(network)
        self._store, self._collector = self._context.store, TrackletCollector(self._context)
        self._stamps: dict[str, list[float]] = defaultdict(list)
        self._first, self._last = math.inf, -math.inf
        self._warn = WarnOnce(warn)

    def note_scan(self, sensor: str, time: float) -> None:
        """Note a scan's time, to learn how often its sensor scans."""
        stamps = self._stamps[sensor]
        if len(stamps) < _TIMED and (not stamps or time > stamps[-1]):
            stamps.append(time)

    def watch(self, time: float, held: TrackTable | tuple[Track, ...]) -> None:
        """Take the node's table after a scan time or, from a one-object filter, its tracks."""
        if time <= self._last:
            if time < self._last:
                text = f"Time went back from {self._last} s. The trajectories have the first pass."
                self._warn(text, "time")
            return
        self._first, self._last = min(self._first, time), time
        if isinstance(held, TrackTable):
            self._collector.add_table(time, held)
        else:
            self._collector.add_tracks(time, held)

    def finish(self) -> Trajectories:
        """Smooth everything that was collected. Call this only once."""
        network, context, span = self._network, self._context, (self._first, self._last)
        self._collector.finish()
        periods = [median(np.diff(each)) for each in self._stamps.values() if len(each) > 1]
        context.period = float(f"{min(periods, default=context.period):.{_DIGITS}g}")
        step = 1 / network.publish_rate if network.publish_rate else context.period
        split_pairs(context)
        for track in stitch(context):
            if is_real(track, context, span):
                self._write(track, *time_span(track, context, span), step)
        return Trajectories(self._store, self.node, 1 / step)

    def _write(self, track: StitchedTrack, first: float, last: float, step: float) -> None:
        """Store an object's rows. Its last window comes first, as its front is best known there."""
        begin = math.ceil((first - self._first) / step - _ON_TIME)
        end = math.floor((last - self._first) / step + _ON_TIME) + 1
        if end <= begin:
            return
        id = self._store.free_id(max(track.tracklets, key=lambda each: each.updates).id)
        count, seam, distance, fastest = max(int(track.window / step), 1), None, 0.0, 0.0
        for stop in range(end, begin, -count):
            numbers = np.arange(max(stop - count, begin), stop)
            poses = track.poses((self._first + step * numbers).round(_DECIMALS), seam)
            for page in np.unique(numbers // _PAGE).tolist():
                self._store.add_rows(page, id, poses.rows[numbers // _PAGE == page])
            way = poses.position if seam is None else np.vstack([poses.position, seam.position])
            distance += float(np.hypot(*np.diff(way, axis=0).T).sum())
            fastest, seam = max(fastest, float(np.hypot(*poses.velocity.T).max())), poses[:1]
        first, last = (self._first + step * np.array([begin, end - 1])).round(_DECIMALS).tolist()
        body, network = track.body, self._network
        size = float(body.size[0]), float(body.size[1]), body.height
        speeds = distance / (last - first) if last > first else fastest, fastest
        summary = ObjectSummary(
            id, body.prior.name, *size, track.moved, first, last, distance, *speeds
        )
        shape = network.wls.shape if network.wls and self._context.single_object else None
        facts = {
            "summary": asdict(summary),
            "size_variance": body.size_variance.tolist(),
            "shape": shape or ("rectangle" if body.has_box else network.joint.shape),
            "existence": body.existence,
        }
        self._store.add_object(id, first, facts)
