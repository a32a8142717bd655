"""Remake docs/site.gif: the built-in network `site`, tracked, and drawn in perspective.

    python docs/site_gif.py

The boxes are one node's live estimates. The white points are the returns from road users, whether
tracked or not. The ground and the scenery are drawn from one scan of the empty site, because
their noise would make the file several times as large.
"""

from dataclasses import replace
from pathlib import Path

import numpy as np
from matplotlib import colormaps
from matplotlib.font_manager import findfont
from PIL import Image, ImageDraw, ImageFont

from cvm_eot_ros import Tracker
from cvm_eot_ros.geometry import box_corners, rotation
from cvm_eot_ros.settings.load import load_network
from cvm_eot_ros.simulation.scene import simulate

SIZE = np.array([880, 460])  # pixels
OVERSAMPLING = 2  # Frames are drawn this much larger and then reduced, which smooths the lines.
EYE, TARGET = np.array([17.0, -41.0, 25.0]), np.array([1.0, -3.0, 0.0])  # m
FOCAL_LENGTH = 740  # pixels
BACKGROUND, YELLOW, GREY = "#0d1117", "#ffe14d", "#8b949e"
COLOURS = {"car": "#3d9eff", "truck": "#ff8c26", "pedestrian": "#3fd160", "bicycle": "#ff5c7a"}
FONT = ImageFont.truetype(findfont("DejaVu Sans"), 13 * OVERSAMPLING)


def project(points):
    """Return the pixels (n, 2) of points (n, 3), or NaN for those behind the camera."""
    ahead = (TARGET - EYE) / np.linalg.norm(TARGET - EYE)
    right = np.cross(ahead, [0, 0, 1]) / np.hypot(*ahead[:2])
    seen = (np.asarray(points) - EYE) @ np.array([right, np.cross(ahead, right), ahead]).T
    depth = np.where(seen[:, 2:] > 1, seen[:, 2:], np.nan)
    return OVERSAMPLING * (SIZE / 2 + FOCAL_LENGTH * seen[:, :2] / depth)


def draw_points(image, points, colours):
    """Return the image with a dot for each point."""
    pixels, canvas = project(points), np.array(image)
    inside = ((pixels >= 0) & (pixels < OVERSAMPLING * (SIZE - 1))).all(axis=1)
    columns, rows = pixels[inside].astype(int).T
    for down, across in np.ndindex(OVERSAMPLING, OVERSAMPLING):
        canvas[rows + down, columns + across] = np.broadcast_to(colours, points.shape)[inside]
    return Image.fromarray(canvas)


def draw_line(image, points, colour, width=3):
    """Draw a line through points (n, 3)."""
    ImageDraw.Draw(image).line(project(points).ravel().tolist(), colour, width)


def draw_backdrop(network):
    """Return the picture of the empty site, coloured by height, with its lidars."""
    (frame,) = simulate(replace(network, scene=replace(network.scene, objects=())), scans=1)
    points = np.vstack([scan.points for scan in frame.scans])
    points = points[np.argsort(points[:, 2])]
    shades = 240 * colormaps["viridis"](0.35 + points[:, 2] / 14)[:, :3]
    shades[points[:, 2] < 0.09] = (72, 84, 108)
    image = draw_points(Image.new("RGB", tuple(OVERSAMPLING * SIZE), BACKGROUND), points, shades)
    for sensor in network.sensors.values():
        draw_line(image, [(*sensor.position[:2], 0), sensor.position], GREY, 2)
        (top,) = project([sensor.position])
        ImageDraw.Draw(image).ellipse([*(top - 8), *(top + 8)], YELLOW)
    return image


def draw_legend(image, time):
    """Name the colours, and give the time."""
    pen, left, bottom = ImageDraw.Draw(image), 24, image.height - 22
    pen.rectangle([0, bottom - 40, image.width, image.height], BACKGROUND)
    for name, colour in {"● lidar": YELLOW, **COLOURS, "unknown": GREY}.items():
        pen.text((left, bottom), name, colour, FONT, "ls")
        left += pen.textlength(name, FONT) + 40
    pen.text((image.width - 24, bottom), f"{time:.1f} s, at twice the speed", GREY, FONT, "rs")


def on_objects(points, truth):
    """Return the points that lie above the ground and within 0.1 m of a true box."""
    points = points[points[:, 2] > 0.12]
    chosen = np.zeros(len(points), dtype=bool)
    for item in truth:
        along, across = np.abs((points[:, :2] - (item.x, item.y)) @ rotation(item.yaw)).T
        within = (along < item.length / 2 + 0.1) & (across < item.width / 2 + 0.1)
        chosen |= within & (points[:, 2] < item.height + 0.1)
    return points[chosen]


def draw_track(image, track):
    """Draw a track's box, and a line to where it will be in one second."""
    colour = COLOURS.get(track.class_name, GREY)
    foot, top = np.nan_to_num([track.z - track.height / 2, track.z + track.height / 2])
    corners = box_corners(track.position, track.yaw, track.size)[[0, 1, 2, 3, 0]]
    for level in foot, top:
        draw_line(image, [(*corner, level) for corner in corners], colour)
    for corner in corners[:4]:
        draw_line(image, [(*corner, foot), (*corner, top)], colour)
    ends = track.position, track.position + track.velocity
    draw_line(image, [(*end, foot) for end in ends], colour, 2)


def main():
    """Track the site, and write a frame for every second scan time."""
    network = load_network("site")
    tracker, backdrop, images = Tracker(network), draw_backdrop(network), []
    for frame in simulate(network, seed=1):
        reports = list(tracker.run(frame.scans))
        points = on_objects(np.vstack([scan.points for scan in frame.scans]), frame.truth)
        image = draw_points(backdrop, points, (225, 230, 236))
        for track in reports[0].tracks:
            draw_track(image, track)
        draw_legend(image, frame.time)
        images.append(image.reduce(OVERSAMPLING))
    # With one palette for all frames, the file holds only the pixels that change.
    palette = images[len(images) // 3].quantize(64, Image.Quantize.FASTOCTREE)
    first, *rest = (
        image.quantize(palette=palette, dither=Image.Dither.NONE) for image in images[6::2]
    )
    path = Path(__file__).with_name("site.gif")
    first.save(path, save_all=True, append_images=rest, duration=100, loop=0, optimize=True)
    print(f"Wrote {path.name}, {path.stat().st_size / 1e6:.2f} MB")


if __name__ == "__main__":
    main()
