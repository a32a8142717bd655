"""The geometry of the scene: tracks as line segments, and picking a track with the pointer."""

import numpy as np

from cvm_eot_ros.geometry import Array, Indices, box_corners, ellipse_outline, rotation
from cvm_eot_ros.viewer.playback import Tracks

_NEAR_MISS = 0.015
"""Radians by which a click may miss. It is about a dozen pixels, as a far pedestrian is tiny."""


def speeds(tracks: Tracks) -> Array:
    """Return the speeds (n,)."""
    return np.asarray(np.hypot(*tracks["velocity"].T), dtype=np.float64)


def levels(tracks: Tracks, ground: float) -> tuple[Array, Array]:
    """Return the z of each track's foot and top. One without a height lies flat on the ground."""
    known = np.isfinite(tracks["z"] + tracks["height"])
    foot = np.where(known, tracks["z"].astype(np.float64) - tracks["height"] / 2, ground)
    return foot, foot + np.where(known, tracks["height"], 0)


def at_height(flat: Array, z: Array | float) -> Array:
    """Return points (..., 2) as (..., 3), with this z."""
    return np.concatenate([flat, np.broadcast_to(z, flat.shape[:-1])[..., None]], axis=-1)


def corrected(points: Array, sensor: Array, correction: tuple[float, ...]) -> Array:
    """Return points (n, 3) rotated about their sensor and shifted, by x, y, z and yaw."""
    *shift, yaw = correction
    turned = (points[:, :2] - sensor[:2]) @ rotation(yaw).T + sensor[:2]
    return np.column_stack([turned, points[:, 2]]) + shift


def segments(line: Array) -> Array:
    """Return the segments (..., n - 1, 2, 3) of lines (..., n, 3)."""
    return np.stack([line[..., :-1, :], line[..., 1:, :]], axis=-2)


def wireframes(tracks: Tracks, ground: float) -> tuple[Array, Indices]:
    """Return the segments (m, 2, 3) of the bodies and courses, and each one's track index."""
    foot, top = levels(tracks, ground)
    parts = []
    for outline, (own,) in (
        (box_corners, np.nonzero(tracks["rectangle"])),
        (ellipse_outline, np.nonzero(~tracks["rectangle"])),
    ):
        ring = outline(tracks["position"][own], tracks["yaw"][own], tracks["size"][own])
        ring = np.concatenate([ring, ring[:, :1]], axis=1)
        below, above = at_height(ring, foot[own, None]), at_height(ring, top[own, None])
        quarters = slice(0, -1, ring.shape[1] // 4)
        posts = np.stack([below[:, quarters], above[:, quarters]], axis=2)
        tall = top[own] > foot[own]
        parts.append((segments(below), own))
        parts += [(lines[tall], own[tall]) for lines in (segments(above), posts)]
    (own,) = np.nonzero(tracks["moved"] & (speeds(tracks) > 0))
    # The course line ends where the body's front will be in one second.
    reach = 1 + tracks["size"][own, 0] / 2 / speeds(tracks)[own]
    start = tracks["position"][own]
    course = np.stack([start, start + tracks["velocity"][own] * reach[:, None]], axis=1)
    parts.append((at_height(course, top[own, None])[:, None], own))
    lines = np.concatenate([part.reshape(-1, 2, 3) for part, _ in parts])
    return lines, np.concatenate([np.repeat(own, part.shape[1]) for part, own in parts])


def trails(history: list[Tracks], ground: float) -> tuple[Array, Indices]:
    """Return the segments (m, 2, 3) of the moving tracks' paths, and each one's track."""
    if not history:
        return np.empty((0, 2, 3)), np.empty(0, dtype=np.intp)
    last = history[-1]
    places = np.full((len(last), len(history), 2), np.nan)
    for step, tracks in enumerate(history):
        _, then, now = np.intersect1d(tracks["id"], last["id"], True, return_indices=True)
        places[now, step] = tracks["position"][then]
    lines = segments(at_height(places, levels(last, ground)[0][:, None]))
    owners, steps = np.nonzero(last["moved"][:, None] & np.isfinite(lines[..., 0]).all(axis=2))
    return lines[owners, steps], owners


def picked(tracks: Tracks, ground: float, eye: Array, direction: Array) -> int | None:
    """Return the id of the track that a ray hits, or misses most narrowly, if there is one."""
    if not len(tracks):
        return None
    foot, top = levels(tracks, ground)
    to_centres = at_height(tracks["position"], (foot + top) / 2) - eye
    distances = to_centres @ direction
    misses = distances[:, None] * direction - to_centres
    misses[:, :2] = (misses[:, None, :2] @ rotation(tracks["yaw"]))[:, 0]  # in each body's axes
    halves = np.column_stack([tracks["size"], top - foot]) / 2
    shares = np.abs(misses / (halves + _NEAR_MISS * np.abs(distances)[:, None])).max(axis=1)
    shares[distances <= 0] = np.inf
    return int(tracks["id"][shares.argmin()]) if shares.min() <= 1 else None
