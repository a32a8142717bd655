"""The sink that writes view.db, from which the view in a browser plays a run."""

import json
import math
from collections import Counter, defaultdict
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from cvm_eot_ros.data import Report, Scan, Track, is_placeholder
from cvm_eot_ros.network.agent import Health
from cvm_eot_ros.network.pacing import Pacer
from cvm_eot_ros.sinks.sink import Sink
from cvm_eot_ros.viewer.clouds import CloudPacker
from cvm_eot_ros.viewer.site import SiteLayout
from cvm_eot_ros.viewer.store import FRAME_RATE, TRACK, create_store

_MOST_BYTES = 500e6  # of points in one run; a run that would need more keeps fewer scans
_MOST_POINTS, _MOST_OF_ONE_SENSOR = 160_000, 50_000
"""The points shown at one time: as many as a laptop's built-in graphics can draw smoothly."""
_VOXELS_PER_OBJECT = 20  # voxels along a usual object's length, which gives 0.22 m for cars


class ViewSink(Sink):
    """Stores scans, reports and health. It holds one scan of each sensor, however long the run."""

    def __init__(
        self, site: SiteLayout, path: Path | None = None, total: int = 0, live: bool = False
    ) -> None:
        """`total` is the number of scans to expect, or 0. The points' bytes are spread over them.

        With `live`, the store stays open after `close`, for a server that is showing it.
        """
        self._live = live
        self.store, self._total = create_store(path, site), total
        self._classes = {name: at for at, name in enumerate(site.class_names)}
        self._scans = 0
        self._bytes: Counter[str] = Counter()
        self._begin()

    def _begin(self) -> None:
        site = self.store.site
        most = min(_MOST_POINTS // len(site.sensors), _MOST_OF_ONE_SENSOR)
        cell = site.object_length / _VOXELS_PER_OBJECT
        self._packers: dict[str, CloudPacker] = defaultdict(lambda: CloudPacker(cell, most))
        self._pacers: dict[tuple[str, str], Pacer] = defaultdict(lambda: Pacer(FRAME_RATE))
        self._whole: dict[str, int] = {}  # the row of each sensor's latest key frame
        self._last_tracks: tuple[Track, ...] | None = None
        self._last_rows, self._last_time, self._last_id = b"", math.nan, 0
        self._health: dict[str, str] = {}

    def add_scan(self, scan: Scan) -> None:
        """Keep a scan's points and its sensor's position, if one is due."""
        self._scans += 1
        sensor = scan.sensor
        due = not is_placeholder(scan) and self._pacers["scans", sensor].due(scan.time)
        if not (due and self._within_budget(sensor)):
            return
        packed = self._packers[sensor].pack(scan.time, scan.points)
        x, y, z = [*([] if scan.origin is None else scan.origin.tolist()), None, None, None][:3]
        whole = None if packed.kept is None else self._whole[sensor]
        row = self.store.change(
            "INSERT INTO scans VALUES (NULL, ?, ?, ?, ?, ?, ?, ?, ?)",
            *(sensor, scan.time, x, y, z, whole, packed.kept, packed.points),
        )
        self._whole[sensor] = whole or row
        self._bytes[sensor] += len(packed.points) + len(packed.kept or b"")

    def _within_budget(self, sensor: str) -> bool:
        """Tell whether a sensor is within its share of the bytes for the scans so far."""
        progress = min(self._scans / self._total, 1) if self._total else math.inf
        return self._bytes[sensor] <= progress * _MOST_BYTES / len(self.store.site.sensors)

    def add_report(self, report: Report) -> None:
        """Keep a node's tracks, if they are due. Nodes that agree share one copy."""
        if not self._pacers["reports", report.node].due(report.time):
            return
        if report.tracks is not self._last_tracks or report.time != self._last_time:
            rows = self._rows(report.tracks)
            if rows != self._last_rows or report.time != self._last_time:
                statement = "INSERT INTO tracks VALUES (NULL, ?, ?)"
                self._last_id = self.store.change(statement, report.time, rows)
            self._last_tracks, self._last_rows, self._last_time = report.tracks, rows, report.time
        row = report.node, report.time, self._last_id
        self.store.change("REPLACE INTO reports VALUES (?, ?, ?)", *row)

    def _rows(self, tracks: tuple[Track, ...]) -> bytes:
        rows = np.zeros(len(tracks), TRACK)
        if tracks:
            states = np.array([track.state for track in tracks])
            variances = np.array([track.covariance for track in tracks]).diagonal(0, 1, 2)
            rows["position"], rows["velocity"] = states[:, :2], states[:, 2:4]
            rows["yaw"], rows["size"] = states[:, 4], states[:, 5:]
            rows["deviations"] = np.sqrt(variances)
            for name in ("id", "height", "z", "turn_rate", "existence", "moved"):
                rows[name] = [getattr(track, name) for track in tracks]
            rows["class"] = [self._classes.get(track.class_name, 0) for track in tracks]
            rows["rectangle"] = [track.shape == "rectangle" for track in tracks]
        return rows.tobytes()

    def add_health(self, time: float, nodes: Mapping[str, Health]) -> None:
        """Keep each node's problems and alignment, where they have changed."""
        for node, health in nodes.items():
            text = json.dumps(vars(health) | {"counts": None})  # The counts change all the time.
            if self._health.get(node) != text:
                self._health[node] = text
                self.store.change("REPLACE INTO health VALUES (?, ?, ?)", node, time, text)

    def close(self) -> None:
        """Complete the file."""
        self.store.change("COMMIT")
        if not self._live:
            self.store.close()

    def forget(self, before: float) -> None:
        """Delete the scans and reports before a time, so that a live view can run for ever."""
        for table in ("scans", "tracks", "reports"):
            self.store.change(f"DELETE FROM {table} WHERE time < ?", before)
        latest = "SELECT max(time) FROM health AS own WHERE own.node = health.node AND own.time < ?"
        self.store.change(f"DELETE FROM health WHERE time < ({latest})", before)

    def restart(self) -> None:
        """Delete everything, because the scans' time has jumped."""
        self.forget(math.inf)
        self.store.change("DELETE FROM health")
        self._begin()
