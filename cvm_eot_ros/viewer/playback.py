"""Reads the tracks, scans and health of a stored run at any time."""

import json
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from cvm_eot_ros.geometry import Array
from cvm_eot_ros.viewer.clouds import PackedScan, unpack
from cvm_eot_ros.viewer.store import TRACK, ViewStore

Tracks = NDArray[np.void]
"""Rows of `TRACK`."""

TRAIL = 40
"""Reports for which a track's path stays visible: 4 s of a lidar's, and minutes of a radar's."""
_STALE_PERIODS, _STALE_SECONDS = 2.5, 1.0
"""A report or scan is no longer shown once it is older than both of these."""
_SAME_TIME = 1e-6  # seconds by which stamps may be rounded


class StoredScan(NamedTuple):
    """A reference to one sensor's scan in the store."""

    row: int
    """The scan's row in the table `scans`."""
    origin: Array | None
    """The sensor's position (3,), with z NaN where it is unknown."""


@dataclass(frozen=True)
class ViewFrame:
    """One node's tracks at one time, with each sensor's latest scan."""

    time: float
    reported: bool
    """False if the node was not publishing at this time."""
    tracks: Tracks
    history: list[Tracks]
    """The node's latest reports, ending with `tracks`."""
    scans: dict[str, StoredScan]
    health: dict[str, dict[str, Any]]

    def alignment(self, sensor: str) -> dict[str, Any]:
        """Return the state and the correction that a sensor's node gave, if any."""
        found: dict[str, Any] = self.health.get(sensor, {}).get("alignment", {})
        return found

    def correction(self, sensor: str) -> tuple[float, float, float, float] | None:
        """Return the x, y, z and yaw by which the node corrects its sensor's data, if it does."""
        found = self.alignment(sensor)
        applied = found.get("state") == "corrected"
        return (found["x"], found["y"], found["z"], found["yaw"]) if applied else None


class Playback:
    """Looks up frames by time. It holds only a few scans in memory, however long the run."""

    def __init__(self, store: ViewStore) -> None:
        self.site, self._select = store.site, store.select
        self._whole = lru_cache(2 * len(self.site.sensors))(self.points)

    def span(self) -> tuple[float, float] | None:
        """Return the first and the last time that has anything to show."""
        owners = [("reports", "node", name) for name in self.site.nodes]
        owners += [("scans", "sensor", name) for name in self.site.sensors]
        ends = [
            self._select(f"SELECT {end}(time) FROM {table} WHERE {key} = ?", name)[0][0]
            for table, key, name in owners
            for end in ("min", "max")
        ]
        known = [time for time in ends if time is not None]
        return (min(known), max(known)) if known else None

    def period(self, node: str) -> float | None:
        """Return the usual seconds between a node's reports, once there are two."""
        query = "SELECT time FROM reports WHERE node = ? ORDER BY time DESC LIMIT ?"
        times = [time for (time,) in self._select(query, node, TRAIL)]
        return float(-np.median(np.diff(times))) if len(times) > 1 else None

    def frame(self, node: str, time: float) -> ViewFrame:
        """Return the node's report that is nearest to a time, with the scans up to that report."""
        near = self._select(
            "SELECT max(time) FROM reports WHERE node = ?1 AND time <= ?2 UNION ALL "
            "SELECT min(time) FROM reports WHERE node = ?1 AND time > ?2",
            *(node, time),
        )
        stale = max(_STALE_PERIODS * (self.period(node) or np.inf), _STALE_SECONDS)
        offered = [at for (at,) in near if at is not None and abs(at - time) <= stale]
        history = []
        if offered:
            time = min(offered, key=lambda at: abs(at - time))
            history = self._history(node, time)
        found = {name: self._latest_scan(name, time) for name in self.site.sensors}
        scans = {name: scan for name, scan in found.items() if scan}
        tracks = history[-1] if history else np.empty(0, TRACK)
        return ViewFrame(time, bool(offered), tracks, history, scans, self._health(time))

    def _history(self, node: str, time: float) -> list[Tracks]:
        rows = self._select(
            "SELECT rows FROM reports JOIN tracks ON tracks.id = reports.tracks "
            "WHERE node = ? AND reports.time <= ? ORDER BY reports.time DESC LIMIT ?",
            *(node, time, TRAIL),
        )
        return [np.frombuffer(data, TRACK) for (data,) in reversed(rows)]

    def _latest_scan(self, sensor: str, time: float) -> StoredScan | None:
        """Return the latest scan, unless the sensor has fallen silent since."""
        query = "SELECT id, time, x, y, z FROM scans WHERE sensor = ? AND time"
        rows = self._select(f"{query} <= ? ORDER BY time DESC LIMIT 4", sensor, time + _SAME_TIME)
        # Sensors scan at different times, so at the very start most have only a later scan.
        soon = time + _STALE_SECONDS / 4
        rows = rows or self._select(f"{query} <= ? ORDER BY time LIMIT 1", sensor, soon)
        if not rows:
            return None
        row, stamp, *origin = rows[0]
        period = max(-np.diff([each[1] for each in rows]), default=np.inf)
        if time - stamp > max(_STALE_PERIODS * period, _STALE_SECONDS):
            return None
        return StoredScan(row, None if origin[0] is None else np.array(origin, dtype=np.float64))

    def _health(self, time: float) -> dict[str, dict[str, Any]]:
        query = "SELECT json FROM health WHERE node = ? AND time <= ? ORDER BY time DESC LIMIT 1"
        names = dict.fromkeys([*self.site.sensors, *self.site.nodes])
        found = {name: self._select(query, name, time + _SAME_TIME) for name in names}
        return {name: json.loads(rows[0][0]) for name, rows in found.items() if rows}

    def points(self, row: int) -> Array:
        """Return the points (n, 3) of a scan, or none if a live view has deleted it."""
        query = "SELECT whole, kept, points FROM scans WHERE id = ?"
        for whole, kept, points in self._select(query, row):
            return unpack(PackedScan(points, kept), whole and self._whole(whole))
        return np.empty((0, 3))
