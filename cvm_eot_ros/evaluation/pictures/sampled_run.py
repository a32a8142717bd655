"""A run, thinned for drawing: its frames, its tracks, and the region that is worth showing."""

from collections import defaultdict
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from cvm_eot_ros.data import UNKNOWN, Scan, Shape
from cvm_eot_ros.evaluation.pictures.colours import TRACK_COLOURS, class_colours, track_colour
from cvm_eot_ros.geometry import Array
from cvm_eot_ros.settings.network import Network

CLOSE_UPS = 4  # This many of the most prominent tracks are shown up close, and must be on the map.

TrackKey = tuple[int, str]  # a track's id and, if the nodes' estimates differ, its node


class TrackBox(NamedTuple):
    """What is drawn of one track at one time."""

    key: TrackKey
    state: Array
    shape: Shape
    moved: bool
    class_name: str


class PictureFrame(NamedTuple):
    """All that is drawn at one time."""

    time: float
    scans: tuple[Scan, ...]
    boxes: tuple[TrackBox, ...]
    truth: dict[int, Array]  # x, y, yaw, length and width, by the number of the true path

    @property
    def points(self) -> Array:
        """The points of its scans, (n, 2)."""
        return np.vstack([np.empty((0, 2)), *(scan.points for scan in self.scans)])


@dataclass
class DrawnTrack:
    """One track's boxes, and the numbers of the frames that they are in."""

    frame_numbers: list[int] = field(default_factory=list)
    boxes: list[TrackBox] = field(default_factory=list)

    @cached_property
    def path(self) -> Array:
        """Its centres, (n, 2)."""
        return np.array([box.state[:2] for box in self.boxes])

    @cached_property
    def size(self) -> float:
        """The median of its longer side, in metres."""
        return float(np.median(np.max([box.state[5:] for box in self.boxes], axis=1)))

    @property
    def moved(self) -> bool:
        """Whether it ever left its place."""
        return self.boxes[-1].moved

    @cached_property
    def travelled(self) -> Array:
        """The distance along its path up to each box, (n,)."""
        return np.cumsum([0.0, *np.hypot(*np.diff(self.path, axis=0).T)])

    @cached_property
    def prominence(self) -> float:
        """Its number of frames, scaled down if its path spans less than five of its lengths."""
        reach = float(np.hypot(*np.ptp(self.path, axis=0))) if self.moved else 0.0
        return len(self.boxes) * min(reach / (5 * self.size) + 0.001, 1.0)

    def close_up(self, box: TrackBox) -> Array:
        """Return the lower and upper corner of a close-up of one of its boxes."""
        half = 1.15 * max(self.size, *box.state[5:])
        return np.array([box.state[:2] - half, box.state[:2] + half])

    def segments(self, first: int = 0, end: int | None = None) -> list[Array]:
        """Return a part of its path, broken wherever the track was not published."""
        (breaks,) = np.nonzero(np.diff(self.frame_numbers[first:end]) > 1)
        return np.split(self.path[first:end], breaks + 1)


@dataclass
class SampledRun:
    """The frames of a run in time order, and what the pictures derive from them."""

    network: Network
    frames: list[PictureFrame]
    moved: dict[int, bool]  # whether each id ever moved, also if it is too brief to be in a frame

    @cached_property
    def node_tracks(self) -> dict[TrackKey, DrawnTrack]:
        """Every node's tracks, the most prominent first."""
        tracks: dict[TrackKey, DrawnTrack] = defaultdict(DrawnTrack)
        for number, frame in enumerate(self.frames):
            for box in frame.boxes:
                tracks[box.key].frame_numbers.append(number)
                tracks[box.key].boxes.append(box)
        return dict(sorted(tracks.items(), key=lambda item: -item[1].prominence))

    @cached_property
    def tracks(self) -> list[DrawnTrack]:
        """One track for each id, the most prominent first."""
        first: dict[int, DrawnTrack] = {}
        for (number, _), track in self.node_tracks.items():
            first.setdefault(number, track)
        return list(first.values())

    @cached_property
    def classes(self) -> dict[str, str]:
        """The colours of the classes that occur."""
        seen = {box.class_name for frame in self.frames for box in frame.boxes}
        return {name: hue for name, hue in class_colours(self.network).items() if name in seen}

    @cached_property
    def ranks(self) -> dict[int, int]:
        """Each moving id's rank by first appearance, which chooses its colour."""
        boxes = (box for frame in self.frames for box in frame.boxes if box.moved)
        return {number: rank for rank, number in enumerate(dict.fromkeys(b.key[0] for b in boxes))}

    def colour(self, box: TrackBox) -> str:
        """Return a track's colour, which is grey while it has no class and has never moved."""
        return track_colour(self.classes, box.class_name, box.moved, self.ranks.get(box.key[0], 0))

    def name_of(self, box: TrackBox) -> str:
        """Return what to call a track, such as `car 7`."""
        return f"{box.class_name if box.class_name in self.classes else 'track'} {box.key[0]}"

    @property
    def legend_colours(self) -> dict[str, str]:
        """The colours of the classes, and of `unknown` if a moving track has none of them."""
        moving = {track.boxes[-1].class_name for track in self.tracks if track.moved}
        unknown = self.classes and not moving <= self.classes.keys()
        return self.classes | ({UNKNOWN: TRACK_COLOURS[-1]} if unknown else {})

    @cached_property
    def true_paths(self) -> list[Array]:
        """The true centres, (n, 2) each."""
        paths = defaultdict(list)
        for frame in self.frames:
            for number, box in frame.truth.items():
                paths[number].append(box[:2])
        return [np.array(path) for path in paths.values()]

    @cached_property
    def scans(self) -> list[Scan]:
        """Each kept scan, once."""
        return list(dict.fromkeys(scan for frame in self.frames for scan in frame.scans))

    @cached_property
    def points(self) -> Array:
        """All kept points, (n, 2)."""
        return np.vstack([np.empty((0, 2)), *(scan.points for scan in self.scans)])

    @cached_property
    def sensor_paths(self) -> list[Array]:
        """The positions of the sensors that moved, (n, 2) each."""
        places = defaultdict(list)
        for scan in self.scans:
            if scan.origin is not None:
                places[scan.sensor].append(scan.origin[:2])
        return [path for path in map(np.array, places.values()) if np.ptp(path, axis=0).any()]

    def sensors_at(self, frame: PictureFrame | None) -> dict[str, Array]:
        """Return where the sensors are, as far as that is known."""
        sensors = self.network.sensors.items()
        places = {name: np.array(s.position[:2]) for name, s in sensors if s.position}
        scans = frame.scans if frame else ()
        return places | {scan.sensor: scan.origin[:2] for scan in scans if scan.origin is not None}

    @cached_property
    def view(self) -> Array:
        """The lower and upper corner of what is worth showing, (2, 2)."""
        # A track that coasts away from all the points must not set the scale, so it is clipped.
        axes = np.ascontiguousarray(self.points.T)
        bounds = (axes.min(axis=1), axes.max(axis=1)) if axes.size else (-np.inf, np.inf)
        places = []
        for track in (track for track in self.tracks if track.moved):
            path = track.path.clip(*bounds)
            places += [path - 0.6 * track.size, path + 0.6 * track.size]
        places += self.true_paths
        if axes.size:  # Percentiles keep a few far returns from setting the scale.
            places.append(np.percentile(axes, [10, 90] if places else [2, 98], axis=1))
        places += [track.path[-1] for track in self.tracks[:CLOSE_UPS] if not track.moved]
        for frame in self.frames[:1] + self.frames[-1:]:
            places += self.sensors_at(frame).values()
        corners = np.vstack(places or [np.zeros(2)])
        low, high = corners.min(axis=0), corners.max(axis=0)
        margin = max(0.05 * float((high - low).max()), 0.5)
        return np.array([low - margin, high + margin])
