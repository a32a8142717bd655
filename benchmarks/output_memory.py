"""The peak memory of writing a run's outputs: estimates, view, metrics and picture.

python benchmarks/output_memory.py [MINUTES ...]

Each length runs in a process of its own. There is no tracker: one node reports at 10 Hz on cars
that pass a lidar, one every 10 s, and the truth has each car's first and last place.
"""

import resource
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from contextlib import redirect_stdout
from io import StringIO
from pathlib import Path

import numpy as np

from cvm_eot_ros.cli.outputs import RunOutputs
from cvm_eot_ros.data import Report, Scan, Track, TrueObject
from cvm_eot_ros.settings.load import build_network

RATE, HEADWAY, SPEED, POINTS = 10, 10, 8.0, 4000


def peak_megabytes(minutes: float) -> float:
    """Write the outputs of a run, and return this process's peak memory."""
    network = build_network({"preset": "road", "sensors": {"a": {}}})
    steps = round(60 * RATE * minutes)
    points = np.random.default_rng(0).uniform(-40, 40, (POINTS, 3)) * [1, 1, 0.05]
    truth = [
        TrueObject(HEADWAY * car + age, str(car), SPEED * age - 40, 0, 0, 4.4, 1.8)
        for car in range(steps // RATE // HEADWAY)
        for age in (0, HEADWAY - 1 / RATE)
    ]
    with (
        tempfile.TemporaryDirectory() as out,
        RunOutputs(Path(out), network, steps, truth=truth) as outputs,
        redirect_stdout(StringIO()),
    ):
        for time in (np.arange(steps) / RATE).tolist():
            outputs.sinks.add_scan(Scan(time, "a", points.copy(), np.zeros(3)))
            car, age = divmod(time, HEADWAY)
            state = np.array([SPEED * age - 40, 0.1, SPEED, 0, 0, 4.4, 1.8])
            tracks = (Track(int(car) + 1, state, np.eye(7), 0.1, class_name="car"),)
            outputs.sinks.add_report(Report(time, "a", tracks))
        outputs.finish({}, input={})
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1000


if __name__ == "__main__":
    for length in map(float, sys.argv[1:] or (6, 60)):
        with ProcessPoolExecutor(1) as pool:
            print(
                f"{length:g} minutes: {pool.submit(peak_megabytes, length).result():.0f} MB",
                flush=True,
            )
