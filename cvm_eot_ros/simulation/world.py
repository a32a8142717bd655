"""The part of a scene that is not random: where its objects are, and when its sensors scan."""

import heapq
import math
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from itertools import count, groupby, islice, takewhile
from typing import NamedTuple

import numpy as np

from cvm_eot_ros.data import UNKNOWN, TrueObject
from cvm_eot_ros.errors import InputError, warn
from cvm_eot_ros.geometry import Array
from cvm_eot_ros.recordings.csv_files import read_truth
from cvm_eot_ros.settings.network import Network
from cvm_eot_ros.settings.scene import Solid
from cvm_eot_ros.simulation.trajectory import TIME_TOLERANCE, completed, from_legs, from_truth

_MOVED = 1.0  # m: an object counts as moving if it ever gets this far from where it appeared


class Snapshot(NamedTuple):
    """The objects that exist at one time, with the body and the vx, vy and turn rate of each."""

    objects: list[TrueObject]
    bodies: list[str | None]
    rates: list[Array]


class World:
    """The objects' paths and the sensors' timetable."""

    def __init__(self, network: Network) -> None:
        if network.scene is None:
            raise InputError("the network has no `scene`, so there is nothing to simulate")
        for name, sensor in network.sensors.items():
            if sensor.position is None and len(network.sensors) > 1:
                raise InputError(f"sensors.{name}.position: a simulated sensor needs one")
        self.scene = scene = network.scene
        self._sensors, self.is_3d = network.sensors, network.simulates_3d
        if scene.scenery and not self.is_3d:
            warn("scene.scenery is ignored, because no sensor has several `simulated.beams`")
        rows = read_truth(scene.truth) if scene.truth else []
        followed = [completed(path, scene.size) for path in from_truth(rows)]
        if scene.truth and not followed:
            raise InputError(f"scene.truth: {scene.truth} has no row with a position")
        self._start = min((float(path.times[0]) for path in followed), default=0.0)
        paths = [from_legs(item, scene, self._start) for item in scene.objects] + followed
        self._end = max((float(path.times[-1]) for path in paths), default=self._start)
        self.last = math.inf if scene.repeat or not paths else self._end
        """The last time at which an object exists."""

        # An object of a truth file takes the body that is named like its class, if there is one.
        appearances = [(item.body, item.class_name, item.height) for item in scene.objects]
        last_rows = {row.name: row for row in rows}
        for row in (last_rows[path.name] for path in followed):
            body = row.class_name if row.class_name in (scene.bodies or ()) else None
            height = row.height if row.height and row.height > 0 else Solid.height
            appearances.append((body, row.class_name or UNKNOWN, height))
        self._objects = []
        seen = Counter[str]()
        for path, (body, class_name, height) in zip(paths, appearances, strict=True):
            seen[path.name] += 1  # A name that comes again is numbered: `ferry`, `ferry#2`.
            name = f"{path.name}#{seen[path.name]}" if seen[path.name] > 1 else path.name
            moving = bool(np.hypot(*(path.boxes - path.boxes[0]).T[:2]).max() > _MOVED)
            # These are the last fields of a `TrueObject`. Its points are counted later.
            labels = (None, moving, class_name, height) if self.is_3d else ()
            self._objects.append((replace(path, name=name), body, labels))

    def schedule(self, scans: int | None) -> Iterator[tuple[float, list[str]]]:
        """Return each scan time with the sensors that scan then."""
        ticks = heapq.merge(*map(self._ticks, self._sensors), key=lambda tick: tick[0])
        frames = ((time, [n for _, n in same]) for time, same in groupby(ticks, lambda t: t[0]))
        if scans is not None:
            return islice(frames, scans)
        if self.scene.duration is None:
            stop = self._end + TIME_TOLERANCE
        else:
            stop = self._start + self.scene.duration - TIME_TOLERANCE
        return takewhile(lambda frame: frame[0] <= stop, frames)

    def _ticks(self, name: str) -> Iterator[tuple[float, str]]:
        timing = self._sensors[name].simulated
        period = timing.period or self.scene.period
        # Rounding to nanoseconds lets the sensors' times coincide, and survive as ROS stamps.
        return ((round(self._start + (timing.phase + k * period), 9), name) for k in count())

    def at(self, times: list[float]) -> list[Snapshot]:
        """Return the objects at each of the increasing times."""
        snapshots = [Snapshot([], [], []) for _ in times]
        # With `repeat`, lap n is the whole scene again, n intervals later. Laps may overlap.
        interval, laps = self.scene.repeat or 0.0, range(1)
        if interval:
            first = max(0, math.floor((times[0] - self._end) / interval))
            laps = range(first, math.floor((times[-1] - self._start) / interval) + 2)
        for lap in laps:
            shifted = np.array(times) - lap * interval
            for path, body, labels in self._objects:
                if not len(alive := np.flatnonzero(path.covers(shifted))):
                    continue
                name = f"{path.name}/{lap + 1}" if lap else path.name
                boxes = path.at(shifted[alive]).tolist()
                rates = path.rates(shifted[alive], self.scene.period / 2)
                for index, box, rate in zip(alive, boxes, rates, strict=True):
                    snapshot = snapshots[index]
                    snapshot.objects.append(TrueObject(times[index], name, *(*box, *labels)))
                    snapshot.bodies.append(body)
                    snapshot.rates.append(rate)
        return snapshots
