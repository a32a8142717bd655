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

from cvm_eot_ros.evaluation.pictures.colours import GREY
from cvm_eot_ros.evaluation.pictures.sampled_run import PictureFrame, SampledRun, TrackBox
from cvm_eot_ros.geometry import Array, box_corners, ellipse_outline

_MAX_NAMES = 12  # More sensors are drawn without their names.


def show_region(axes: Axes, corners: Array) -> None:
    """Show at least this region, at one scale on both axes, filling the axes."""
    shape = np.array([axes.bbox.width, axes.bbox.height])
    half = shape * ((corners[1] - corners[0]) / shape).max() / 2
    low, high = corners.mean(axis=0) - half, corners.mean(axis=0) + half
    axes.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]))


def _outline(box: Array, shape: str) -> Array:
    return (box_corners if shape == "rectangle" else ellipse_outline)(box[:2], box[2], box[3:])


def draw_lines(axes: Axes, lines: Sequence[Array], **style: Any) -> Artist:
    """Draw polylines without changing the view."""
    return axes.add_collection(LineCollection(lines, **style), autolim=False)


def draw_paths(
    axes: Axes, run: SampledRun, paths: Iterable[tuple[TrackBox, list[Array]]], **style: Any
) -> Artist:
    """Draw segments of paths, each in the colour of its box."""
    coloured = [(line, run.colour(box)) for box, lines in paths for line in lines]
    return draw_lines(axes, [x for x, _ in coloured], colors=[c for _, c in coloured], **style)


def draw_points(axes: Axes, points: Array, size: float, marker: str = "o", **style: Any) -> Artist:
    """Draw points (n, 2) as dots."""
    return axes.add_line(Line2D(*points.T, ls="", marker=marker, ms=size, mew=0, **style))


def draw_boxes(axes: Axes, run: SampledRun, boxes: Sequence[TrackBox], width: float) -> Artist:
    """Draw the tracks' outlines. The fill is paler where several nodes' boxes overlap."""
    colours = [run.colour(box) for box in boxes]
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
    colour = mpl.rcParams["text.color"]
    return [
        draw_lines(axes, closed, colors=colour, linewidths=0.8, linestyles="--", zorder=4),
        axes.add_line(Line2D(*boxes[~sized, :2].T, ls="", marker="x", color=colour, zorder=4)),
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
    return draw_lines(axes, lines, colors=[run.colour(box) for box in moving], zorder=3)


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
    few, colour = len(places) <= _MAX_NAMES, mpl.rcParams["text.color"]
    artists = [
        draw_lines(axes, links, colors=GREY, linewidths=0.8, linestyles=":", zorder=1),
        axes.add_line(Line2D(x, y, ls="", marker="^", ms=7 if few else 3, color=colour, zorder=5)),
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
