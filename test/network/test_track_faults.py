"""`--loss`, `--delay` and `--down` through `cvm-eot track`, with every filter."""

import json
import signal

import numpy as np
import pytest
from saved_networks import save_network
from small_networks import network, scans

from cvm_eot_ros.cli.main import main
from cvm_eot_ros.recordings.csv_files import read_estimates

FILTERS = ["cwlsf", "dwlsf", "ci", "diffusion", "joint"]
SCANS = scans(["n0", "n1", "n2"], 12, period=0.25, size=4)
TIMES = [scan.time for scan in SCANS[::3]]


@pytest.fixture
def track(tmp_path, monkeypatch):
    monkeypatch.setattr(
        "cvm_eot_ros.evaluation.pictures.overview.write_overview", lambda _, path: path.touch()
    )
    detections, settings, out = (tmp_path / name for name in ("detections.csv", "n.yaml", "out"))
    rows = [f"{s.time},{s.sensor},{x},{y}\n" for s in SCANS for x, y in s.points]
    detections.write_text("time,sensor,x,y\n" + "".join(rows))
    save_network(network("joint"), settings)

    def run(*options):
        """Return each node's states by time, and the summary."""
        handler = signal.getsignal(signal.SIGTERM)
        with pytest.raises(SystemExit) as end:
            main(
                list(map(str, ["track", detections, "--network", settings, "--out", out, *options]))
            )
        signal.signal(signal.SIGTERM, handler)
        assert end.value.code == 0
        states = {}
        for report in read_estimates(out / "estimates.csv"):
            assert np.isfinite(report.tracks[0].state).all()
            states.setdefault(report.node, {})[report.time] = report.tracks[0].state.tolist()
        return states, json.loads((out / "summary.json").read_text())

    return run


@pytest.mark.parametrize("filter", FILTERS)
def test_every_running_node_reports_every_scan(track, filter):
    faults = "--loss", 0.3, "--delay", 0.01, "--down", "n1:1:2", "--down", "n2:1.5:1.75"
    states, summary = track("--filter", filter, *faults)
    down = {"n1": [1, 1.25, 1.5, 1.75], "n2": [1.5]}
    for node, part in summary["nodes"].items():
        up = [time for time in TIMES if time not in down.get(node, ())]
        assert part["reports"] == len(up)
        assert set(states[node]) <= set(up)
        # `joint` has no row before it has begun its track, or been given it back.
        assert set(states[node]) >= set(up[-3:] if filter == "joint" else up)


@pytest.mark.parametrize("filter", FILTERS)
def test_with_every_message_lost_the_nodes_go_on_and_say_so(track, filter):
    states, summary = track("--filter", filter, "--loss", 1)
    for node, part in summary["nodes"].items():
        assert part["reports"] == len(TIMES)
        assert TIMES[-1] in states[node]
        told = summary["warnings"] if filter == "cwlsf" else part["problems"]
        assert any("only predict" in text or "is silent" in text for text in told)


def test_a_seed_repeats_its_faults_and_another_does_not(track):
    first, again, other = (
        track("--filter", "dwlsf", "--loss", 0.95, "--seed", seed)[0] for seed in (1, 1, 2)
    )
    assert first == again != other
