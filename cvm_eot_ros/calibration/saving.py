"""Writing a calibration's files: the network, and a picture of the scans before and after."""

from collections.abc import Iterable, Mapping
from pathlib import Path

import numpy as np
from matplotlib import colormaps
from matplotlib.figure import Figure

from cvm_eot_ros.calibration.result import SensorPlot
from cvm_eot_ros.recordings.atomic import atomic, protect
from cvm_eot_ros.sensing.placing import placed

NETWORK, PICTURE = "network.yaml", "calibration.png"
_CROPPED = 2  # This percentage of the points, which are strays, may lie outside on each side.
_HALF_WIDTH = 0.58  # Times the span of the remaining points, this leaves a small margin.


def save(
    folder: Path, text: str, frame: str, plots: Mapping[str, SensorPlot], inputs: Iterable[Path]
) -> None:
    """Write both files, unless that would overwrite one of the inputs."""
    protect(inputs, [folder / NETWORK, folder / PICTURE])
    with atomic(folder / NETWORK) as temporary:
        temporary.write_text(text, encoding="utf-8")
    with atomic(folder / PICTURE) as temporary:
        _figure(frame, plots).savefig(temporary, dpi=120, format="png")


def _figure(frame: str, plots: Mapping[str, SensorPlot]) -> Figure:
    figure = Figure(figsize=(13, 7.2), layout="constrained")
    figure.suptitle("Each sensor's first scan and the traffic that it saw, from above")
    colours, handles = colormaps["tab10" if len(plots) <= 10 else "tab20"], {}
    for axes, title in zip(figure.subplots(1, 2), ("Before", "After"), strict=True):
        corners = [np.zeros((0, 2))]
        for number, (name, plot) in enumerate(plots.items()):
            pose = plot.before if title == "Before" else plot.after
            if pose is None:
                continue
            colour, (x, y) = colours(number % colours.N), pose[:2, 3]
            points = placed(plot.points, pose)[:, :2]
            axes.scatter(*points.T, s=1.2, color=colour, linewidths=0, alpha=0.7)
            label = name + (" (not placed)" if plot.after is None else "")
            handles[label] = axes.scatter(x, y, 90, [colour], marker="^", edgecolors="k", zorder=3)
            corners.append(pose[None, :2, 3])
            if len(points):
                corners.append(np.percentile(points, [_CROPPED, 100 - _CROPPED], axis=0))
        axes.set(title=title, xlabel=f"x in {frame} (m)", ylabel="y (m)", aspect="equal")
        if len(shown := np.vstack(corners)) > 1 and np.ptp(shown, axis=0).any():
            x, y = (shown.min(0) + shown.max(0)) / 2
            half = _HALF_WIDTH * np.ptp(shown, axis=0).max()
            axes.set(xlim=(x - half, x + half), ylim=(y - half, y + half))
    if handles:
        figure.legend(handles.values(), handles, loc="outside lower center", ncols=6, frameon=False)
    return figure
