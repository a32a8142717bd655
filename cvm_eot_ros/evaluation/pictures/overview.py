"""tracks.png: a map of the whole run, above close-ups at a scale where extents can be read."""

from pathlib import Path
from typing import Any

import matplotlib.style
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from cvm_eot_ros.evaluation.pictures import drawing
from cvm_eot_ros.evaluation.pictures.story import Body, Life, Story

_CLOSE_UPS = 4
_POINTS = "#57606a"


def _spaced(life: Life, least: float) -> list[Body]:
    """Return bodies along a path that do not overlap, back from the last."""
    chosen = [life.bodies[-1]]
    for body in reversed(life.bodies if life.bodies[-1].moved else ()):
        gaps = np.array([other.state[:2] for other in chosen]) - body.state[:2]
        if np.hypot(*gaps.T).min() > max(1.3 * life.size, least):
            chosen.append(body)
    return chosen


def _draw_map(axes: Axes, story: Story) -> None:
    drawing.draw_site(axes, story)
    count = sum(len(scan.points) for scan in story.scans)
    size, alpha = (2.0, 0.5) if count < 30_000 else (1.0, 0.25)
    drawing.draw_points(axes, story.scans, size, color=_POINTS, alpha=alpha, zorder=1)
    drawing.draw_lines(axes, story.true_paths, colors="black", linewidths=0.7, linestyles="--")
    for name in story.network.sensors:
        trail = [s.origin[:2] for s in story.scans if s.sensor == name and s.origin is not None]
        drawing.draw_lines(axes, [np.array(trail).reshape(-1, 2)], colors="black", linewidths=0.5)
    moving = [life for life in story.lives.values() if life.bodies[-1].moved]
    colours = [drawing.colour(story, life.bodies[-1]) for life in moving]
    drawing.draw_lines(
        axes, [life.path for life in moving], colors=colours, linewidths=1.2, zorder=3
    )
    # The more tracks there are, the fewer outlines each gets.
    crowd = np.sqrt(max(sum(life.bodies[-1].moved for life in story.leads), 1))
    least = float(np.ptp(story.view, axis=0).max()) * crowd / 30
    bodies = [body for life in story.leads for body in _spaced(life, least)]
    drawing.draw_bodies(axes, story, bodies, 1.0)
    drawing.draw_sensors(axes, story, story.moments[-1] if story.moments else None)
    axes.set(xlabel="x (m)", ylabel="y (m)")


def _close_ups(story: Story) -> list[tuple[Life, int]]:
    """Choose the most prominent tracks, several times each if they are few."""
    leads = story.leads[:_CLOSE_UPS]
    chosen = []
    for rank, life in enumerate(leads):
        shots = min(len(range(rank, _CLOSE_UPS, len(leads))), len(life.bodies))
        chosen += [
            (life, len(life.bodies) * (2 * shot + 1) // (2 * shots)) for shot in range(shots)
        ]
    return chosen


def _draw_close_up(axes: Axes, story: Story, life: Life, step: int, letter: str) -> None:
    moment, body = story.moments[life.moments[step]], life.bodies[step]
    drawing.draw_points(axes, moment.scans, 3, color=_POINTS, zorder=2)
    drawing.draw_lines(axes, [life.path[: step + 1]], colors=drawing.colour(story, body), lw=0.8)
    drawing.draw_bodies(axes, story, moment.bodies)
    drawing.draw_headings(axes, story, moment.bodies)
    drawing.draw_truth(axes, story, moment)
    length, width = body.state[5:]
    axes.set_title(
        f"{letter}: track {body.key[0]} at {moment.time - story.moments[0].time:.1f} s\n"
        f"{length:.3g} \N{MULTIPLICATION SIGN} {width:.3g} m, {np.hypot(*body.state[2:4]):.1f} m/s",
        size=9,
    )
    axes.tick_params(labelsize=7)
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_locator(MaxNLocator(3))


def _legend(story: Story) -> list[Any]:
    entries: list[Any] = [
        Line2D([], [], ls="", marker="o", ms=3, color=_POINTS, label="points"),
        Line2D([], [], ls="", marker="^", color="black", label="sensor"),
    ]
    for moved, label in ((True, "track"), (False, "track that never moved")):
        if life := next((x for x in story.leads if x.bodies[-1].moved == moved), None):
            colour = drawing.colour(story, life.bodies[-1])
            entries.append(Patch(facecolor=(colour, 0.22), edgecolor=colour, label=label))
    if story.true_paths:
        entries.append(Line2D([], [], ls="--", lw=0.8, color="black", label="truth"))
    return entries


def write_overview(story: Story, path: Path) -> None:
    """Draw the run into a PNG file."""
    with matplotlib.style.context(["default", {"axes.formatter.limits": (-5, 9)}]):
        shots = _close_ups(story)
        width, height = np.ptp(story.view, axis=0)
        heights = [float(np.clip(10 * height / width, 3.5, 8.0)), *([2.3] if shots else [])]
        figure = Figure(figsize=(11, sum(heights) + 1.7), layout="constrained")
        grid = figure.add_gridspec(len(heights), _CLOSE_UPS, height_ratios=heights)
        whole = figure.add_subplot(grid[0, :])
        _draw_map(whole, story)
        views = {whole: story.view}
        for column, (life, step) in enumerate(shots):
            axes, letter = figure.add_subplot(grid[1, column]), "ABCDEFGH"[column]
            _draw_close_up(axes, story, life, step, letter)
            views[axes] = drawing.close_view(life, life.bodies[step])
            tag = {"boxstyle": "circle,pad=0.2", "fc": "white", "lw": 0.6}
            style: dict[str, Any] = {"textcoords": "offset points", "size": 8, "zorder": 7}
            line = {"arrowstyle": "-", "lw": 0.6}
            whole.annotate(
                letter, tuple(life.path[step]), (12, 14), bbox=tag, arrowprops=line, **style
            )
        network, tracks = story.network, len(story.leads)
        whole.set_title(
            f"{network.filter}: {tracks or 'no'} track{'s' * (tracks != 1)}, "
            f"in the frame {network.world}",
            loc="left",
            parse_math=False,
        )
        figure.legend(handles=_legend(story), loc="outside upper right", ncols=5, frameon=False)
        # The layout depends on the tick labels, and the limits on the layout.
        for axes, corners in views.items():
            axes.ticklabel_format(useOffset=False)
            drawing.frame_view(axes, corners)
        figure.get_layout_engine().execute(figure)  # type: ignore[union-attr]
        figure.set_layout_engine("none")
        for axes, corners in views.items():
            drawing.frame_view(axes, corners)
        figure.savefig(path, dpi=120, format="png")
