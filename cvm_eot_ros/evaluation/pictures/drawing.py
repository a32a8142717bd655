"""Draws the elements that both pictures share: points, boxes, paths, the truth and sensors."""

from collections.abc import Iterable, Sequence
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.colors import to_rgba
from matplotlib.lines import Line2D
from matplotlib.patheffects import withStroke
from numpy.typing import ArrayLike

from cvm_eot_ros.data import UNKNOWN, Scan
from cvm_eot_ros.evaluation.pictures.colours import GREY, TRACK_COLOURS, track_colour
from cvm_eot_ros.evaluation.pictures.sampled_run import (
    DrawnTrack,
    PictureFrame,
    SampledRun,
    TrackBox,
)
from cvm_eot_ros.geometry import Array, box_corners, ellipse_outline

_MAX_NAMES = 12  # More sensors are drawn without their names.


def text_colour() -> Any:
    """Return the theme's colour for text, which the truth and the sensors share."""
    return mpl.rcParams["text.color"]


def colour(run: SampledRun, box: TrackBox) -> str:
    """Return a track's colour: grey for as long as it has no class and has never moved."""
    return track_colour(run.classes, box.class_name, box.moved, run.ranks.get(box.key[0], 0))


def legend_colours(run: SampledRun) -> dict[str, str]:
    """Return the colour of each class that is drawn, for a legend; nothing if there are none."""
    moving = {track.boxes[-1].class_name for track in run.tracks if track.moved}
    unknown = run.classes and not moving <= run.classes.keys()
    return run.classes | ({UNKNOWN: TRACK_COLOURS[-1]} if unknown else {})


def name_of(run: SampledRun, box: TrackBox) -> str:
    """Return what to call a track, such as `car 7`."""
    return f"{box.class_name if box.class_name in run.classes else 'track'} {box.key[0]}"


def show_region(axes: Axes, corners: Array) -> None:
    """Show at least this region, at one scale on both axes, filling the axes."""
    shape = np.array([axes.bbox.width, axes.bbox.height])
    half = shape * ((corners[1] - corners[0]) / shape).max() / 2
    low, high = corners.mean(axis=0) - half, corners.mean(axis=0) + half
    axes.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]))


def close_up_region(track: DrawnTrack, box: TrackBox) -> Array:
    """Return the corners of a close-up of one estimate."""
    half = 1.15 * max(track.size, *box.state[5:])
    return np.array([box.state[:2] - half, box.state[:2] + half])


def _outline(box: Array, shape: str) -> Array:
    return (box_corners if shape == "rectangle" else ellipse_outline)(box[:2], box[2], box[3:])


def draw_lines(axes: Axes, lines: Sequence[Array], **style: Any) -> Artist:
    """Draw polylines without changing the view."""
    return axes.add_collection(LineCollection(lines, **style), autolim=False)


def draw_paths(
    axes: Axes, run: SampledRun, paths: Iterable[tuple[TrackBox, list[Array]]], **style: Any
) -> Artist:
    """Draw segments of paths, each in the colour of its box."""
    coloured = [(line, colour(run, box)) for box, lines in paths for line in lines]
    return draw_lines(axes, [x for x, _ in coloured], colors=[c for _, c in coloured], **style)


def points_of(scans: Iterable[Scan]) -> Array:
    """Return the points (n, 2) of some flat scans."""
    return np.vstack([np.empty((0, 2)), *(scan.points for scan in scans)])


def draw_points(axes: Axes, points: Array, size: float, marker: str = "o", **style: Any) -> Artist:
    """Draw points (n, 2) as dots."""
    return axes.add_line(Line2D(*points.T, ls="", marker=marker, ms=size, mew=0, **style))


def draw_boxes(
    axes: Axes, run: SampledRun, boxes: Sequence[TrackBox], width: float = 1.4
) -> Artist:
    """Draw the tracks' outlines. The fill is paler where several nodes' boxes overlap."""
    colours = [colour(run, box) for box in boxes]
    fill = 0.22 / (len({box.key[1] for box in boxes}) or 1)
    outlines = PolyCollection(
        [_outline(box.state[[0, 1, 4, 5, 6]], box.shape) for box in boxes],
        edgecolors=colours,
        facecolors=[
            to_rgba(edge, fill if box.moved or edge == GREY else 0)
            for edge, box in zip(colours, boxes, strict=True)
        ],
        linewidths=[width if box.moved else 0.6 * width for box in boxes],
        zorder=3,
    )
    return axes.add_collection(outlines, autolim=False)


def draw_truth(axes: Axes, run: SampledRun, frame: PictureFrame) -> list[Artist]:
    """Draw the true outlines, or crosses where the truth has positions alone."""
    scene, boxes = run.network.scene, np.array(list(frame.truth.values())).reshape(-1, 5)
    sized = np.isfinite(boxes).all(axis=1)
    outlines = [_outline(box, scene.shape if scene else "rectangle") for box in boxes[sized]]
    closed = [np.vstack([outline, outline[:1]]) for outline in outlines]
    return [
        draw_lines(axes, closed, colors=text_colour(), linewidths=0.8, linestyles="--", zorder=4),
        axes.add_line(
            Line2D(*boxes[~sized, :2].T, ls="", marker="x", color=text_colour(), zorder=4)
        ),
    ]


def draw_headings(axes: Axes, run: SampledRun, boxes: Sequence[TrackBox]) -> Artist:
    """Draw each moving track's course, as a line from its centre to beyond its outline."""
    moving = [box for box in boxes if box.moved and box.state[2:4].any()]
    lines = []
    for state in (box.state for box in moving):
        # The line is at its longest once the track moves a twentieth of its length a second.
        speed = np.hypot(*state[2:4])
        reach = min(0.8 * state[5:].max(), 16 * speed)
        lines.append(np.array([state[:2], state[:2] + reach / speed * state[2:4]]))
    return draw_lines(axes, lines, colors=[colour(run, box) for box in moving], zorder=3)


def draw_site(axes: Axes, run: SampledRun) -> None:
    """Draw what never moves: walls, and the ranges of the fixed sensors."""
    network = run.network
    for wall in network.scene.walls if network.scene else ():
        if wall[0] == wall[-1]:
            axes.fill(*np.array(wall).T, color=GREY, alpha=0.14, lw=0, zorder=0)
        draw_lines(axes, [np.array(wall)], colors=GREY, linewidths=0.8, alpha=0.6, zorder=0)
    rings = [
        ellipse_outline(sensor.position[:2], 0.0, (2 * sensor.range,) * 2, 120)
        for sensor in network.sensors.values()
        if sensor.position and sensor.range
    ]
    ranges = PolyCollection(rings, facecolors="none", edgecolors=GREY, alpha=0.25, linewidths=0.6)
    axes.add_collection(ranges, autolim=False)


def draw_label(axes: Axes, text: str, place: Array, offset: ArrayLike, **style: Any) -> Artist:
    """Write `offset` points from a place, with a rim that keeps the text legible."""
    rim = [withStroke(linewidth=2.5, foreground=mpl.rcParams["axes.facecolor"])]
    style = {"ha": "center", "size": 8, "zorder": 6, "path_effects": rim, **style}
    x, y = np.asarray(offset)
    return axes.annotate(text, (place[0], place[1]), (x, y), textcoords="offset points", **style)


def draw_sensors(axes: Axes, run: SampledRun, frame: PictureFrame | None) -> list[Artist]:
    """Draw the sensors with their names and links."""
    places = run.sensors_at(frame)
    pairs = [(a, b) for a, b in run.network.links or () if a in places and b in places]
    links = [np.array([places[a], places[b]]) for a, b in pairs]
    x, y = np.array(list(places.values())).reshape(-1, 2).T
    few = len(places) <= _MAX_NAMES
    artists = [
        draw_lines(axes, links, colors=GREY, linewidths=0.8, linestyles=":", zorder=1),
        axes.add_line(
            Line2D(x, y, ls="", marker="^", ms=7 if few else 3, color=text_colour(), zorder=5)
        ),
    ]
    # Sensors on one platform share a label.
    cell = 0.02 * float(np.ptp(run.view, axis=0).max())
    labels: list[tuple[Array, list[str]]] = []
    for name, place in places.items() if few else ():
        near = next((names for at, names in labels if np.hypot(*(at - place)) < cell), None)
        if near is None:
            labels.append((place, [name]))
        else:
            near.append(name)
    return artists + [draw_label(axes, "\n".join(names), place, (0, 6)) for place, names in labels]
