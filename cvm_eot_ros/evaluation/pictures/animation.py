"""Draws tracks.gif: the run over time, with a close-up if its objects are too small to see."""

import math
from bisect import bisect_left, bisect_right
from itertools import product
from pathlib import Path
from typing import Any

import matplotlib.style
import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.collections import PolyCollection
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from PIL import Image

from cvm_eot_ros.evaluation.pictures import drawing
from cvm_eot_ros.evaluation.pictures.colours import GREY, TRACK_COLOURS
from cvm_eot_ros.evaluation.pictures.sampled_run import PictureFrame, SampledRun, TrackBox
from cvm_eot_ros.geometry import rotation

_MAX_IMAGES, _MAX_SECONDS = 120, 12.0  # These keep the file small.
_TRAIL = 0.1  # the share of the run for which a track's path stays visible
_MAX_ANNOTATED = 12  # The labels of more moving tracks would hide each other.
_BACKGROUND, _TEXT, _POINTS, _WEDGES = "#0d1117", "#c9d1d9", "#f2e9c4", "#79b8ff"
_THEME = {"figure.facecolor": _BACKGROUND, "axes.facecolor": _BACKGROUND, "text.color": _TEXT}


def _draw_frame(axes: Axes, run: SampledRun, index: int, point_size: float) -> list[Artist]:
    frame = run.frames[index]
    points = frame.points
    dense = point_size < 2 and len(points) > 1000
    trails = []
    for box in (box for box in frame.boxes if box.moved):
        track = run.node_tracks[box.key]
        first = bisect_left(track.frame_numbers, index - max(_TRAIL * len(run.frames), 10))
        trails.append((box, track.segments(first, bisect_right(track.frame_numbers, index))))
    return [
        drawing.draw_paths(axes, run, trails, linewidths=1.2, alpha=0.6),
        drawing.draw_boxes(axes, run, frame.boxes, 2.0),
        drawing.draw_headings(axes, run, frame.boxes),
        drawing.draw_points(axes, points, point_size, "," if dense else "o", color=_POINTS),
    ]


def _annotated(frame: PictureFrame) -> list[TrackBox]:
    """Return one box for each moving id, unless there are too many to annotate."""
    boxes = list({box.key[0]: box for box in frame.boxes if box.moved}.values())
    return boxes if len(boxes) <= _MAX_ANNOTATED else []


def _draw_wedges(axes: Axes, frame: PictureFrame) -> Artist:
    """Draw a wedge from each sensor to its points on each moving box."""
    wedges = []
    for box, scan in product(_annotated(frame), frame.scans):
        within = np.abs((scan.points - box.state[:2]) @ rotation(box.state[4]))
        points = scan.points[(within < 0.6 * box.state[5:]).all(axis=1)]
        if scan.origin is not None and len(points) > 1:
            origin = scan.origin[:2]
            ahead = box.state[:2] - origin
            along, across = ((points - origin) @ rotation(np.arctan2(ahead[1], ahead[0]))).T
            bearings = np.arctan2(across, along)
            wedges.append(np.array([origin, points[bearings.argmin()], points[bearings.argmax()]]))
    # Antialiasing would add shades of colour, which make the file larger.
    collection = PolyCollection(wedges, facecolors=_WEDGES, alpha=0.07, lw=0, antialiaseds=False)
    return axes.add_collection(collection, autolim=False)


def _draw_labels(axes: Axes, run: SampledRun, frame: PictureFrame) -> list[Artist]:
    """Write the size and speed to the right of each box that is moving now."""
    labels = []
    for box in _annotated(frame):
        _, _, vx, vy, yaw, length, width = box.state
        if (speed := np.hypot(vx, vy)) > length / 20:
            right = rotation(yaw) @ (0, -1)
            text = f"{length:.1f} \N{MULTIPLICATION SIGN} {width:.1f} m\n{speed:.1f} m/s"
            side = box.state[:2] + right * width / 2
            style = {"va": "center", "color": run.colour(box)}
            labels.append(drawing.draw_label(axes, text, side, right * (32, 15), **style))
    return labels


def _draw_scale(axes: Axes) -> list[Artist]:
    (left, right), (bottom, top) = axes.get_xlim(), axes.get_ylim()
    decade = 10.0 ** math.floor(math.log10((right - left) / 5))
    metres = max(step * decade for step in (1, 2, 5) if step * decade <= (right - left) / 4.99)
    x, y = left + 0.03 * (right - left), bottom + 0.035 * (top - bottom)
    bar = drawing.draw_lines(axes, [np.array([[x, y], [x + metres, y]])], colors=_TEXT)
    return [bar, axes.text(x, y + 0.012 * (top - bottom), f"{metres:g} m", size=9)]


def _draw_legend(axes: Axes, run: SampledRun) -> None:
    """Name the classes, each in its colour."""
    if key := run.legend_colours:
        handles = [Patch(facecolor="none", edgecolor=c, lw=1.5, label=n) for n, c in key.items()]
        style: dict[str, Any] = {"frameon": False, "fontsize": 9, "labelcolor": [*key.values()]}
        axes.legend(handles=handles, loc="lower right", ncols=len(key), **style)


def _caption(run: SampledRun, frame: PictureFrame) -> str:
    tracks = len({box.key[0] for box in frame.boxes})
    return f"{frame.time - run.frames[0].time:.1f} s   {tracks} track{'s' * (tracks != 1)}"


def _draw_close_up(axes: Axes, run: SampledRun, index: int) -> list[Artist]:
    """Follow the most prominent track of this frame."""
    frame = run.frames[index]
    present = {box.key: box for box in frame.boxes}
    key = next((key for key in run.node_tracks if key in present), None)
    if key is None:
        return []
    drawing.show_region(axes, run.node_tracks[key].close_up(present[key]))
    name = run.name_of(present[key])
    return [
        *_draw_frame(axes, run, index, 3.5),
        *drawing.draw_truth(axes, run, frame),
        *_draw_scale(axes),
        axes.text(0.04, 0.97, name, transform=axes.transAxes, va="top", size=10),
    ]


def _render(run: SampledRun, indices: list[int]) -> list[Image.Image]:
    span = np.ptp(run.view, axis=0)
    tiny = bool(run.tracks) and run.tracks[0].size < span.max() / 60
    height = float(np.clip(9 * span[1] / span[0], 4.5, 6.0))
    canvas: Any = FigureCanvasAgg(Figure(figsize=(9, height), dpi=100))
    whole = canvas.figure.add_axes((0, 0, 0.64 if tiny else 1, 1))
    whole.set_axis_off()
    close = canvas.figure.add_axes((0.65, 0.02, 0.34, 0.96), xticks=[], yticks=[], visible=tiny)
    close.spines[:].set_color(GREY)
    drawing.draw_site(whole, run)
    drawing.show_region(whole, run.view)
    _draw_scale(whole)
    _draw_legend(whole, run)
    canvas.draw()
    # What never moves is drawn once, and copied into each image.
    backdrop = canvas.copy_from_bbox(canvas.figure.bbox)
    images = []
    for index in indices:
        frame = run.frames[index]
        canvas.restore_region(backdrop)
        for artist in [
            _draw_wedges(whole, frame),
            *_draw_frame(whole, run, index, 1.5),
            *(() if tiny else _draw_labels(whole, run, frame)),
            *drawing.draw_sensors(whole, run, frame),
            whole.text(0.03, 0.97, _caption(run, frame), transform=whole.transAxes, va="top"),
            *(_draw_close_up(close, run, index) if tiny else ()),
        ]:
            canvas.figure.draw_artist(artist)
            artist.remove()
        images.append(Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB"))
    canvas.draw()
    return images or [Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")]


def _palette() -> Image.Image:
    """Return each of the theme's colours in several strengths over the background."""
    strengths = {colour: [0.22, 0.6, 1.0] for colour in (*TRACK_COLOURS, _TEXT, _POINTS)}
    strengths |= {GREY: [0, 0.14, 0.3, 0.6, 1.0], _WEDGES: [0.07, 0.135, 0.195]}
    background = np.array(to_rgb(_BACKGROUND))
    shades = [
        background + share * (to_rgb(colour) - background)
        for colour, shares in strengths.items()
        for share in shares
    ]
    palette = Image.new("P", (1, 1))
    palette.putpalette(np.rint(255 * np.array(shades)).astype(np.uint8).tobytes())
    return palette


def write_animation(run: SampledRun, path: Path) -> None:
    """Draw the run into a GIF file: in real time, or faster if that would take long."""
    indices = list(range(0, len(run.frames), len(run.frames) // (_MAX_IMAGES + 1) + 1))
    with matplotlib.style.context(["default", _THEME]):
        images = _render(run, indices)
    # With one palette and no dithering, a pixel that does not change takes no space in the file.
    palette = _palette()
    first, *rest = (image.quantize(palette=palette, dither=Image.Dither.NONE) for image in images)
    span = run.frames[-1].time - run.frames[0].time if run.frames else 0.0
    pause = float(np.clip(min(span, _MAX_SECONDS) / len(images), 0.04, 0.2))
    milliseconds = round(pause, 2) * 1000
    first.save(path, "GIF", save_all=True, append_images=rest, duration=milliseconds, loop=0)
