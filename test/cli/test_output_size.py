"""How much a run publishes, writes and holds."""

import gc
import json
import tracemalloc

import numpy as np
import pytest

from cvm_eot_ros.cli import outputs
from cvm_eot_ros.cli.main import app
from cvm_eot_ros.data import Report, Scan, Track, TrueObject
from cvm_eot_ros.evaluation import score as scoring
from cvm_eot_ros.evaluation.spool import Spool
from cvm_eot_ros.network.pacing import Pacer
from cvm_eot_ros.settings.load import build_network
from cvm_eot_ros.sinks import background, estimates

pytestmark = pytest.mark.usefixtures("no_picture")


def cvm_eot(*arguments):
    app(list(map(str, arguments)), standalone_mode=False)


def lines(folder):
    return (folder / "estimates.csv").read_text().splitlines()[1:]


@pytest.fixture(scope="module")
def harbour(tmp_path_factory):
    folder = tmp_path_factory.mktemp("harbour")
    cvm_eot("simulate", "harbour", "--scans", 40, "--out", folder)
    return folder


@pytest.mark.parametrize("phase", np.linspace(0, 0.1, 7))
def test_a_sensor_that_scans_at_the_rate_loses_no_report_to_uneven_stamps(phase):
    times = 1.7e9 + phase + np.arange(500) / 10 + np.random.default_rng(0).uniform(0, 0.004, 500)
    assert all(map(Pacer(10).due, times))


def test_nodes_that_start_at_different_times_report_at_the_same_and_at_the_rate():
    times = 1.7e9 + np.sort(np.add.outer(np.arange(100) / 10, [0, 0.013, 0.05, 0.08]).ravel())
    early, late = (list(filter(Pacer(5).due, times[start:])) for start in (0, 13))
    assert len(early) == 50
    assert late[1:] == early[1 - len(late) :]


def test_a_rate_and_a_node_only_leave_rows_out(harbour, tmp_path):
    cvm_eot("track", harbour, "--network", "harbour", "--out", tmp_path / "all")
    options = "--rate", 0.1, "--node", "radar_2", "--out", tmp_path
    cvm_eot("track", harbour, "--network", "harbour", *options)
    times = sorted({float(line.split(",")[0]) for line in lines(tmp_path)})
    assert len(times) > 1 and np.allclose(np.diff(times), 10)
    starts = tuple(f"{time},radar_2," for time in times)
    assert lines(tmp_path) == [line for line in lines(tmp_path / "all") if line.startswith(starts)]
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert (summary["estimates"], summary["publish_rate"]) == (len(lines(tmp_path)), 0.1)
    assert list(summary["metrics"]["nodes"]) == ["radar_2"]


def test_a_run_that_heads_for_a_gigabyte_names_the_options_once(harbour, tmp_path, monkeypatch):
    monkeypatch.setattr(estimates, "_SAMPLE", 5000)
    monkeypatch.setattr(estimates, "_LARGE", 20_000)
    with pytest.warns(UserWarning, match="heading for .* --rate HZ .* --node radar_1") as caught:
        cvm_eot("track", harbour, "--network", "harbour", "--out", tmp_path)
    # Python 3.12 also warns of a fork among the test runner's threads.
    assert sum("use of fork()" not in str(each.message) for each in caught) == 1


def test_a_second_process_writes_what_the_first_does_from_scans_of_any_size(tmp_path, monkeypatch):
    monkeypatch.setattr(background, "_BUFFER_BYTES", 100_000)
    monkeypatch.setattr(background, "_BATCH_BYTES", 50_000)
    network, random = build_network({"sensors": {"a": {}, "b": {}}}), np.random.default_rng(0)
    shapes = [(1500, 3), (0, 2), (5000, 3), (3, 2), (4000, 3)] * 12
    scans = [Scan(n / 10, "a", random.normal(0, 9, shape)) for n, shape in enumerate(shapes)]

    def written(out, worker):
        with outputs.RunOutputs(out, network, worker=worker) as run:
            for scan, report in zip(scans, drive(len(scans)), strict=False):
                run.sinks.add_scan(scan)
                run.sinks.add_report(report)
            run.finish({}, input={})
        return lines(out), (out / "view.db").read_bytes()

    with background.second_process() as worker:
        rows, view = written(tmp_path / "process", worker)
    assert rows and (rows, view) == written(tmp_path / "first", None)


def drive(steps):
    """Yield reports of a car whose track changes its id, and is lost now and then."""
    for step in range(steps):
        state = np.array([step / 10 + np.sin(step) / 2, 0, 1, 0, 0, 4, 2])
        tracks = (Track(1 + step // 40 % 2, state, np.eye(7), 0.1),) if step % 7 else ()
        yield from (Report(step / 10, node, tracks) for node in "ab")


TRUTH = [TrueObject(time, "car", time, 0, 0, 4, 2) for time in (0.0, 100.0)]


def test_the_metrics_do_not_depend_on_batches_or_on_the_order_of_arrival(monkeypatch):
    whole, spool = scoring.score(drive(100), TRUTH), Spool()
    for report in reversed(list(drive(100))):
        spool.add(report)
    monkeypatch.setattr("cvm_eot_ros.evaluation.matching._BATCH", 10)
    parts = scoring.score(spool, TRUTH)
    assert whole["id_switches"] == 2
    for key, value in whole.items():
        assert isinstance(value, dict) or parts[key] == pytest.approx(value)


def test_scoring_a_longer_run_takes_no_more_memory(monkeypatch):
    monkeypatch.setattr("cvm_eot_ros.evaluation.matching._BATCH", 200)
    peaks = []
    for steps in (150, 750):
        spool = Spool()
        for report in drive(steps):
            spool.add(report)
        gc.collect()
        tracemalloc.start()
        assert scoring.score(spool, TRUTH)["reports"] == 2 * steps
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 1.3 * peaks[0]
