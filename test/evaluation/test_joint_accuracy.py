"""`joint` keeps its lead over the tuned peers of benchmarks/joint_accuracy.py."""

import math
from dataclasses import replace

import numpy as np
import pytest

from cvm_eot_ros.evaluation.study.results import SETTLED
from cvm_eot_ros.evaluation.study.runs import make_runs
from cvm_eot_ros.evaluation.study.trials import run_joint
from cvm_eot_ros.settings.load import load_network
from cvm_eot_ros.settings.scene import Leg


def assert_accurate(network, runs, gwd):
    errors = run_joint(make_runs(network, range(runs))).errors
    assert np.mean(errors["tracks"][:, SETTLED:] == 1) > 0.99
    assert np.nanmean(errors["gwd"][:, SETTLED:]) < gwd
    assert 0.5 < np.nanmean(errors["nees"][:, SETTLED:]) < 2


@pytest.mark.parametrize(
    ("name", "runs", "gwd"), [("s1", 4, 0.52), ("s2", 8, 0.52), ("s3", 4, 3.26)]
)
def test_joint_is_below_the_peers_figures_on_the_papers_scenarios(name, runs, gwd):
    assert_accurate(load_network(name), runs, gwd)


def test_a_stop_within_one_scan_and_a_sharp_turn_astern_keep_the_track():
    legs = (
        Leg(duration=48),
        Leg(duration=3, speed=0),
        Leg(duration=30),
        Leg(duration=6, speed=-1),
        Leg(duration=30),
        Leg(duration=9, turn=math.pi / 2),
        Leg(duration=45),
    )
    s1 = load_network("s1")
    scene = replace(s1.scene, objects=(replace(s1.scene.objects[0], legs=legs),))
    assert_accurate(replace(s1, scene=scene), 8, 0.55)
