"""Draws markers for RViz. Each node draws its tracks, its sensor and points, and its links."""

import colorsys
import math
from collections import deque
from collections.abc import Iterable, Iterator, Sequence

import numpy as np
from builtin_interfaces.msg import Duration
from geometry_msgs.msg import Point, Vector3
from numpy.typing import ArrayLike
from std_msgs.msg import ColorRGBA, Header
from visualization_msgs.msg import Marker, MarkerArray

from cvm_eot_ros.data import Report, Scan, Shape, Track, TrueObject, is_placeholder
from cvm_eot_ros.evaluation.pictures.colours import class_colours, rgb
from cvm_eot_ros.geometry import Array, box_corners, ellipse_outline, rotation
from cvm_eot_ros.ros.deployment.rviz import watched_area
from cvm_eot_ros.ros.messages.conversion import make_pose
from cvm_eot_ros.sensing.clouds import seconds
from cvm_eot_ros.settings.network import Network

Colour = tuple[float, float, float, float]

_WHITE, _GREY, _GREEN = (1.0, 1.0, 1.0, 1.0), (0.6, 0.6, 0.6, 1.0), (0.2, 0.9, 0.3, 1.0)
_LINK = (0.35, 0.55, 0.9, 0.8)
_LAYERS = ("points", "trail", "extent", "velocity", "sensor", "name", "id", "label")
"""The drawing order from the ground up, so that points do not hide the box that they lie on."""
_TEXT = 14  # the height of a line of text, in pixels
_TRAIL = 100  # positions in a trail
_MOST_POINTS = 1000  # Only this many of a scan's points are drawn, as each is a Python object.
_FULL_CIRCLE = 6.28  # rad, rounded down as a network file may have it
_WINDOW = 800  # pixels across the area that RViz shows at first


def _colour(text: str) -> Colour:
    red, green, blue = (part / 255 for part in rgb(text))
    return red, green, blue, 1.0


def _faded(colour: Colour, alpha: float) -> Colour:
    return (*colour[:3], alpha)


def _points(rows: ArrayLike) -> list[Point]:
    return [Point(x=row[0], y=row[1]) for row in np.asarray(rows, dtype=float).tolist()]


def _outline(shape: Shape, centre: ArrayLike, yaw: float, size: ArrayLike) -> list[Point]:
    draw = box_corners if shape == "rectangle" else ellipse_outline
    points = _points(draw(centre, yaw, size))
    return [*points, points[0]]


class _Canvas:
    """Makes the markers of one publisher, and deletes those that were not drawn again."""

    def __init__(self, network: Network, owner: str) -> None:
        self._owner = owner
        self.pixel = watched_area(network)[1] / _WINDOW  # in metres
        self._shown: set[tuple[str, int]] = set()
        self._trails: dict[int, deque[Point]] = {}
        self._time = math.inf

    def shape(
        self, kind: int, name: str, number: int, points: list[Point], colour: Colour, width: float
    ) -> Marker:
        """Return a line, an arrow or dots, `width` pixels wide."""
        side = width * self.pixel
        scales = {Marker.ARROW: (side, 3 * side, 0.0), Marker.POINTS: (side, side, 0.0)}
        x, y, z = scales.get(kind, (side, 0.0, 0.0))
        return self._marker(kind, name, number, colour, Vector3(x=x, y=y, z=z), points=points)

    def solid(self, track: Track, colour: Colour) -> Marker:
        """Return the body of a track whose height is known."""
        kind = Marker.CUBE if track.shape == "rectangle" else Marker.CYLINDER
        x, y, _, _, yaw, length, width = track.state.tolist()
        # RViz refuses a scale of zero.
        scale = Vector3(x=length, y=width, z=max(float(track.height), self.pixel))
        marker = self._marker(kind, "body", int(track.id), colour, scale)
        marker.pose = make_pose(x, y, yaw, track.z)
        return marker

    def text(self, name: str, number: int, text: str, place: Array, colour: Colour) -> Marker:
        """Return a label just above a place."""
        scale = Vector3(z=_TEXT * self.pixel)
        marker = self._marker(Marker.TEXT_VIEW_FACING, name, number, colour, scale, text=text)
        marker.pose.position.x = float(place[0])
        marker.pose.position.y = float(place[1] + _TEXT * self.pixel)
        return marker

    def trail(self, number: int, position: ArrayLike, colour: Colour) -> Iterator[Marker]:
        """Extend an object's trail, and yield it once it is a line."""
        trail = self._trails.setdefault(number, deque(maxlen=_TRAIL))
        trail += _points([np.asarray(position)])
        if len(trail) > 1:
            yield self.shape(Marker.LINE_STRIP, "trail", number, list(trail), colour, 1)

    def finish(self, markers: list[Marker], header: Header, objects: set[int]) -> MarkerArray:
        """Return the message. `objects` are the numbers of the objects that still exist."""
        time = seconds(header.stamp)
        gap, self._time = time - self._time, time
        # A node that dies cannot delete its markers, so they expire after a few missed scans.
        lifetime = Duration(sec=math.ceil(min(max(5 * gap, 2), 3600)) if gap > 0 else 0)
        self._trails = {number: self._trails[number] for number in objects}
        before, self._shown = self._shown, {(marker.ns, marker.id) for marker in markers}
        for name, number in sorted(before - self._shown):
            markers.append(Marker(ns=name, id=number, action=Marker.DELETE))
        for marker in markers:
            marker.header, marker.lifetime = header, lifetime
        return MarkerArray(markers=markers)

    def _marker(
        self, kind: int, name: str, number: int, colour: Colour, scale: Vector3, **more: object
    ) -> Marker:
        color = ColorRGBA(**dict(zip("rgba", colour, strict=True)))
        ns = f"{self._owner}/{name}"
        marker = Marker(ns=ns, id=number, type=kind, color=color, scale=scale, **more)
        marker.pose.position.z = self.pixel * (_LAYERS.index(name) if name in _LAYERS else -1)
        return marker


class NodeMarkers:
    """Draws the markers of one tracking node."""

    def __init__(self, network: Network, node: str) -> None:
        self._network, self._node = network, node
        self._canvas = _Canvas(network, node)
        hue = network.nodes.index(node) / len(network.nodes)
        self._colour: Colour = (*colorsys.hsv_to_rgb((0.08 + hue) % 1, 0.7, 1.0), 1.0)
        self._classes = {name: _colour(hue) for name, hue in class_colours(network).items()}
        self._scans: dict[str, Scan] = {}

    def add_scan(self, scan: Scan) -> None:
        """Keep some points of a sensor's latest scan, to be drawn with the next report."""
        last = self._scans.get(scan.sensor)
        if not is_placeholder(scan) or last is None or last.origin is None:
            points = scan.points[:: max(1, math.ceil(len(scan.points) / _MOST_POINTS)), :2].copy()
            self._scans[scan.sensor] = Scan(scan.time, scan.sensor, points, scan.origin, scan.yaw)

    def draw(self, report: Report, header: Header) -> MarkerArray:
        """Return the tracks, and the node's sensors as they were at their latest scans."""
        markers = [marker for track in report.tracks for marker in self._track(track)]
        for number, name in enumerate(self._network.sensors):
            if name == self._node or name in self._scans:
                scan = self._scans.get(name, Scan(report.time, name, np.empty((0, 2))))
                markers += self._sensor(number, scan, report.tracks)
        return self._canvas.finish(markers, header, {track.id for track in report.tracks})

    def _track(self, track: Track) -> Iterator[Marker]:
        """Yield a track's markers. With a height, it stands on its ground under its labels."""
        tall = math.isfinite(track.height) and math.isfinite(track.z)
        colour = self._classes.get(track.class_name, self._colour if track.moved else _GREY)
        for marker in self._flat_track(track, colour):
            if tall:
                side = 1 if marker.type == Marker.TEXT_VIEW_FACING else -1
                marker.pose.position.z += track.z + side * track.height / 2
            yield marker
        if tall:
            yield self._canvas.solid(track, _faded(colour, 0.4))

    def _flat_track(self, track: Track, colour: Colour) -> Iterator[Marker]:
        canvas, number = self._canvas, int(track.id)
        outline = _outline(track.shape, track.position, track.yaw, track.size)
        yield canvas.shape(Marker.LINE_STRIP, "extent", number, outline, colour, 2)
        top = np.array([track.position[0], max(point.y for point in outline)])
        # The ids of `joint` have up to ten digits, which would hide the neighbouring objects.
        yield canvas.text("id", number, str(number)[-3:], top, _WHITE)
        facts = [track.class_name] if track.class_name in self._classes else []
        facts += [f"{np.hypot(*track.velocity):.1f}m/s"] if track.moved else []
        if facts:  # On two lines, as RViz draws a space far too wide in small text.
            label = canvas.text("label", number, "\n".join(facts), top, colour)
            label.pose.position.y += (1 + len(facts)) / 2 * _TEXT * canvas.pixel
            yield label
        yield from canvas.trail(number, track.position, _faded(colour, 0.7))
        # Scaled so that the fastest object's arrow is as long as the longest object.
        joint = self._network.joint
        reach = track.velocity * joint.length[1] / joint.max_speed
        if np.hypot(*reach) > canvas.pixel:
            arrow = _points([track.position, track.position + reach])
            yield canvas.shape(Marker.ARROW, "velocity", number, arrow, colour, 2)

    def _sensor(self, number: int, scan: Scan, tracks: Sequence[Track]) -> Iterator[Marker]:
        canvas, sensor = self._canvas, self._network.sensors[scan.sensor]
        if len(points := scan.points):
            yield canvas.shape(Marker.POINTS, "points", number, _points(points), self._colour, 2.5)
        origin = sensor.position if scan.origin is None else scan.origin
        if origin is None:
            return
        place = np.array(origin[:2], dtype=float)
        colour = _GREEN if any(_touches(points, track) for track in tracks) else _GREY
        yield canvas.shape(Marker.POINTS, "sensor", number, _points([place]), colour, 10)
        yield canvas.text("name", number, scan.sensor, place, colour)
        if sensor.range:
            yaw = sensor.yaw if scan.yaw is None else scan.yaw
            angles = yaw + sensor.field_of_view * np.linspace(-0.5, 0.5, 65)
            rim = _points(place + sensor.range * np.column_stack([np.cos(angles), np.sin(angles)]))
            apex = _points([place]) if sensor.field_of_view < _FULL_CIRCLE else []
            faint = _faded(colour, 0.35)
            yield canvas.shape(Marker.LINE_STRIP, "range", number, apex + rim + apex, faint, 1)
        # Each end draws its half, so a link to a node that has gone is seen to be broken.
        others = (self._network.sensors[n] for n in self._network.neighbours.get(self._node, ()))
        halves = [(place + other.position[:2]) / 2 for other in others if other.position]
        if halves:
            ends = _points([end for half in halves for end in (place, half)])
            yield canvas.shape(Marker.LINE_LIST, "links", number, ends, _LINK, 1.5)


def _touches(points: Array, track: Track) -> bool:
    """Tell whether any point lies in the track's box, enlarged by a quarter."""
    in_body = (points - track.position) @ rotation(track.yaw)
    return bool(np.all(np.abs(in_body) <= 0.625 * track.size, axis=1).any())


class TruthMarkers:
    """Draws a feeder's markers: the true objects, and the scene's walls."""

    def __init__(self, network: Network) -> None:
        self._canvas = _Canvas(network, "truth")
        self._walls = network.scene.walls if network.scene else ()
        self.shape: Shape = network.scene.shape if network.scene else "rectangle"

    def draw(self, objects: Iterable[tuple[int, TrueObject]], header: Header) -> MarkerArray:
        """Return the markers of numbered objects. One of unknown size or yaw gets only a trail."""
        canvas, numbers = self._canvas, set()
        markers = [
            canvas.shape(Marker.LINE_STRIP, "walls", number, _points(wall), _GREY, 1)
            for number, wall in enumerate(self._walls)
        ]
        for number, item in objects:
            centre, size = (item.x, item.y), (item.length, item.width)
            if np.isfinite(centre).all():
                numbers.add(number)
                markers += canvas.trail(number, centre, _faded(_WHITE, 0.5))
            if np.isfinite([*centre, *size, item.yaw]).all():
                outline = _outline(self.shape, centre, item.yaw, size)
                markers += [canvas.shape(Marker.LINE_STRIP, "extent", number, outline, _WHITE, 1)]
        return canvas.finish(markers, header, numbers)
