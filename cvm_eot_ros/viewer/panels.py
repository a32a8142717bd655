"""The HTML of the page's panels, and the labels. Every name is escaped, and so is never markup."""

import math
import re
from collections.abc import Iterable, Sequence
from html import escape
from itertools import cycle
from typing import Any

import numpy as np

from cvm_eot_ros.evaluation.pictures.colours import GREY, track_colour
from cvm_eot_ros.viewer.playback import Tracks, ViewFrame
from cvm_eot_ros.viewer.shapes import speeds
from cvm_eot_ros.viewer.site import SiteLayout

HEALTHY, WARNING = "#4ac26b", "#ffb020"
_SENSOR_COLOURS = (
    *("#e8d9a0", "#8fd3d0", "#d9a3c7", "#b3b0ee", "#b9d98f"),
    *("#eeb095", "#9dbfe0", "#d0d0d0", "#c9ab7c"),
)
"""Pale, so that the boxes stand out from the points."""
_MOST_LISTED = 200  # rows in the table of all tracks


def sensor_colours(site: SiteLayout) -> dict[str, str]:
    """Return each sensor's colour."""
    return dict(zip(site.sensors, cycle(_SENSOR_COLOURS)))


def colours_of(site: SiteLayout, tracks: Tracks) -> list[str]:
    """Return each track's colour."""
    names = site.class_names
    rows = tracks[["class", "moved", "id"]].tolist()
    return [track_colour(site.classes, names[kind], moved, n - 1) for kind, moved, n in rows]


def labels_of(site: SiteLayout, tracks: Tracks) -> list[str]:
    """Return each track's class, the last three digits of its id, and its speed."""
    names = [f"{name} " if name in site.classes else "" for name in site.class_names]
    return [
        f"{names[row['class']]}#{str(row['id'])[-3:]}" + f"  {speed:.1f} m/s" * bool(row["moved"])
        for row, speed in zip(tracks, speeds(tracks), strict=True)
    ]


def problems_of(frame: ViewFrame, name: str) -> list[str]:
    """Return the problems that a node reports."""
    problems: list[str] = frame.health.get(name, {}).get("problems", [])
    return problems


def link_is_healthy(frame: ViewFrame, one: str, other: str) -> bool:
    """Tell whether neither end of a link reports a problem that names the other."""
    return not any(
        re.search(rf"\b{re.escape(b)}\b", problem)
        for a, b in ((one, other), (other, one))
        for problem in problems_of(frame, a)
    )


def _coloured(text: str, colour: str) -> str:
    return f'<span style="color:{escape(colour)}">{escape(text)}</span>'


def _block(name: str, content: str) -> str:
    style = "padding:0 0.75em 0.5em;font-size:0.8em;line-height:1.5;overflow-wrap:anywhere"
    return f'<div id="{name}" style="{style}">{content}</div>'


def _table(name: str, rows: Iterable[Sequence[str]]) -> str:
    body = "".join(f"<tr><td>{'</td><td>'.join(row)}</td></tr>" for row in rows)
    return _block(name, f'<table style="width:100%">{body}</table>')


def status(site: SiteLayout, frame: ViewFrame | None, node: str, grid: float) -> str:
    """Return the frame's time, and its tracks counted by class."""
    if frame is None:
        return _block("status", "Waiting for the first scan.")
    names, counts = site.class_names, np.bincount(frame.tracks["class"])
    parts = []
    for kind in np.flatnonzero(counts):
        text = f"{counts[kind]} {names[kind] if site.classes else 'tracked'}"
        parts.append(_coloured(text, track_colour(site.classes, names[kind], True, 0)))
    held = " · ".join(parts) or "No tracks"
    if not frame.reported:
        held = _coloured(f"{node} published nothing at this time", WARNING)
    where = f"Time {frame.time:.3f} s · frame {site.frame} · grid {grid:g} m"
    return _block("status", f"{held}<br>{_coloured(where, GREY)}")


def _alignment(found: dict[str, Any]) -> str:
    state: str = found["state"].replace("_", " ")
    if found["state"] not in ("corrected", "kept_out"):
        return state
    shift, turn = math.hypot(found["x"], found["y"]), math.degrees(abs(found["yaw"]))
    return f"{state}: {shift:.2f} m, {turn:.2f}°, {1000 * found['clock']:+.0f} ms"


def network(site: SiteLayout, frame: ViewFrame) -> str:
    """Return each sensor's health and alignment, and that of the links."""
    colours, lines = sensor_colours(site), []
    for name in dict.fromkeys([*site.sensors, *site.nodes]):
        problems = problems_of(frame, name)
        state = _coloured("OK", HEALTHY) if name in frame.health else ""
        if problems:
            state = _coloured(" ".join(problems), WARNING)
        lines.append(f"{_coloured('●', colours.get(name, GREY))} {escape(name)} &nbsp;{state}")
        if alignment := frame.alignment(name):
            lines[-1] += f" &nbsp;{_coloured(_alignment(alignment), GREY)}"
    if site.links:
        broken = [f"{a} - {b}" for a, b in site.links if not link_is_healthy(frame, a, b)]
        text = f"{len(site.links) - len(broken)} of {len(site.links)} links are OK"
        lines.append(_coloured(f"{text}, but not {', '.join(broken)}", WARNING) if broken else text)
    return _block("network", "<br>".join(lines))


def listing(site: SiteLayout, tracks: Tracks) -> str:
    """Return a row for each track."""
    shown, names = tracks[:_MOST_LISTED], site.class_names
    rows = [
        (str(row["id"]), _coloured(names[row["class"]], colour), f"{x:.2f}", f"{y:.2f}", f"{v:.1f}")
        for row, (x, y), v, colour in zip(
            shown, shown["position"], speeds(shown), colours_of(site, shown), strict=True
        )
    ]
    more = [(f"and {len(tracks) - len(shown)} more",)] if len(tracks) > len(shown) else []
    return _table("tracks", [("id", "class", "x", "y", "m/s"), *rows, *more])


def details(site: SiteLayout, tracks: Tracks, chosen: int | None) -> str:
    """Return all that is known of the chosen track, with standard deviations."""
    if chosen is None or chosen not in tracks["id"]:
        hint = "Click a box for its details." if chosen is None else f"Track {chosen} is not here."
        return _block("details", _coloured(hint, GREY))
    own = tracks[tracks["id"] == chosen]
    row, (colour,) = own[0], colours_of(site, own)
    state = [*row["position"], *row["velocity"], math.degrees(row["yaw"]), *row["size"]]
    deviations = row["deviations"] * [1, 1, 1, 1, math.degrees(1), 1, 1]
    x, y, vx, vy, yaw, length, width = (
        f"{value:.2f} ± {deviation:.2f}" for value, deviation in zip(state, deviations, strict=True)
    )
    speed = speeds(own)[0]
    facts = {
        "track": str(chosen),
        "class": _coloured(site.class_names[row["class"]], colour),
        "speed": f"{speed:.1f} m/s, {3.6 * speed:.0f} km/h" if row["moved"] else "has not moved",
        "x": f"{x} m",
        "y": f"{y} m",
        "vx": f"{vx} m/s",
        "vy": f"{vy} m/s",
        "yaw": f"{yaw}°",
        "turn rate": f"{math.degrees(row['turn_rate']):.1f}°/s",
        "length": f"{length} m",
        "width": f"{width} m",
        "height": f"{row['height']:.2f} m" if np.isfinite(row["height"]) else "unknown",
        "existence": f"{row['existence']:.3f}",
    }
    return _table("details", facts.items())
