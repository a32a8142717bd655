"""Draws tracks.png: a map of the whole run, above close-ups that show the tracks' sizes."""

from itertools import chain, zip_longest
from pathlib import Path
from typing import Any

import matplotlib.style
import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from cvm_eot_ros.evaluation.pictures import drawing
from cvm_eot_ros.evaluation.pictures.colours import GREY
from cvm_eot_ros.evaluation.pictures.sampled_run import CLOSE_UPS, DrawnTrack, SampledRun, TrackBox
from cvm_eot_ros.geometry import Array

_MAX_OUTLINES = 60  # of one track on the map
_MAP_PIXELS = 1000  # about the longer side of the map
_POINTS = "#57606a"


def _outlines(run: SampledRun) -> list[TrackBox]:
    """Choose the boxes for the map: each track's last, and more along the paths where they fit."""
    moving = [track for track in run.tracks if track.moved]
    # The more tracks there are, the fewer outlines each gets.
    spacing = float(np.ptp(run.view, axis=0).max()) * np.sqrt(len(moving)) / 30
    rows = []
    for track in moving:
        marks = np.arange(track.travelled[-1], 0, -max(1.4 * track.size, spacing))[1:_MAX_OUTLINES]
        rows.append([track.boxes[step] for step in np.searchsorted(track.travelled, marks)])
    chosen = [track.boxes[-1] for track in moving]
    states = np.array([box.state for box in chosen])
    for box in filter(None, chain.from_iterable(zip_longest(*rows))):
        gaps = np.hypot(*(states[:, :2] - box.state[:2]).T)
        if box.moved and (gaps > 0.55 * (states[:, 5:].max(axis=1) + box.state[5:].max())).all():
            chosen.append(box)
            states = np.vstack([states, box.state])
    return [track.boxes[-1] for track in run.tracks if not track.moved] + chosen


def _one_to_a_pixel(points: Array, view: Array) -> Array:
    """Leave out the points that would cover another, as most of a fixed lidar's do."""
    cells = np.floor((points - view[0]) * (_MAP_PIXELS / np.ptp(view, axis=0).max()))
    # The map may show up to the view's width more on each side, to fill the figure.
    places = (np.nan_to_num(cells) + _MAP_PIXELS).clip(0, 3 * _MAP_PIXELS - 1).astype(np.intp)
    last = np.full((3 * _MAP_PIXELS,) * 2, -1, dtype=np.int32)
    last[places[:, 0], places[:, 1]] = np.arange(len(points))
    return points.take(last[last >= 0], axis=0)


def _draw_map(axes: Axes, run: SampledRun) -> None:
    drawing.draw_site(axes, run)
    # Many points are drawn paler and smaller, so that the tracks still stand out.
    size, colour = (2.0, "#8c959f") if len(run.points) < 30_000 else (1.0, "#b4bcc5")
    drawing.draw_points(axes, _one_to_a_pixel(run.points, run.view), size, color=colour, zorder=1)
    drawing.draw_lines(axes, run.true_paths, colors="black", linewidths=0.7, linestyles="--")
    drawing.draw_lines(axes, run.sensor_paths, colors="black", linewidths=0.5)
    paths = [(each.boxes[-1], each.segments()) for each in run.node_tracks.values() if each.moved]
    drawing.draw_paths(axes, run, paths, linewidths=1.2, zorder=3)
    drawing.draw_boxes(axes, run, _outlines(run), 1.1)
    drawing.draw_sensors(axes, run, run.frames[-1] if run.frames else None)
    axes.set(xlabel="x (m)", ylabel="y (m)")


def _suits_close_up(run: SampledRun, track: DrawnTrack, step: int) -> bool:
    """Tell whether a box has points on it, and the colour that its track has on the map."""
    if track.boxes[step].moved != track.moved:
        return False
    scans = run.frames[track.frame_numbers[step]].scans
    return any((np.hypot(*(s.points - track.path[step]).T) < 0.6 * track.size).any() for s in scans)


def _close_ups(run: SampledRun) -> list[tuple[DrawnTrack, int]]:
    """Choose the most prominent tracks, several times each if they are few."""
    tracks = run.tracks[:CLOSE_UPS]
    chosen = []
    for rank, track in enumerate(tracks):
        # Close-ups are spaced by distance and not by time, so that few show a track waiting.
        progress = track.travelled if track.moved else np.arange(len(track.boxes), dtype=np.float64)
        count = len(range(rank, CLOSE_UPS, len(tracks)))
        steps = []
        for share in (np.arange(count) + 0.5) / count:
            order = np.argsort(np.abs(progress - share * progress[-1]), kind="stable").tolist()
            steps.append(next((s for s in order if _suits_close_up(run, track, s)), order[0]))
        chosen += [(track, step) for step in dict.fromkeys(steps)]
    return chosen


def _draw_close_up(axes: Axes, run: SampledRun, track: DrawnTrack, step: int, letter: str) -> None:
    frame, box = run.frames[track.frame_numbers[step]], track.boxes[step]
    drawing.draw_points(axes, frame.points, 3, color=_POINTS, zorder=2)
    drawing.draw_paths(axes, run, [(box, track.segments(0, step + 1))], linewidths=0.8)
    drawing.draw_boxes(axes, run, frame.boxes, 1.4)
    drawing.draw_headings(axes, run, frame.boxes)
    drawing.draw_truth(axes, run, frame)
    _, _, vx, vy, _, length, width = box.state
    title = f"{letter}: {run.name_of(box)} at {frame.time - run.frames[0].time:.1f} s"
    size = f"{length:.3g} \N{MULTIPLICATION SIGN} {width:.3g} m"
    axes.set_title(f"{title}\n{size}, {np.hypot(vx, vy):.1f} m/s", size=9)
    axes.tick_params(labelsize=7)
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_locator(MaxNLocator(3))


def _legend(run: SampledRun) -> list[Any]:
    entries: list[Any] = [
        Line2D([], [], ls="", marker="o", ms=3, color=_POINTS, label="points"),
        Line2D([], [], ls="", marker="^", color="black", label="sensor"),
    ]
    filled = run.legend_colours
    if not filled and (track := next((x for x in run.tracks if x.moved), None)):
        filled = {"track": run.colour(track.boxes[-1])}
    for label, colour in filled.items():
        entries.append(Patch(facecolor=to_rgba(colour, 0.22), edgecolor=colour, label=label))
    if not all(track.moved for track in run.tracks):
        fill = to_rgba(GREY, 0 if run.classes else 0.22)
        entries.append(Patch(facecolor=fill, edgecolor=GREY, lw=0.7, label="stood still"))
    if run.sensor_paths:
        entries.insert(2, Line2D([], [], lw=0.5, color="black", label="its path"))
    if run.true_paths:
        entries.append(Line2D([], [], ls="--", lw=0.8, color="black", label="truth"))
    return entries


def _title(run: SampledRun) -> str:
    tracks, moved = len(run.moved), sum(run.moved.values())
    which = f", of which {moved or 'none'} moved" if moved < tracks else ""
    return (
        f"{run.network.filter}: {tracks or 'no'} track{'s' * (tracks != 1)}{which}, "
        f"in the frame {run.network.world}"
    )


def write_overview(run: SampledRun, path: Path) -> None:
    """Draw the run into a PNG file."""
    with matplotlib.style.context(["default", {"axes.formatter.limits": (-5, 9)}]):
        close_ups = _close_ups(run)
        width, height = np.ptp(run.view, axis=0)
        heights = [float(np.clip(10 * height / width, 3.5, 8.0)), *([2.3] if close_ups else [])]
        figure = Figure(figsize=(11, sum(heights) + 1.7), layout="constrained")
        grid = figure.add_gridspec(len(heights), CLOSE_UPS, height_ratios=heights)
        whole = figure.add_subplot(grid[0, :])
        _draw_map(whole, run)
        views = {whole: run.view}
        for column, (track, step) in enumerate(close_ups):
            axes, letter = figure.add_subplot(grid[1, column]), "ABCDEFGH"[column]
            _draw_close_up(axes, run, track, step, letter)
            views[axes] = track.close_up(track.boxes[step])
            tag = {"boxstyle": "circle,pad=0.2", "fc": "white", "lw": 0.6}
            style: dict[str, Any] = {"textcoords": "offset points", "size": 8, "zorder": 7}
            style |= {"bbox": tag, "arrowprops": {"arrowstyle": "-", "lw": 0.6}}
            whole.annotate(letter, tuple(track.path[step]), (12, 14), **style)
        whole.set_title(_title(run), loc="left", pad=26, parse_math=False)
        above: dict[str, Any] = {"loc": "lower left", "bbox_to_anchor": (0, 1), "borderaxespad": 0}
        whole.legend(handles=_legend(run), ncols=9, frameon=False, fontsize=9, **above)
        # The limits are set twice: they decide the tick labels, and so the size of the axes.
        for axes, corners in views.items():
            axes.ticklabel_format(useOffset=False)
            drawing.show_region(axes, corners)
        figure.get_layout_engine().execute(figure)  # type: ignore[union-attr]
        figure.set_layout_engine("none")
        for axes, corners in views.items():
            drawing.show_region(axes, corners)
        figure.savefig(path, dpi=120, format="png", pil_kwargs={"compress_level": 2})
