"""The time of one step of `joint`, from points to estimates, beside PyRecEst's trackers.

The peers are spared clustering, association and track management: each gets its own object's
points. `joint` gets all points shuffled together. Times are medians of CPU time, taken in turns.
"""

import time

import numpy as np
from pyrecest import filters

from cvm_eot_ros.data import Scan
from cvm_eot_ros.joint.central import CentralTracker
from cvm_eot_ros.settings.load import build_network

SIZE, VELOCITY, PERIOD, NOISE = np.array([4.5, 1.8]), np.array([5.0, 0.0]), 0.1, 0.01 * np.eye(2)
STEP = np.eye(4) + PERIOD * np.eye(4, k=2)
WARM_UP, STEPS = 10, 40


def mem_peer(kind):
    def begin(centre):
        state, shape = np.array([*centre, *VELOCITY]), np.array([0, *SIZE / 2])
        peer = kind(state, np.eye(4), shape, 0.01 * np.eye(3))

        def step(points):
            peer.update(points.T, meas_noise_cov=NOISE)
            peer.predict_linear(STEP, 0.01 * np.eye(4), shape_sys_noise=1e-4 * np.eye(3))

        return step

    return begin


def random_matrix_peer(centre):
    state = np.array([*centre, *VELOCITY])
    peer = filters.RandomMatrixTracker(state, np.eye(4), np.diag(SIZE**2 / 16))

    def step(points):
        peer.update(points.T, np.eye(2, 4), NOISE)
        peer.predict(PERIOD, 0.01 * np.eye(4), 10.0, STEP)

    return step


PEERS = {
    "MEM-EKF*": mem_peer(filters.MEMEKFStarTracker),
    "batch MEM-QKF": mem_peer(filters.IteratedBatchMEMQKFTracker),
    "random matrix": random_matrix_peer,
}


def measure(objects, count):
    """Return the milliseconds of `joint` and of each peer."""
    random = np.random.default_rng(0)
    centres = 20.0 * np.column_stack(np.divmod(np.arange(objects), 10))
    network = build_network({"sensors": {"radar": {"position": [-50, 0], "noise": 0.01}}})
    joint = CentralTracker(network)
    peers = {name: [begin(centre) for centre in centres] for name, begin in PEERS.items()}
    if objects * count > 1000:  # It goes point by point, and would take up to seconds a step.
        del peers["MEM-EKF*"]
    spans = {name: [] for name in ["joint", *peers]}
    for index in range(WARM_UP + STEPS):
        radius, angle = random.random((2, objects, count))
        unit = np.sqrt(radius) * np.exp(2j * np.pi * angle)
        bodies = np.stack([unit.real, unit.imag], axis=-1) * SIZE / 2
        bodies += (
            random.normal(0, 0.1, bodies.shape) + (centres + VELOCITY * PERIOD * index)[:, None]
        )
        scan = Scan(PERIOD * index, "radar", random.permutation(bodies.reshape(-1, 2)))

        start = time.process_time()
        tracks = joint.step(scan.time, [scan])
        spans["joint"].append(time.process_time() - start)
        for name, steps in peers.items():
            start = time.process_time()
            for step, points in zip(steps, bodies, strict=True):
                step(points)
            spans[name].append(time.process_time() - start)
    assert len(tracks) == objects, f"{len(tracks)} tracks on {objects} objects"
    return {name: 1000 * np.median(values[WARM_UP:]) for name, values in spans.items()}


def main():
    cases = [(1, count) for count in (10, 100, 1000, 10_000)]
    cases += [(5, 10), (50, 10), (500, 10), (50, 100), (50, 1000)]
    print("| Objects | Points each | `joint`, ms | " + " | ".join(PEERS) + " |")
    for objects, count in cases:
        times = measure(objects, count)
        own = times["joint"]
        cells = [
            f"{times[name]:.2f} ms, {times[name] / own:.1f} x" if name in times else ""
            for name in PEERS
        ]
        print(f"| {objects} | {count:,} | {own:.2f} | " + " | ".join(cells) + " |", flush=True)


if __name__ == "__main__":
    main()
