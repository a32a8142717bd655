"""The computing time and the messages of a filter, measured on the agents that the nodes run."""

import time
import warnings
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from cvm_eot_ros.errors import InputWarning
from cvm_eot_ros.evaluation.study.cases import printed_network
from cvm_eot_ros.geometry import Array
from cvm_eot_ros.network.in_process import InProcessNetwork
from cvm_eot_ros.settings.network import FilterName
from cvm_eot_ros.settings.wls import Wls
from cvm_eot_ros.simulation.scene import simulate

COST_RUNS, COST_SCANS = 4, 5  # Agents are slow, so they get only the first scans of a few runs.


class Cost(NamedTuple):
    """What a node spends on a scan, in each of the timed runs."""

    seconds: Array  # of CPU time
    messages: Array  # A message to all its neighbours counts once.


def measure_cost(
    scenario: str, setups: Sequence[tuple[FilterName, Wls]], seeds: range
) -> list[Cost]:
    """Return the cost of each setup. They take turns, so that all meet the same machine load."""
    network = printed_network(scenario)
    seeds = seeds[:COST_RUNS]
    spent = np.empty((len(setups), 2, len(seeds)))
    for run, seed in enumerate(seeds):
        scans = [scan for frame in simulate(network, seed, COST_SCANS) for scan in frame.scans]
        for index, (name, settings) in enumerate(setups):
            nodes = InProcessNetwork(replace(network, filter=name, wls=settings), share_work=False)
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", InputWarning)  # The settings are the paper's.
                start = time.process_time()
                for _ in nodes.run(scans):
                    pass
                seconds = time.process_time() - start
            sent = [health.counts.get("messages_sent", 0) for health in nodes.health().values()]
            spent[index, :, run] = seconds / len(sent), np.mean(sent)
    return [Cost(*setup) for setup in spent / COST_SCANS]
