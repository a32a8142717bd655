"""`--view` on real nodes, in real Chromium."""

import re

import numpy as np
import psutil
from browser import browse, need_chromium
from live_graph import BODY, CVM_EOT, Process, cloud, estimates, write_chain
from sensor_msgs.msg import PointCloud2


def test_a_run_is_shown_live_and_stays_on_show_when_it_has_ended(tmp_path):
    need_chromium()
    line = "run", write_chain(tmp_path, "ab"), "--view", "--listen", 0, "--speed", 1, "--scans", 40
    run = Process([*CVM_EOT, *line, "--out", tmp_path], tmp_path / "log")
    try:
        with browse(lambda: run.output) as view:
            view.until(lambda: "1 tracked" in view.text("status"))
            view.until(lambda: "Ctrl-C ends the view" in run.output)
            view.press("Pause")
            view.until(view.page.get_by_role("button", name="Play").count)
            view.seek(3)
            view.until(lambda: "Time 3.000 s" in view.text("status"))
            (x,) = (
                v[0] for (t, n, _), v in estimates(tmp_path).items() if (round(t, 3), n) == (3, "a")
            )
            assert f"1unknown{x:.2f}" in view.text("tracks")
            assert "1 of 1 links are OK" in view.text("network")
    finally:
        run.stop()
    assert run.returncode == 0 and "Traceback" not in run.output


def test_the_view_of_one_node_is_a_process_that_the_node_does_not_wait_for(graph):
    need_chromium()
    network = write_chain(graph.folder, "a")
    node = graph.start(*CVM_EOT, "node", network, "a", "--view", "--listen", 0)
    tracks, scans = graph.tracks("a"), graph.publisher(PointCloud2, "/a/detections")

    def feed():
        count = len(tracks)
        scans.publish(cloud(100 + count / 10, np.add(BODY, (count / 10, 0))))
        graph.until(lambda: len(tracks) > count)

    with browse(lambda: node.output) as view:
        view.until(
            lambda: feed() or ("1 tracked" in view.text("status") and len(view.drawn("points_0")))
        )
        assert len(view.drawn("points_0")) == len(BODY)
        assert float(re.search(r"Time ([\d.]+)", view.text("status"))[1]) > 100
        (viewer,) = node.children()
        viewer.suspend()
        try:
            for _ in range(30):
                feed()
        finally:
            viewer.resume()
    node.terminate()  # The node alone, as a service manager would.
    assert node.wait(30) == 0 and "Traceback" not in node.output
    graph.until(lambda: not viewer.is_running() or viewer.status() == psutil.STATUS_ZOMBIE)
