import csv
import re
from dataclasses import replace

import numpy as np
import pytest

from cvm_eot_ros.cli.study import study as study_command
from cvm_eot_ros.errors import InputError
from cvm_eot_ros.evaluation import metrics
from cvm_eot_ros.evaluation.score import score
from cvm_eot_ros.evaluation.study import cases
from cvm_eot_ros.evaluation.study.cases import choose_cases, printed_network, printed_settings
from cvm_eot_ros.evaluation.study.claims import ClaimResult
from cvm_eot_ros.evaluation.study.overweighting import point_weights
from cvm_eot_ros.evaluation.study.results import Interval, interval
from cvm_eot_ros.evaluation.study.runs import adjacency, node_priors, simulate_runs
from cvm_eot_ros.evaluation.study.trials import run_trial
from cvm_eot_ros.network.in_process import InProcessNetwork
from cvm_eot_ros.paper.wls import WlsModel
from cvm_eot_ros.simulation.scene import simulate

(EQUAL,) = choose_cases(["s3_equal"])


@pytest.mark.parametrize("system", [cases.CWLSF_CVM, *cases.DISTRIBUTED], ids=lambda s: s.name)
def test_the_batch_gives_what_the_nodes_and_score_give(system, monkeypatch):
    s3 = printed_network("s3")
    short = replace(s3, scene=replace(s3.scene, duration=20))
    monkeypatch.setattr("cvm_eot_ros.evaluation.study.runs.printed_network", lambda _: short)
    monkeypatch.setattr(
        "cvm_eot_ros.evaluation.study.trials.simulate_runs", simulate_runs.__wrapped__
    )
    variants = [replace(printed_settings(EQUAL, system), rounds=rounds) for rounds in (1, 3)]
    outcome = run_trial(EQUAL, system, variants, range(5, 15))[1]

    frames = list(simulate(short, seed=7))
    nodes = InProcessNetwork(replace(short, filter=system.filter, wls=variants[1]))
    reports = list(nodes.run(scan for frame in frames for scan in frame.scans))
    first = [r.tracks[0].state[metrics.BOX] for r in reports if r.node in ("sensor_1", "centre")]
    np.testing.assert_allclose(outcome.boxes[2], first, atol=1e-6)
    scored = score(reports, [item for frame in frames for item in frame.truth])
    for name, values in outcome.errors.items():
        expected = np.nan if scored[name] is None else scored[name]
        assert values[2].mean() == pytest.approx(expected, rel=1e-6, nan_ok=True)


@pytest.mark.parametrize("correlation", [0.0, 0.5])
def test_unequal_priors_have_their_stated_errors_and_correlation(correlation):
    runs = replace(simulate_runs("s3", range(1)), seeds=range(2000))
    model = WlsModel(printed_settings(EQUAL, cases.DWLSF_CVM))
    for drawn, true in zip(node_priors(model, runs, correlation), model.prior(), strict=True):
        errors = (drawn.mean - true.mean) / np.sqrt(np.diagonal(drawn.covariance, 0, -2, -1))
        between_nodes = np.cov(errors.transpose(1, 0, 2).reshape(9, -1))
        assert between_nodes == pytest.approx(correlation + (1 - correlation) * np.eye(9), abs=0.06)


def test_a_node_overweights_its_own_point_by_n_times_its_consensus_weight():
    weights = 0.35 * np.eye(9) + 0.325 * adjacency(printed_network("s3"))
    assert point_weights(10) == pytest.approx(9 * np.linalg.matrix_power(weights, 10)[0])
    assert point_weights(10)[0] == pytest.approx(1.4, abs=0.02)
    assert point_weights(10, cut_off=True)[0] == pytest.approx(9)
    assert point_weights(200) == pytest.approx(np.ones(9))


def test_the_confidence_interval_is_students():
    assert interval(np.array([1.0, 2, np.nan, 3])) == pytest.approx((2, 4.3027 / 3**0.5), rel=1e-4)
    assert str(Interval(3.8642, 0.1013)) == "3.86 ± 0.10"
    assert str(interval(np.array([1.5]))) == "1.5"


@pytest.mark.parametrize(
    ("mean", "margin", "verdict"),
    [(-2, 1, "holds"), (2, 1, "fails"), (-0.5, 1, "undecided"), (-2, np.nan, "undecided")],
)
def test_a_claim_holds_only_if_its_whole_interval_does(mean, margin, verdict):
    assert ClaimResult("", "", EQUAL, Interval(mean, margin), -np.inf, 0).verdict == verdict


def test_an_unknown_part_or_unusable_folder_is_refused_at_once(tmp_path):
    with pytest.raises(InputError, match="s3_correlated"):
        study_command(part=["s4"], out=tmp_path)
    (tmp_path / "file").touch()
    with pytest.raises(InputError, match="cannot write"):
        study_command(out=tmp_path / "file")


def test_a_small_study_writes_its_page_figures_and_numbers(tmp_path, capsys):
    study_command(runs=2, part=["s1_tuned", "s3_correlated"], max_rounds=2, out=tmp_path)

    assert str(tmp_path / "index.html") in capsys.readouterr().out
    linked = re.findall(r'(?:src|href)="([^#"]+)"', (tmp_path / "index.html").read_text("utf-8"))
    assert {*linked, "index.html"} == {file.name for file in tmp_path.iterdir()}
    assert sum(name.endswith(".png") for name in linked) == 10
    with (tmp_path / "summary.csv").open() as file:
        gwd = {(r["case"], r["system"], r["rounds"]): float(r["gwd"]) for r in csv.DictReader(file)}
    assert len(gwd) == 3 + 10
    assert gwd["s1_tuned", "CWLSF-CVM", ""] < 0.7
    assert gwd["s1_tuned", "joint", ""] < 1
    assert gwd["s3_correlated", "DWLSF-CVM", "2"] < gwd["s3_correlated", "diffusion", ""]
