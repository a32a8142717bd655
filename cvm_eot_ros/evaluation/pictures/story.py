"""A run as the pictures see it: a row of moments, and where to look."""

from collections import defaultdict
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from cvm_eot_ros.data import Scan, Shape
from cvm_eot_ros.evaluation.pictures.colours import class_colours
from cvm_eot_ros.geometry import Array
from cvm_eot_ros.settings.network import Network

CLOSE_UPS = 4
"""How many of the most prominent tracks are shown up close, and so must be on the map."""

Key = tuple[int, str]
"""A track's id and, where the nodes' estimates differ, its node."""


class Body(NamedTuple):
    """One estimate of one object."""

    key: Key
    state: Array
    shape: Shape
    moved: bool
    class_name: str


@dataclass
class Moment:
    """What there is to draw at one time."""

    time: float
    scans: tuple[Scan, ...]
    bodies: tuple[Body, ...]
    truth: dict[int, Array] = field(default_factory=dict)
    """x, y, yaw, length and width, by a number for each true path."""


@dataclass
class Life:
    """One track through the moments."""

    moments: list[int] = field(default_factory=list)
    bodies: list[Body] = field(default_factory=list)

    @cached_property
    def _states(self) -> Array:
        return np.array([body.state for body in self.bodies])

    @property
    def path(self) -> Array:
        """Its centres, (n, 2)."""
        return self._states[:, :2]

    @cached_property
    def size(self) -> float:
        """Its usual longer side."""
        return float(np.median(self._states[:, 5:].max(axis=1)))

    @property
    def moved(self) -> bool:
        """Whether it ever left its place."""
        return self.bodies[-1].moved

    @cached_property
    def travelled(self) -> Array:
        """The distance along its path up to each body, (n,)."""
        return np.cumsum([0.0, *np.hypot(*np.diff(self.path, axis=0).T)])

    @cached_property
    def prominence(self) -> float:
        """Larger for a track that lasts long, and less if it hardly gets anywhere."""
        reach = float(np.hypot(*np.ptp(self.path, axis=0))) if self.moved else 0.0
        return len(self.bodies) * min(reach / (5 * self.size) + 0.001, 1.0)

    def stretches(self, first: int = 0, end: int | None = None) -> list[Array]:
        """Return a part of its path, broken wherever the track was not published."""
        (breaks,) = np.nonzero(np.diff(self.moments[first:end]) > 1)
        return np.split(self.path[first:end], breaks + 1)


@dataclass
class Story:
    """A thinned run."""

    network: Network
    moments: list[Moment]
    moved: dict[int, bool]
    """Whether each id ever moved, also those too brief to be in any moment."""

    @cached_property
    def lives(self) -> dict[Key, Life]:
        """The tracks, the most prominent first."""
        lives: dict[Key, Life] = defaultdict(Life)
        for index, moment in enumerate(self.moments):
            for body in moment.bodies:
                lives[body.key].moments.append(index)
                lives[body.key].bodies.append(body)
        return dict(sorted(lives.items(), key=lambda item: -item[1].prominence))

    @cached_property
    def leads(self) -> list[Life]:
        """One life for each id, the most prominent first."""
        first: dict[int, Life] = {}
        for (number, _), life in self.lives.items():
            first.setdefault(number, life)
        return list(first.values())

    @cached_property
    def classes(self) -> dict[str, str]:
        """The colours of the classes that occur."""
        seen = {body.class_name for moment in self.moments for body in moment.bodies}
        return {name: hue for name, hue in class_colours(self.network).items() if name in seen}

    @cached_property
    def ranks(self) -> dict[int, int]:
        """Each moving id's rank by first appearance, which chooses its colour."""
        bodies = (body for moment in self.moments for body in moment.bodies if body.moved)
        return {number: rank for rank, number in enumerate(dict.fromkeys(b.key[0] for b in bodies))}

    @cached_property
    def true_paths(self) -> list[Array]:
        """The true centres, (n, 2) each."""
        paths = defaultdict(list)
        for moment in self.moments:
            for number, box in moment.truth.items():
                paths[number].append(box[:2])
        return [np.array(path) for path in paths.values()]

    @cached_property
    def scans(self) -> list[Scan]:
        """Each kept scan, once."""
        return list(dict.fromkeys(scan for moment in self.moments for scan in moment.scans))

    @cached_property
    def sensor_paths(self) -> list[Array]:
        """The positions of the sensors that moved, (n, 2) each."""
        places = defaultdict(list)
        for scan in self.scans:
            if scan.origin is not None:
                places[scan.sensor].append(scan.origin[:2])
        return [path for path in map(np.array, places.values()) if np.ptp(path, axis=0).any()]

    def sensors_at(self, moment: Moment | None) -> dict[str, Array]:
        """Return where the sensors are, as far as that is known."""
        sensors = self.network.sensors.items()
        places = {name: np.array(s.position[:2]) for name, s in sensors if s.position}
        scans = moment.scans if moment else ()
        return places | {scan.sensor: scan.origin[:2] for scan in scans if scan.origin is not None}

    @cached_property
    def view(self) -> Array:
        """The lower and upper corner of what is worth showing, (2, 2)."""
        points = np.vstack([np.empty((0, 2)), *(scan.points for scan in self.scans)])
        moving = [life for life in self.leads if life.moved]
        # A track that coasts away from all the points must not shrink everything else.
        axes = np.ascontiguousarray(points.T)
        bounds = (axes.min(axis=1), axes.max(axis=1)) if len(points) else (-np.inf, np.inf)
        places = []
        for life in moving:
            path = life.path.clip(*bounds)
            places += [path - 0.6 * life.size, path + 0.6 * life.size]
        places += self.true_paths
        if len(points):  # Nor must a few far returns.
            spare = 10 if places else 2
            places.append(np.percentile(axes, [spare, 100 - spare], axis=1))
        places += [life.path[-1] for life in self.leads[:CLOSE_UPS] if not life.moved]
        for moment in self.moments[:1] + self.moments[-1:]:
            places += self.sensors_at(moment).values()
        corners = np.vstack(places or [np.zeros(2)])
        low, high = corners.min(axis=0), corners.max(axis=0)
        margin = max(0.05 * float((high - low).max()), 0.5)
        return np.array([low - margin, high + margin])
