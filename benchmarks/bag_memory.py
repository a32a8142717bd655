"""Peak memory on a bag and on one ten times as long, in each storage format.

python benchmarks/bag_memory.py [SECONDS]
"""

import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).parents[1] / "test/recordings"))
from sample_bags import cloud, tf, write_ros1, write_ros2

WRITERS = {
    "MCAP": write_ros2,
    "sqlite3": lambda path, rows: write_ros2(path, rows, "SQLITE3"),
    "ROS 1": write_ros1,
}
READ = """
from cvm_eot_ros import open_recording
assert sum(1 for _ in open_recording(sys.argv[1], preset="road").scans()) == int(sys.argv[2])
"""
TRACK = """
from cvm_eot_ros.cli.main import app
bag = sys.argv[1]
app(["track", bag, "--preset", "road", "--out", bag + "-out"], standalone_mode=False)
"""
# Unlike getrusage, this does not inherit the peak of the process that wrote the bag.
PEAK = """
print(next(line.split()[1] for line in open("/proc/self/status") if line.startswith("VmHWM")))
"""


def drive(seconds):
    """Yield 4,000-point clouds at 10 Hz, of a wall and a circling car, and TF at 50 Hz."""
    random = np.random.default_rng(0)
    around = np.linspace(0, 2 * np.pi, 3900)
    wall = 40 * np.column_stack([np.cos(around), np.sin(around), 0 * around])
    side = np.column_stack([np.full(100, 15.0), np.linspace(-2.2, 2.2, 100), np.zeros(100)])
    for step in range(50 * seconds):
        time = 1000 + step / 50
        yield "/tf", time, tf(time, "map", "lidar")
        if step % 5 == 0:
            cos, sin = np.cos(time / 3), np.sin(time / 3)
            points = np.vstack([wall, side @ [[cos, sin, 0], [-sin, cos, 0], [0, 0, 1]]])
            yield (
                "/points",
                time,
                cloud(points + random.normal(0, 0.02, (4000, 3)) * [1, 1, 0], time),
            )


def peak_megabytes(code, path, seconds):
    command = [sys.executable, "-c", f"import sys{code}{PEAK}", path, str(10 * seconds)]
    return int(subprocess.check_output(command).split()[-1]) / 1000


def main(seconds=60):
    print(f"{'':18}{seconds:>7} s{10 * seconds:>8} s   ratio")
    for name, write in WRITERS.items():
        with tempfile.TemporaryDirectory() as folder:
            bags = {n: write(Path(folder) / str(n), drive(n)) for n in (seconds, 10 * seconds)}
            for job, code in {"read": READ, **({"track": TRACK} if name == "MCAP" else {})}.items():
                short, long = (peak_megabytes(code, path, n) for n, path in bags.items())
                print(
                    f"{job + ' ' + name:18}{short:6.0f} MB{long:7.0f} MB{long / short:8.2f}",
                    flush=True,
                )


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
