"""`cvm-eot view`, in real Chromium."""

import subprocess
import sys

import numpy as np
import yaml
from browser import browse, need_chromium
from scipy.spatial import KDTree

from cvm_eot_ros.cli.main import app
from cvm_eot_ros.geometry import box_corners
from cvm_eot_ros.recordings.csv_files import read_estimates
from cvm_eot_ros.settings.share import share_folder

MARKUP = "<b>map</b>"


def test_the_page_seeks_to_a_time_and_has_the_boxes_of_the_estimates(tmp_path, no_picture):
    need_chromium()
    content = yaml.safe_load((share_folder() / "config/junction.yaml").read_text())
    network, log = tmp_path / "network.yaml", tmp_path / "log"
    network.write_text(yaml.safe_dump(content | {"frame": MARKUP}))
    for line in (
        ["simulate", network, "--scans", 25],
        ["track", tmp_path, "--network", network, "--down", "lidar_4:0.2:100"],
    ):
        app([*map(str, line), "--out", str(tmp_path)], standalone_mode=False)
    reports = read_estimates(tmp_path / "estimates.csv")
    (tracks,) = (r.tracks for r in reports if r.node == "lidar_1" and abs(r.time - 2) < 1e-6)
    main = "from cvm_eot_ros.cli.main import main; main()"
    with log.open("w") as file:
        line = [sys.executable, "-c", main, "view", tmp_path, "--listen", "0"]
        server = subprocess.Popen(line, stdout=file, stderr=file)
    try:
        with browse(log.read_text) as view:
            view.until(lambda: "Time" in view.text("status"))
            view.seek(2)
            view.until(lambda: "Time 2.000 s" in view.text("status"))
            assert MARKUP in view.text("status")

            # The scene has an origin of its own, which the first sensor's mast gives away.
            shift = content["sensors"]["lidar_1"]["position"][:2] - view.drawn("sensors")[25, :2]
            lines = view.drawn("boxes")[:, :2] + shift
            corners = np.vstack([box_corners(t.position, t.yaw, t.size) for t in tracks])
            assert len(tracks) > 1 and KDTree(lines).query(corners)[0].max() < 1e-3
            assert len(lines) == sum(8 + 2 * (t.moved and t.velocity.any()) for t in tracks)
            for track in tracks:
                row = "{}{}{:.2f}{:.2f}".format(track.id, track.class_name, *track.position)
                assert row in view.text("tracks")
            assert all(len(view.drawn(f"points_{sensor}")) > 500 for sensor in range(4))
            assert "lidar_4 \xa0The node is down." in view.text("network")

            nearest = min(tracks, key=lambda track: np.hypot(*(track.position - shift)))
            view.click_on(nearest.position - shift)
            view.until(lambda: str(nearest.id) in view.text("details"))
            assert f"{nearest.size[0]:.2f} ±" in view.text("details")

            # A track keeps its label, whichever others are labelled and however fast they go.
            moving = view.track_labels()
            view.choose("Labels", "none")
            (chosen,) = view.until(lambda: len(only := view.track_labels()) == 1 and only).items()
            assert len(moving) > 1 and chosen in moving.items()

            view.choose("Node", "lidar_4")
            view.until(lambda: "lidar_4 published nothing" in view.text("status"))
            assert not len(view.drawn("boxes"))
            view.press("Play")
            view.until(lambda: "Time 2.000 s" not in view.text("status"))
    finally:
        server.terminate()
    assert server.wait(30) == 0 and "Traceback" not in log.read_text()
