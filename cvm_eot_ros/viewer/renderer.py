"""Draws the 3-D scene of one browser: points, tracks, sensors and links."""

import math
from collections.abc import Collection
from typing import Any

import numpy as np
import viser

from cvm_eot_ros.evaluation.pictures.colours import GREY, rgb
from cvm_eot_ros.geometry import Array, box_corners, ellipse_outline
from cvm_eot_ros.viewer import panels, shapes
from cvm_eot_ros.viewer.initial_view import InitialView
from cvm_eot_ros.viewer.playback import Playback, Tracks, ViewFrame

_GRID, _RANGE, _LINK, _CHOSEN = "#383e46", "#4d5866", "#3f8f5c", "#ffffff"
_FIELD_OF_VIEW = {"3-D": math.radians(40), "Above": math.radians(10)}
"""The view from above is narrow, so that it has little perspective, like a map."""
_ELEVATION = {"3-D": math.radians(35), "Above": math.radians(89.9)}
_DEPTH = 100  # The clipping planes are this many times nearer and further than the camera's target.
_PIXELS = 900  # the height of a usual window, for sizes on the screen
_DENSE, _DIM = 3000, 0.62
"""A scan with more points than this has them drawn small, and at this share of their brightness."""
_GAMMA = 2.2  # of sRGB
_MOST_LABELS, _MOST_NAMES = 80, 16  # of tracks and of sensors; more would hide the scene
VIEWS = tuple(_FIELD_OF_VIEW)


class Renderer:
    """Draws relative to the initial view's centre, as WebGL's float32 is too coarse for UTM."""

    def __init__(
        self, client: viser.ClientHandle, playback: Playback, initial: InitialView
    ) -> None:
        self._scene, self._camera = client.scene, client.camera
        self._playback, self._site, self._initial = playback, playback.site, initial
        self._centre, self._ground = initial.centre, float(initial.centre[2])
        self._pivot = self._centre  # the place in the world that is at the scene's origin
        self._rows: dict[str, object] = {}
        self._clouds: dict[str, viser.PointCloudHandle] = {}
        self._handles: dict[str, Any] = {}
        self._labels: dict[int | str, viser.LabelHandle] = {}  # by track id or sensor name
        self._spare_labels: list[viser.LabelHandle] = []
        self._places: dict[str, Array] = {}
        self.grid = 10.0 ** round(math.log10(initial.radius / 5))
        """The side of the grid's squares, in metres."""

        self._world = self._scene.add_frame("/world", show_axes=False)
        walls = [shapes.at_height(np.array(wall), self._ground) for wall in self._site.walls]
        self._lines("walls", [shapes.segments(wall) for wall in walls], rgb(GREY), 1.5)

    def aim(self, view: str) -> None:
        """Put the camera where it sees the whole initial view. From above, north is up."""
        camera, elevation = self._camera, _ELEVATION[view]
        distance = self._initial.radius / math.tan(_FIELD_OF_VIEW[view] / 2)
        distance *= (1 + math.sin(elevation)) / 2  # Seen at a slant, the ground is foreshortened.
        camera.fov = _FIELD_OF_VIEW[view]
        camera.near, camera.far = distance / _DEPTH, distance * _DEPTH
        camera.max_orbit_distance = distance * _DEPTH / 2
        course = math.pi / 2 if view == "Above" else self._initial.course
        back = -math.cos(elevation) * np.array([math.cos(course), math.sin(course)])
        camera.position = distance * np.array([*back, math.sin(elevation)])
        camera.look_at, camera.up_direction = np.zeros(3), np.array([0.0, 0.0, 1.0])

    def pick(self, tracks: Tracks, click: viser.SceneClickEvent) -> int | None:
        """Return the id of the track that was clicked."""
        eye, direction = np.array(click.ray_origin) + self._pivot, np.array(click.ray_direction)
        return shapes.picked(tracks, self._ground, eye, direction / np.linalg.norm(direction))

    def follow(self, frame: ViewFrame, target: str | int | None) -> None:
        """Keep a sensor or a track at the origin. The world moves, so the camera stays free."""
        tracks = frame.tracks[frame.tracks["id"] == (target if isinstance(target, int) else -1)]
        if len(tracks):
            foot, _ = shapes.levels(tracks, self._ground)
            self._pivot = np.array([*tracks[0]["position"], foot[0]])
        elif target in self._places:
            self._pivot = np.array([*self._places[str(target)][:2], self._ground])
        self._world.position = self._centre - self._pivot

    def draw_points(self, frame: ViewFrame, shown: Collection[str], aligned: bool) -> None:
        """Show the latest scans of these sensors, as recorded or as their nodes aligned them."""
        for number, (name, colour) in enumerate(panels.sensor_colours(self._site).items()):
            scan = frame.scans.get(name) if name in shown else None
            correction = frame.correction(name) if aligned and name in self._places else None
            if scan is not None and self._rows.get(name) != (scan.row, correction):
                self._rows[name] = scan.row, correction
                world = self._playback.points(scan.row)
                if correction:
                    world = shapes.corrected(world, self._places[name], correction)
                points = (world[~np.isnan(world[:, 0])] - self._centre).astype(np.float32)
                if name in self._clouds:
                    self._clouds[name].points = points
                else:
                    shade = np.multiply(rgb(colour), _DIM if len(points) > _DENSE else 1)
                    self._clouds[name] = self._scene.add_point_cloud(
                        f"/world/points_{number}",
                        points,
                        np.rint(shade).astype(np.uint8),
                        point_shape="circle",
                        point_shading="flat",
                        precision="float32",
                    )
            if name in self._clouds:
                self._clouds[name].visible = scan is not None

    def size_points(self) -> None:
        """Keep the points about the same size on the screen, at any zoom."""
        distance = float(np.linalg.norm(self._camera.position - self._camera.look_at))
        pixel = float(f"{distance * math.tan(self._camera.fov / 2) / _PIXELS:.2g}")
        for cloud in self._clouds.values():
            cloud.point_size = pixel * (1.8 if len(cloud.points) > _DENSE else 4.5)

    def draw_tracks(self, frame: ViewFrame, chosen: int | None) -> None:
        """Show the boxes, their courses and their trails."""
        tracks = frame.tracks
        colours = np.array([rgb(hue) for hue in panels.colours_of(self._site, tracks)], np.uint8)
        colours = colours.reshape(-1, 3)
        colours[tracks["id"] == chosen] = rgb(_CHOSEN)
        for name, (lines, owners), width in (
            ("boxes", shapes.wireframes(tracks, self._ground), 2.2),
            ("trails", shapes.trails(frame.history, self._ground), 1.4),
        ):
            self._lines(name, [lines], np.repeat(colours[owners, None], 2, axis=1), width)

    def draw_network(self, frame: ViewFrame) -> None:
        """Show the sensors on their masts, their ranges and their links."""
        site, ground = self._site, self._ground
        for name, position in site.sensors.items():
            origin = frame.scans[name].origin if name in frame.scans else None
            place = origin if origin is not None else position and np.array([*position, np.nan][:3])
            if isinstance(place, np.ndarray):
                on_ground = np.isnan(place) | [0, 0, self._initial.flat]
                self._places[name] = np.where(on_ground, ground, place)
        marks, colours, rings = [], [], []
        for name, colour in panels.sensor_colours(site).items():
            if (place := self._places.get(name)) is not None:
                mark = _sensor_mark(place, ground, self._initial.radius / 60)
                marks.append(mark)
                hue = panels.WARNING if panels.problems_of(frame, name) else colour
                colours += [(rgb(hue),) * 2] * len(mark)
            if place is not None and name in site.ranges:
                ring = ellipse_outline(place[:2], 0.0, (2 * site.ranges[name],) * 2, 96)
                rings.append(shapes.segments(shapes.at_height(np.vstack([ring, ring[:1]]), ground)))
        self._lines("sensors", marks, np.array(colours, np.uint8), 2)
        self._lines("ranges", rings, rgb(_RANGE), 1)
        placed = [link for link in site.links if set(link) <= self._places.keys()]
        for name, healthy, colour in (("links", True, _LINK), ("faults", False, panels.WARNING)):
            links = [link for link in placed if panels.link_is_healthy(frame, *link) == healthy]
            ends = [np.array([[self._places[end] for end in link]]) for link in links]
            self._lines(name, ends, rgb(colour), 1.3)

    def draw_grid(self) -> None:
        """Show a grid on the ground around the pivot, on round numbers of the world."""
        count = math.ceil(2.5 * self._initial.radius / self.grid)
        steps = np.arange(-count, count + 1.0)
        lines = np.stack([[steps, np.full_like(steps, end)] for end in (-count, count)])
        lines = lines.transpose(2, 0, 1)
        flat = np.concatenate([lines, lines[..., ::-1]]) + np.rint(self._pivot[:2] / self.grid)
        below = self._ground - self._site.object_length / 20
        self._lines("grid", [shapes.at_height(flat * self.grid, below)], rgb(_GRID), 1)

    def draw_labels(self, tracks: Tracks) -> None:
        """Label these tracks, and the sensors."""
        tracks = tracks[np.argsort(-shapes.speeds(tracks), kind="stable")[:_MOST_LABELS]]
        tops = shapes.at_height(tracks["position"], shapes.levels(tracks, self._ground)[1])
        if self._initial.flat:  # Put the label at the northern edge, where it hides no body.
            corners = box_corners(tracks["position"], tracks["yaw"], tracks["size"])
            tops[:, 1] = corners[..., 1].max(axis=1)
        texts = zip(panels.labels_of(self._site, tracks), tops, strict=True)
        wanted: dict[int | str, tuple[str, Array]] = dict(zip(tracks["id"], texts, strict=True))
        if len(self._places) <= _MOST_NAMES:
            wanted.update((name, (name, place)) for name, place in self._places.items())
        # A track keeps its label, because a browser shows a new position sooner than a new text.
        # Spare labels are reused, so that their number does not grow with the tracks' ids.
        labels, spare = self._labels, self._spare_labels
        spare += [labels.pop(key) for key in labels.keys() - wanted.keys()]
        for key, (text, place) in wanted.items():
            if key not in labels:
                labels[key] = spare.pop() if spare else self._new_label(text)
            label = labels[key]
            label.text, label.position, label.visible = text, place - self._centre, True
        for label in spare:
            label.visible = False

    def _new_label(self, text: str) -> viser.LabelHandle:
        name = f"/world/label_{len(self._labels) + len(self._spare_labels)}"
        return self._scene.add_label(name, text, font_screen_scale=0.7, anchor="bottom-left")

    def _lines(self, name: str, parts: list[Array], colours: Any, width: float) -> None:
        """Show segments (n, 2, 3), `width` pixels wide. What has not changed is not sent."""
        points = (np.concatenate([np.empty((0, 2, 3)), *parts]) - self._centre).astype(np.float32)
        if np.ndim(colours) > 1:  # viser takes one colour as sRGB, but several as linear.
            colours = np.rint(255 * (colours / 255) ** _GAMMA).astype(np.uint8)
        handle = self._handles.get(name)
        if len(points) and handle is None:
            self._handles[name] = self._scene.add_line_segments(
                f"/world/{name}", points, colours, thickness=width, thickness_units="screen"
            )
        elif handle is not None:
            handle.visible = bool(len(points))
            if len(points):
                handle.points, handle.colors = points, np.asarray(colours, np.uint8)


def _sensor_mark(place: Array, ground: float, size: float) -> Array:
    """Return the segments of a diamond, on a mast."""
    waist = place + size * np.array([[1, 0, 0], [0, 1, 0], [-1, 0, 0], [0, -1, 0], [1, 0, 0]])
    spokes = [[corner, place + np.array([0, 0, z])] for corner in waist[:4] for z in (-size, size)]
    return np.concatenate([shapes.segments(waist), spokes, [[place, (*place[:2], ground)]]])
