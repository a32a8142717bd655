"""`joint` on square grids of sensors, in process: a node's time and bytes as the grid grows."""

import argparse
import gc
import time
import warnings
from collections import Counter, defaultdict

import numpy as np

from cvm_eot_ros.errors import InputWarning
from cvm_eot_ros.network.in_process import InProcessNetwork
from cvm_eot_ros.settings.load import build_network
from cvm_eot_ros.simulation.scene import simulate

SPACING, RANGE, SPEED, PERIOD, HEADWAY = 30.0, 25.0, 20.0, 0.5, 150.0


class TimedNetwork(InProcessNetwork):
    def __init__(self, network):
        super().__init__(network, share_work=False)
        self.seconds = Counter()

    def _deliver(self, host, agent, event):
        began = time.process_time()
        output = super()._deliver(host, agent, event)
        self.seconds[host.name] += time.process_time() - began
        return output


def grid(side):
    """Cars stream east along every third row, as densely on every grid.

    In each lane, the car named `through` enters in the west and leaves in the east.
    """
    name = "s{}_{}".format
    sensor = {"range": RANGE, "noise": 0.04, "simulated": {"points": 8}}
    cells = [(x, y) for x in range(side) for y in range(side)]
    links = [[name(x, y), name(x + 1, y)] for x, y in cells if x + 1 < side]
    links += [[name(x, y), name(x, y + 1)] for x, y in cells if y + 1 < side]
    width = (side - 1) * SPACING + 2 * RANGE
    duration = (width + HEADWAY) / SPEED
    count = int(duration * SPEED / HEADWAY) + 1
    cars = [
        {
            "name": f"{'through' if place == 0 else place}_{row}",
            "position": [place * HEADWAY - RANGE - row * 17 % HEADWAY, row * SPACING + 5],
            "speed": SPEED,
            "legs": [{"duration": duration}],
        }
        for row in range(1, side, 3)
        for place in range(-count, count)
    ]
    return build_network(
        {
            "sensors": {
                name(x, y): sensor | {"position": [x * SPACING, y * SPACING]} for x, y in cells
            },
            "links": links,
            "joint": {"coast": 3 * PERIOD},
            "scene": {"period": PERIOD, "objects": cars},
        }
    )


def measure(side):
    network = grid(side)
    frames = list(simulate(network))
    through = {
        frame.time: [
            (car.name, np.array([car.x, car.y]))
            for car in frame.truth
            if car.name.startswith("through") and 0 <= car.x <= (side - 1) * SPACING
        ]
        for frame in frames
    }
    driver, ids, most, wanted, held = TimedNetwork(network), defaultdict(set), 0, 0, 0
    for report in driver.run(scan for frame in frames for scan in frame.scans):
        most = max(most, len(report.tracks))
        places = np.array([track.position for track in report.tracks]).reshape(-1, 2)
        for car, place in through[report.time]:
            near = np.flatnonzero(np.hypot(*(places - place).T) < 5)
            ids[car].update(report.tracks[index].id for index in near)
            if np.hypot(*(place - network.sensors[report.node].position)) < 2 * SPACING:
                wanted, held = wanted + 1, held + bool(len(near))
    counts = [health.counts for health in driver.health().values()]
    milliseconds = np.array(list(driver.seconds.values())) * 1e3 / len(frames)
    kilobytes = np.array([count["bytes_sent"] for count in counts]) / 1e3 / len(frames)
    messages = max(count["messages_sent"] for count in counts) / len(frames)
    print(
        f"{side**2:7} {len(frames):5} {milliseconds.mean():7.2f} {milliseconds.max():7.2f} "
        f"{kilobytes.mean():7.2f} {kilobytes.max():7.2f} {messages:8.1f} {most:6} "
        f"{held / wanted:6.1%} {sum(len(seen) == 1 for seen in ids.values()):4}/{len(ids)}",
        flush=True,
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sides", type=int, nargs="+", default=[3, 10, 20])
    options = parser.parse_args()
    warnings.simplefilter("ignore", InputWarning)
    gc.disable()  # A sweep over all 400 nodes' objects would be charged to whichever was running.
    print("Per node and scan; kB is what it sends on each link. `found`: by nodes within 60 m.")
    print("sensors scans mean ms most ms mean kB most kB messages tracks  found  one id")
    for side in options.sides:
        measure(side)


if __name__ == "__main__":
    main()
